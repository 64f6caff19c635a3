"""Pixels that a mask band hides are holes, and the mask stays in a GeoTIFF."""

import numpy as np
import pytest
import rasterio

import gigadenoise
from gigadenoise._storage.readers import open_source
from tests.jobs.support import load, noisy, run_here, scene
from tests.storage.geography.rasters import BANDS, convert, raster, vrt, without_gdal
from tests.storage.readers.reading import assert_reads, noise

SHOWN = np.add.outer(np.arange(40), np.arange(50)) > 30


def masked(path, bands=BANDS, shown=SHOWN, inside=True):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside):
        return raster(path, bands, mask=shown)


@pytest.mark.parametrize("target", ["out.tif", "out.cog.tif"])
@pytest.mark.parametrize("inside", [True, False])
def test_the_mask_and_every_value_stay_in_a_geotiff(tmp_path, inside, target):
    bands, shown = noise((3, 37, 1101)), np.ones((37, 1101), bool)
    shown[5:, 301:700] = False
    source = masked(tmp_path / "a.tif", bands, shown, inside)
    assert convert(source, tmp_path / target).dropped == ()
    with rasterio.open(tmp_path / target) as out:
        np.testing.assert_array_equal(out.read(), bands)
        np.testing.assert_array_equal(out.dataset_mask() > 0, shown)
        assert (out.nodata, out.overviews(1)) == (None, [2, 4])
    with rasterio.open(tmp_path / target, overview_level=0) as half:
        hidden = np.nonzero(half.dataset_mask() == 0)
        assert [(at.min(), at.max()) for at in hidden] == [(2, 18), (150, 349)]
    again = open_source(tmp_path / target)
    assert_reads(again, bands)
    assert_reads(again.info.metadata.mask, np.uint8(255) * shown)


def test_hidden_values_change_neither_the_fit_nor_their_neighbours(tmp_path):
    shown = np.add.outer(np.arange(96), np.arange(96)) > 60
    picture, reports = noisy(1, 96, 96), []
    np.save(tmp_path / "clean.npy", scene(1, 96, 96))
    for name, junk, tile in [("a", noise(picture.shape), 96), ("b", 255, 48)]:
        bands = np.where(shown, picture, junk)
        source, target = masked(tmp_path / f"{name}.tif", bands, shown), tmp_path / f"{name}.zarr"
        options = {"tile": tile, "chunk": 48, "noise": "white", "reference": tmp_path / "clean.npy"}
        reports.append(run_here(source, target, **options))
        np.testing.assert_array_equal(load(target)[~shown], bands[0, ~shown])
    np.testing.assert_array_equal(*(load(tmp_path / f"{name}.zarr")[shown] for name in "ab"))
    assert reports[0].sigma == reports[1].sigma == pytest.approx(10, rel=0.15)
    assert reports[0].psnr == pytest.approx(reports[1].psnr)
    assert reports[0].psnr > reports[0].input_psnr + 3
    assert gigadenoise.psnr(tmp_path / "a.tif", tmp_path / "b.tif") == np.inf


def test_an_opened_image_takes_its_mask_to_denoise(tmp_path):
    shown = np.add.outer(np.arange(96), np.arange(96)) > 60
    source = masked(tmp_path / "a.tif", np.where(shown, noisy(2, 96, 96), 255), shown)
    report, image = run_here(source, tmp_path / "out.zarr"), gigadenoise.open_image(source)
    assert gigadenoise.estimate_noise(image) == report.noise
    for each in (image, image.compute()):
        result = gigadenoise.denoise(each)
        assert result.dtype == np.uint8
        np.testing.assert_array_equal(result, load(tmp_path / "out.zarr"))


@pytest.mark.parametrize("target", ["out.zarr", "out.png", "out.ome.tif", "out.fits"])
def test_other_targets_list_the_mask(tmp_path, target):
    assert "the mask band" in convert(masked(tmp_path / "a.tif"), tmp_path / target).dropped[0]


@pytest.mark.parametrize(("inside", "lost"), [(True, "transparency mask"), (False, "a.tif.msk")])
def test_a_plain_install_lists_the_mask(tmp_path, monkeypatch, inside, lost):
    source = masked(tmp_path / "a.tif", inside=inside)
    without_gdal(monkeypatch)
    [dropped] = open_source(source).info.metadata.dropped
    assert lost in dropped and "gigadenoise[geo]" in dropped


def test_a_changed_mask_is_a_changed_source(tmp_path):
    before = open_source(masked(tmp_path / "a.tif", inside=False)).fingerprint()
    assert (
        open_source(masked(tmp_path / "a.tif", shown=~SHOWN, inside=False)).fingerprint() != before
    )


@pytest.mark.parametrize("axes", ["xyc", "yxt"])
def test_other_axes_cannot_keep_the_mask(tmp_path, axes):
    metadata = open_source(masked(tmp_path / "a.tif"), axes=axes).info.metadata
    assert (metadata.mask, metadata.dropped) == (None, ("the mask band",))


def test_each_band_of_a_vrt_may_have_its_own_nodata(tmp_path):
    raster(tmp_path / "a.tif", BANDS[:1])
    bands = [("a.tif", "Byte", f"<NoDataValue>{value}</NoDataValue>") for value in (90, 120)]
    info = open_source(vrt(tmp_path / "a.vrt", *bands)).info
    assert info.nodata is None
    assert_reads(info.metadata.mask, np.uint8(255) * np.stack([BANDS[0] != 90, BANDS[0] != 120]))
