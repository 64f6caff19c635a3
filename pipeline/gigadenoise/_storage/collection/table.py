"""Text as spreadsheets save it, turned into rows of trimmed cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from gigadenoise._errors import InputError

DELIMITERS = ",;\t|"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It begins as UTF-16's mark does, so it comes first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = re.compile(
    r"^[\0\s\u200b\u200e\u200f\u202a-\u202e\ufeff]+|[\0\s\u200b\u200e\u200f\u202c]+$"
)
_TEXT_FORMULA = re.compile(r'="(.*)"')


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes, name: str) -> str:
    """The text. Bytes of an unknown code page survive as surrogates, for the caller to settle."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.rstrip(b"\0").count(0) > len(data) // 8:
        is_big_endian = data[0::2].count(0) > data[1::2].count(0)
        encoding = "utf-16-be" if is_big_endian else "utf-16-le"
    if encoding is None:
        return data.decode("utf-8-sig", "surrogateescape").rstrip("\0\x1a")
    try:
        return data.decode(encoding).rstrip("\0\x1a")
    except UnicodeDecodeError:
        raise InputError(f"{name} is not text, or is cut short; save it as CSV UTF-8.") from None


def rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not empty, each with the line on which it starts."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            trimmed = [_trim(cell) for cell in cells]
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; look for an unclosed quote.") from None


def has_open_quote(text: str, delimiter: str) -> bool:
    """Whether the last cell runs to the end of the text, swallowing the rows in its way."""
    *_, last = csv.reader(
        io.StringIO(f"{text}\nend", newline=""), delimiter=delimiter, skipinitialspace=True
    )
    return last != ["end"]


def _trim(cell: str) -> str:
    cell = _PADDING.sub("", cell)
    formula = _TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell
