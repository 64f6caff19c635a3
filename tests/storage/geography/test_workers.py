"""The geographic and astronomical formats on a worker that is a process of its own."""

import os
import re
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from distributed import Client, LocalCluster

import gigadenoise
from gigadenoise._storage.image import Plane
from gigadenoise._storage.readers import open_source
from tests.jobs.support import QUICK, run_here
from tests.storage.geography.rasters import BANDS, LOSSLESS_JP2, raster, vrt


@pytest.fixture(scope="module")
def client():
    size = {"n_workers": 1, "threads_per_worker": 2, "processes": True}
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**size, **place) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def large_files(folder):
    """Of 2 GiB or more each, though they take no room."""
    raster(folder / "a.tif", BANDS[:1])
    text = vrt(folder / "a.vrt", ("a.tif", "Byte", "")).read_text()
    (folder / "a.vrt").write_text(re.sub(r'Size="\d+"', 'Size="50000"', text))
    with h5netcdf.File(folder / "a.nc", "w") as file:
        file.dimensions = {"y": 50_000, "x": 50_000}
        file.create_variable("a", ("y", "x"), "u1", chunks=(100, 100))
    plane = xr.Dataset({"a": (("time", "y", "x"), np.zeros((1, 1024, 1024), "i2"))})
    plane.to_netcdf(classic := folder / "b.nc", engine="scipy", unlimited_dims=["time"])
    with classic.open("r+b") as file:
        file.seek(4)
        file.write((1024).to_bytes(4))  # The count of records.
    os.truncate(classic, classic.stat().st_size + 1023 * plane.a.nbytes)
    return [folder / name for name in ("a.vrt", "a.nc", "b.nc")]


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux's /proc")
def test_memory_follows_the_window(client, tmp_path):
    def read_and_measure(image):
        window = image.read(Plane(), slice(0, 1024), slice(0, 1024))
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return window.shape, int(peak[1]) << 10

    for image in map(open_source, large_files(tmp_path)):
        shape, peak = client.submit(read_and_measure, image).result()
        assert shape == (1, 1024, 1024)
        assert peak < np.prod(image.info.shape) * image.info.dtype.itemsize / 3


def test_a_worker_gives_the_same_results(client, tmp_path):
    raster(tmp_path / "a.jp2", BANDS[:1], **LOSSLESS_JP2)
    raster(tmp_path / "a.tif", BANDS[:1], mask=BANDS[1] > 70)
    vrt(tmp_path / "a.vrt", ("a.jp2", "Byte", ""))
    xr.Dataset({"a": (("y", "x"), BANDS[0])}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    fits.HDUList([fits.PrimaryHDU(BANDS[0]), fits.ImageHDU(BANDS[1], name="DQ")]).writeto(
        tmp_path / "a.fits"
    )
    options = {"tile": 32, "overwrite": True, **QUICK}
    for source in sorted(tmp_path.iterdir()):
        suffix = ".fits" if source.suffix == ".fits" else ".cog.tif"
        here, there = tmp_path / f"here{suffix}", tmp_path / f"there{suffix}"
        run_here(source, here, **options)
        gigadenoise.run(source, there, client=client, **options)
        result = gigadenoise.open_image(there).values
        np.testing.assert_array_equal(result, gigadenoise.open_image(here).values)
        assert (result != BANDS[0]).any()
