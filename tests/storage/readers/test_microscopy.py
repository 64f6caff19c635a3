import struct
import sys

import h5py
import hdf5plugin
import imagecodecs
import mrcfile
import numpy as np
import pytest
from pylibCZIrw import czi

from gigadenoise import InputError
from gigadenoise._storage.image import Axis, Channel
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import list_images, open_coarsest, open_source
from tests.storage.readers import instruments
from tests.storage.readers.instruments import lif_image
from tests.storage.readers.reading import assert_reads, channels_first, noise, pixels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image"


def all_images(path):
    """By name. Images of one file never pass for each other when a job is resumed."""
    images = {entry.name: open_source(path, image=entry.name) for entry in list_images(path)}
    assert len({image.fingerprint() for image in images.values()}) == len(images)
    return images


@pytest.mark.parametrize(
    "compression", [None, "zstd0:", "zstd1:", "zstd1:PreProcess=HiLoByteUnpack"]
)
@pytest.mark.parametrize(("samples", "dtype"), [(1, "u2"), (1, "f4"), (3, "u1"), (3, "u2")])
def test_czi_pixel_types_and_compression(path, compression, samples, dtype):
    stored = noise((1, 30, 40, samples), dtype) // 16
    instruments.write_czi(path, stored, compression)
    image = open_source(path)
    assert_reads(image, channels_first(stored[0, ..., ::-1]).squeeze())
    assert image.info.rgb == (samples == 3)


def test_a_czi_mosaic_is_put_together_scene_by_scene(path):
    tiles, corners = noise((2, 2, 3, 30, 40), "u2"), [(-20, -7), (15, -5), (-18, 30)]
    with czi.create_czi(str(path)) as file:
        for scene, c, n in np.ndindex(tiles.shape[:3]):
            place = corners[n][0] + 1000 * scene, corners[n][1]
            file.write(tiles[scene, c, n], place, {"C": c}, scene=scene)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"})
    images = all_images(path)
    assert list(images) == ["S0", "S1"]
    with czi.open_czi(str(path)) as file:
        for scene, image in enumerate(images.values()):
            planes = [file.read(scene=scene, plane={"C": c})[..., 0] for c in range(2)]
            assert_reads(image, np.stack(planes))
            assert [one.name for one in image.info.metadata.channels] == ["DAPI", "GFP"]


def test_czi_channels_of_unlike_pixels_are_images_of_their_own(path):
    colour, grey = noise((20, 30, 3)), noise((20, 30), "u2")
    with czi.create_czi(str(path)) as file:
        file.write(colour, plane={"C": 0})
        file.write(grey, plane={"C": 1})
        file.write_metadata(channel_names={0: "Bright", 1: "GFP"})
    first, second = all_images(path).values()
    assert_reads(first, channels_first(colour[..., ::-1]))
    assert_reads(second, grey)
    assert second.info.metadata.channels[0].name == "GFP"


def edit_czi_entry(path, number, offset, value):
    """Change a number in an entry of the directory, which is the last place that lists it."""
    content = bytearray(path.read_bytes())
    start = content.index(b"ZISRAWDIRECTORY") + 160
    length = 32 + 20 * struct.unpack_from("<i", content, start + 28)[0]
    struct.pack_into("<i", content, start + number * length + offset, value)
    path.write_bytes(content)


