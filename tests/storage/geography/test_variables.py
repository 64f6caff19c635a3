"""NetCDF, and the georeferencing that it shares with xarray's zarr."""

import sys

import fsspec
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr

from gigadenoise import InputError
from gigadenoise._storage.readers import list_images, netcdf, open_source
from tests.storage.geography.rasters import (
    BANDS,
    GRID,
    UTM,
    assert_lies_at,
    convert,
    raster,
    without_gdal,
)
from tests.storage.readers.reading import assert_reads, noise

engines = pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
SERIES = noise((2, 30, 600), "i2")


def ocean():
    coordinates = {
        "time": ("time", [0.0, 1.0], {"units": "days since 2020-01-01", "calendar": "360_day"}),
        "lat": ("lat", np.arange(30) / 2, {"units": "degrees_north"}),
        "lon": ("lon", np.arange(600) / 2, {"units": "degrees_east"}),
    }
    packing = {"scale_factor": 0.5, "add_offset": 3.0, "_FillValue": np.int16(-999)}
    variables = {
        "sst": (("time", "lat", "lon"), SERIES, packing),
        "time_bounds": (("time", "ends"), np.zeros((2, 2))),
    }
    dataset = xr.Dataset(variables, coordinates, {"title": "Sea"})
    dataset.time.attrs["bounds"] = "time_bounds"
    return dataset


@engines
def test_netcdf_is_read_as_stored_with_its_axes_and_holes(tmp_path, engine):
    ocean().to_netcdf(path := tmp_path / "a.nc", engine=engine)
    fsspec.filesystem("memory").put(str(path), url := f"memory://{tmp_path.name}/a")
    for image in map(open_source, (path, url)):
        assert_reads(image, SERIES)
        assert (image.info.dims, image.info.nodata, image.block) == (tuple("tyx"), -999, (30, 512))
        assert (image.info.axis("x").spacing, image.info.metadata.attributes["title"]) == (
            0.5,
            "Sea",
        )
    report = convert(path, tmp_path / "out.tif")
    assert "the calendar of 'time'" in report.dropped
    assert "WGS 84" in report.warnings[0]
    grid = rasterio.Affine(0.5, 0, -0.25, 0, 0.5, -0.25)
    assert_lies_at(tmp_path / "out.tif", rasterio.CRS.from_epsg(4326), grid)
    with rasterio.open(tmp_path / "out.tif") as out:
        assert (out.scales, out.offsets, out.nodata) == ((0.5,), (3,), -999)


def test_groups_inherit_coordinates_and_variables_differ(tmp_path):
    sea = ocean()
    inner = xr.Dataset(dict.fromkeys("ab", sea.sst.variable))
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords=sea.coords), "/inner": inner})
    tree.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    assert [entry.name for entry in list_images(path)] == ["inner/a", "inner/b"]
    first, second = (open_source(path, image=number) for number in (0, 1))
    assert_reads(second, SERIES)
    assert second.info.axis("y").spacing == 0.5
    assert first.fingerprint() != second.fingerprint()


def test_classic_netcdf_marks_unsigned_types(tmp_path):
    marks = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    dataset = xr.Dataset({"a": (("y", "x"), BANDS[0].view("i1"), marks)})
    dataset.to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_reads(image := open_source(tmp_path / "a.nc"), BANDS[0])
    assert image.info.nodata == 255


@engines
def test_truncated_netcdf_is_refused_on_opening(tmp_path, engine, capfd):
    ocean().to_netcdf(path := tmp_path / "a.nc", engine=engine, unlimited_dims=["time"])
    content = path.read_bytes()
    for share in (0.001, 0.01, 0.5, 0.99):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match="truncated"):
            open_source(path)
    assert not capfd.readouterr().err


def test_netcdf_that_is_not_read_is_named_with_the_cure(tmp_path, monkeypatch):
    ocean().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    (tmp_path / "b.nc").write_bytes(b"CDF\5" + bytes(100))
    fsspec.filesystem("memory").pipe(url := f"memory://{tmp_path.name}/c.nc", b"CDF\1" + bytes(100))
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    monkeypatch.setattr(netcdf, "_MOST_FETCHED", 50)
    cures = {tmp_path / "a.nc": r"gigadenoise\[geo\]", tmp_path / "b.nc": "nccopy", url: "nccopy"}
    for source, cure in cures.items():
        with pytest.raises(InputError, match=cure):
            open_source(source)


