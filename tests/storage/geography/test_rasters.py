"""JPEG 2000 and VRT, and the files that lie beside an image."""

import os

import fsspec
import imagecodecs
import numpy as np
import pytest
import rasterio
from rasterio.control import GroundControlPoint

from gigadenoise import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.readers import open_source
from gigadenoise._storage.readers.gdal import neighbours, rasters
from tests.jobs.support import noisy
from tests.storage.geography.rasters import (
    BANDS,
    LOSSLESS_JP2,
    RPCS,
    UTM,
    assert_lies_at,
    convert,
    quiet,
    raster,
    vrt,
    without_gdal,
)
from tests.storage.readers.reading import assert_reads, noise, pixels

pytestmark = quiet

BASELINE = {"profile": "BASELINE", "tfw": "YES"}
MAPS = {
    "a.jp2": LOSSLESS_JP2,
    "gml.jp2": {**LOSSLESS_JP2, "geojp2": "NO"},
    "a.tif": BASELINE,
    "a.png": {"driver": "PNG", "worldfile": "YES"},
    "a.bmp": {"driver": "BMP"},
    "world.bmp": {"driver": "BMP", "worldfile": "YES"},
}


@pytest.mark.parametrize("name", MAPS)
def test_georeferencing_in_or_beside_a_file_reaches_a_geotiff(tmp_path, name):
    source = raster(tmp_path / name, **MAPS[name])
    assert_reads(open_source(source), BANDS)
    assert convert(source, tmp_path / "out.tif").dropped == ()
    assert_lies_at(tmp_path / "out.tif")


@pytest.mark.parametrize(
    ("name", "lost"), [("a.jp2", "georeferencing"), ("a.tif", "a.tfw"), ("a.png", "a.png.aux.xml")]
)
def test_a_plain_install_reads_the_pixels_and_lists_the_rest(tmp_path, monkeypatch, name, lost):
    source = raster(tmp_path / name, **MAPS[name])
    without_gdal(monkeypatch)
    image = open_source(source)
    assert_reads(image, BANDS)
    assert any(lost in one and "gigadenoise[geo]" in one for one in image.info.metadata.dropped)


def test_a_world_file_with_a_prj(tmp_path):
    source = raster(tmp_path / "a.png", driver="PNG", worldfile="YES")
    (tmp_path / "a.png.aux.xml").unlink()
    (tmp_path / "a.prj").write_text(UTM.to_wkt(version="WKT1_ESRI"))
    assert convert(source, tmp_path / "out.tif").dropped == ()
    assert_lies_at(tmp_path / "out.tif")


