"""PNG, PNM, NPY, FITS and the formats of Pillow, imagecodecs and imageio."""

import os
import struct
import sys
import zlib

import imagecodecs
import imageio.v3
import numpy as np
import pytest
from astropy.io import fits
from PIL import Image, ImageOps

from gigadenoise import InputError
from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.image import Axis, Plane
from gigadenoise._storage.io import files
from gigadenoise._storage.readers import list_images, open_source
from gigadenoise._storage.readers.png import chunks
from tests.storage.readers.reading import assert_reads, channels_first, first_plane, noise, pixels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image"


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_large_png_is_streamed_with_all_its_bits(path, everything_is_large, dtype, channels):
    stored = np.cumsum(noise((70, 50, channels)) % 5, axis=0).astype(dtype).squeeze() * 3
    path.write_bytes(imagecodecs.png_encode(stored))
    image = open_source(path)
    assert image.sequential
    assert image.block[0] < 40
    assert_reads(image, channels_first(stored))


def test_damage_deep_in_a_large_png_is_placed(path, everything_is_large, monkeypatch):
    monkeypatch.setattr(chunks, "_CHECKED_WHOLE", 0)
    content = bytearray(imagecodecs.png_encode(noise((300, 100))))
    content[20_000] ^= 1
    path.write_bytes(content)
    with pytest.raises(DamagedDataError, match=r"row \d+: the IDAT chunk at byte \d+ fails"):
        first_plane(open_source(path))
    path.write_bytes(content[:25_000])
    with pytest.raises(InputError, match="truncated"):
        open_source(path)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(path, kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise((20, 30, 3))).save(path, kind, exif=exif)
    with Image.open(path) as picture:
        assert_reads(open_source(path), channels_first(ImageOps.exif_transpose(picture)))


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_avif_orientation(path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    ramp = np.add.outer(np.arange(20) * 8, np.arange(30) * 3).astype("u1")
    Image.fromarray(ramp).convert("RGB").save(path, "AVIF", exif=exif, speed=10, max_threads=1)
    with Image.open(path) as picture:
        expected = channels_first(ImageOps.exif_transpose(picture))
    np.testing.assert_allclose(pixels(open_source(path)), expected, atol=2)


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_resolution_and_profile(path, kind):
    Image.fromarray(noise((8, 8, 3))).save(path, kind, dpi=(254, 127), icc_profile=b"profile" * 9)
    metadata = open_source(path).info.metadata
    assert metadata.icc_profile == b"profile" * 9
    expected = Axis(200, unit="micrometer") if kind == "PNG" else Axis(1 / 127, unit="inch")
    assert metadata.axes["y"] == expected


@pytest.mark.parametrize(
    ("kind", "mode", "read_as"),
    [
        ("JPEG", "L", "L"),
        ("JPEG", "CMYK", "CMYK"),
        ("BMP", "RGB", "RGB"),
        ("BMP", "P", "RGB"),
        ("GIF", "P", "RGB"),
        ("GIF", "L", "L"),
        ("TGA", "LA", "LA"),
        ("PCX", "RGB", "RGB"),
        ("WEBP", "RGBA", "RGBA"),
        ("JPEG2000", "RGB", "RGB"),
    ],
)
def test_pictures_equal_pillow(path, kind, mode, read_as):
    Image.fromarray(noise((20, 30, 4))).convert("RGBA" if "A" in mode else "RGB").convert(
        mode
    ).save(path, kind)
    image = open_source(path)
    with Image.open(path) as picture:
        assert_reads(image, channels_first(picture.convert(read_as)))
    assert (image.info.rgb, image.info.alpha is not None) == ("RGB" in read_as, "A" in read_as)


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_frames_are_time_points(path, kind):
    frames = noise((3, 10, 12, 3)) // 64 * 64
    first, *others = map(Image.fromarray, frames)
    first.save(path, kind, save_all=True, append_images=others, lossless=True)
    image = open_source(path)
    assert image.info.dims == tuple("tcyx")
    np.testing.assert_array_equal(pixels(image)[:, :3], np.moveaxis(frames, -1, 1))


def test_pillows_pixel_limit_neither_applies_nor_is_changed(path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    for kind in ("JPEG", "BMP", "PNG"):
        Image.fromarray(noise((20, 30))).save(path, kind)
        assert pixels(open_source(path)).shape == (20, 30)
    assert Image.MAX_IMAGE_PIXELS == 10


def test_bands_of_a_large_jpeg_decode_it_once(path, everything_is_large, monkeypatch):
    Image.fromarray(noise((100, 100))).save(path, "JPEG")
    other = path.with_suffix(".png")
    decodes, decode = [], imagecodecs.jpeg8_decode
    monkeypatch.setattr(imagecodecs, "jpeg8_decode", lambda data: decodes.append(1) or decode(data))
    Image.fromarray(noise((60, 60))).save(other, "PNG")
    for _ in open_source(path).bands(Plane(), 10):
        first_plane(open_source(other))  # Other work, which flushes the shared cache.
    assert len(decodes) == 1


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("jpeg2k", {"reversible": True}),
        ("jpegxl", {"lossless": True}),
        ("jpegls", {}),
        ("jpeg8", {"lossless": True, "bitspersample": 16}),
    ],
)
def test_deep_colour_keeps_its_bits(path, codec, options):
    stored = noise((20, 30, 3), "u2")
    path.write_bytes(getattr(imagecodecs, f"{codec}_encode")(stored, **options))
    assert_reads(open_source(path), channels_first(stored))


