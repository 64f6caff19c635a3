import itertools
import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image, ImageOps

from gigadenoise import InputError
from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.image import Axis, Channel, Plane
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import list_images, open_coarsest, open_source
from gigadenoise._storage.readers.base import cache
from gigadenoise._storage.readers.tiff import strip_kernels
from tests.storage.readers.reading import assert_reads, channels_first, first_plane, noise, pixels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image.tif"


@pytest.mark.parametrize("layout", [{}, {"rowsperstrip": 7}, {"tile": (16, 32)}])
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize(("byteorder", "bigtiff"), [("<", True), (">", False)])
def test_layouts(path, layout, compression, planar, byteorder, bigtiff):
    expected = noise((3, 50, 70), "u2")
    stored = expected if planar == "separate" else np.moveaxis(expected, 0, -1)
    options = {"byteorder": byteorder, "bigtiff": bigtiff, "compression": compression, **layout}
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig=planar, **options)
    image = open_source(path)
    assert image.info.rgb
    assert_reads(image, expected)


@pytest.mark.parametrize("compression", ["zlib", "lzw", "packbits", "lzma", "zstd"])
@pytest.mark.parametrize(
    ("dtype", "predictor"), [("u1", False), (">u2", True), (">f4", True), ("<f4", True)]
)
@pytest.mark.parametrize("rows", [90, 37])
def test_giant_strips_are_streamed(path, everything_is_large, compression, dtype, predictor, rows):
    expected = noise((2, 90, 110), dtype)
    expected[:, 20:60] = 7
    options = {
        "compression": compression,
        "predictor": predictor and compression != "packbits",
        "rowsperstrip": rows,
    }
    tifffile.imwrite(path, expected, photometric="minisblack", planarconfig="separate", **options)
    image = open_source(path)
    assert image.sequential
    assert image.block[0] < 15
    assert_reads(image, expected)


def test_a_giant_strip_of_packed_bits_is_streamed(data, everything_is_large):
    for name in ("shapes_lzw_12bps.tif", "shapes_lzw_palette.tif"):
        source = data / "formats/tiff-variants" / name
        with tifffile.TiffFile(source) as tiff:
            page = tiff.pages.first
            expected = (
                channels_first(page.asarray())
                if page.colormap is None
                else (page.colormap[:, page.asarray()] >> 8).astype("u1")
            )
        image = open_source(source)
        assert image.sequential
        assert_reads(image, expected)


@pytest.mark.parametrize("codec", ["lzw", "packbits"])
def test_stream_decoders_equal_imagecodecs_past_their_buffers(codec):
    original = noise(70_000).tobytes() + bytes(20 << 20) + (noise(90_000) % 3).tobytes()
    rows = np.frombuffer(original, "u1").reshape(-1, 640)  # PackBits is slow to encode long rows.
    encoded = getattr(imagecodecs, f"{codec}_encode")(rows)
    blocks = [encoded[start : start + 50_001] for start in range(0, len(encoded), 50_001)]
    assert b"".join(getattr(strip_kernels, codec)(blocks)) == original


@pytest.fixture
def fetched(monkeypatch):
    """The ranges of tiles and strips that are fetched."""
    ranges, read_spans = [], files.read_spans

    def counting(spans):
        ranges.extend(span[1:] for span in spans)
        return read_spans(spans)

    monkeypatch.setattr(files, "read_spans", counting)
    return ranges


def test_tiles_on_threads_decode_each_strip_once(path, fetched):
    tifffile.imwrite(path, noise((64, 256)), compression="lzw", rowsperstrip=4)
    image = open_source(path)

    def read(corner):
        copy = pickle.loads(pickle.dumps(image))
        copy.read(Plane(), slice(corner[0], corner[0] + 32), slice(corner[1], corner[1] + 32))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read, itertools.product((0, 32), range(0, 256, 32))))
    assert len(fetched) == 16


def test_bands_of_a_large_striped_image_decode_each_strip_once(path, fetched, monkeypatch):
    monkeypatch.setattr(cache, "BUDGET", 2000)
    tifffile.imwrite(path, noise((100, 5000)), compression="zlib", rowsperstrip=7)
    image = open_source(path)
    assert image.sequential
    list(image.bands(Plane(), 16))
    assert len(fetched) == 15


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("large", [False, True])
def test_orientation(path, orientation, large, request):
    if large:
        request.getfixturevalue("everything_is_large")
    tags = [(274, "H", 1, orientation, True)]
    tifffile.imwrite(
        path, noise((40, 60, 3)), compression="zlib", extratags=tags, resolution=(10, 20)
    )
    image = open_source(path)
    assert image.sequential == large
    with Image.open(path) as picture:
        assert_reads(image, channels_first(ImageOps.exif_transpose(picture)))
    assert image.info.metadata.axes["x"].spacing == (0.1 if orientation < 5 else 0.05)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_min_is_white_is_inverted(path, dtype):
    stored = noise((20, 30), dtype)
    tifffile.imwrite(path, stored, photometric="miniswhite")
    assert_reads(open_source(path), np.iinfo(dtype).max - stored)


