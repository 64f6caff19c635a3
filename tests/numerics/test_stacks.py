"""Denoising with the neighbouring planes."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import gigadenoise
from gigadenoise._numerics import memory, window
from gigadenoise._numerics.denoisers.contrast import restore_contrast
from gigadenoise._numerics.denoisers.stacks import matching, shapes
from gigadenoise._numerics.denoisers.stacks.volumes import fill_volume
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._numerics.simd.compiling import kernel
from gigadenoise._numerics.simd.runs import add_runs, load_runs
from gigadenoise._numerics.simd.vectors import store
from gigadenoise._tiling import Box, Part
from tests.numerics.noise.scenes import gaussian, psnr, to_bytes
from tests.numerics.stacks import SIGMA, in_tiles, panned, picture, volume, with_noise
from tests.numerics.test_window import MODELS

PRESETS = ("fast", "balanced", "best")


def along(noisy, **options):
    return gigadenoise.denoise(noisy, along="z", **{"axes": "zyx", "sigma": SIGMA} | options)


def gain(clean, noisy=None, **options):
    """In decibels, over the planes taken one by one."""
    noisy = with_noise(clean) if noisy is None else noisy
    apart = gigadenoise.denoise(noisy, **{"axes": "zyx", "sigma": SIGMA} | options)
    return psnr(along(noisy, **options), clean) - psnr(apart, clean)


def _awkward_stack(shape, channels, dtype, seed):
    """With a cut, holes, a missing plane, constant areas and a huge value."""
    random, depth = np.random.default_rng(seed), shape[0]
    stack = with_noise(np.stack([volume(*shape, seed)] * channels, axis=1), 10, seed).astype(float)
    stack[depth // 2 :] = stack[depth // 2 :, :, ::-1]
    for value in (np.nan, 0, np.inf, 1e30):
        z, y, x = random.integers(shape)
        stack[z : z + 3, -1, y : y + random.integers(40), x : x + random.integers(40)] = value
    stack[random.integers(depth)] += np.nan if seed % 3 == 0 else 0
    return to_bytes(np.nan_to_num(stack)) if dtype == "u1" else stack.astype(dtype)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=3)
@given(
    cut=st.sampled_from(
        [
            ((61, 9, 14), (13, 9, 14)),
            ((47, 20, 11), (17, 12, 11)),
            ((2, 10, 540), (1, 10, 170)),
            ((5, 530, 7), (3, 201, 7)),
            ((3, 1, 1), (2, 1, 1)),
        ]
    ),
    dtype=st.sampled_from(["u1", "f4", "f8"]),
    seed=st.integers(0, 99),
)
def test_tiling_changes_no_bit(cut, dtype, model, seed):
    shape, sides = cut
    stack = _awkward_stack(shape, len(MODELS[model].sigma), dtype, seed)
    whole = in_tiles(stack, shape, MODELS[model], along="z")
    assert in_tiles(stack, sides, MODELS[model], along="z").tobytes() == whole.tobytes()
    assert np.array_equal(np.isfinite(whole), np.isfinite(stack))


@pytest.mark.parametrize(
    ("options", "shape", "sides"),
    [
        ({"preset": "balanced"}, (90, 12, 16), (23, 12, 16)),
        ({"preset": "best"}, (110, 8, 12), (55, 8, 12)),
        ({"preset": "best"}, (4, 8, 620), (4, 8, 311)),
        ({"method": "pca"}, (50, 12, 330), (25, 12, 165)),
        ({"mosaic": True}, (40, 21, 700), (20, 11, 351)),
        ({"remove": ("hot-pixels", "stripes")}, (5, 30, 1100), (3, 30, 550)),
    ],
)
def test_tiling_changes_no_bit_of_other_settings(options, shape, sides):
    stack = _awkward_stack(shape, 1, "f4", 1) + 6 * gaussian(shape[2]).astype("f4")
    whole = in_tiles(stack, shape, MODELS["white"], along="t", **options)
    assert (
        in_tiles(stack, sides, MODELS["white"], along="t", **options).tobytes() == whole.tobytes()
    )


@pytest.mark.parametrize("method", ["nystrom", "pca"])
def test_each_preset_gains_on_a_volume_and_more_than_the_last(method):
    clean = volume()
    scores = [psnr(along(with_noise(clean), preset=p, method=method), clean) for p in PRESETS]
    apart = gigadenoise.denoise(with_noise(clean), sigma=SIGMA, axes="zyx")
    assert psnr(apart, clean) + 2 < scores[0] < scores[1] < scores[2]


@pytest.mark.parametrize("shape", range(5))
def test_runs_are_the_voxels_of_a_patch(shape):
    values, tables = gaussian((9, 20, 30)).astype("f4"), shapes.Shapes.create(20, 30)
    sums, patch = np.ones_like(values), np.zeros(64, "f4")
    _move_patch(
        values, np.ravel_multi_index((2, 3, 5), values.shape), tables.runs[shape], patch, sums
    )
    inside = tuple(
        slice(at, at + side) for at, side in zip((2, 3, 5), tables.sides[shape], strict=True)
    )
    np.testing.assert_array_equal(patch, values[inside].ravel())
    sums[inside] -= values[inside]
    np.testing.assert_allclose(sums, 1, atol=1e-6)


@kernel
def _move_patch(values, at, runs, patch, sums):
    store(patch, 0, load_runs(values, at, runs))
    add_runs(sums, at, runs, load_runs(values, at, runs))


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 20))
def test_a_volume_is_mirrored_as_numpy_pads(height, width, margin):
    stack, box = (
        gaussian((3, 2, height, width)).astype("f4"),
        Box(0, 0, height, width).grown(margin),
    )
    filled, planes = (
        np.empty((3, 2, *box.shape), "f4"),
        dict(enumerate(Placed(p, 0, 0) for p in stack)),
    )
    fill_volume(filled, planes, range(3), box, (height, width))
    np.testing.assert_array_equal(
        filled, np.pad(stack, [(0, 0)] * 2 + [(margin, margin)] * 2, "symmetric")
    )


def test_contrast_comes_back_by_a_least_squares_fit():
    guide, area = np.zeros((1, 20, 20), "f4"), Box(0, 0, 20, 20)
    guide[0, 7:13, 7:13] = 1
    clean, noisy = 2 * guide, (3 * guide + gaussian(guide.shape)).astype("f4")
    [result] = restore_contrast(Placed(noisy, 0, 0), Placed(clean, 0, 0), guide, area).pixels
    slope, offset = np.polyfit(*(each[0, 4:16, 4:16].ravel() for each in (guide, noisy - clean)), 1)
    np.testing.assert_allclose(result[8:12, 8:12], 2 + slope + offset, rtol=1e-5)
    assert not result[:4, :4].any()


def test_the_search_follows_motion_past_its_window():
    """At 5 pixels a frame, the copy three frames on is outside a window around the anchor."""
    frames = panned(7, 64, (3, 5)).astype("f4")[None].copy()
    at, members = np.ravel_multi_index((3, 28, 28), frames.shape[1:]), np.zeros(7, np.intp)
    search, probes = matching.Search.create(3, 0), shapes.Shapes.create(64, 64).probes[shapes.STILL]

    @kernel
    def match(frames, at, probes, search, members):
        matching.measure_distances(frames, at, probes, (3, 3), search)
        return matching.choose_members(7, at, 64, 64, search, members)

    count = match(frames, at, probes, search, members)
    found = {np.unravel_index(member, frames.shape[1:]) for member in members[:count]}
    assert found == {(3 + t, 28 - 3 * t, 28 - 5 * t) for t in range(-3, 4)}


@pytest.mark.parametrize(
    ("clean", "least"),
    [
        pytest.param(panned(), 1.2, id="motion"),
        pytest.param(volume(64)[::4], 0.2, id="coarse steps"),
        pytest.param(picture() * np.linspace(1, 0.3, 12)[:, None, None], 3, id="bleaching"),
        pytest.param(np.repeat([picture(seed=n) for n in (0, 2, 4)], 4, 0), 2, id="cuts"),
        pytest.param(volume()[:2], 0.5, id="two planes"),
        pytest.param(volume()[:3], 0.8, id="three planes"),
    ],
)
def test_it_leans_on_neighbours_as_far_as_they_help(clean, least):
    assert gain(clean) > least


@pytest.mark.parametrize("preset", PRESETS)
def test_unrelated_pictures_lose_little(preset):
    assert gain(np.stack([picture(96, 96, 2 * n) for n in range(6)]), preset=preset) > -0.1


def test_nothing_crosses_a_cut():
    clean = np.repeat([picture(), np.full((64, 64), 100)], 6, 0)
    detail = clean[0] - clean[0].mean()
    assert abs(np.sum(along(with_noise(clean))[6] * detail) / np.sum(detail**2)) < 0.02


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "background", [np.full((96, 96), 100), picture(96, 96)], ids=["flat", "busy"]
)
def test_a_flash_keeps_its_height_and_stays_in_its_frame(preset, background):
    noisy, flashes = with_noise(np.stack([background] * 12)), np.zeros((96, 96), bool)
    for y, x in np.ndindex(3, 3):
        flashes[12 + 31 * y :, 11 + 32 * x :][:6, :6] = True
    flashing = noisy.copy()
    flashing[5, flashes] += 3 * SIGMA
    change = along(flashing, preset=preset) - along(noisy, preset=preset)
    heights = change[:, flashes].mean(axis=1) / (3 * SIGMA)
    assert heights[5] > 0.8
    assert np.abs(np.delete(heights, 5)).max() < 0.15


def _unit(noise):
    return noise / noise.std()


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda x, rng: 15 * rng.poisson(x / 15), id="poisson"),
        pytest.param(lambda x, rng: x + 15 * gaussian(x.shape, 3, blur=0.7), id="correlated"),
        pytest.param(lambda x, rng: x * rng.gamma(6, 1 / 6, x.shape), id="speckle"),
        pytest.param(
            lambda x, rng: x + np.linspace(8, 35, 128) * gaussian(x.shape, 3), id="uneven"
        ),
    ],
)
def test_it_gains_under_every_kind_of_noise(spoil):
    clean = np.stack([picture(128, 128)] * 8)
    assert gain(clean, spoil(clean, np.random.default_rng(0)).astype("f4"), sigma=None) > 1.4


@pytest.mark.parametrize("channels", [2, 3, 5, 9])
def test_it_gains_with_channels(channels):
    clean = volume(10, 48, 48)[:, None] * np.linspace(1, 0.5, channels)[:, None, None]
    assert gain(clean, axes="zcyx") > 0.8


def test_copies_of_one_frame_are_still_denoised():
    clean = np.stack([picture(96, 96)] * 8)
    assert gain(clean, np.stack([with_noise(clean[0])] * 8), sigma=None) > -1


def test_a_bare_movie_needs_no_axes():
    noisy = with_noise(volume(4))
    np.testing.assert_array_equal(gigadenoise.denoise(noisy, along="t", sigma=SIGMA), along(noisy))


def test_holes_come_back_and_spoil_no_neighbour():
    clean = volume()
    holed = with_noise(clean)
    holed[4], holed[8:10, 20:40, 20:40] = np.nan, np.nan
    result = along(holed)
    assert np.array_equal(np.isnan(result), np.isnan(holed))
    near, apart = [3, 5, 7, 10], gigadenoise.denoise(with_noise(clean), sigma=SIGMA, axes="zyx")
    assert psnr(result[near], clean[near]) > psnr(apart[near], clean[near]) + 1


@pytest.mark.parametrize("kind", ["blurred", "doubled"])
def test_noise_that_planes_share_is_not_taken_for_the_picture(kind):
    clean = np.repeat(volume(10, 96, 96), 2, axis=0)
    noise = gaussian(clean.shape, 5)
    shared = (
        gaussian_filter(noise, (0.7, 0, 0)) if kind == "blurred" else np.repeat(noise[::2], 2, 0)
    )
    noisy = (clean + 20 * _unit(shared)).astype("f4")
    model = gigadenoise.estimate_noise(noisy, axes="zyx", along="z")
    assert model.to_dict()["between"]["z"][0] == pytest.approx(0.55, abs=0.1)
    assert NoiseModel.from_dict(model.to_dict()) == model
    assert gain(clean, noisy, sigma=None) > 0.5


@pytest.mark.parametrize(
    "clean", [panned(8, 96), np.stack([picture(96, 96)] * 8)], ids=["pan", "still"]
)
@pytest.mark.parametrize("sigma", [2, 25])
def test_neither_motion_nor_texture_is_taken_for_shared_noise(clean, sigma):
    model = gigadenoise.estimate_noise(with_noise(clean, sigma), axes="zyx", along="z")
    assert "between" not in model.to_dict()


@pytest.mark.parametrize(
    ("preset", "model", "dtype"),
    [
        ("fast", "white", "u1"),
        ("fast", "uneven", "f8"),
        ("fast", "speckle", "f4"),
        ("balanced", "shared", "f4"),
    ],
)
def test_stack_bytes_bounds_the_memory_closely(preset, model, dtype):
    stack, options = (
        with_noise(np.stack([volume(30, 100, 100)] * 2, axis=1), 9).astype(dtype),
        {"along": "z", "preset": preset},
    )
    in_tiles(stack[:2, :, :20, :20], (2, 20, 20), MODELS[model], **options)
    tracemalloc.start()
    try:
        in_tiles(stack, (30, 100, 100), MODELS[model], **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    filtering = window.filtering_for(Settings(**options), MODELS[model], 2)
    tile = Part(Box(0, 0, 100, 100), (100, 100), range(30), 30)
    assert peak < memory.stack_bytes(tile, filtering, stack.dtype) < 2 * peak


@pytest.mark.parametrize(("name", "least"), [("brain", 32.4), ("carphone", 31.5), ("swan", 29.8)])
def test_public_stacks(data, name, least):
    clean = tifffile.imread(data / f"stacks/{name}_clean.tif")
    assert psnr(along(with_noise(clean, seed=0), sigma=None), clean) > least
