"""A sound file is never called damaged."""

import gzip
import struct
import zipfile

import numpy as np
import pytest
import tifffile
from PIL import Image

from gigadenoise import InputError
from gigadenoise._storage.collection.discovery import discover
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import open_source
from tests.storage.readers.reading import noise

DM3 = struct.pack(">III", 3, 600, 1)


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_source(path)
    assert "damaged" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("head", "title", "cure"),
    [
        (DM3, "DigitalMicrograph", "Bio-Formats"),
        (struct.pack(">IQI", 4, 600, 1), "DigitalMicrograph", "HyperSpy"),
        (b"OLYMPUSRAWFORMAT", "Olympus", "bfconvert"),
        (struct.pack("<i", 348).ljust(344, b"\0") + b"n+1\0", "NIfTI", "SimpleITK"),
        (b"NRRD0004\n", "NRRD", "Fiji"),
        (b"GRIB\0\0\0\1", "GRIB", "gdal_translate"),
        (b"\x0e\x03\x13\x01", "HDF4", "gdal_translate"),
        (b"\0\0\0\x18ftypheic", "HEIF", "magick"),
        (b"\0\0\0\x18ftypisom", "video", "--stack t"),
        (b"%PDF-1.7", "PDF", "pdfimages"),
        (gzip.compress(b"a map"), "compressed", "Unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_is_named_by_its_content(tmp_path, head, title, cure):
    (path := tmp_path / "file").write_bytes(head + bytes(600))
    message = refusal(path).removeprefix(str(path))
    assert title in message and cure in message


def test_the_digitalmicrograph_sample(data):
    assert "is a DigitalMicrograph file" in refusal(data / "instruments/dm/test_STEM_image.dm3")


def test_a_slide_is_not_taken_for_its_thumbnail(tmp_path):
    tifffile.imwrite(tmp_path / "slide.vsi", noise((20, 30)))
    assert "Olympus VSI" in refusal(tmp_path / "slide.vsi")


def test_a_relative_of_tiff_is_named_if_it_does_not_open(tmp_path):
    tifffile.imwrite(path := tmp_path / "photo.NEF", noise((20, 30)))
    assert open_source(path).info.shape == (20, 30)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(34713)
    assert "camera's raw file" in refusal(path)


def test_an_archive_of_images(tmp_path):
    with zipfile.ZipFile(tmp_path / "slices.zip", "w") as archive:
        archive.writestr("1.tif", b"II*\0")
    assert "Unpack it" in refusal(tmp_path / "slices.zip")


def test_a_missing_codec(tmp_path):
    Image.fromarray(noise((20, 30))).save(path := tmp_path / "image.bmp")
    content = bytearray(path.read_bytes())
    content[30] = 5  # Its pixels are a PNG.
    path.write_bytes(content)
    assert "uses a codec or feature (Unsupported BMP compression" in refusal(path)


def test_an_unknown_file_that_starts_like_some_picture(tmp_path):
    header = struct.pack("<BBBxxxxxHHHHBB", 0, 0, 2, 0, 0, 900, 900, 24, 0)  # TGA has no mark.
    for name in ("table.bin", "cut.tga"):
        (tmp_path / name).write_bytes(header + np.arange(99).tobytes())
    assert "not an image in a format that can be read" in refusal(tmp_path / "table.bin")
    with pytest.raises(InputError, match="truncated"):
        open_source(tmp_path / "cut.tga")


def test_a_batch_names_the_formats_that_it_passes_over(tmp_path):
    for name in ("a.dm3", "b.dm3"):
        (tmp_path / name).write_bytes(DM3)
    np.save(tmp_path / "c.npy", noise((9, 9)))
    [warning] = discover([Location(tmp_path)], Location(tmp_path / "out")).warnings
    assert "DigitalMicrograph file cannot be read: a.dm3, b.dm3. Export it" in warning
