"""FITS in and out, as Astropy sees it."""

import sys
from dataclasses import replace

import fsspec
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from gigadenoise import InputError
from gigadenoise._api.request import prepare
from gigadenoise._storage.readers import open_source
from gigadenoise._storage.writers import tiff_tiles
from tests.jobs.support import QUICK, noisy, run_here
from tests.storage.geography.rasters import convert
from tests.storage.readers.reading import assert_reads, noise
from tests.storage.writers.samples import MICROSCOPY, pyramid, write

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 250.4, "CRVAL2": 36.4}
SKY |= {"CRPIX1": 9.0, "CRPIX2": 7.0, "CD1_1": -4e-4, "CD1_2": 3e-4, "CD2_1": 3e-4, "CD2_2": 4e-4}
SCIENCE = noisy(40, 50, dtype="f4")


def exposure(path, kind=fits.ImageHDU):
    primary = fits.PrimaryHDU(header=fits.Header({"EXPTIME": 300.0, "FILTER": "r"}))
    primary.header["HISTORY"] = "Flat-fielded"
    science = kind(SCIENCE, fits.Header(SKY), name="SCI")
    science.header["FILTER"] = ("i", "as measured")
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])], name="STARS")
    others = [kind(np.sqrt(SCIENCE), name="ERR"), kind(noise((40, 50), "i2"), name="DQ")]
    fits.HDUList([primary, table, science, *others]).writeto(path, checksum=True)
    return path


def assert_keeps_all_but(source, target, number):
    """Every card, in order and with its comment, and the values of every other unit."""
    stale = ("CHECKSUM", "DATASUM", "GIGADENO", "BSCALE", "BZERO", "")
    with fits.open(source) as before, fits.open(target, checksum=True) as after:
        after.verify("exception")
        for position, pair in enumerate(zip(before, after, strict=True)):
            old, new = (
                [tuple(c) for c in one.header.cards if c.keyword not in stale] for one in pair
            )
            assert old == new
            if position != number:
                np.testing.assert_array_equal(*(one.data for one in pair))


@pytest.mark.filterwarnings("error")  # Astropy only warns of a wrong checksum.
@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("a.fits", fits.ImageHDU, {}),
        ("a.fits.gz", fits.ImageHDU, {"tile": 32, "chunk": 16}),
        ("a.fz", fits.CompImageHDU, {}),
    ],
)
def test_only_the_science_image_changes(tmp_path, name, kind, options):
    source, target = exposure(tmp_path / name, kind), tmp_path / "out.fits"
    report = run_here(source, target, **QUICK, **options)
    assert_keeps_all_but(source, target, 2)
    assert 3 < np.std(fits.getdata(target, "SCI") - SCIENCE) < 12
    assert report.dropped == ()
    assert "The other FITS extensions are copied unchanged: STARS, ERR, DQ." in report.warnings
    assert prepare(source, target, QUICK | options).finished[0]


def test_an_extension_has_the_primary_header_and_lists_what_stays_behind(tmp_path):
    source = exposure(tmp_path / "a.fits")
    report = convert(source, tmp_path / "b.zarr")
    assert [one.partition(" (")[0] for one in report.dropped] == [
        "FITS comments and history",
        "the FITS extensions STARS, ERR, DQ",
    ]
    convert(tmp_path / "b.zarr", tmp_path / "c.fits")
    header = fits.getheader(tmp_path / "c.fits")
    assert (header["EXPTIME"], header["FILTER"]) == (300, "i")
    assert WCS(header).wcs.compare(WCS(fits.Header(SKY)).wcs, cmp=1)


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        *[({"EXTNAME": name}, (0,)) for name in ("ERR", "DQ", "var_poisson", "CHIP1.WHT", "STAT")],
        ({"EXTNAME": "B", "HDUCLAS2": "QUALITY"}, (0,)),
        *[({"EXTNAME": name}, ()) for name in ("SCI", "IMAGE", "FLUX", "CCD1", "TERRAIN")],
    ],
)
def test_errors_and_flags_are_not_pictures(tmp_path, cards, expected):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(SCIENCE, fits.Header(cards))]).writeto(
        tmp_path / "a"
    )
    assert open_source(tmp_path / "a").info.categorical == expected


def test_several_science_images_are_denoised_in_turn(tmp_path):
    chips = [fits.ImageHDU(SCIENCE, name=name) for name in ("A", "B")]
    fits.HDUList([fits.PrimaryHDU(), *chips]).writeto(source := tmp_path / "0.fits")
    with pytest.raises(InputError, match="holds 2 images"):
        open_source(source)
    for name in "AB":
        run_here(source, source := tmp_path / f"{name}.fits", image=name, **QUICK)
    np.testing.assert_array_equal(fits.getdata(source, "A"), fits.getdata(source, "B"))
    assert (fits.getdata(source, "B") != SCIENCE).any()


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (SKY, (-5e-4, 0, "degree")),
        ({"CDELT1": 0.5, "CRVAL1": 400.0, "CRPIX1": 3.0, "CUNIT1": "nm"}, (0.5, 399, "nanometer")),
        ({"CTYPE1": "GLON-CAR", "CDELT1": 2.0, "PC1_1": -0.5}, (-1, 0, "degree")),
        ({"CDELT1": 1.0, "CRVAL1": 7.0}, (1, 0, None)),
    ],
)
def test_the_pixel_size(tmp_path, cards, expected):
    fits.writeto(tmp_path / "a.fits", SCIENCE, fits.Header(cards))
    x = open_source(tmp_path / "a.fits").info.axis("x")
    assert (x.spacing, x.offset, x.unit) == pytest.approx(expected)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_every_type(tmp_path, dtype):
    values = noise((7, 9), dtype)
    path = write(tmp_path / "a.fits", pyramid(values, "yx"))
    assert fits.getdata(path).tolist() == values.tolist()
    assert_reads(open_source(path), values)


