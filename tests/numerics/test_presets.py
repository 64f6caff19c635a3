import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data as photographs

import gigadenoise
from gigadenoise._numerics import presets
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.denoisers.groups import anchors, sweep
from gigadenoise._numerics.denoisers.groups.rounds import refine
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import METHODS, Settings
from gigadenoise._tiling import Box
from tests.numerics import preset_oracle

PRESETS = ("fast", "balanced", "best")
every_preset = pytest.mark.parametrize("preset", PRESETS)
every_method = pytest.mark.parametrize("method", METHODS)


def with_noise(clean, seed=0):
    return (clean + np.random.default_rng(seed).standard_normal(clean.shape)).astype(np.float32)


def denoise(image, box=None, **options):
    """Give the kernels no more of the image than they say they need."""
    choices, shape = Settings(**options), image.shape[-2:]
    box = box or Box(0, 0, *shape)
    area = box.padded(white.halo(choices), shape)
    planes = image.reshape(-1, *shape)[:, area.rows, area.columns]
    result = white.denoise(Placed(planes, *area.origin), box, shape, choices).view(box)
    return result.reshape(*image.shape[:-2], *box.shape)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=np.float64)))


def mean_psnr(paths, sigma, preset):
    scores = []
    for seed, path in enumerate(sorted(paths)):
        clean = iio.imread(path).astype(np.float64)
        clean = np.moveaxis(clean, 2, 0) if clean.ndim == 3 else clean
        result = denoise(with_noise(clean / sigma, seed), preset=preset) * sigma
        scores.append(20 * np.log10(255 / rms(result.clip(0, 255) - clean)))
    return np.mean(scores)


def assert_close(result, expected):
    """The mirrored border makes ties for a pivot or a match, and these can go either way."""
    assert rms(result - expected) < 0.02
    assert np.quantile(np.abs(result - expected), 0.25) < 1e-5


@every_method
def test_the_local_pass_agrees_with_plain_numpy(method):
    noisy = with_noise(photographs.camera()[100:148, 220:280] / 15)
    assert_close(denoise(noisy, method=method), preset_oracle.fast(noisy, method))


@every_method
@pytest.mark.parametrize("plan", [r for p in presets.PRESETS.values() for r in p.rounds])
def test_each_round_agrees_with_plain_numpy(plan, method):
    noisy = with_noise(photographs.camera()[100:148, 220:280] / 15)
    planes = noisy, denoise(noisy)
    sheets = (Placed(plane[None], 0, 0) for plane in planes)
    result = refine(*sheets, Box(0, 0, *noisy.shape), noisy.shape, plan, method).pixels[0]
    assert_close(result, preset_oracle.refine(*np.float64(planes), plan, method))


@every_method
@every_preset
@settings(max_examples=6)
@given(corner=st.tuples(st.integers(0, 23), st.integers(0, 511)), width=st.integers(1, 300))
def test_a_part_has_the_bits_of_the_whole(preset, method, corner, width):
    noisy = with_noise(photographs.camera()[120:144] / 20)
    for turn in (False, True):
        box = Box(*corner, 24, min(corner[1] + width, 512))
        image, box = (noisy.T, Box(*box[1::-1], *box[:1:-1])) if turn else (noisy, box)
        whole = denoise(image, preset=preset, method=method)
        part = denoise(image, box, preset=preset, method=method)
        np.testing.assert_array_equal(
            part, whole[box.top :, box.left :][tuple(map(slice, box.shape))]
        )


@every_preset
def test_an_inner_part_in_colour_has_the_bits_of_the_whole(preset):
    noisy = with_noise(np.moveaxis(photographs.astronaut(), 2, 0) / 20)
    whole, part = (
        denoise(noisy, preset=preset),
        denoise(noisy, Box(231, 249, 270, 283), preset=preset),
    )
    np.testing.assert_array_equal(part, whole[:, 231:270, 249:283])


@every_method
@every_preset
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (40, 40)])
def test_constant_images_stay_constant(preset, method, shape):
    result = denoise(np.full(shape, 1234.5, np.float32), preset=preset, method=method)
    np.testing.assert_allclose(result, 1234.5, rtol=3e-6)


@every_method
@every_preset
@pytest.mark.parametrize("contrast", [30, 300, 1500, 3e4])
def test_strong_edges_and_hot_pixels_are_not_damaged(preset, method, contrast):
    y, x = np.mgrid[:96, :96]
    clean = contrast * ndimage.gaussian_filter(1.0 * (x + y / 3 > 70), 0.6)
    clean[20, 20] = contrast
    error = denoise(with_noise(clean), preset=preset, method=method) - clean
    assert abs(error[20, 20]) < 12
    error[20, 20] = 0
    assert np.abs(error).max() < 5
    assert rms(error) < 0.8


