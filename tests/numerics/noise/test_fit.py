import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from gigadenoise import InputError
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.noise.fitting.sampling import sample_windows
from gigadenoise._numerics.noise.model import NoiseModel, noise_of
from tests.numerics.noise.scenes import denoise, fit, gaussian, psnr, scene, to_bytes


@pytest.mark.parametrize("name", ["deer", "flower", "hdr", "leaves"])
def test_white_sigma_of_large_images_is_within_a_tenth(data, name):
    clean = iio.imread(next((data / "large").glob(f"{name}*")))
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    for sigma in (10, 20, 50):
        noisy = clean + sigma * noise
        for model in (fit(noisy), fit(to_bytes(noisy))):
            assert model.kind == "white"
            assert model.sigma[0] == pytest.approx(sigma, rel=0.1)


def test_camera_gain_and_dark_level_are_found():
    photons = np.random.default_rng(0).poisson(scene(512, 512) - 18)
    image = np.rint(100 + 2.5 * photons + 4 * gaussian(photons.shape)).astype(np.uint16)
    model = fit(image)
    assert model.kind == "poisson"
    assert noise_of(model).channels[0].gain == pytest.approx(2.5, rel=0.05)
    assert noise_of(model).channels[0].dark_level == pytest.approx(100 - 4**2 / 2.5, abs=6)
    assert len(noise_of(model).channels[0].points) > 5
    for level, sigma in noise_of(model).channels[0].points:
        assert sigma == pytest.approx(noise_of(model).channels[0].sigma_at(level), rel=0.15)


def test_correlation_is_found_along_the_right_axis():
    noise = gaussian_filter(gaussian((384, 384)), (0, 0.8))
    noise *= 10 / noise.std()
    model = fit(scene(384, 384) + noise)
    table = noise_of(model).channels[0].grain.correlation
    assert model.kind == "correlated"
    assert model.sigma[0] == pytest.approx(10, rel=0.1)
    assert table[0][1] == pytest.approx(np.mean(noise[:, 1:] * noise[:, :-1]) / 100, abs=0.08)
    assert table[1][0] == pytest.approx(0, abs=0.1)


def test_poisson_and_correlated_are_found_together():
    clean = scene(384, 384)
    model = fit(clean + np.sqrt(2 * clean) * gaussian(clean.shape, blur=0.7))
    assert model.kind == "poisson-correlated"
    assert noise_of(model).channels[0].gain == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_kind_can_be_forced(kind):
    for blur in (0, 0.7):
        assert fit(scene() + 10 * gaussian((256, 256), blur=blur), kind=kind).kind == kind


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="choose one of auto, white"):
        fit(scene(), kind="pink")


@pytest.mark.parametrize("background", [0, 120, 255, np.nan, np.inf, -9999])
def test_background_does_not_fool_the_fit(background):
    image = scene(400, 400) + 8 * gaussian((400, 400))
    image[np.hypot(*np.mgrid[-200:200, -200:200]) > 90] = background
    model = fit(image, nodata=-9999)
    assert model.kind == "white"
    assert model.sigma[0] == pytest.approx(8, rel=0.06)


def test_scattered_holes_do_not_fool_the_fit():
    image = scene() + 8 * gaussian((256, 256))
    image[np.random.default_rng(1).random(image.shape) < 0.3] = np.nan
    assert fit(image).sigma[0] == pytest.approx(8, rel=0.1)


def test_clipping_is_seen_through():
    model = fit(to_bytes(2 * scene(384, 384) - 110 + 30 * gaussian((384, 384))))
    assert model.kind == "white"
    assert model.sigma[0] == pytest.approx(30, rel=0.06)
    assert (noise_of(model).channels[0].black, noise_of(model).channels[0].white) == (0, 255)


def test_each_channel_has_its_own_level_and_alpha_has_none():
    image = scene() + np.reshape([3, 20, 9], (3, 1, 1)) * gaussian((3, 256, 256))
    model = fit(image, copied=[2])
    assert model.kind == "white"
    assert model.sigma == pytest.approx((3, 20, 0), rel=0.05)


