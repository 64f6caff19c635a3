"""Channels that are not pictures are told by their metadata, and never averaged."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import gigadenoise
from gigadenoise._storage.image import Channel, Metadata
from gigadenoise._storage.readers import open_source
from tests.jobs.support import load
from tests.storage.geography.rasters import BANDS, LOSSLESS_JP2, convert, quiet, raster, vrt
from tests.storage.readers.reading import assert_reads, noise
from tests.storage.writers.samples import pyramid, write

pytestmark = quiet

CLASSES = 4 * (noise((1, 40, 50)) % 3)
COLOURS = {0: (0, 0, 0, 255), 4: (0, 160, 0, 255), 8: (20, 40, 255, 255)}


def test_names_of_classes_count_and_those_of_dyes_do_not(tmp_path):
    classes = "SCL,scl_20m,QA60,QA_PIXEL,pixel_qa,BQA,Fmask,Cloud mask,MSK_CLDPRB,QC_Day,l2_flags"
    classes += ",Land cover,classification,quality,labels,mask"
    pictures = (
        "B04,NIR,DAPI,CellMask,Cell Mask Deep Red,FLAG,anti-FLAG,MHC class II,Label-free,Aqua"
    )
    names = [*classes.split(","), *pictures.split(",")]
    metadata = Metadata(channels=tuple(map(Channel, names)))
    path = write(
        tmp_path / "a.ome.tif", pyramid(noise((len(names), 4, 4)), "cyx", metadata=metadata)
    )
    assert [names[n] for n in open_source(path).info.categorical] == classes.split(",")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("T33_SCL_20m.tif", (0,)),
        ("LC08_QA_PIXEL.TIF", (0,)),
        ("T33_B04_10m.tif", ()),
        ("QA.tif", ()),
    ],
)
def test_a_band_in_a_file_of_its_own_goes_by_that_name(tmp_path, name, expected):
    assert open_source(raster(tmp_path / name, CLASSES)).info.categorical == expected


@pytest.mark.parametrize("items", [{"LAYER_TYPE": "thematic"}, {"flag_meanings": "land sea"}])
def test_gdal_items_mark_a_band(tmp_path, items):
    with rasterio.open(raster(tmp_path / "a.tif"), "r+") as file:
        file.update_tags(2, **items)
    assert open_source(tmp_path / "a.tif").info.categorical == (1,)


@pytest.mark.parametrize(
    ("xml", "expected"),
    [
        ("<CategoryNames><Category>sea</Category></CategoryNames>", (1,)),
        ('<GDALRasterAttributeTable tableType="thematic"/>', (1,)),
        ('<GDALRasterAttributeTable tableType="athematic"/>', ()),
    ],
)
def test_named_values_mark_a_band_through_every_output(tmp_path, xml, expected):
    source = raster(tmp_path / "a.tif")
    notes = f'<PAMDataset><PAMRasterBand band="2">{xml}</PAMRasterBand></PAMDataset>'
    (tmp_path / "a.tif.aux.xml").write_text(notes)
    stack = vrt(tmp_path / "a.vrt", ("a.tif", "Byte", ""), ("a.tif", "Byte", xml))
    assert open_source(stack).info.categorical == expected
    for name in ("b.zarr", "c.ome.tif", "d.fits", "e.png", "f.cog.tif") if expected else ():
        convert(source, source := tmp_path / name)
    assert open_source(source).info.categorical == expected


@pytest.mark.parametrize(
    ("name", "attributes", "expected"),
    [
        ("a", {"flag_values": [1, 2], "flag_meanings": "land sea"}, (0,)),
        ("a", {"flag_masks": [1, 2]}, (0,)),
        ("a", {"standard_name": "sea_surface_temperature standard_error"}, (0,)),
        ("l2p_flags", {}, (0,)),
        ("analysis_error", {}, (0,)),
        ("a", {"standard_name": "sea_surface_temperature"}, ()),
    ],
)
def test_cf_variables(tmp_path, name, attributes, expected):
    dataset = xr.Dataset({name: (("y", "x"), np.int16(CLASSES[0]), attributes)})
    dataset.to_netcdf(tmp_path / "a.nc", engine="scipy")
    dataset.to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert {open_source(path).info.categorical for path in tmp_path.iterdir()} == {expected}


def test_ancillary_variables_only_accompany_the_picture(tmp_path):
    plane = ("y", "x"), np.int16(CLASSES[0])
    dataset = xr.Dataset({"n": plane, "sst": (*plane, {"ancillary_variables": "n"})})
    dataset.to_netcdf(path := tmp_path / "a.nc", engine="scipy")
    assert open_source(path).info.metadata.name == "sst"
    assert open_source(path, image="n").info.categorical == (0,)


@pytest.mark.parametrize(
    ("name", "profile"),
    [("a.tif", {"nodata": 0}), ("a.png", {"driver": "PNG", "nodata": 0}), ("a.jp2", LOSSLESS_JP2)],
)
def test_a_map_keeps_its_classes_and_their_colours(tmp_path, name, profile):
    image = open_source(source := raster(tmp_path / name, CLASSES, colours=COLOURS, **profile))
    assert_reads(image, CLASSES[0])
    assert (image.info.categorical, image.info.nodata) == ((0,), profile.get("nodata"))
    convert(source, tmp_path / "between.zarr")
    assert convert(tmp_path / "between.zarr", tmp_path / "out.tif").dropped == ()
    with rasterio.open(tmp_path / "out.tif") as out:
        np.testing.assert_array_equal(out.read(), CLASSES)
        assert [out.colormap(1)[value] for value in (4, 8)] == [COLOURS[4], COLOURS[8]]
    assert_reads(open_source(tmp_path / "out.tif"), CLASSES[0])


@pytest.mark.parametrize(
    "profile",
    [
        {"colours": COLOURS, "crs": None, "transform": None},
        {"colours": {value: (value, value, value) for value in range(256)}},
    ],
)
def test_the_palette_of_a_picture_marks_nothing(tmp_path, profile):
    assert open_source(raster(tmp_path / "a.tif", BANDS[:1], **profile)).info.categorical == ()


@pytest.mark.parametrize("options", [{}, {"tile": 128, "chunk": 128}])
def test_smaller_levels_hold_only_the_classes(tmp_path, options):
    bands = 4 * (noise((2, 5, 1030)) % 3)
    convert(raster(tmp_path / "a.tif", bands, names=("B04", "SCL")), tmp_path / "a.zarr", **options)
    picture, classes = load(tmp_path / "a.zarr", 2)
    np.testing.assert_array_equal(classes, bands[1, ::4, ::4])
    assert (picture % 4).any()


def test_slices_of_classes_keep_their_colour_table(tmp_path):
    for year in (2020, 2021):
        first = raster(tmp_path / f"{year}.tif", CLASSES, colours=COLOURS)
    gigadenoise.convert(tmp_path, tmp_path.with_suffix(".zarr"), stack="t")
    table = open_source(tmp_path.with_suffix(".zarr")).info.metadata.colour_table
    assert table == open_source(first).info.metadata.colour_table != ()