def test_sidecars_bring_nodata_names_and_scales(tmp_path):
    source = raster(tmp_path / "a.tif", nodata=7, names=("red", "é", "nir"), **BASELINE)
    notes = tmp_path / "a.tif.aux.xml"
    own = '<Metadata domain="lab"><MDI key="gain">2</MDI></Metadata>'
    notes.write_text(notes.read_text().replace('band="1">', f'band="1"><Scale>0.5</Scale>{own}'))
    convert(source, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as out:
        assert (out.nodata, out.descriptions, out.scales) == (7, ("red", "é", "nir"), (0.5, 1, 1))
        assert out.tags(1, ns="lab") == {"gain": "2"}


def test_a_sidecar_changes_the_source_unless_it_holds_only_statistics(tmp_path):
    source = raster(tmp_path / "a.tif", crs=None, transform=None)
    before = open_source(source).fingerprint()
    with rasterio.open(source) as file:
        file.stats()
    assert (tmp_path / "a.tif.aux.xml").exists()
    assert (open_source(source).fingerprint(), open_source(source).info.metadata.dropped) == (
        before,
        (),
    )
    (tmp_path / "a.TFW").write_text("2\n0\n0\n-2\n101\n199\n")
    assert open_source(source).fingerprint() != before
    assert open_source(source).info.axis("x").offset == 101


@pytest.mark.parametrize(("name", "text"), [("a.prj", "not a system"), ("a.tfw", "not numbers")])
def test_a_sidecar_that_is_not_read_is_listed(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    source = raster(tmp_path / "a.tif", crs=None, transform=None)
    assert open_source(source).info.metadata.dropped == (f"the sidecar {name}",)


@pytest.mark.parametrize("target", ["out.tif", "out.cog.tif"])
@pytest.mark.parametrize(
    "where", [{}, {"profile": "GeoTIFF"}, {"profile": "GeoTIFF", "rpctxt": "YES"}]
)
def test_rpcs_stay_in_a_geotiff(tmp_path, where, target):
    source = raster(tmp_path / "a.tif", rpcs=RPCS, crs=None, transform=None, **where)
    assert len(list(tmp_path.iterdir())) == 1 + bool(where)
    assert convert(source, tmp_path / target).dropped == ()
    with rasterio.open(tmp_path / target) as out, rasterio.open(source) as original:
        assert out.rpcs.to_dict() == original.rpcs.to_dict()


def test_control_points_stay_in_a_geotiff_and_a_store_lists_them(tmp_path):
    points = [GroundControlPoint(y, x, 500 + 2 * x, 900 - y) for y, x in [(0, 0), (0, 9), (9, 0)]]
    source = raster(tmp_path / "a.jp2", gcps=points, transform=None, **LOSSLESS_JP2)
    convert(source, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as out:
        assert ([one.x for one in out.gcps[0]], out.gcps[1].to_epsg()) == ([500, 518, 500], 32633)
    assert "ground control points" in convert(source, tmp_path / "out.zarr").dropped[0]


def test_jpeg_2000_is_read_by_windows(tmp_path):
    bands = noise((5, 70, 1100), "u2")
    image = open_source(raster(tmp_path / "a.jp2", bands, blockxsize=512, **LOSSLESS_JP2))
    assert image.block == (70, 512)
    assert_reads(image, bands)


def test_a_large_photograph_is_the_same_source_by_windows(tmp_path, monkeypatch):
    values = noise((40, 50, 3))
    (path := tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(values, level=0))
    whole = open_source(path)
    monkeypatch.setattr(rasters, "_SMALL_SAMPLES", 0)
    assert open_source(path).fingerprint() == whole.fingerprint()
    assert_reads(open_source(path), pixels(whole))


@pytest.mark.parametrize("layout", [{}, {"blockxsize": 64, "blockysize": 64}])
def test_truncated_jpeg_2000_is_refused_on_opening(tmp_path, capfd, layout):
    path = raster(tmp_path / "a.jp2", noise((1, 200, 200)), **LOSSLESS_JP2, **layout)
    content = path.read_bytes()
    for share in (0.002, 0.02, 0.1, 0.5, 0.99):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=str(path)):
            open_source(path)
    assert not capfd.readouterr().err


@pytest.fixture
def stack(tmp_path):
    """A VRT of two files of different types, one of them in the folder above."""
    (tmp_path / "maps").mkdir()
    raster(tmp_path / "maps/a.tif", BANDS[:1])
    raster(tmp_path / "b.tif", 100 * np.int16(BANDS[1:2]))
    bands = ("a.tif", "Byte", "<Description>blue</Description>"), ("../b.tif", "Int16", "")
    return vrt(tmp_path / "maps/stack.vrt", *bands, head='<?xml version="1.0"?>\n')


STACKED = np.stack([BANDS[0], 100 * np.int16(BANDS[1])])


def test_a_vrt_reads_its_members_and_notices_their_change(stack, tmp_path):
    image = open_source(stack)
    assert_reads(image, STACKED)
    assert image.info.metadata.channels[0].name == "blue"
    convert(stack, tmp_path / "out.tif")
    assert_lies_at(tmp_path / "out.tif")
    outer = vrt(tmp_path / "outer.vrt", ("maps/stack.vrt", "Byte", ""))
    before = open_source(outer).fingerprint()
    raster(tmp_path / "maps/a.tif", noisy(1, 40, 50, seed=1))
    assert open_source(outer).fingerprint() != before


def test_a_member_is_never_the_target(stack, tmp_path):
    with pytest.raises(InputError, match="is the source"):
        convert(stack, tmp_path / "b.tif", overwrite=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "b.tif").unlink(), r"b\.tif, which does not exist"),
        (lambda folder: os.truncate(folder / "b.tif", 2000), "truncated or damaged"),
        (lambda folder: os.truncate(folder / "maps/stack.vrt", 200), "truncated or damaged"),
        (lambda folder: vrt(folder / "maps/stack.vrt", ("stack.vrt", "Byte", "")), "from itself"),
    ],
)
def test_a_broken_vrt_is_refused_on_opening(stack, tmp_path, damage, message):
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        open_source(stack)


