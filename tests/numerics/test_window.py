import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import distance_transform_edt

from gigadenoise._numerics import memory, tile_filter, window
from gigadenoise._numerics.adapter import NoiseAdapter
from gigadenoise._numerics.noise.channel import ChannelNoise, Component, Grain, ImageNoise
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box, Part
from tests.numerics.noise.scenes import denoise, gaussian, scene, to_bytes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def _model(*parts):
    return NoiseModel(ImageNoise(*parts))


_GRAIN = Grain(((1, 0.5), (0.4, 0.2)))
MODELS = {
    "white": NoiseModel.white(10),
    "clipped": _model((ChannelNoise(10, black=0, white=255),)),
    "poisson": _model((ChannelNoise(10, gain=1, level=100),)),
    "correlated": _model((ChannelNoise(10, gain=0.5, level=100, grain=_GRAIN),)),
    "coarse": _model((ChannelNoise(10, grain=_GRAIN._replace(coarse=(2, 3))),)),
    "curved": _model((ChannelNoise(10, level=99, curve=((20, 4), (99, 10), (200, 7)), white=255),)),
    "speckle": _model((ChannelNoise(20, level=100, looks=6, amplitude=True),)),
    "uneven": _model((ChannelNoise(10, spread=(0.5, 2)),)),
    "shared": _model(
        (ChannelNoise(10),) * 2, (Component((0.6, 0.8), 1.3, _GRAIN), Component((0.8, -0.6), 0.4))
    ),
}


def _in_tiles(image, tile, noise, **options):
    chosen = Settings(**options)
    margin, (height, width) = window.halo(chosen, noise), image.shape[1:]
    result = np.empty_like(image)
    for top, left in product(range(0, height, tile[0]), range(0, width, tile[1])):
        box = Box(top, left, top + tile[0], left + tile[1]).inside((height, width))
        area = box.padded(margin, (height, width))
        result[:, box.rows, box.columns] = window.denoise_window(
            {0: Placed(image[:, area.rows, area.columns], *area.origin)},
            Part(box, (height, width)),
            settings=chosen,
            noise=noise,
        )
    return result


def _awkward_image(shape, dtype, seed):
    """With holes, constant areas and, in wide types, a slope too steep for float32."""
    random = np.random.default_rng(seed)
    image = scene(*shape) + 10 * gaussian((2, *shape), seed)
    if dtype == "f8":
        image += 9000 * np.arange(shape[1])
    for value in (np.nan, 255, 0, np.inf, np.nan, 1e30):
        y, x, height, width = (random.integers(1 + size) for size in (*shape, 90, 90))
        image[random.integers(2) :, y : y + height, x : x + width] = value
    image[random.random(image.shape) < 0.002 * (seed % 2)] = np.nan
    return to_bytes(np.nan_to_num(image)) if dtype == "u1" else image.astype(dtype)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=8)
@given(
    preset=st.sampled_from(["fast", "fast", "paper"]),
    shape=st.sampled_from([(1, 1), (5, 700), (400, 3), (40, 520), (480, 70), (330, 350)]),
    tile=st.tuples(st.integers(100, 260), st.integers(100, 260)),
    dtype=st.sampled_from(["u1", "f4", "f8"]),
    seed=st.integers(0, 99),
)
def test_tiling_changes_no_bit(preset, shape, tile, dtype, model, seed):
    image = _awkward_image(shape, dtype, seed)
    whole = denoise(image, MODELS[model], preset=preset)
    assert _in_tiles(image, tile, MODELS[model], preset=preset).tobytes() == whole.tobytes()
    assert np.array_equal(np.isfinite(whole), np.isfinite(image))


@pytest.mark.parametrize(
    "options", [{"mosaic": True}, {"remove": ("hot-pixels", "stripes")}, {"preset": "balanced"}]
)
@settings(max_examples=4)
@given(
    shape=st.sampled_from([(2, 3), (91, 1101), (1003, 70)]),
    tile=st.tuples(st.integers(201, 360), st.integers(201, 360)),
    model=st.sampled_from(["white", "coarse", "uneven"]),
    seed=st.integers(0, 99),
)
def test_tiling_changes_no_bit_of_mosaics_repairs_and_rounds(options, shape, tile, model, seed):
    image = _awkward_image(shape, "f4", seed)[:1] + 6 * gaussian(shape[1], seed).astype("f4")
    image += 300 * (gaussian(shape, seed + 1) > 2.3)
    whole = denoise(image, MODELS[model], **options)
    assert _in_tiles(image, tile, MODELS[model], **options).tobytes() == whole.tobytes()


def test_blocks_change_no_bit(monkeypatch):
    image = _awkward_image((300, 400), "f4", 1)
    whole = denoise(image, MODELS["correlated"])
    monkeypatch.setattr(tile_filter, "BLOCK", 130)
    assert denoise(image, MODELS["correlated"]).tobytes() == whole.tobytes()


def test_a_window_without_its_halo_is_refused():
    with pytest.raises(ValueError, match="halo"):
        window.denoise_window(
            {0: Placed(gaussian((1, 50, 50)), 0, 0)},
            Part(Box(0, 0, 50, 50), (500, 500)),
            settings=Settings(),
            noise=MODELS["white"],
        )


