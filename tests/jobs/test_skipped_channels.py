"""Channels that are copied unchanged: those asked for, and those that are no picture."""

import shlex

import numpy as np
import pytest
import tifffile
import xarray
from astropy.io import fits

import gigadenoise
from gigadenoise import InputError
from tests.jobs.support import load, run_here
from tests.numerics.noise.scenes import scene, to_bytes
from tests.numerics.stacks import cube, with_noise
from tests.preview.support import command

PIXELS = to_bytes(with_noise(np.stack([scene(64, 64)] * 4), 10))
CLASSES = np.random.default_rng(0).integers(0, 12, (64, 64), dtype="u1")


def _file(folder, names, pixels=PIXELS):
    metadata = {"axes": "CYX", "Channel": {"Name": list(names)}}
    tifffile.imwrite(folder / "in.ome.tif", pixels, metadata=metadata, photometric="minisblack")
    return folder / "in.ome.tif"


def _unchanged(result, source=PIXELS):
    return [number for number, plane in enumerate(source) if np.array_equal(plane, result[number])]


@pytest.mark.parametrize(
    ("names", "given", "copied"),
    [
        ("abcd", ["b", 3], [1, 3]),
        ("abcd", " B, 3", [1, 3]),
        ("abcd", np.array([0]), [0]),
        ("abcd", 2, [2]),
        ("1234", "1", [0]),
        ("1234", [1], [1]),
        ("abcd", "0,1,2,3", [0, 1, 2, 3]),
    ],
)
@pytest.mark.parametrize("sigma", [None, 10])
def test_they_go_by_name_or_number(tmp_path, names, given, copied, sigma):
    report = run_here(
        _file(tmp_path, names), tmp_path / "out.zarr", skip_channels=given, sigma=sigma
    )
    assert _unchanged(load(tmp_path / "out.zarr")) == copied
    assert len(report.warnings) == (len(copied) == 4)


@pytest.mark.parametrize("given", ["e", 4, -1, [1.5], [True], "a"])
def test_a_channel_that_is_not_there_is_refused(tmp_path, given):
    with pytest.raises(InputError, match=r"skip_channels has .*from 0"):
        run_here(_file(tmp_path, "aacd"), tmp_path / "out.zarr", skip_channels=given)
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.parametrize("pixels", [PIXELS, with_noise(cube(12))], ids=["few", "many"])
def test_a_skipped_channel_has_no_part_in_the_others(pixels):
    result = gigadenoise.denoise(pixels, axes="cyx", skip_channels=[1])
    without = gigadenoise.denoise(np.delete(pixels, 1, 0), axes="cyx")
    np.testing.assert_array_equal(np.delete(result, 1, 0), without)
    assert gigadenoise.estimate_noise(pixels, axes="cyx", skip_channels=[1]).sigma[1] == 0


def test_a_class_band_is_recognised_copied_and_named(tmp_path):
    pixels = np.concatenate([PIXELS[:2], CLASSES[None]])
    source, target = _file(tmp_path, ["B04", "B08", "SCL"], pixels), tmp_path / "out.zarr"
    [warning] = run_here(source, target, sigma=10).warnings
    assert "SCL holds classes" in warning
    assert _unchanged(load(target), pixels) == [2]
    with pytest.warns(UserWarning, match="SCL holds classes"):
        lazily = gigadenoise.denoise(gigadenoise.open_image(source), sigma=10)
    np.testing.assert_array_equal(lazily, load(target))
    assert run_here(source, target, sigma=10, skip_channels="2").tiles_reused == 1
    with pytest.raises(InputError, match="skip_channels was"):
        run_here(source, target, sigma=10, skip_channels="none")
    run_here(source, target, sigma=10, skip_channels="none", overwrite=True)
    assert not _unchanged(load(target), pixels)


def test_a_data_array_names_its_channels():
    array = xarray.DataArray(PIXELS, {"band": list("abcd")}, ("band", "y", "x"))
    assert _unchanged(gigadenoise.denoise(array, sigma=10, skip_channels=["c"]).values) == [2]


def test_the_band_names_of_rioxarray_are_understood():
    array = xarray.DataArray(PIXELS, dims=("band", "y", "x"), attrs={"long_name": (*"abc", "SCL")})
    with pytest.warns(UserWarning, match="SCL"):
        assert _unchanged(gigadenoise.denoise(array, sigma=10).values) == [3]


def test_a_model_that_was_fitted_without_a_channel_says_so():
    model = gigadenoise.estimate_noise(PIXELS, axes="cyx", skip_channels=[0])
    with pytest.warns(UserWarning, match="Channel 0 has no noise in the model"):
        gigadenoise.denoise(PIXELS, axes="cyx", noise=model)


def test_a_batch_copies_the_errors_and_quality_of_fits(tmp_path):
    planes = dict(zip(("SCI", "ERR", "DQ"), PIXELS.astype("f4"), strict=False))
    units = [fits.ImageHDU(plane, name=name) for name, plane in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "in.fits")
    table = gigadenoise.run_batch(tmp_path / "in.fits", tmp_path / "out", workers=1)
    results = [load(target) for target in table.target]
    same = [any(np.array_equal(plane, one) for one in results) for plane in planes.values()]
    assert same == [False, True, True]


def test_manifests_shared_noise_and_previews_take_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = _file(tmp_path, ["a", "b c", "d", "e"])
    (tmp_path / "other.ome.tif").write_bytes(source.read_bytes())
    (tmp_path / "list.csv").write_text(
        'source,skip_channels\nin.ome.tif,"b c, 3"\nother.ome.tif,\n'
    )
    command("batch", "list.csv", "-o", "out", "--shared-noise", "--workers=1")
    assert _unchanged(load("out/in.zarr")) == [1, 3]
    assert not _unchanged(load("out/other.zarr"))
    words = shlex.split(
        gigadenoise.preview(source, skip_channels=["b c", 3])["presets"]["fast"]["command"]
    )
    assert words[words.index("--skip-channels") + 1] == "b c,3"