def test_a_format_of_imageio(tmp_path):
    stored = noise((20, 30), "f4")
    imageio.v3.imwrite(tmp_path / "image.bsdf", stored)
    assert_reads(open_source(tmp_path / "image.bsdf"), stored)


def test_dicom(path):
    def element(group, number, kind, value):
        length = struct.pack("<xxI", len(value)) if kind == b"OW" else struct.pack("<H", len(value))
        return struct.pack("<HH", group, number) + kind + length + value

    stored = noise((20, 30), "<u2")
    sizes = {0x02: 1, 0x10: 20, 0x11: 30, 0x100: 16, 0x103: 0}
    path.write_bytes(
        bytes(128)
        + b"DICM"
        + element(2, 0x10, b"UI", b"1.2.840.10008.1.2.1\0")
        + b"".join(element(0x28, n, b"US", struct.pack("<H", size)) for n, size in sizes.items())
        + element(0x7FE0, 0x10, b"OW", stored.tobytes())
    )
    assert_reads(open_source(path), stored)


@pytest.mark.parametrize(
    ("magic", "shape"),
    [("P2", (40, 30)), ("P3", (40, 30, 3)), ("P5", (40, 30)), ("P6", (40, 30, 3))],
)
@pytest.mark.parametrize(("top", "dtype"), [(255, "u1"), (4095, ">u2")])
def test_pnm(path, everything_is_large, magic, shape, top, dtype):
    stored = (noise(shape, dtype) & top).astype(dtype)
    text = " # 12 not a sample\n".join(" ".join(map(str, row.ravel())) for row in stored).encode()
    header = f"{magic}\n# 99 by hand\n30 # wide\n40\n{top}\n".encode()
    path.write_bytes(header + (text if magic in "P2P3" else stored.tobytes()))
    assert_reads(open_source(path), channels_first(stored))


def test_pixels_that_look_like_a_header_are_pixels(path):
    path.write_bytes(b"P5 2 2 255\n\n# 1")
    assert pixels(open_source(path)).tobytes() == b"\n# 1"


def test_pam_pfm_and_joined_images(path):
    stored = noise((5, 6, 2))
    header = b"P7\nWIDTH 6\nHEIGHT 5\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n"
    floats = noise((5, 6), "<f4")
    path.write_bytes(header + stored.tobytes() + b"Pf\n6 5\n-1.0\n" + floats.tobytes())
    assert len(list_images(path)) == 2
    assert_reads(open_source(path, image=0), channels_first(stored))
    assert open_source(path, image=0).info.alpha == 1
    assert_reads(open_source(path, image=1), floats[::-1])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [">i2", "<f8"])
@pytest.mark.parametrize("shape", [(2, 3, 30, 5000), (2, 3, 700, 9)])
def test_npy(tmp_path, order, dtype, shape):
    stored = np.asarray(noise(shape, dtype), order=order)
    np.save(tmp_path / "a.npy", stored)
    assert_reads(open_source(tmp_path / "a.npy", axes="zcyx"), stored.swapaxes(0, 1))


def test_npz(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", raw=noise((8, 9)), flat=noise((8, 9), "f4"), times=[1])
    assert [entry.name for entry in list_images(tmp_path / "a.npz")] == ["raw", "flat"]
    assert_reads(open_source(tmp_path / "a.npz", image="raw"), noise((8, 9)))


def test_a_file_that_shrinks_after_opening_is_not_read_as_zeros(tmp_path):
    np.save(path := tmp_path / "a.npy", noise((50, 50)))
    image = open_source(path)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(DamagedDataError, match="ends early"):
        first_plane(image)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "f4"])