@pytest.mark.parametrize("model", ["white", "poisson", "correlated"])
@pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf, -9999])
def test_holes_come_back_and_leave_no_rim(hole, model):
    holes = np.hypot(*np.mgrid[-128:128, -128:128]) < 70
    holes[::23, ::19] = True
    image = 100 + 10 * gaussian(holes.shape, blur=0.6 * (model == "correlated")).astype("f4")
    image[holes] = hole
    result = denoise(image, MODELS[model], nodata=-9999)
    assert result[holes].tobytes() == image[holes].tobytes()
    rim = result[~holes & (distance_transform_edt(~holes) < 3)]
    assert rim.mean() == pytest.approx(100, abs=0.6)
    assert rim.std() < 2


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("i2", 0), ("f2", 1024)])
def test_no_pixel_becomes_nodata(dtype, nodata):
    image = nodata + np.rint(6 * gaussian((96, 96)))
    image = to_bytes(image) if dtype == "u1" else image.astype(dtype)
    result = denoise(image, 6, nodata=nodata)
    assert np.array_equal(result == nodata, image == nodata)
    valid = image != nodata
    assert result[valid].std(dtype=float) < image[valid].std(dtype=float) / 1.5


@pytest.mark.parametrize("model", ["white", "clipped", "poisson", "correlated"])
def test_constant_areas_stay_exactly(model):
    image = (scene() + 10 * gaussian((256, 256))).astype("f4")
    image[:60], image[100:110, 100:110], image[200:, 180:] = 0, 77.7, 255
    constant = np.isin(image, np.float32([0, 77.7, 255]))
    result = denoise(image, MODELS[model])
    assert np.array_equal(result[constant], image[constant])
    assert (result != image)[~constant].mean() > 0.99


@pytest.mark.parametrize("value", [0, 3.3, np.nan])
def test_an_empty_window_never_reaches_the_denoiser(monkeypatch, value):
    monkeypatch.delattr(NoiseAdapter, "denoise")
    image = np.full((2, 100, 100), value)
    assert denoise(image, 5).tobytes() == image.tobytes()


def test_alpha_and_noiseless_channels_are_untouched():
    image = to_bytes(scene(64, 64) + 10 * gaussian((3, 64, 64)))
    result = denoise(image, [10, 0, 10], copied=[2])
    assert np.array_equal(result[1:], image[1:])
    assert np.array_equal(result[0], denoise(image[0], 10))


@pytest.mark.parametrize("model", ["white", "clipped", "poisson", "correlated"])
def test_strength_scales_the_filtering(model):
    image = np.clip(scene(128, 128) + 10 * gaussian((128, 128)), 0, 255)
    changes = [
        np.abs(denoise(image, MODELS[model], strength=strength) - image).mean()
        for strength in (0, 0.05, 0.5, 1)
    ]
    assert changes[0] == 0
    assert changes[1] < 0.1 < changes[2] < changes[3]


@pytest.mark.parametrize("noise", ["auto", "given"])
@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [
        ("u2", 60000, 3),
        (">u2", 60000, 3),
        ("i2", -30000, 3),
        ("f2", 0, 1),
        (">f4", 0, 1e-20),
        ("f4", 0, 1e-38),
        ("f4", 0, 1e30),
        ("f4", 1e6, 3),
        ("i4", 2**31 - 1000, 4),
        ("u4", 3 * 2**18, 4),
        ("i8", -(2**45), 5),
        ("f8", 1e12, 1e-1),
        ("f8", 0, 1e-200),
        ("f8", 0, 1e200),
    ],
)
def test_any_type_offset_and_scale_is_denoised_as_well(dtype, offset, scale, noise):
    clean = scene(128, 128) / 10 - 12
    noisy = clean + gaussian(clean.shape)
    image = offset + scale * noisy
    image = (image if "f" in dtype else np.rint(image)).astype(dtype)
    result = denoise(image, "auto" if noise == "auto" else scale)
    assert result.dtype == image.dtype
    error = np.std((result.astype(float) - offset) / scale - clean)
    assert error < np.hypot(1.15 * np.std(denoise(noisy, 1) - clean), 0.11)


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_a_wild_value_stays_and_harms_no_distant_pixel(preset):
    image = (0.01 * gaussian((128, 128))).astype("f4")
    image[64, 64], image[20, 20] = 1e38, np.finfo("f4").min
    result = denoise(image, 0.01, preset=preset)
    assert (result[64, 64], result[20, 20]) == (image[64, 64], image[20, 20])
    assert np.isfinite(result).all()
    assert result[100:].std() < 0.006


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("model", ["shared", "coarse", "curved", "speckle", "uneven"])
def test_working_bytes_bounds_the_memory(preset, model):
    image = _awkward_image((400, 400), "f8", 1)
    denoise(image[:, :40, :40], MODELS[model], preset=preset)
    tracemalloc.start()
    try:
        denoise(image, MODELS[model], preset=preset)
        peak = tracemalloc.get_traced_memory()[1] + image.nbytes
    finally:
        tracemalloc.stop()
    assert peak < memory.working_bytes(*image.shape, Settings(preset=preset))