def test_any_image_comes_back_as_it_was_described(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_tiles, "_WINDOW_BYTES", 1)
    attributes = {"OBJECT": "M 13", "ESO DET GAIN": 2.5, "note": "it's  a & b " * 30}
    metadata = replace(MICROSCOPY, attributes=MICROSCOPY.attributes | attributes)
    values = noise((2, 2, 3, 20, 40), "u2")
    [image] = pyramid(values, "tczyx", metadata=metadata, nodata=7)
    image.block = (16, 16)
    path = write(tmp_path / "a.fits", [image])
    assert open_source(path).info == image.info
    with fits.open(path) as [unit]:
        unit.verify("exception")
        assert (unit.header["BLANK"], unit.header["ESO DET GAIN"]) == (7 - 32768, 2.5)
        assert (unit.header["CDELT1"], unit.header["CUNIT1"]) == (0.65, "um")
        np.testing.assert_array_equal(unit.data, values)


@pytest.mark.parametrize(("shape", "axes"), [((1, 5, 6, 7), None), ((3, 2, 6, 7), "zcyx")])
def test_a_cube_keeps_its_stored_axes(tmp_path, shape, axes):
    fits.writeto(tmp_path / "a.fits", values := noise(shape, "f4"))
    fsspec.filesystem("memory").put(str(tmp_path / "a.fits"), url := f"memory://{tmp_path.name}/a")
    convert(url, tmp_path / "b.fits", axes=axes)
    np.testing.assert_array_equal(
        fits.getdata(tmp_path / "b.fits"), values.astype(">f4"), strict=True
    )


def test_a_stack_of_files_is_not_written_into_its_first(tmp_path):
    first = open_source(exposure(tmp_path / "a.fits")).info.metadata
    levels = pyramid(values := np.stack([SCIENCE] * 3), "zyx", metadata=first)
    assert levels[0].info.metadata.dropped == ("FITS comments and other extensions",)
    with fits.open(write(tmp_path / "b.fits", levels)) as [unit]:
        np.testing.assert_array_equal(unit.data, values)
        assert unit.header["EXPTIME"] == 300


def test_scaled_integers_become_floats(tmp_path):
    unit = fits.PrimaryHDU(np.arange(12, dtype="i2").reshape(3, 4))
    unit.header.update(BSCALE=0.5, BZERO=100, BLANK=5)
    unit.writeto(tmp_path / "a.fits")
    convert(tmp_path / "a.fits", tmp_path / "b.fits")
    np.testing.assert_array_equal(*(fits.getdata(tmp_path / name) for name in ("a.fits", "b.fits")))


def test_a_card_that_cannot_be_parsed_is_no_damage(tmp_path):
    source = exposure(tmp_path / "a.fits")
    source.write_bytes(source.read_bytes().replace(b"     300.0", b"  300 sec.", 1))
    convert(source, tmp_path / "b.fits")
    assert b"300 sec." in (tmp_path / "b.fits").read_bytes()
    assert_reads(open_source(tmp_path / "b.fits"), SCIENCE)


def test_a_file_that_is_cut_after_its_image_is_refused(tmp_path):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=np.ones(5000))])
    fits.HDUList([fits.PrimaryHDU(SCIENCE), table]).writeto(path := tmp_path / "a.fits")
    path.write_bytes(path.read_bytes()[:-6000])
    with pytest.raises(InputError, match="truncated"):
        open_source(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dtype": "float16"}, "float32"),
        ({"compression": "gzip"}, "choose none"),
        ({"axes": "xy"}, "end --axes in yx"),
    ],
)
def test_what_fits_cannot_take_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        convert(exposure(tmp_path / "a.fits"), tmp_path / "b.fits", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["a.fits"]


def test_a_target_names_its_extra(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", SCIENCE)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(InputError, match=r"gigadenoise\[fits\]"):
        convert(tmp_path / "a.npy", tmp_path / "b.fits")


@pytest.mark.parametrize(
    ("name", "image", "spacing"), [("m13.fits", None, -0.0002777), ("o4sp040b0_raw.fits", 1, 0.554)]
)
def test_samples(data, tmp_path, name, image, spacing):
    source = data / "instruments/fits" / name
    assert open_source(source, image=image).info.axis("x").spacing == pytest.approx(spacing)
    convert(source, tmp_path / "out.fits", image=image)
    assert_keeps_all_but(source, tmp_path / "out.fits", None)