@pytest.mark.parametrize("storage", ["plain", "tiles", "gzip"])
def test_fits_equals_astropy(tmp_path, dtype, storage):
    path, header = (
        tmp_path / ("a.fits.gz" if storage == "gzip" else "a.fits"),
        fits.Header({"CRVAL1": 12.5}),
    )
    kind = fits.CompImageHDU if storage == "tiles" else fits.ImageHDU
    fits.HDUList([fits.PrimaryHDU(), kind(noise((3, 20, 30), dtype), header)]).writeto(path)
    image = open_source(path)
    assert_reads(image, fits.getdata(path))
    assert image.info.metadata.attributes["CRVAL1"] == 12.5


def test_fits_extensions_scaling_and_blanks(path):
    stored = np.arange(12, dtype="i2").reshape(3, 4)
    scaled, counts = fits.ImageHDU(stored, name="SCI"), fits.ImageHDU(stored, name="COUNTS")
    scaled.header.update(BSCALE=0.5, BZERO=100, BLANK=5)
    counts.header.update(BLANK=7)
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1])])
    fits.HDUList([fits.PrimaryHDU(), scaled, counts, table]).writeto(path)
    assert [entry.name for entry in list_images(path)] == ["SCI", "COUNTS"]
    assert_reads(open_source(path, image="SCI"), fits.getdata(path, "SCI"))
    assert open_source(path, image="COUNTS").info.nodata == 7


def test_fits_names_its_extra(path, monkeypatch):
    fits.writeto(path, noise((8, 8)))
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(InputError, match=r"gigadenoise\[fits\]"):
        open_source(path)


def save(path, kind):
    values = noise((64, 64))
    if kind == "NPY":
        with path.open("wb") as file:
            np.save(file, values)
    elif kind == "FITS":
        fits.writeto(path, values)
    elif kind == "plain PNM":
        path.write_text("P2 64 64 255\n" + " ".join(map(str, values.ravel())))
    else:
        Image.fromarray(values).save(path, kind)


@pytest.mark.parametrize(
    "kind",
    [
        "PNG",
        "JPEG",
        "TIFF",
        "PPM",
        "plain PNM",
        "GIF",
        "BMP",
        "WEBP",
        "JPEG2000",
        "AVIF",
        "NPY",
        "FITS",
    ],
)
def test_truncated_files_are_refused_on_opening(path, kind, capfd):
    save(path, kind)
    content = path.read_bytes()
    for share in (0.002, 0.01, 0.1, 0.5, 0.75):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=str(path)):
            open_source(path)
    assert not capfd.readouterr().err


def claim(content, kind, side):
    if kind == "PNG":
        header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
        return content[:12] + header + zlib.crc32(header).to_bytes(4) + content[33:]
    old, new = {
        "JPEG": (b"\x08\x00\x40\x00\x40", b"\x08" + struct.pack(">HH", *[min(side, 65500)] * 2)),
        "BMP": (struct.pack("<II", 64, 64), struct.pack("<II", side, side)),
        "PPM": (b"64 64", b"%d %d" % (side, side)),
        "NPY": (b"(64, 64), }" + b" " * 20, (b"(%d, %d), }" % (side, side)).ljust(31)),
    }[kind]
    assert old in content
    return content.replace(old, new, 1)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "PPM", "NPY"])
@pytest.mark.parametrize("side", [50_000, 2_000_000_000])
def test_absurd_headers_are_refused(path, kind, side):
    save(path, kind)
    path.write_bytes(claim(path.read_bytes(), kind, side))
    with pytest.raises(InputError, match=r"truncated|past the limit"):
        open_source(path)


@pytest.mark.parametrize("large", [False, True])
def test_the_fingerprint_of_a_file(tmp_path, monkeypatch, large):
    if large:
        monkeypatch.setattr(files, "HASHED_WHOLE", 0)
    values = noise((1000, 1000))
    np.save(path := tmp_path / "a.npy", values)
    os.utime(path, (1e9, 1e9))
    before = open_source(path).fingerprint()
    path = path.rename(tmp_path / "b.npy")
    assert open_source(path).fingerprint() == before
    assert open_source(path, axes="xy").fingerprint() != before
    values[100, 100] ^= 1
    np.save(path, values)
    assert open_source(path).fingerprint() != before
