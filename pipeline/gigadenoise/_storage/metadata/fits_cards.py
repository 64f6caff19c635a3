"""The cards of FITS headers, as attributes and as axes."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from typing import IO, Any

from gigadenoise._storage.extras import library
from gigadenoise._storage.image import Axis
from gigadenoise._storage.metadata.units import LENGTHS, TIMES, unit_name

RECORD_CARD = "GIGADENO"
"""The card of the primary header that holds our JSON."""
BLOCK_BYTES = 2880
GZIP_SIGNATURE = b"\x1f\x8b"

_STRUCTURAL = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|(CHECK|DATA)SUM|"
    rf"COMMENT|HISTORY|CONTINUE|END|{RECORD_CARD}|"
)
_KEYWORD = re.compile(r"[A-Z0-9_-]{1,8}|[A-Z0-9_-]+( [A-Z0-9_-]+)+")
_LONGEST_HIERARCH = 66  # Of keyword and value together: such a card cannot be continued.
_CELESTIAL = re.compile(r"(RA--|DEC-|.LON|.LAT|..LN|..LT)-.*")
_DEGREE = "degree"
_SYMBOLS = {
    name: symbol.replace("µ", "u")
    for name, (symbol, _) in (LENGTHS | TIMES).items()
    if name in TIMES or name.endswith("meter")
} | {"angstrom": "Angstrom", _DEGREE: "deg"}


def astropy_fits(need: str) -> Any:
    return library("astropy.io.fits", "fits", need)


@contextlib.contextmanager
def units_of(file: IO[bytes], name: object) -> Iterator[Any]:
    """A file's header and data units, with their values as stored."""
    fits = astropy_fits(f"{name} is FITS, which")
    with (
        warnings.catch_warnings(action="ignore"),
        fits.open(file, memmap=False, do_not_scale_image_data=True) as units,
    ):
        yield units


def attributes_of(header: Any) -> dict[str, Any]:
    """The cards that say something of the image, rather than of how it is stored."""
    from astropy.io.fits import VerifyError

    attributes = {}
    for card in header.cards:
        with contextlib.suppress(VerifyError):  # Cameras write values that no one can parse.
            key, value = card.keyword, card.value
            if not _STRUCTURAL.fullmatch(key) and isinstance(value, str | int | float):
                attributes[key] = value
    return attributes


def is_card(key: str, value: object) -> bool:
    """Whether an attribute can be written as a card, and would be read back the same."""
    if _STRUCTURAL.fullmatch(key) or not _KEYWORD.fullmatch(key):
        return False
    if " " in key and len(key) + len(repr(value)) > _LONGEST_HIERARCH:
        return False
    if isinstance(value, str):
        return value.isascii() and value.isprintable() and value == value.rstrip()
    return isinstance(value, int | float) and math.isfinite(value)


def axis_of(cards: dict[str, Any], number: int) -> Axis | None:
    """The step along an axis, counted from 1 as in FITS, and its origin if it is linear."""

    def value(key: str, default: float) -> float:
        found = cards.get(key, default)
        return float(found) if isinstance(found, int | float) else default

    rows = sorted({number, *((1, 2) if number <= 2 else ())})
    if any(f"CD{row}_{number}" in cards for row in rows):
        steps = {row: value(f"CD{row}_{number}", 0) for row in rows}
    elif f"CDELT{number}" in cards or f"PC{number}_{number}" in cards:
        steps = {
            row: value(f"CDELT{row}", 1) * value(f"PC{row}_{number}", row == number) for row in rows
        }
    else:
        return None
    kind = str(cards.get(f"CTYPE{number}", ""))
    is_celestial = _CELESTIAL.fullmatch(kind) is not None
    # A turned sky mixes two angles. Other axes, such as a slit and a spectrum, share no unit.
    step = math.hypot(*steps.values()) if is_celestial else steps[number]
    step = math.copysign(step, steps[number])
    unit = cards.get(f"CUNIT{number}") or ("deg" if is_celestial else None)
    origin = value(f"CRVAL{number}", 0) + (1 - value(f"CRPIX{number}", 0)) * step
    is_linear = kind[4:5] != "-" and sum(map(bool, steps.values())) == 1
    axis = Axis(step, origin if is_linear else 0.0, _DEGREE if unit == "deg" else unit_name(unit))
    return axis if step and (abs(step) != 1 or axis.unit) else None


def cards_of(axis: Axis, number: int) -> dict[str, Any]:
    """A linear coordinate for an axis, if FITS knows its unit."""
    if axis.unit not in _SYMBOLS or not (
        axis.spacing and math.isfinite(axis.spacing + axis.offset)
    ):
        return {}
    values = {"CRPIX": 1.0, "CRVAL": float(axis.offset), "CDELT": float(axis.spacing)}
    return {f"{key}{number}": one for key, one in (values | {"CUNIT": _SYMBOLS[axis.unit]}).items()}
