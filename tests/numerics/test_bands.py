"""Denoising many bands through their spectra."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import gigadenoise
from gigadenoise._numerics import memory, window
from gigadenoise._numerics.bands.mixing import mixed
from gigadenoise._numerics.bands.moments import moments_of
from gigadenoise._numerics.bands.rarities import spare_rarities
from gigadenoise._numerics.bands.spectra import fit_spectra
from gigadenoise._numerics.linalg import symmetric
from gigadenoise._numerics.noise.model import with_channels
from gigadenoise._numerics.samples import band_samples
from gigadenoise._numerics.settings import Settings
from tests.numerics.noise.scenes import denoise, gaussian, psnr
from tests.numerics.stacks import SIGMA, cube, field, in_tiles, picture, with_noise
from tests.numerics.test_window import MODELS


def together(noisy, **options):
    return gigadenoise.denoise(noisy, **{"axes": "cyx", "sigma": SIGMA} | options)


def in_sixes(noisy):
    return denoise(noisy, SIGMA)


def kept(change, noisy, **options):
    """The share of a change to the image that reaches the result."""
    after = together((noisy + change).astype("f4"), **options) - together(noisy, **options)
    return np.sum(after * change) / np.sum(change**2)


@given(st.integers(2, 40), st.integers(0, 40), st.integers(0, 99))
def test_the_eigensolver_and_the_inverse_agree_with_numpy(size, rank, seed):
    factor = gaussian((size, rank), seed) * np.logspace(0, 3, rank)
    matrix = factor @ factor.T + np.eye(size)
    values, vectors = symmetric.eigenpairs_above(matrix, 1.001)
    wanted = np.linalg.eigvalsh(matrix)[::-1]
    np.testing.assert_allclose(values, wanted[wanted > 1.001], rtol=1e-7)
    np.testing.assert_allclose(vectors @ matrix, values[:, None] * vectors, atol=1e-6)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(len(values)), atol=1e-9)
    np.testing.assert_allclose(symmetric.inverse(matrix) @ matrix, np.eye(size), atol=1e-6)


def test_moments_and_mixtures_agree_with_numpy():
    sample = (5000 + cube(9, 70, 75) + gaussian((9, 70, 75))).astype("f4")
    matrix = gaussian((3, 9))
    np.testing.assert_allclose(mixed(matrix, sample), np.tensordot(matrix, sample, 1), atol=0.02)
    sample[4, :10] = np.nan
    found, whole = moments_of([sample], 9), sample[:, 10:].reshape(9, -1).astype(float)
    assert found.pixels == 60 * 75
    np.testing.assert_allclose(found.mean, whole.mean(axis=1), atol=1e-3)
    np.testing.assert_allclose(found.covariance, np.cov(whole, bias=True), atol=0.02)


def test_blas_threads_change_no_bit_of_the_spectra():
    script = (
        "import hashlib; from tests.numerics.test_bands import *;"
        "found = fit_spectra([with_noise(cube(260), 5) / 5], 260);"
        "print(hashlib.sha256(found.basis.tobytes() + found.mean.tobytes()).hexdigest())"
    )
    environments = (os.environ | {"OPENBLAS_NUM_THREADS": count} for count in "12")
    root = Path(__file__).parents[2]
    runs = (
        subprocess.check_output([sys.executable, "-c", script], env=e, cwd=root)
        for e in environments
    )
    assert len({*runs}) == 1


def test_the_spectra_of_a_mixture_are_found_and_noise_has_none():
    assert fit_spectra([with_noise(cube(), 5) / 5], 40).basis.shape in [(4, 40), (5, 40)]
    assert fit_spectra([gaussian((40, 64, 64)).astype("f4")], 40) is None
    assert fit_spectra([with_noise(cube())[:, :5, :5] / SIGMA], 40) is None


def test_noise_holds_no_rarity():
    noise = gaussian((30, 200, 200)).astype("f4")
    rest = noise.copy()
    spare_rarities(rest)
    assert np.mean(rest != noise) < 1e-4


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_many_bands_gain_over_six_at_a_time(preset):
    clean = cube()
    noisy = with_noise(clean)
    assert psnr(together(noisy, preset=preset), clean) > psnr(in_sixes(noisy), clean) + 2


def test_separate_channels_keeps_them_apart():
    noisy = with_noise(cube(9))
    alone = gigadenoise.denoise(noisy[3], sigma=SIGMA)
    np.testing.assert_array_equal(together(noisy, separate_channels=True)[3], alone)


def test_unrelated_channels_are_not_mixed():
    noisy = with_noise(np.stack([picture(128, 128, 2 * n) for n in range(8)]))
    np.testing.assert_array_equal(together(noisy), in_sixes(noisy))


def _patches(side):
    places = np.zeros((96, 96))
    for y, x in np.ndindex(3, 3):
        places[10 + 29 * y :, 11 + 30 * x :][:side, :side] = 1
    return places


@pytest.mark.parametrize("bands", [12, 60])
@pytest.mark.parametrize(("height", "width"), [(3, 1), (8, 1), (3, 3)])
def test_an_emission_line_in_a_small_patch_is_kept(bands, height, width):
    change = np.zeros((bands, 96, 96))
    change[5 : 5 + width] = height * SIGMA * _patches(3)
    assert kept(change, with_noise(cube(bands, 96, 96))) > 0.8


@pytest.mark.parametrize(("side", "contrast"), [(1, 3), (3, 1), (8, 0.6)])
def test_a_rare_material_is_kept(side, contrast):
    change = contrast * SIGMA * gaussian((60, 1, 1), 3) * _patches(side)
    change[:, 30:], change[:, :, 30:] = 0, 0
    assert kept(change, with_noise(cube(60, 96, 96))) > 0.8


def test_a_material_that_the_sample_missed_is_kept_and_denoised():
    clean, model = cube(40, 96, 96), gigadenoise.NoiseModel.white(SIGMA, 40)
    spectra = fit_spectra([with_noise(clean) / SIGMA], 40)
    clean[:, 20:70, 20:70] += 60 * field((40, 1, 1), (1, 0, 0), 9)
    [result] = in_tiles(with_noise(clean)[None], (1, 96, 96), model, spectra)
    assert np.std((result - clean)[:, 20:70, 20:70]) < SIGMA / 3


def test_a_faint_unrelated_stain_is_kept_and_takes_on_nothing():
    clean, stain = 3 * cube(20, 128, 128), 0.5 * SIGMA * field((128, 128), 4, 11)
    bright = clean[0] - clean[0].mean()
    clean[7] = 50 + stain
    result = together(with_noise(clean))[7] - 50
    assert np.sum(result * stain) / np.sum(stain**2) > 0.8
    assert abs(np.sum((result - stain) * bright) / np.sum(bright**2)) < 0.005


def test_each_band_gets_its_own_noise_level_whatever_its_texture():
    """Every pixel has a brightness of its own, which one band alone cannot tell from noise."""
    sigmas = np.linspace(2, 6, 60)
    clean = cube(60, 96, 96) * (1 + 0.1 * gaussian((96, 96), 4))
    noisy = clean + sigmas[:, None, None] * gaussian(clean.shape, 5)
    found = gigadenoise.estimate_noise(noisy, axes="cyx", noise="white").sigma
    np.testing.assert_allclose(found, sigmas, rtol=0.35)
    assert gigadenoise.estimate_noise(noisy[0]).sigma[0] > 3 * sigmas[0]


@pytest.mark.parametrize("remove", [(), ("hot-pixels",)])
def test_hot_pixels_do_not_raise_the_levels(remove):
    noisy = with_noise(cube(24, 96, 96), 10) + 500 * (gaussian((24, 96, 96), 2) > 2.7)
    model = gigadenoise.estimate_noise(noisy, axes="cyx", remove=remove)
    np.testing.assert_allclose(model.sigma, 10, rtol=0.25)
    assert "between" not in model.to_dict()


def test_separate_channels_are_fitted_apart_too():
    noisy = with_noise(cube(24, 96, 96), 2) + 10 * gaussian((96, 96), 2)
    model = gigadenoise.estimate_noise(noisy, axes="cyx", separate_channels=True)
    np.testing.assert_allclose(model.sigma, 10, rtol=0.2)


def test_noise_that_next_bands_share_is_removed():
    clean = cube(60, 96, 96)
    noise = gaussian_filter(gaussian(clean.shape, 5), (0.7, 0, 0))
    noisy = (clean + 15 * noise / noise.std()).astype("f4")
    assert gigadenoise.estimate_noise(noisy, axes="cyx").to_dict()["between"]["c"][0] > 0.4
    assert psnr(together(noisy, sigma=None), clean) > psnr(together(noisy, sigma=15), clean) + 2


def test_holes_dead_bands_and_blank_borders_cost_the_rest_little():
    clean = cube(40, 96, 96)
    noisy, good = with_noise(clean), (slice(3, None), slice(40, None))
    whole = psnr(together(noisy)[good], clean[good])
    noisy[0], noisy[1], noisy[2, ::3], noisy[:, :20], noisy[:, 25:28] = np.nan, 0, np.nan, 0, np.nan
    result = together(noisy)
    assert np.array_equal(np.isnan(result), np.isnan(noisy))
    assert not result[3:, :20].any()
    assert psnr(result[good], clean[good]) > whole - 0.5


@pytest.mark.parametrize("model", ["white", "correlated", "uneven", "speckle"])
@settings(max_examples=3)
@given(
    cut=st.sampled_from(
        [((1, 30, 610), (1, 30, 203)), ((1, 600, 33), (1, 150, 17)), ((2, 24, 500), (1, 24, 251))]
    ),
    seed=st.integers(0, 99),
)
def test_tiling_changes_no_bit(cut, model, seed):
    (depth, *shape), sides = cut
    noise, options = with_channels(MODELS[model], 14), {"along": "z" if depth > 1 else None}
    clean = cube(14, *shape)
    clean[3] = picture(*shape, 20)
    stack = with_noise(np.stack([clean] * depth), 10, seed)
    filtering = window.filtering_for(Settings(**options), noise, 14)
    spectra = fit_spectra(band_samples(stack[:1], filtering, None), 14)
    assert 3 not in spectra.related
    random = np.random.default_rng(seed)
    for side in random.integers(1, 14, 40):
        y, x = random.integers(shape)
        change = 30 * random.normal(size=(14, 1, 1)) * (random.random((14, 1, 1)) < random.random())
        stack[..., y : y + side, x : x + side] += change
    stack[0, 5, 10:14, 10:14] = np.nan
    whole = in_tiles(stack, (depth, *shape), noise, spectra, **options)
    assert in_tiles(stack, sides, noise, spectra, **options).tobytes() == whole.tobytes()


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 2), (3, 40), (9, 9)])
@pytest.mark.parametrize("along", [None, "z"])
def test_thin_cubes_are_denoised(shape, along):
    noisy = with_noise(
        np.stack([cube(8, *shape)] * 3) if min(shape) > 1 else np.zeros((3, 8, *shape))
    )
    result = gigadenoise.denoise(noisy, axes="zcyx", along=along)
    assert np.abs(result - noisy).max() < 8 * SIGMA


def test_working_bytes_bounds_the_memory():
    noise, stack = (
        with_channels(MODELS["coarse"], 30),
        with_noise(cube(30, 200, 200), 10)[None].astype(float),
    )
    spectra = fit_spectra(
        band_samples(stack, window.filtering_for(Settings(), noise, 30), None), 30
    )
    stack[..., 150:, :] += 1e6
    in_tiles(stack[..., 140:160, :20], (1, 20, 20), noise, spectra)
    tracemalloc.start()
    try:
        in_tiles(stack, (1, 200, 200), noise, spectra)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < memory.working_bytes(30, 200, 200, Settings())


@pytest.mark.parametrize(("name", "least"), [("cave", 38.0), ("jasper", 38.4)])
def test_public_cubes(data, name, least):
    clean = tifffile.imread(data / f"stacks/{name}_clean.tif")
    clean = clean * (255 / clean.max())
    assert psnr(together(with_noise(clean, seed=0), sigma=None), clean) > least