def test_a_vrt_names_its_extra(stack, monkeypatch):
    without_gdal(monkeypatch)
    with pytest.raises(InputError, match=r"is a VRT.*gigadenoise\[geo\]"):
        open_source(stack)


def uploaded(folder):
    fsspec.filesystem("memory").put(str(folder), f"/{folder.name}", recursive=True)
    return f"memory://{folder.name}"


def test_object_storage_gives_members_and_sidecars(stack, tmp_path):
    raster(tmp_path / "c.tif", **BASELINE)
    raster(tmp_path / "d.jp2", **LOSSLESS_JP2)
    vrt(tmp_path / "far.vrt", (tmp_path / "b.tif", "Int16", ""))
    url = uploaded(tmp_path)
    for name, expected in [("maps/stack.vrt", STACKED), ("c.tif", BANDS), ("d.jp2", BANDS)]:
        image = open_source(f"{url}/{name}")
        assert_reads(image, expected)
        assert image.info == open_source(tmp_path / name).info
    with pytest.raises(InputError, match="does not lie with it"):
        open_source(f"{url}/far.vrt")


def test_storage_that_fails_on_unknown_names_still_gives_the_image(tmp_path, monkeypatch):
    raster(tmp_path / "a.tif")
    url, status = f"{uploaded(tmp_path)}/a.tif", files.status

    def fail(location):
        if location.name.endswith(".wld"):
            raise OSError(5, "Bad gateway")
        return status(location)

    monkeypatch.setattr(files, "status", fail)
    monkeypatch.setattr(neighbours, "_PATIENCE", 0)
    assert_reads(image := open_source(url), BANDS)
    assert "Bad gateway" in image.info.metadata.dropped[0]


def test_failing_storage_is_not_called_damage(tmp_path, monkeypatch):
    raster(tmp_path / "a.jp2", **LOSSLESS_JP2)
    image = open_source(f"{uploaded(tmp_path)}/a.jp2")

    def fail(*_):
        raise OSError(5, "The connection was lost")

    monkeypatch.setattr(files, "read", fail)
    with pytest.raises(OSError, match="was lost"):
        pixels(image)


@pytest.mark.parametrize("folder", ["jp2", "vrt", "geotiff_mask", "geotiff_rpc"])
def test_samples_come_back_as_gdal_reads_them(data, tmp_path, folder):
    def facts(path):
        with rasterio.open(path) as file:
            points = [(one.row, one.col, one.x, one.y) for one in file.gcps[0]]
            # GDAL shows the numbers of a tag to 15 digits.
            numbers = np.hstack([*file.rpcs.to_dict().values()]) if file.rpcs else ()
            rpcs = [f"{number:.10g}" for number in numbers]
            place = file.crs, file.transform, points, points and file.gcps[1], rpcs
            return place, file.read().tobytes(), file.dataset_mask().tobytes()

    found = (data / "instruments" / folder).iterdir()
    sources = [path for path in found if path.suffix in (".jp2", ".vrt", ".tif")]
    assert sources
    for source in sources:
        convert(source, tmp_path / "out.cog.tif", overwrite=True)
        assert facts(tmp_path / "out.cog.tif") == facts(source)
