"""FITS. The result of a FITS source is that file again, with one image's pixels replaced."""

import contextlib
import gzip
import json
import math
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.image import AXES, FitsUnit, Image, ImageInfo
from gigadenoise._storage.io import files
from gigadenoise._storage.metadata import fits_cards
from gigadenoise._storage.metadata.fits_cards import BLOCK_BYTES, RECORD_CARD
from gigadenoise._storage.writers.fields import fields_beyond
from gigadenoise._storage.writers.options import FileOptions, parse_codec
from gigadenoise._storage.writers.tiff_tiles import windows_of

_COPIED_BYTES = 4 << 20
_STALE_CARDS = ("BSCALE", "BZERO", "BLANK", "DATASUM")


def check(info: ImageInfo, options: FileOptions) -> None:
    fits_cards.astropy_fits("A FITS target")
    parse_codec(options.compression or "none", "FITS", ("none",))
    if info.dtype == np.float16:
        raise InputError("FITS has no float16 pixels; choose float32 with --dtype.")
    if _stored_dims(info)[-2:] != ("y", "x"):
        raise InputError("A FITS result keeps its source's rows and columns; end --axes in yx.")


def unsupported(info: ImageInfo) -> list[str]:
    attributes = info.metadata.attributes
    supported = {"the nodata value"} if info.dtype.kind != "f" or _is_nan(info.nodata) else set()
    if info.metadata.fits_unit or all(fits_cards.is_card(*item) for item in attributes.items()):
        supported.add("attributes")
    if info.metadata.fits_unit or "BAYERPAT" in attributes:
        supported.add("that it is a raw colour mosaic")
    stated = {name for name, cards in _coordinates(info).items() if cards}
    if info.metadata.fits_unit or _has_coordinates(info):
        stated = set(info.dims)
    supported |= {f"the {name} spacing" for name in stated}
    supported |= {f"the direction of {name}" for name in stated}
    supported |= {"the pixel size", "the origin"} if stated >= {"y", "x"} else set()
    present = {
        "that the channels are RGB": info.rgb,
        "which channel is alpha": info.alpha is not None,
        "the ICC profile": info.metadata.icc_profile,
    }
    return fields_beyond(supported, info) + [what for what, is_there in present.items() if is_there]


def _is_nan(value: float | None) -> bool:
    return value is not None and math.isnan(value)


def _stored_dims(info: ImageInfo) -> tuple[str, ...]:
    return info.metadata.fits_unit.dims if info.metadata.fits_unit else info.dims


def _has_coordinates(info: ImageInfo) -> bool:
    return fits_cards.axis_of(info.metadata.attributes, 1) is not None


def _coordinates(info: ImageInfo) -> dict[str, dict[str, Any]]:
    numbered = enumerate(reversed(info.dims), 1)
    return {name: fits_cards.cards_of(info.axis(name), number) for number, name in numbered}


def write(levels: Sequence[Image], file: IO[bytes], json_text: str, options: FileOptions) -> None:
    image, unit = levels[0], levels[0].info.metadata.fits_unit
    if unit is None:
        header, added = _new_header(image.info)
        _write_unit(file, image, _with_record(header, json_text, image.info, added))
        return
    with _source(unit) as source, fits_cards.units_of(source, unit.location) as units:
        primary, own = units[0], units[unit.number]
        header, place = own.header.copy(), own.fileinfo()
        first = _with_record(primary.header.copy(), json_text, image.info, ())
        if unit.number:
            _write_header(file, first)
            _copy(source, file, primary.fileinfo()["datLoc"], place["hdrLoc"])
        _write_unit(file, image, _as_extension(header) if unit.number else first)
        _copy(source, file, place["datLoc"] + place["datSpan"], None)


@contextlib.contextmanager
def _source(unit: FitsUnit) -> Iterator[Any]:
    gzipped = files.read(unit.location, 0, 2) == fits_cards.GZIP_SIGNATURE
    with files.open_file(unit.location) as file:
        yield gzip.GzipFile(fileobj=file) if gzipped else file


def _new_header(info: ImageInfo) -> tuple[Any, list[str]]:
    """A primary header, and the keywords in it that are not attributes."""
    fits = fits_cards.astropy_fits("A FITS target")
    sides = {f"NAXIS{number}": size for number, size in enumerate(reversed(info.shape), 1)}
    cards = dict(item for item in info.metadata.attributes.items() if fits_cards.is_card(*item))
    added = {} if _has_coordinates(info) else _coordinates(info)
    new = {key: value for one in added.values() for key, value in one.items() if key not in cards}
    cards = {"SIMPLE": True, "BITPIX": 8, "NAXIS": len(sides), **sides, **cards, **new}
    named = ((f"HIERARCH {key}" if " " in key else key, value) for key, value in cards.items())
    return fits.Header(list(named)), list(new)


