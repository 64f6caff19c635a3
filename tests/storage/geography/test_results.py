"""Georeferenced results, as rio-cogeo, rioxarray and ome-zarr-models see them."""

import numpy as np
import pytest
import rasterio
import zarr
from ome_zarr_models import v04, v05
from rio_cogeo import cog_validate

from gigadenoise import InputError
from gigadenoise._storage.readers import open_source
from tests.jobs.support import save
from tests.storage.geography.rasters import (
    GRID,
    UTM,
    assert_lies_at,
    convert,
    level_of,
    raster,
    without_gdal,
)
from tests.storage.readers.reading import assert_reads, noise

WIDE = noise((2, 6, 600), "u2")
TURNED = GRID @ rasterio.Affine.rotation(20)
UNLISTED = rasterio.CRS.from_proj4("+proj=laea +lat_0=47 +lon_0=11 +ellps=GRS80")


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((3, 600, 1100), "u1", {"compression": "none"}),
        ((1, 1030, 512), "u1", {"compression": "zstd"}),
        ((5, 20, 600), "f4", {"chunk": 64}),
        ((1, 9, 7), "i2", {"compression": "lzw"}),
    ],
)
def test_a_cog_is_valid(tmp_path, shape, dtype, options):
    bands, target = noise(shape, dtype), tmp_path / "out.cog.tif"
    convert(raster(tmp_path / "a.tif", bands, mask=bands[0] > 50), target, **options)
    assert cog_validate(target, strict=True, quiet=True) == (True, [], [])
    assert_lies_at(target)
    with rasterio.open(target) as out:
        assert out.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        np.testing.assert_array_equal(out.read(), bands)
        np.testing.assert_array_equal(out.dataset_mask() > 0, bands[0] > 50)
    assert_reads(open_source(target), bands[0] if len(bands) == 1 else bands)


def test_a_cog_is_known_again_and_each_image_gets_one(tmp_path):
    np.savez(source := tmp_path / "a.npz", b=WIDE[0])
    convert(source, tmp_path / "out.cog.tif")
    assert convert(source, tmp_path / "out.cog.tif", image="all").target.endswith("out-b.cog.tif")
    assert cog_validate(tmp_path / "out.cog.tif", strict=True, quiet=True)[0]


def test_a_cog_of_several_planes_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds one plane"):
        convert(save(tmp_path / "a.zarr", WIDE), tmp_path / "out.cog.tif", axes="tyx")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(("crs", "grid"), [(UTM, GRID), (UNLISTED, TURNED)])
def test_a_store_is_valid_and_lies_on_the_map(tmp_path, zarr_format, crs, grid):
    source, store = raster(tmp_path / "a.tif", WIDE, crs=crs, transform=grid), tmp_path / "a.zarr"
    for _ in range(2):  # What it holds besides the levels does not keep it from being replaced.
        assert convert(source, store, zarr_format=zarr_format, overwrite=True).dropped == ()
    model = {2: v04, 3: v05}[zarr_format].Image.from_zarr(zarr.open_group(store, mode="r"))
    for dataset in model.ome_attributes.multiscales[0].datasets:
        assert min(dataset.coordinateTransformations[0].scale) > 0
    assert_lies_at(store, crs, grid)
    np.testing.assert_allclose(level_of(store, 1).rio.transform(), grid @ grid.scale(2))
    assert open_source(store).info == open_source(source).info


def test_a_smaller_level_keeps_its_direction(tmp_path):
    convert(raster(tmp_path / "a.tif", WIDE), tmp_path / "a.zarr")
    y = open_source(tmp_path / "a.zarr/scale1/image").info.axis("y")
    assert (y.spacing, y.offset) == (-20, 4_599_990)


def test_a_grid_of_points_has_its_corner_in_the_store(tmp_path):
    with rasterio.open(raster(tmp_path / "a.tif", transform=TURNED), "r+") as file:
        file.update_tags(AREA_OR_POINT="Point")
    convert(tmp_path / "a.tif", tmp_path / "a.zarr")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert_lies_at(tmp_path / "a.zarr", UTM, file.transform)


def test_a_store_with_a_negative_scale_still_opens_whole(tmp_path):
    """As earlier releases wrote it."""
    convert(source := raster(tmp_path / "a.tif"), store := tmp_path / "a.zarr")
    group = zarr.open_group(store)
    ome = group.attrs["ome"]
    for transform in ome["multiscales"][0]["datasets"][0]["coordinateTransformations"]:
        transform[transform["type"]][-2] *= -1
    group.attrs["ome"] = ome
    assert open_source(store).info == open_source(source).info


def test_a_plain_install_gives_a_store_the_code_or_says_why_not(tmp_path, monkeypatch):
    raster(tmp_path / "a.tif")
    raster(tmp_path / "b.tif", crs=UNLISTED)
    with monkeypatch.context() as plain:
        without_gdal(plain)
        assert convert(tmp_path / "a.tif", tmp_path / "a.zarr").dropped == ()
        assert "gigadenoise[geo]" in convert(tmp_path / "b.tif", tmp_path / "b.zarr").dropped[0]
    assert_lies_at(tmp_path / "a.zarr")
