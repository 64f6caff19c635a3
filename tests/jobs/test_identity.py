"""Tiled equals whole, bit for bit."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gigadenoise
from gigadenoise._jobs.operations import AddNoise
from tests.jobs.support import load, noisy, run_here, save, scene


def with_flat_areas(pixels):
    pixels[..., :30, :40], pixels[..., -25:, -50:] = 0, 255
    return pixels


def with_holes(pixels):
    pixels[20:70, 30:80], pixels[5, 5] = np.nan, np.inf
    return pixels


FAINT = np.random.default_rng(0).integers(59997, 60004, (70, 90)).astype(np.uint16)
IMAGES = {
    "one pixel": (noisy(1, 1), 10),
    "a ribbon": (noisy(5, 4000), 10),
    "tile + 1": (noisy(65, 129), 10),
    "constant": (np.full((70, 70), 9, np.int16), 10),
    "saturated": (with_flat_areas(noisy(100, 140)), None),
    "big-endian": (noisy(70, 90, dtype=">u2"), 10),
    "60000 ± 3": (FAINT, 2),
    "holes": (with_holes(noisy(100, 100, dtype="f4")), None),
    "colour": (noisy(3, 70, 90), None),
    "wider than the halo": (noisy(40, 900), None),
}


def in_memory(pixels, **options):
    return gigadenoise.denoise(pixels, channel_axis=0 if pixels.ndim == 3 else None, **options)


def assert_same_bits(result, expected):
    expected = expected.astype(expected.dtype.newbyteorder("="))
    assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
    assert result.tobytes() == expected.tobytes()


@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize("name", IMAGES)
def test_awkward_images_match_the_result_in_memory(tmp_path, name, preset):
    pixels, sigma = IMAGES[name]
    source = save(tmp_path / "in.zarr", pixels, zarr_format=2)
    run_here(source, tmp_path / "out.zarr", tile=64, sigma=sigma, preset=preset)
    assert_same_bits(load(tmp_path / "out.zarr"), in_memory(pixels, sigma=sigma, preset=preset))


@settings(max_examples=12)
@given(
    shape=st.tuples(st.integers(1, 100), st.integers(100, 500)),
    chunks=st.tuples(st.integers(30, 200), st.integers(30, 200)),
    tile=st.integers(50, 300),
    workers=st.integers(1, 3),
    method=st.sampled_from(["nystrom", "pca"]),
    preset=st.sampled_from(["fast", "paper"]),
)
def test_tiles_chunks_and_workers_change_no_bit(
    tmp_path_factory, shape, chunks, tile, workers, method, preset
):
    folder, pixels = tmp_path_factory.mktemp("a"), noisy(*shape, dtype="f4")
    options = {"method": method, "preset": preset, "seed": 7}
    source = save(folder / "in.zarr", pixels, chunks)
    gigadenoise.run(source, folder / "out.zarr", tile=tile, workers=workers, **options)
    assert_same_bits(load(folder / "out.zarr"), in_memory(pixels, **options))


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_the_slower_presets_match_too(tmp_path, preset):
    pixels = noisy(24, 700, dtype="f4")
    source = save(tmp_path / "in.zarr", pixels)
    run_here(source, tmp_path / "out.zarr", tile=333, sigma=10, preset=preset)
    assert_same_bits(load(tmp_path / "out.zarr"), in_memory(pixels, sigma=10, preset=preset))


@settings(max_examples=8)
@given(st.tuples(st.integers(7, 50), st.integers(20, 900)), st.sampled_from([10, None]))
def test_a_dask_array_matches_for_any_chunks(chunks, sigma):
    pixels = noisy(40, 900, dtype="f4")
    lazy = gigadenoise.denoise(da.from_array(pixels, chunks), sigma=sigma)
    assert_same_bits(lazy.compute(), gigadenoise.denoise(pixels, sigma=sigma))


def test_added_noise_follows_the_seed_and_not_the_tiles(tmp_path):
    clean = scene(2, 100, 150)
    source = save(tmp_path / "in.zarr", clean)
    results = []
    for tile, seed in ((64, 1), (100, 1), (100, 2)):
        target = tmp_path / f"{tile}-{seed}.zarr"
        run_here(source, target, operation=AddNoise(5.0, seed), tile=tile, axes="zyx")
        results.append(load(target) - clean)
    assert_same_bits(results[0], results[1])
    assert results[0].std() == pytest.approx(5, rel=0.02)
    for one, other in ((results[1], results[2]), results[0]):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.03