@every_method
@every_preset
def test_a_gentle_ramp_gets_no_grid_and_no_blotches(preset, method):
    y, x = np.mgrid[:288, :288]
    ramp, inner = (0.003 * x + 0.0015 * y).astype(np.float32), np.s_[96:-96, 96:-96]
    assert rms((denoise(ramp, preset=preset, method=method) - ramp)[inner]) < 0.003
    assert np.abs(denoise(with_noise(ramp), preset=preset, method=method) - ramp).max() < 0.3


@every_preset
def test_related_channels_help_each_other(preset):
    clean = np.moveaxis(photographs.astronaut()[:192, 128:320], 2, 0) / 25
    together = denoise(with_noise(clean), preset=preset)
    apart = denoise(with_noise(clean), preset=preset, separate_channels=True)
    assert rms(together - clean) < 0.87 * rms(apart - clean)
    np.testing.assert_array_equal(apart[1], denoise(with_noise(clean)[1], preset=preset))


@every_preset
@pytest.mark.parametrize("faint_contrast", [0, 1 / 40])
def test_a_faint_channel_takes_no_structure_from_a_bright_one(preset, faint_contrast):
    bright = photographs.camera()[:256, 128:384] / 2
    faint = ndimage.gaussian_filter(photographs.coins()[:256, :256] * faint_contrast, 4)
    noisy = with_noise(np.stack([bright, faint]))
    error = denoise(noisy, preset=preset)[1] - faint

    def detail(plane):
        return plane - ndimage.gaussian_filter(plane, 2)

    # The part of the error that follows the bright channel's detail, in windows of 16 pixels.
    shared = ndimage.uniform_filter(detail(error) * detail(bright), 16)
    assert rms(shared / np.sqrt(ndimage.uniform_filter(detail(bright) ** 2, 16))) < 0.015
    assert rms(error) < rms(denoise(noisy[1], preset=preset) - faint) + 0.04


def test_faint_detail_that_channels_share_is_not_taken_for_background():
    stripes = np.tile(0.4 * np.sin(np.arange(128) * 1.3), (6, 128, 1))
    assert np.sum(denoise(with_noise(stripes)) * stripes) > 0.2 * np.sum(stripes**2)


def test_the_smoother_a_picture_the_fewer_anchors_it_has():
    y, x = np.mgrid[:80, :80]
    grain = np.random.default_rng(0).standard_normal((1, 80, 80))
    shares = []
    for level in (0, 0.02, 0.2, 2):
        estimate = Placed((y / 2 + x / 3 + level * grain).astype(np.float32), 0, 0)
        found = anchors.rough_anchors(estimate, Box(1, 1, 65, 65), (1e-4, 1e-2, 1))
        shares.append(found[1:-1, 1:-1].mean())
    assert shares == [0, 0.25, 0.5, 1]


@every_preset
def test_no_seam_shows_where_background_is_passed_over(preset):
    y, x = np.mgrid[:256, :256]
    clean = 3 * np.exp(-((y - 128) ** 2 + (x - 128) ** 2) / 3000)
    error = denoise(with_noise(clean), preset=preset) - clean
    for axis in (0, 1):  # Steps would gather at some places of the anchors' grid.
        steps = np.moveaxis(np.diff(error, axis=axis), axis, 0)
        by_place = [rms(steps[place::8]) for place in range(8)]
        assert max(by_place) < min(2 * min(by_place), 0.015)


def test_with_a_photon_a_pixel_no_anchor_is_passed_over(monkeypatch):
    bars, find = [], sweep.rough_anchors
    monkeypatch.setattr(
        sweep, "rough_anchors", lambda *given: bars.append(given[2]) or find(*given)
    )
    for rate, is_thinned in ((0.8, False), (50, True)):
        photons = np.random.default_rng(0).poisson(rate, (96, 96)).astype(np.uint16)
        gigadenoise.denoise(photons, preset="balanced", noise="poisson")
        assert any(bars[-1]) == is_thinned


def test_many_channels_are_all_denoised():
    clean = photographs.camera()[:64, 200:264] / 25 * np.linspace(0.5, 1, 13)[:, None, None]
    errors = denoise(with_noise(clean)) - clean
    assert max(map(rms, errors)) < 0.25


@pytest.mark.parametrize(
    ("pattern", "sigma", "preset", "least"),
    [
        ("set12/*", 25, "fast", 29.23),
        ("set12/*", 25, "balanced", 30.01),
        ("set12/*", 25, "best", 30.24),
        ("large/flower*", 20, "fast", 41.14),
        ("mcmaster/*", 25, "fast", 31.33),
    ],
)
def test_quality_on_public_images(data, pattern, sigma, preset, least):
    assert mean_psnr(data.glob(pattern), sigma, preset) >= least