def _as_extension(header: Any) -> Any:
    """A tile-compressed image may remember that it was once the primary one."""
    if "SIMPLE" in header:
        for key in ("SIMPLE", "EXTEND"):
            header.remove(key, ignore_missing=True)
        header.insert(0, ("XTENSION", "IMAGE"))
        header.set("PCOUNT", 0, after=f"NAXIS{header['NAXIS']}")
        header.set("GCOUNT", 1, after="PCOUNT")
    return header


def _with_record(header: Any, json_text: str, info: ImageInfo, added: Sequence[str]) -> Any:
    record, unit, dims = json.loads(json_text), info.metadata.fits_unit, _stored_dims(info)
    attributes = record["image"].get("attributes", {}).items() if unit is None else ()
    record["image"]["attributes"] = dict(one for one in attributes if not fits_cards.is_card(*one))
    record["unit"] = {"number": unit.number if unit else 0, "dims": dims, "added": added}
    record["unit"]["shape"] = [info.size(dim) for dim in dims]
    # FITS gives quotes and ampersands a meaning, and spaces none, where a long text is broken.
    escapes = {ord(char): f"\\u{ord(char):04x}" for char in "'& \x7f"}
    header[RECORD_CARD] = json.dumps(record, separators=(",", ":")).translate(escapes)
    return header


def _write_header(file: IO[bytes], header: Any) -> None:
    header.remove("CHECKSUM", ignore_missing=True, remove_all=True)
    file.write(header.tostring().encode("ascii", "replace"))


def _write_unit(file: IO[bytes], image: Image, header: Any) -> None:
    info, bits = image.info, 8 * image.info.dtype.itemsize
    # FITS has unsigned bytes and signed wider integers. The rest are shifted by half their range.
    kind = "f" if info.dtype.kind == "f" else "u" if bits == 8 else "i"
    zero = 0 if kind == info.dtype.kind else -128 if bits == 8 else 1 << (bits - 1)
    for key in _STALE_CARDS:
        header.remove(key, ignore_missing=True, remove_all=True)
    header["BITPIX"] = -bits if kind == "f" else bits
    if zero:
        header.update(BSCALE=1, BZERO=zero)
    if info.nodata is not None and kind != "f":
        header["BLANK"] = int(info.nodata) - zero
    _write_header(file, header)
    _write_pixels(file, image, is_shifted=bool(zero))
    _pad(file)


def _write_pixels(file: IO[bytes], image: Image, *, is_shifted: bool) -> None:
    """Each window is read once, and its rows go to their places."""
    info, start, dims = image.info, file.tell(), _stored_dims(image.info)
    shape, size = [info.size(dim) for dim in dims], info.dtype.itemsize
    sides = image.block if min(image.block) > 1 else info.plane_shape
    for plane in info.planes():
        for rows, columns in windows_of(info, sides):
            pixels = image.read(plane, rows, columns).astype(info.dtype.newbyteorder(">"), "C")
            if is_shifted:
                pixels.view(np.uint8)[..., ::size] ^= 0x80
            for channel, window in enumerate(pixels):
                at = dict(zip(AXES, (plane.t, channel, plane.z, rows.start, 0), strict=True))
                first = int(np.ravel_multi_index([at.get(dim, 0) for dim in dims], shape))
                for number, row in enumerate(window):
                    file.seek(start + (first + number * shape[-1] + columns.start) * size)
                    file.write(row.tobytes())
    file.seek(start + math.prod(shape) * size)


def _copy(source: IO[bytes], file: IO[bytes], start: int, stop: int | None) -> None:
    source.seek(start)
    left = math.inf if stop is None else stop - start
    try:
        while left and (data := source.read(int(min(left, _COPIED_BYTES)))):
            left -= file.write(data)
    except (EOFError, gzip.BadGzipFile) as error:
        raise DamagedDataError(f"The source's other extensions are damaged: {error}.") from None
    _pad(file)


def _pad(file: IO[bytes]) -> None:
    file.write(bytes(-file.tell() % BLOCK_BYTES))


def read_json(file: IO[bytes]) -> str | None:
    if file.read(9) != b"SIMPLE  =":
        return None
    file.seek(0)
    fits = fits_cards.astropy_fits("A FITS target")
    with contextlib.suppress(ValueError, EOFError, fits.VerifyError):
        try:
            return fits.Header.fromfile(file).get(RECORD_CARD)
        except OSError as error:  # Astropy's word for a header with no end has no number.
            if error.errno:
                raise
    return None