def test_cmyk_keeps_its_inks(path):
    stored = noise((20, 30, 4))
    Image.frombytes("CMYK", (30, 20), stored.tobytes()).save(path)
    image = open_source(path)
    assert_reads(image, channels_first(stored))
    assert (image.info.rgb, image.info.alpha) == (False, None)
    assert image.info.metadata.channels[1].name == "Magenta"
    assert "CMYK" in image.info.metadata.dropped[0]


def test_ycbcr_becomes_rgb(path):
    picture = Image.fromarray(noise((20, 30, 3))).convert("YCbCr")
    picture.save(path)
    image = open_source(path)
    assert image.info.rgb
    assert np.abs(pixels(image).astype(int) - channels_first(picture.convert("RGB"))).max() <= 1


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_hyperstack(path, byteorder, truncate):
    stored = noise((2, 3, 2, 20, 30), "u2")
    ramp, off = np.arange(256, dtype="u1"), np.zeros(256, "u1")
    metadata = {
        "axes": "TZCYX",
        "unit": "um",
        "spacing": 2.5,
        "finterval": 30,
        "LUTs": [np.stack([off, ramp, off]), np.stack([ramp, off, ramp])],
        "Ranges": (0.0, 100.0, 5.0, 50.0),
    }
    options = {"byteorder": byteorder, "truncate": truncate, "resolution": (4, 4)}
    tifffile.imwrite(path, stored, imagej=True, metadata=metadata, **options)
    image = open_source(path)
    assert_reads(image, stored.swapaxes(1, 2))
    assert image.info.metadata.axes == {
        "t": Axis(30, unit="second"),
        "z": Axis(2.5, unit="micrometer"),
        **dict.fromkeys("yx", Axis(0.25, unit="micrometer")),
    }
    assert image.info.metadata.channels == (
        Channel(None, "00FF00", (0, 100)),
        Channel(None, "FF00FF", (5, 50)),
    )
    assert not image.warnings


def test_an_imagej_lookup_table_is_a_colour_and_not_a_palette(path):
    stored, table = noise((20, 30)), np.zeros((3, 256), "u2")
    table[1] = np.arange(256) * 256
    tifffile.imwrite(path, stored, imagej=True, colormap=table)
    image = open_source(path)
    assert_reads(image, stored)
    assert image.info.metadata.channels[0].colour == "00FF00"


@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX", "ZCTYX"])
def test_ome_tiff(path, axes):
    expected = noise((2, 3, 4, 20, 30), "u2")
    metadata = {
        "axes": axes,
        "Name": "cells & <nuclei>",
        "PhysicalSizeX": 120,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeZ": 2,
        "TimeIncrement": 5,
        "Channel": {"Name": ["DAPI", "GFP", "Cy5 é"], "Color": [65535, 16711935, -16776961]},
    }
    stored = expected.transpose(["TCZYX".index(letter) for letter in axes])
    tifffile.imwrite(
        path, stored, ome=True, photometric="minisblack", compression="zlib", metadata=metadata
    )
    image = open_source(path)
    assert_reads(image, expected)
    found = image.info.metadata
    assert found.name == "cells & <nuclei>"
    assert found.axes == {
        "x": Axis(120, unit="nanometer"),
        "z": Axis(2, unit="micrometer"),
        "t": Axis(5, unit="second"),
    }
    assert found.channels == (
        Channel("DAPI", "0000FF"),
        Channel("GFP", "00FF00"),
        Channel("Cy5 é", "FF0000"),
    )


def test_ome_channels_of_rgb_samples_are_all_kept(path):
    stored = noise((2, 20, 30, 3))
    tifffile.imwrite(path, stored, ome=True, photometric="rgb", metadata={"axes": "CYXS"})
    assert_reads(open_source(path), np.moveaxis(stored, -1, 1).reshape(6, 20, 30))


