"""What we write, as libraries that we did not write read it."""

import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Pillow

from gigadenoise._storage.image import Metadata
from gigadenoise._storage.readers import ArrayImage, open_source
from tests.storage.writers.samples import AWKWARD, MICROSCOPY, SRGB, noise, pyramid, whole, write

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

OME_TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]


@settings(max_examples=80)
@given(
    shape=st.tuples(*[st.integers(1, 3)] * 3, *[st.sampled_from([1, 3, 16, 33])] * 2),
    dtype=st.sampled_from([*OME_TYPES, "float16", "uint64", "int64"]),
    ome=st.booleans(),
    compression=st.sampled_from([None, "gzip:6", "zstd", "lzw", "none"]),
)
def test_five_axes_of_any_type_keep_their_bits(tmp_path_factory, shape, dtype, ome, compression):
    pixels = noise(shape, dtype)
    ome = ome and dtype in OME_TYPES
    path = tmp_path_factory.getbasetemp() / ("a.ome.tif" if ome else "a.tif")
    write(path, pyramid(pixels, "tczyx"), chunk=16, compression=compression)
    expected = pixels.transpose(0, 2, 1, 3, 4) if ome else pixels.transpose(0, 2, 3, 4, 1)
    np.testing.assert_array_equal(tifffile.imread(path).squeeze(), expected.squeeze(), strict=True)
    np.testing.assert_array_equal(whole(open_source(path)), pixels, strict=True)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_the_file_is_a_tiled_pyramidal_bigtiff(tmp_path, name):
    levels = pyramid(noise((2, 2, 530, 1100), "uint8"), "czyx")
    with tifffile.TiffFile(write(tmp_path / name, levels)) as tiff:
        series = tiff.series[0]
        assert tiff.is_bigtiff and series.keyframe.is_tiled
        assert len(series.keyframe.subifds) == 2
        order = [series.axes.replace("S", "C").index(axis) for axis in "CZYX"]
        # In a plain TIFF, tifffile lists levels that keep their depth as series of their own.
        stored = [level for one in tiff.series for level in one.levels]
        for found, level in zip(stored, levels, strict=True):
            np.testing.assert_array_equal(found.asarray().transpose(order), whole(level))


def test_ome_xml_holds_sizes_names_and_colours(tmp_path):
    levels = pyramid(noise((2, 2, 3, 8, 9)), "tczyx", metadata=MICROSCOPY)
    with tifffile.TiffFile(write(tmp_path / "a.ome.tif", levels)) as tiff:
        assert "&#" not in tiff.pages.first.description
        root = ElementTree.fromstring(tiff.ome_metadata)
    pixels = root.find("{*}Image/{*}Pixels")
    assert root.find("{*}Image").get("Name") == AWKWARD
    assert (pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeXUnit")) == ("0.65", "µm")
    assert (pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit")) == ("2.5", "min")
    first, second = pixels.findall("{*}Channel")
    assert (first.get("Name"), second.get("Name")) == (AWKWARD, "DAPI")
    assert int(first.get("Color")) == 0xFF8000FF - 2**32
    assert {plane.get("PositionZ") for plane in pixels.findall("{*}Plane")} == {"0.0", "0.5", "2.0"}
    assert root.find(".//{*}M[@K='operator']").text == "Zoë & co"


def test_gdal_sees_bands_with_names_and_overviews(tmp_path):
    pixels = noise((2, 40, 1100))
    metadata = Metadata(channels=MICROSCOPY.channels, attributes=MICROSCOPY.attributes)
    path = write(tmp_path / "a.tif", pyramid(pixels, "cyx", nodata=7, metadata=metadata))
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), pixels)
        assert raster.descriptions == (AWKWARD, "DAPI")
        assert raster.tags()["operator"] == "Zoë & co"
        assert (raster.nodata, raster.overviews(1)) == (7, [2, 4])


@pytest.mark.parametrize(
    "name", ["RGB.byte", "rotated", "float_nan", "float_raster_with_nodata", "RGBA.uint16", "byte"]
)
def test_georeferencing_survives(data, tmp_path, name):
    source = data / "formats" / "geotiff" / f"{name}.tif"
    path = write(tmp_path / "a.tif", [open_source(source)])
    with rasterio.open(source) as before, rasterio.open(path) as after:
        assert (after.crs, after.transform) == (before.crs, before.transform)
        assert str(after.nodata) == str(before.nodata)
        assert after.colorinterp == before.colorinterp
        np.testing.assert_array_equal(after.read(), before.read())


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_photo_software_sees_colour_profile_and_resolution(tmp_path, name):
    pixels = noise((4, 20, 30), "uint8")
    metadata = Metadata(axes={name: MICROSCOPY.axes[name] for name in "yx"}, icc_profile=SRGB)
    path = write(tmp_path / name, pyramid(pixels, "cyx", rgb=True, alpha=3, metadata=metadata))
    with Pillow.open(path) as picture:
        assert (picture.mode, picture.info["icc_profile"]) == ("RGBA", SRGB)
        assert picture.info["dpi"] == pytest.approx((25400 / 0.65, 25400 / 0.325))
        np.testing.assert_array_equal(np.asarray(picture), np.moveaxis(pixels, 0, -1))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.png"])
def test_memory_does_not_follow_the_image(tmp_path, monkeypatch, name):
    monkeypatch.setattr("gigadenoise._threads.usable_threads", lambda: 2)
    image = ArrayImage(np.broadcast_to(noise((2, 1, 2048)), (2, 16384, 2048)), ("c", "y", "x"))
    tracemalloc.start()
    try:
        write(tmp_path / name, [image], compression="none")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    size = (tmp_path / name).stat().st_size
    (tmp_path / name).unlink()
    assert size > 128 << 20 and peak < size / 3