@pytest.mark.parametrize(("compression", "codec"), [(1, "jpeg"), (2, "lzw"), (4, "jpegxr")])
def test_czi_in_codecs_that_its_writer_lacks(path, compression, codec):
    colour = (np.indices((32, 48)).sum(axis=0)[..., None] // 4 + [180, 90, 10]).astype("u1")
    stored = colour[..., ::-1].tobytes()
    instruments.write_czi(path, colour[None, ..., ::-1])
    encoded = getattr(imagecodecs, f"{codec}_encode")(stored if codec == "lzw" else colour)
    content = bytearray(path.read_bytes().replace(stored, encoded.ljust(len(stored), b"\0")))
    block = content.index(b"ZISRAWSUBBLOCK")
    struct.pack_into("<q", content, block + 40, len(encoded))
    struct.pack_into("<i", content, block + 66, compression)
    path.write_bytes(content)
    edit_czi_entry(path, 0, 18, compression)
    np.testing.assert_allclose(pixels(open_source(path)), channels_first(colour), atol=3)


@pytest.mark.parametrize("is_marked", [True, False])
def test_the_levels_of_a_czi_pyramid_are_left_out(path, is_marked):
    full = noise((20, 40), "u2")
    with czi.create_czi(str(path)) as file:
        file.write(full)
        file.write(full[::2, ::2].copy())
    for offset, value in [(22, int(is_marked)), (40, 40), (60, 20)]:  # The type, width and height.
        edit_czi_entry(path, 1, offset, value)
    assert_reads(open_source(path), full)


@pytest.mark.parametrize(
    ("offset", "value", "cause"), [(14, 1, "several"), (18, 100, "compression")]
)
def test_a_czi_feature_that_is_not_read_is_no_damage(path, offset, value, cause):
    instruments.write_czi(path, noise((1, 20, 30)))
    edit_czi_entry(path, 0, offset, value)
    with pytest.raises(InputError, match=f"{cause}.* cannot be read. Export it from ZEN"):
        open_source(path)


@pytest.mark.parametrize("compression", [0, 2])
def test_each_nd2_position_is_an_image(path, compression):
    stored = noise((2, 3, 4, 20, 30, 2), "u2")
    instruments.write_nd2(path, stored, "TPZ", compression)
    images = all_images(path)
    assert list(images) == ["Well 0", "Well 1", "Well 2"]
    for position, image in enumerate(images.values()):
        assert_reads(image, np.moveaxis(stored[:, position], -1, 1))
    assert image.info.axis("t") == Axis(1.5, unit="second")
    assert image.info.metadata.channels[1] == Channel("Dye 1", "FF0000")


def test_a_large_nd2_frame_is_read_in_parts(path):
    instruments.write_nd2(path, stored := noise((2, 1100, 1030)))
    assert_reads(image := open_source(path), stored)
    assert image.block == (1024, 1024)


def test_an_nd2_that_was_stopped_early_says_so(path):
    instruments.write_nd2(path, noise((5, 20, 30)), "T", frames=3)
    assert "last 2 frames are 0" in open_source(path).warnings[0]


def test_nd2_metadata_that_the_library_fails_on_is_listed_as_dropped(path):
    instruments.write_nd2(path, stored := noise((2, 20, 30)), has_probe=False)
    assert_reads(image := open_source(path), stored)
    assert image.info.metadata.channels or "any metadata" in image.info.metadata.dropped[0]


def test_lossy_nd2_is_refused_rather_than_misread(path):
    instruments.write_nd2(path, noise((2, 20, 30)), compression=1)
    with pytest.raises(InputError, match="lossy compression, which cannot be read"):
        open_source(path)


def test_lif_series_tiles_and_namesakes_are_images(path):
    tiled, first, second = noise((2, 3, 2, 20, 30), "u2"), noise((9, 8)), noise((9, 8), seed=1)
    scan = lif_image("Scan", tiled, "TMCYX", tags=(0, 0))
    instruments.write_lif(path, scan, lif_image("A", first, "YX"), lif_image("A", second, "YX"))
    images = all_images(path)
    assert list(images) == ["Scan/M0", "Scan/M1", "Scan/M2", "A", "A (2)"]
    for image, expected in zip(
        images.values(), [*tiled.swapaxes(0, 1), first, second], strict=True
    ):
        assert_reads(image, expected)
    info = images["Scan/M1"].info
    assert info.dims == tuple("tcyx") and info.axis("t") == Axis(1.5, unit="second")
    assert info.metadata.channels[1] == Channel("Dye 1", "00FF00")


@pytest.mark.parametrize("row_bytes", [None, 96])
def test_lif_colour_is_stored_blue_first_and_maybe_padded(path, row_bytes):
    stored = noise((20, 31, 3))
    instruments.write_lif(path, lif_image("Camera", stored, "YXS", (3, 2, 1), row_bytes))
    assert_reads(image := open_source(path), channels_first(stored[..., ::-1]))
    assert image.info.rgb


def test_a_lif_scan_along_a_line_has_depth_for_rows(path):
    instruments.write_lif(path, lif_image("XZ", stored := noise((20, 30)), "ZX"))
    assert_reads(image := open_source(path), stored)
    assert image.info.axis("y").spacing == 1


@pytest.mark.parametrize(
    ("shape", "dims", "dtype"),
    [((20, 30), "yx", "f2"), ((3, 20, 4), "zyx", ">i2"), ((2, 3, 20, 30), "tzyx", "i1")],
)
def test_mrc_shapes_and_types(path, shape, dims, dtype):
    instruments.write_mrc(path, stored := noise(shape, dtype))
    assert_reads(image := open_source(path), stored)
    assert image.info.dims == tuple(dims)


def test_mrc_spacing_follows_the_order_of_its_axes(path):
    instruments.write_mrc(path, noise((4, 4, 4), "f4"), mapc=3, mapr=1, maps=2, nxstart=-2)
    info = open_source(path).info
    assert [info.axis(name).spacing for name in "xyz"] == [4, 2, 3]
    assert info.axis("x").offset == -8 and "edges of the unit cell" in str(info.metadata.dropped)


def test_an_old_mrc_has_no_mark_and_unsigned_bytes(tmp_path):
    stored, path = noise((2, 20, 30)), tmp_path / "old.mrc"
    with mrcfile.new(path, stored.view("i1")) as file:
        file.header.dmax, file.header.map, file.header.machst = 255, b"", 0
    assert_reads(image := open_source(path), stored)
    assert not image.info.metadata.axes


def test_an_mrc_mode_that_is_not_read_is_no_damage(path):
    instruments.write_mrc(path, noise((2, 20, 30), "i1"), mode=101)
    with pytest.raises(InputError, match=r"4-bit pixels, which cannot be read.*newstack"):
        open_source(path)


def test_imaris_times_channels_and_lz4(path):
    stored = noise((11, 2, 3, 20, 30), "u2") // 64
    instruments.write_imaris(path, stored, **hdf5plugin.LZ4())
    assert_reads(image := open_source(path), stored)
    assert image.info.axis("t") == Axis(60, unit="second")
    assert image.info.axis("x") == Axis(0.2, 10.1, "micrometer")
    assert image.info.metadata.channels[1] == Channel("Färg 1", "FF0033")


def test_imaris_levels_serve_the_preview(path):
    instruments.write_imaris(path, stored := noise((2, 32, 32)))
    with h5py.File(path, "a") as file:
        file["DataSet/ResolutionLevel 1/TimePoint 0/Channel 0/Data"] = stored[:, ::2, ::2]
    assert_reads(open_source(path), stored)
    assert_reads(open_coarsest(Location(path), side=16), stored[:, ::2, ::2])


@pytest.mark.parametrize("userblock", [0, 512])
def test_each_hdf5_dataset_is_an_image(path, userblock):
    stored = noise((3, 20, 30), ">u2")
    with h5py.File(path.with_name("linked"), "w") as file:
        file["data"] = stored[1]
    with h5py.File(path, "w", userblock_size=userblock) as file:
        file["a"], file["b"], file["list"], file["text"] = stored[0], stored[0], [1, 2], [[b"a"]]
        file["far"], file["lost"] = (h5py.ExternalLink(one, "data") for one in ("linked", "lost"))
        chunked = file.create_dataset("g/{c}", data=stored, chunks=(2, 7, 9), compression="gzip")
        chunked.dims[0].label = "time"
        file["tagged"] = stored.T
        file["tagged"].attrs["axistags"] = '{"axes": [{"key": "x"}, {"key": "y"}, {"key": "z"}]}'
    images = all_images(path)
    expected = {"a": stored[0], "b": stored[0], "far": stored[1], "g/{c}": stored, "tagged": stored}
    assert list(images) == list(expected)
    for name, image in images.items():
        assert_reads(image, expected[name])
    assert [images[name].info.dims[0] for name in ("g/{c}", "tagged")] == ["t", "z"]


def test_a_virtual_dataset_needs_its_files(path):
    instruments.write_hdf5(part := path.with_name("part"), stored := noise((2, 20, 30)))
    layout = h5py.VirtualLayout(stored.shape, stored.dtype)
    layout[...] = h5py.VirtualSource(part.name, "entry/data", stored.shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("whole", layout)
    assert_reads(open_source(path, axes="zyx"), stored)
    part.unlink()
    with pytest.raises(InputError, match="takes pixels from part"):
        open_source(path)


def test_a_missing_hdf5_filter_is_no_damage(path, monkeypatch):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (9, 9), "u1", compression=305, allow_unknown_filter=True)
    with pytest.raises(InputError, match=r"filter 305, which cannot be read.*h5repack"):
        open_source(path)
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.raises(InputError, match=r"gigadenoise\[microscopy\]"):
        open_source(path)


def test_hdf5_with_no_image_is_no_damage(path):
    with h5py.File(path, "w") as file:
        file["list"] = [1, 2, 3]
    with pytest.raises(InputError, match="HDF5 file with no numeric array"):
        open_source(path)