def write_ome_set(folder, stored):
    entries = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in range(2)
    )
    for c in range(2):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{c}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint8" '
            'DimensionOrder="XYCZT" SizeX="30" SizeY="20" SizeC="2" SizeZ="1" SizeT="1">'
            f"{entries}</Pixels></Image></OME>"
        )
        tifffile.imwrite(folder / f"c{c}.ome.tif", stored[c], description=xml, metadata=None)


def test_an_ome_set_of_files_is_read_and_watched_as_one(tmp_path):
    stored = noise((2, 20, 30))
    write_ome_set(tmp_path, stored)
    image = open_source(tmp_path / "c0.ome.tif")
    assert_reads(image, stored)
    before = image.fingerprint()
    stored[1, 5, 5] ^= 1
    write_ome_set(tmp_path, stored)
    assert open_source(tmp_path / "c0.ome.tif").fingerprint() != before
    (tmp_path / "c1.ome.tif").unlink()
    with pytest.raises(InputError, match="page 2 of 2 is missing"):
        open_source(tmp_path / "c0.ome.tif")


def test_several_images_are_listed_and_never_picked(path):
    first, second = noise((32, 48)), noise((20, 30), "u2")
    with tifffile.TiffWriter(path, ome=True) as writer:
        writer.write(first, subifds=1, metadata={"Name": "left", "PhysicalSizeX": 1.5})
        writer.write(first[::2, ::2], subfiletype=1)
        writer.write(second, metadata={"Name": "right", "PhysicalSizeX": 2.5})
        writer.write(first[:8, :8], metadata={"Name": "macro image"})
    assert [(entry.name, entry.shape) for entry in list_images(path)] == [
        ("left", (32, 48)),
        ("right", (20, 30)),
    ]
    with pytest.raises(InputError, match=r"2 images: 'left' \(32x48 uint8\), 'right'.*--image"):
        open_source(path)
    with pytest.raises(InputError, match="no image 'middle'"):
        open_source(path, image="middle")
    for choice in ("right", 1, "1"):
        image = open_source(path, image=choice)
        assert_reads(image, second)
        assert image.info.metadata.axes["x"].spacing == 2.5


@pytest.mark.parametrize(("flag", "count"), [(0, 2), (1, 1)])
def test_a_half_size_page_is_a_level_only_if_marked(path, flag, count):
    with tifffile.TiffWriter(path) as writer:
        writer.write(noise((64, 64)), metadata=None)
        writer.write(noise((32, 32)), metadata=None, subfiletype=flag)
    assert len(list_images(path)) == count


def test_the_coarsest_level_that_is_large_enough(data):
    source = data / "formats/slides/boxes.tiff"
    level = open_coarsest(Location(source), side=70)
    assert_reads(level, channels_first(tifffile.imread(source, key=2)))
    assert open_coarsest(Location(source), side=200) is None


def test_unnamed_pages_are_depths_until_named(path):
    stored = noise((3, 20, 30, 3))
    tifffile.imwrite(path, stored, metadata=None, photometric="rgb")
    image = open_source(path)
    assert_reads(image, np.moveaxis(stored, -1, 0))
    assert "3 depths" in image.warnings[0]
    for axes in ("tyxc", "tcyx", "tyx"):
        image = open_source(path, axes=axes)
        assert_reads(image, np.moveaxis(stored, -1, 1))
        assert (image.info.rgb, image.warnings) == (True, ())


def test_channels_that_tifffile_cut_into_pages(path):
    stored = noise((40, 50, 2))
    tifffile.imwrite(path, stored)
    assert_reads(open_source(path), channels_first(stored))
    stored = noise((40, 50, 7))
    tifffile.imwrite(path, stored, compression="zlib")
    with pytest.raises(InputError, match="ambiguous"):
        open_source(path)
    assert_reads(open_source(path, axes="yxc"), channels_first(stored))
    tifffile.imwrite(path, stored, metadata={"axes": "YXC"})
    assert_reads(open_source(path), channels_first(stored))


def test_tiles_with_depth(path):
    stored = noise((20, 40, 50))
    tifffile.imwrite(path, stored, tile=(16, 16, 16), volumetric=True, compression="zlib")
    assert_reads(open_source(path), stored)


def test_unwritten_geotiff_tiles_are_nodata(path):
    profile = {"width": 64, "height": 64, "count": 1, "dtype": "int16", "nodata": -9999}
    layout = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    with rasterio.open(path, "w", driver="GTiff", **profile, **layout) as dataset:
        dataset.write(noise((16, 16), "i2"), 1, window=((16, 32), (16, 32)))
    image = open_source(path)
    assert image.info.nodata == -9999
    with rasterio.open(path) as dataset:
        assert_reads(image, dataset.read(1))