@pytest.mark.parametrize("shape", [(5, 4000), (4000, 1), (40, 40)])
def test_thin_and_small_images_are_measured(shape):
    assert fit(100 + 10 * gaussian(shape)).sigma[0] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("image", [np.ones((1, 1)), np.full((90, 90), 7), np.full((9, 9), np.nan)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_image_that_shows_no_noise_gets_none(image, kind):
    assert fit(image, kind=kind).sigma == (0,)


def _print():
    page = Image.new("L", (256, 256), 255)
    for line in range(24):
        text = "sphinx of black quartz, judge my vow; " * 3
        ImageDraw.Draw(page).text((0, 11 * line), text[line:], fill=0)
    return np.asarray(page)


def _spots():
    return 20 + 900 * gaussian_filter(1.0 * (gaussian((256, 256), seed=4) > 2), 1.1)


CLEAN = {
    "grass": skimage.data.grass,
    "gravel": skimage.data.gravel,
    "brick": skimage.data.brick,
    "print": _print,
    "spots": _spots,
    "smooth field": lambda: 128 + 25 * gaussian((256, 256), seed=5, blur=2),
    "grating": lambda: 128 + 60 * np.sin(np.add.outer(0.6 * np.arange(256), 1.1 * np.arange(256))),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_texture_comes_back_nearly_unchanged(name):
    clean = CLEAN[name]()
    assert psnr(denoise(clean), np.clip(clean, 0, 255)) > 39


@pytest.mark.parametrize("name", CLEAN)
def test_texture_under_white_noise_is_not_taken_for_another_kind(name):
    clean = CLEAN[name]()
    model = fit(clean + 20 * gaussian(clean.shape))
    assert model.kind == "white"
    assert model.sigma[0] == pytest.approx(20, rel=0.12)


@pytest.mark.filterwarnings("error")
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 70), st.integers(1, 70)),
    dtype=st.sampled_from(["u1", ">i2", "f2", "f4", "f8", "i8"]),
    rate=st.sampled_from([0.003, 0.1, 3, 60]),
    kind=st.sampled_from(KINDS),
    repeat=st.integers(1, 9),
)
def test_any_image_gives_a_model_that_can_be_saved_and_used(shape, dtype, rate, kind, repeat):
    image = np.random.default_rng(0).poisson(rate, shape).repeat(repeat, axis=2).astype(dtype)
    model = fit(image, kind=kind)
    assert NoiseModel.from_dict(model.to_dict()) == model
    assert np.isfinite(denoise(image, model, dtype="f8")).all()


@given(*[st.one_of(st.integers(1, 3000), st.just(10**6))] * 3)
def test_the_sample_is_bounded_and_inside_the_image(planes, height, width):
    windows = sample_windows(planes, height, width)
    assert 1 <= len(windows) <= 36
    assert sum(np.prod(box.shape) for _, box in windows) <= 36 * 128**2
    for plane, box in windows:
        assert 0 <= plane < planes
        assert 0 <= box.top < box.bottom <= height
        assert 0 <= box.left < box.right <= width


def test_the_sample_visits_every_part_of_a_large_image():
    windows = sample_windows(1, 30000, 30000)
    assert len({(box.top // 10000, box.left // 10000) for _, box in windows}) == 9


def test_a_dense_sample_finds_any_object_a_tenth_of_the_image_wide():
    corners = np.array(
        [(box.top, box.left) for _, box in sample_windows(1, 30000, 30000, dense=True)]
    )
    for place in np.random.default_rng(0).integers(27000, size=(200, 2)):
        assert ((corners >= place) & (corners + 128 <= place + 3000)).all(axis=1).any()


def test_one_patch_of_noise_like_texture_does_not_speak_for_a_clean_image():
    image = scene()
    image[:80, :80] = 120 + 30 * gaussian((80, 80))
    assert fit(to_bytes(image)).sigma[0] < 1


@pytest.mark.parametrize(("share", "height"), [(0.02, 65535), (0.05, 1000), (0.1, 4095)])
def test_many_tall_impulses_are_not_a_law_of_intensity(share, height):
    image = (100 + scene() + 20 * gaussian((256, 256))).astype("u2")
    image[np.random.default_rng(1).random(image.shape) < share] = height
    model = fit(image)
    assert model.kind == "white"
    assert model.sigma[0] == pytest.approx(20, rel=0.15)
