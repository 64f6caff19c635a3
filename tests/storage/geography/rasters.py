"""Small maps, written and read back by GDAL."""

import sys
import warnings

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401 - It gives xarray its `rio`.
import xarray as xr
from rasterio.rpc import RPC

from gigadenoise._jobs.operations import Convert
from tests.jobs.support import noisy, run_here

GRID = rasterio.Affine(10, 0, 500_000, 0, -10, 4_600_000)
UTM = rasterio.CRS.from_epsg(32633)
BANDS = noisy(3, 40, 50)
LOSSLESS_JP2 = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}
RPCS = RPC(
    **{f"{name}_off": 10.5 for name in ("height", "lat", "long", "line", "samp")},
    **{f"{name}_scale": 2.25 for name in ("height", "lat", "long", "line", "samp")},
    **{f"{a}_{b}_coeff": list(range(1, 21)) for a in ("line", "samp") for b in ("num", "den")},
    err_bias=0.5,
    err_rand=0.25,
)

quiet = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def raster(path, bands=BANDS, *, mask=None, colours=None, names=None, **profile):
    count, height, width = bands.shape
    profile = {"driver": "GTiff", "crs": UTM, "transform": GRID, "dtype": bands.dtype, **profile}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", count=count, height=height, width=width, **profile) as file,
    ):
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
        if colours:
            file.write_colormap(1, colours)
        if names:
            file.descriptions = names
    return path


def vrt(path, *bands, head=""):
    """Each band is the name of a file, a type and more XML."""
    entries = (
        f'<VRTRasterBand dataType="{kind}" band="{number}">{more}<SimpleSource><SourceFilename '
        f'relativeToVRT="1">{name}</SourceFilename><SourceBand>1</SourceBand></SimpleSource>'
        "</VRTRasterBand>"
        for number, (name, kind, more) in enumerate(bands, 1)
    )
    place = f"<SRS>EPSG:32633</SRS><GeoTransform>{str(GRID.to_gdal())[1:-1]}</GeoTransform>"
    size = 'rasterXSize="50" rasterYSize="40"'
    path.write_text(f"{head}<VRTDataset {size}>{place}{''.join(entries)}</VRTDataset>")
    return path


def convert(source, target, **options):
    return run_here(source, target, operation=Convert(), **options)


def level_of(store, level=0):
    return xr.open_zarr(store, group=f"scale{level}", consolidated=False)["image"]


def assert_lies_at(path, crs=UTM, grid=GRID):
    """As rioxarray finds a store, or GDAL a file."""
    if path.suffix == ".zarr":
        found = level_of(path).rio.crs, level_of(path).rio.transform()
    else:
        with rasterio.open(path) as file:
            found = file.crs, file.transform
    assert found[0] == crs
    np.testing.assert_allclose(found[1], grid, rtol=1e-9, atol=1e-9)


def without_gdal(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
