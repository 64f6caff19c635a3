"""FITS images, with their headers parsed by Astropy. Rows are in the order stored."""

import contextlib
import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import FitsUnit, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata import fits_cards
from gigadenoise._storage.metadata.categorical import is_no_picture
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.axes import UNKNOWN
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage, WithDefault
from gigadenoise._storage.readers.base.raw import RawArray
from gigadenoise._storage.readers.base.sections import SectionedArray

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_OWN_CARDS = re.compile(r"EXT(NAME|VER|LEVEL|TYPE)|HDUCLAS\w")  # Never inherited.
_MOSAIC_CARDS = ("BAYERPAT", "BAYRPAT", "COLORTYP", "CFAPAT", "CFATYPE", "BAYER", "MOSAIC")
_MOSAIC_CELL = re.compile(r"(BAYER[ _-]?)?[RGBCMYWE]{4}")
_BAND_BYTES = 16 << 20
_MOST_PADDING = fits_cards.BLOCK_BYTES - 1  # Some writers leave it out.


@contextlib.contextmanager
def _opened(location: Location) -> Iterator[Any]:
    with files.open_file(location) as file, fits_cards.units_of(file, location) as units:
        yield units


def catalogue(location: Location) -> Catalogue:
    gzipped = files.read(location, 0, 2) == fits_cards.GZIP_SIGNATURE
    with _opened(location) as units:
        images = [
            (n, unit) for n, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2
        ]
        place = units[-1].fileinfo()
        room = files.size_of(location) * (limits.DEFLATE_RATIO if gzipped else 1)
        limits.check_room(location, place["datLoc"] + place["datSpan"] - _MOST_PADDING, room)
        names = [unit.name for _, unit in images]
        if len(set(names)) < len(names) or not all(names):
            names = [f"{unit.name or 'HDU'},{n}" for n, unit in images]
        opened = [_open(location, units, number, gzipped) for number, _ in images]
    if not opened:
        raise InputError(f"{location} is a FITS file with no image in it.")
    pairs = zip(names, opened, strict=True)
    pictures = [name for name, one in pairs if not is_no_picture(one.metadata.attributes)]
    return WithDefault(
        {name: partial(opened.__getitem__, n) for n, name in enumerate(names)}, pictures
    )


def _open(location: Location, units: Any, number: int, gzipped: bool) -> FoundImage:
    unit = units[number]
    header, dtype = unit.header, np.dtype(_DTYPES[unit.header["BITPIX"]])
    if gzipped or hasattr(unit, "compression_type"):
        array: Any = _Sections(location, number, unit, gzipped)
    else:
        array = RawArray(location, unit.fileinfo()["datLoc"], unit.shape, dtype)
    scale, zero, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    blank = blank if dtype.kind != "f" and isinstance(blank, int) else None
    dims = (UNKNOWN,) * (len(unit.shape) - 2) + ("y", "x")
    metadata = _metadata(location, units, number)
    found = FoundImage("FITS", array, dims, rgb=False, nodata=blank, metadata=metadata)
    cards = metadata.attributes
    axes = {n: fits_cards.axis_of(cards, len(dims) - n) for n in range(len(dims))}
    found.axes_by_position = {position: axis for position, axis in axes.items() if axis}
    found.mosaic = any(_names_a_cell(cards.get(key)) for key in _MOSAIC_CARDS)
    record = files.json_object(units[0].header.get(fits_cards.RECORD_CARD)) or {}
    _use_record(found, record, number)
    half_range = -128 if dtype.itemsize == 1 else 1 << (8 * dtype.itemsize - 1)
    if scale == 1 and dtype.kind != "f" and zero == half_range:
        found.convert = _with_other_sign
        found.nodata = None if blank is None else blank + half_range
    elif (scale, zero) != (1, 0):
        found.convert, found.nodata = partial(_scaled, scale, zero, blank), None
    return found


def _metadata(location: Location, units: Any, number: int) -> Metadata:
    """A primary header with no image of its own speaks for every extension."""
    headers, cards = [units[number].header], {}
    if number and (not units[0].size or headers[0].get("INHERIT") is True):
        headers.append(units[0].header)
        shared = fits_cards.attributes_of(units[0].header)
        cards = {key: value for key, value in shared.items() if not _OWN_CARDS.fullmatch(key)}
    names = [unit.name for unit in units]
    others = tuple(
        name if name and names.count(name) == 1 else f"{name or 'HDU'},{n}"
        for n, name in enumerate(names)
        if n != number and (n or units[0].size)
    )
    frames = math.prod(units[number].shape[:-2])
    has_comments = any("COMMENT" in header or "HISTORY" in header for header in headers)
    return Metadata(
        attributes=cards | fits_cards.attributes_of(headers[0]),
        fits_unit=FitsUnit(location, number, others, has_comments, frames),
    )


def _use_record(found: FoundImage, record: dict[str, Any], number: int) -> None:
    """Our own result names its axes, and holds as JSON the attributes that no card could."""
    with contextlib.suppress(KeyError, TypeError, AttributeError):
        unit, image = record["unit"], record["image"]
        if unit["number"] == number and tuple(unit["shape"]) == found.array.shape:
            cards = {k: v for k, v in found.metadata.attributes.items() if k not in unit["added"]}
            found.embedded = image | {"attributes": cards | image.get("attributes", {})}
            found.dims = tuple(dim or UNKNOWN for dim in unit["dims"])


def _names_a_cell(value: object) -> bool:
    """Four colours, such as RGGB. Monochrome cameras write NONE, MONO or a number."""
    return _MOSAIC_CELL.fullmatch(str(value).strip().upper()) is not None


def _with_other_sign(samples: np.ndarray) -> np.ndarray:
    """FITS stores the integer types that it lacks shifted by half their range."""
    unsigned = np.dtype(f"u{samples.itemsize}")
    shifted = samples.view(unsigned) ^ unsigned.type(1 << (8 * samples.itemsize - 1))
    return shifted.view(np.int8) if samples.itemsize == 1 else shifted


def _scaled(scale: float, zero: float, blank: int | None, samples: np.ndarray) -> np.ndarray:
    pixels = samples.astype(np.result_type(samples.dtype, np.float32)) * scale + zero
    if blank is not None:
        pixels[samples == blank] = np.nan
    return pixels


class _Sections(SectionedArray):
    """A compressed image, which Astropy decodes in bands of rows."""

    def __init__(self, location: Location, number: int, unit: Any, gzipped: bool) -> None:
        (*leading, height, width), dtype = unit.shape, np.dtype(_DTYPES[unit.header["BITPIX"]])
        rows = height if gzipped else min(height, max(1, _BAND_BYTES // (width * dtype.itemsize)))
        super().__init__(location, unit.shape, (*(1 for _ in leading), rows, width), dtype)
        self._number = number

    @contextlib.contextmanager
    def reading(self) -> Iterator[Any]:
        with _opened(self.location) as units:
            yield units[self._number].section.__getitem__