def by_rioxarray(folder, name, grid=GRID, crop=slice(None)):
    source = raster(folder / "a.tif", names=("B02", "B03", "SCL"), transform=grid)
    with rioxarray.open_rasterio(source) as scene:
        dataset = scene.load().isel(x=crop).to_dataset(name="reflectance")
    if name.endswith(".nc"):
        dataset.to_netcdf(folder / name, engine="h5netcdf")
    else:
        dataset.to_zarr(folder / name, consolidated=False, zarr_format=int(name[0]))
    return folder / name


@pytest.mark.parametrize("name", ["a.nc", "2.zarr", "3.zarr"])
@pytest.mark.parametrize("target", ["out.tif", "out.zarr"])
def test_what_rioxarray_wrote_stays_on_the_map(tmp_path, name, target):
    convert(by_rioxarray(tmp_path, name, crop=slice(5, None)), tmp_path / target)
    assert_lies_at(tmp_path / target, UTM, GRID @ GRID.translation(5, 0))
    assert open_source(tmp_path / target).info.categorical == (2,)


def test_a_turned_grid_comes_from_the_grid_mapping(tmp_path):
    grid = GRID @ GRID.rotation(20)
    convert(by_rioxarray(tmp_path, "3.zarr", grid), tmp_path / "out.tif")
    assert_lies_at(tmp_path / "out.tif", UTM, grid)


def test_a_plain_install_lists_the_map_and_keeps_it_in_a_store(tmp_path, monkeypatch):
    source = by_rioxarray(tmp_path, "3.zarr")
    with monkeypatch.context() as plain:
        without_gdal(plain)
        assert any(
            "gigadenoise[geo]" in one for one in convert(source, tmp_path / "o.zarr").dropped
        )
    assert_lies_at(tmp_path / "o.zarr")


def projected(path, mapping, x, unit):
    coordinates = {"y": ("y", [9.0, 8.0], {"units": unit}), "x": ("x", x, {"units": unit})}
    variables = {
        "a": (("y", "x"), np.ones((2, 3)), {"grid_mapping": "crs"}),
        "crs": ((), 0, mapping),
    }
    xr.Dataset(variables, coordinates).to_netcdf(path, engine="scipy")
    return path


LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": 10.0,
    "latitude_of_projection_origin": 45.0,
}
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}


def test_a_mapping_of_parameters_in_kilometres(tmp_path):
    convert(projected(tmp_path / "a.nc", LAMBERT, [1.0, 2.0, 3.0], "km"), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as out:
        assert out.transform == rasterio.Affine(1000, 0, 500, 0, -1000, 9500)
        assert (
            LAMBERT.items()
            <= {**pyproj.CRS(out.crs).to_cf(), "standard_parallel": [30, 60]}.items()
        )


@pytest.mark.parametrize(
    ("mapping", "x", "lost"),
    [
        (LAMBERT, [1.0, 2.0, 7.0], "not regular"),
        (POLE, [1.0, 2.0, 3.0], "cannot express"),
        ({"grid_mapping_name": "new"}, [1.0, 2.0, 3.0], "unknown reference system"),
    ],
)
def test_a_map_that_geotiff_cannot_hold_is_listed(tmp_path, mapping, x, lost):
    [dropped] = open_source(projected(tmp_path / "a.nc", mapping, x, "m")).info.metadata.dropped
    assert lost in dropped


@pytest.mark.parametrize(("name", "spacing"), [("MODIS_ARRAY.nc", 231.656), ("reduced.nc", 2)])
def test_samples_equal_xarray(data, name, spacing):
    path = data / "instruments/netcdf" / name
    with xr.open_dataset(path, decode_cf=False) as dataset:
        assert [entry.name for entry in list_images(path)] == list(dataset.data_vars)
        for key, variable in dataset.data_vars.items():
            assert_reads(image := open_source(path, image=key), variable.values)
            assert image.info.axis("x").spacing == pytest.approx(spacing, rel=1e-5)
            assert image.info.metadata.geotiff_tags