def test_the_profile_is_kept_and_xmp_is_reported(path):
    tags = [(700, "B", 6, b"<xmp/>", True), (315, "s", 0, "A. Person", True)]
    tifffile.imwrite(path, noise((8, 8, 3)), iccprofile=b"profile" * 9, extratags=tags)
    metadata = open_source(path).info.metadata
    assert metadata.icc_profile == b"profile" * 9
    assert metadata.attributes == {"artist": "A. Person"}
    assert metadata.dropped == ("XMP",)


@pytest.mark.parametrize(
    ("layout", "name"), [({"tile": (16, 16)}, "tile 2"), ({"rowsperstrip": 8}, "strip 2")]
)
def test_a_damaged_piece_is_named(path, layout, name):
    tifffile.imwrite(path, noise((64, 64)), compression="zlib", **layout)
    with tifffile.TiffFile(path) as tiff:
        offset = tiff.pages.first.dataoffsets[2]
    with path.open("r+b") as file:
        file.seek(offset + 20)
        file.write(bytes(20))
    with pytest.raises(DamagedDataError, match=f"{name} of page 0 of .*image.tif"):
        first_plane(open_source(path))


def overwrite_tags(path, **values):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in values.items():
            tiff.pages.first.tags[name].overwrite(value)


def test_lzw_that_starts_with_an_unknown_code_is_damaged(path):
    tifffile.imwrite(path, noise((16, 16)), compression="lzw")
    with tifffile.TiffFile(path) as tiff:
        offset = tiff.pages.first.dataoffsets[0]
    with path.open("r+b") as file:
        file.seek(offset + 1)
        file.write(b"\x7f")
    with pytest.raises(DamagedDataError, match="strip 0"):
        first_plane(open_source(path))


def test_strips_without_a_length_are_not_read_as_black(path):
    tifffile.imwrite(path, noise((16, 16)), compression="zlib", rowsperstrip=8)
    with tifffile.TiffFile(path) as tiff:
        first, _ = tiff.pages.first.databytecounts
    overwrite_tags(path, StripByteCounts=(first, 0))
    with pytest.raises(DamagedDataError, match="strip 1"):
        first_plane(open_source(path))
    overwrite_tags(path, StripByteCounts=(0, 0), StripOffsets=(0, 0))
    with pytest.raises(InputError, match="never written"):
        open_source(path)


def test_an_unknown_codec_is_named(path):
    tifffile.imwrite(path, noise((8, 8)))
    overwrite_tags(path, Compression=32908)
    with pytest.raises(InputError, match=r"No installed codec.*PIXARFILM"):
        open_source(path)


@pytest.mark.parametrize("side", [60_000, 2_000_000, 4_000_000_000])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "zlib"}, {"compression": "jpeg"}, {"tile": (16, 16)}]
)
def test_absurd_sizes_are_refused(path, side, options):
    tifffile.imwrite(path, noise((32, 32)), metadata=None, **options)
    strips = {} if "tile" in options else {"RowsPerStrip": side}
    overwrite_tags(path, ImageWidth=side, ImageLength=side, **strips)
    with pytest.raises(InputError, match=r"truncated or damaged|past the limit"):
        open_source(path)


def test_an_absurd_count_of_ome_planes_is_refused(path):
    tifffile.imwrite(path, noise((8, 8)), ome=True)
    xml = tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="2000000000"')
    tifffile.tiffcomment(path, xml)
    with pytest.raises(InputError, match="claims 2000000000 planes"):
        open_source(path)


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {"metadata": None}, {}])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_cut_anywhere_is_refused_quietly(path, options, compression, caplog):
    stored = noise((5, 16, 40))
    tifffile.imwrite(path, stored, compression=compression, **options)
    whole, refusals = path.read_bytes(), 0
    cuts = range(9, len(whole), 97)
    for size in cuts:
        path.write_bytes(whole[:size])
        try:
            image = open_source(path)
        except InputError:
            refusals += 1
        else:  # Only padding was lost.
            np.testing.assert_array_equal(pixels(image).reshape(stored.shape), stored)
    assert refusals >= len(cuts) - 1
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_copy_is_small_however_many_tiles_there_are(path):
    tifffile.imwrite(path, np.zeros((1600, 1600), "u1"), tile=(16, 16))
    assert len(pickle.dumps(open_source(path))) < 2000
