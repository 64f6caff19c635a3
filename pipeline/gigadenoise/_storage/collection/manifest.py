"""A table that names sources, with a reference and settings for each."""

import difflib
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._options import OPTIONS
from gigadenoise._storage.collection import cells, results, table
from gigadenoise._storage.collection.folders import Folders
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.io import access
from gigadenoise._storage.io.location import Location, redact
from gigadenoise._storage.io.text import decode

SUFFIXES = (".csv", ".tsv", ".txt")

Locate = Callable[[str, str], Location]
"""Gives a path or URL the storage options of its role, "source" or "reference"."""

_SETTINGS = {name: option for name, option in OPTIONS.items() if option.in_manifest}
_NUMERIC = {name for name, option in _SETTINGS.items() if option.kind in (int, float)}
_COLUMNS = {
    **{name.replace("_", ""): name for name in ("image", *_SETTINGS)},
    **dict.fromkeys(("source", "file", "filename", "path", "filepath", "input", "noisy"), "source"),
    **dict.fromkeys(("reference", "ref", "clean", "groundtruth"), "reference"),
    **dict.fromkeys(("output", "target"), "output"),
    "σ": "sigma",
}
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255"),
    *("cp1256", "cp1257", "cp874", "cp932", "gbk", "cp949", "cp950"),
)
# "#3.png" and "#N/A" are no comments.
_REMARK = re.compile(
    r"#(\s|#|$|[^./!?]*$)|```|(grand )?(totals?|sum|mean|average):?$", re.IGNORECASE
)
_UNIT = re.compile(r"[(\[].*[)\]]|[^\W\d]+|%")
_UNDECODED = re.compile("[\udc80-\udcff]")
_ROWS_ABOVE_HEADER = 100
_MOST_BYTES = 256 << 20


class NotAManifestError(InputError):
    """The file has no header that names a source column."""


@dataclass(frozen=True)
class _HeaderRow:
    delimiter: str
    row: table.Row
    columns: list[str | None]


def read_manifest(
    location: Location, folders: Folders, locate: Locate, warn: Callable[[str], None]
) -> list[Item]:
    """An item for each row. Paths start from the manifest's folder, and may not exist."""
    name = str(location)
    data = access.read(location, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise NotAManifestError(f"{name} is over {_MOST_BYTES >> 20} MiB; split the manifest.")
    text = decode(data, name)
    header = _find_header(text, name)
    rows = [row for row in table.rows(text, header.delimiter, name) if row.line > header.row.line]
    if table.has_open_quote(text, header.delimiter):
        line = (rows or [header.row])[-1].line
        raise InputError(f"{name}, line {line}: a quote is never closed; close or remove it.")
    _check_columns(header, f"{name}, line {header.row.line}", warn)
    reader = _RowReader(location, header, rows, folders, locate)
    items = [reader.item(row) for row in rows if not reader.is_remark(row)]
    if not items:
        raise InputError(f"{name} names no image below its header.")
    return items


def _key(title: str) -> str:
    """A column's title without case, spacing or a unit in brackets."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", cells.word(title))


def _columns(titles: list[str]) -> list[str | None]:
    columns = [_COLUMNS.get(_key(title)) for title in titles]
    if "source" not in columns:
        return ["source" if column == "image" else column for column in columns]
    return columns


def _find_header(text: str, name: str) -> _HeaderRow:
    """The row and delimiter that give the most known columns. A title may stand above it."""
    candidates = [
        _HeaderRow(delimiter, row, _columns(row.cells))
        for delimiter in table.DELIMITERS
        for row in itertools.islice(table.rows(text, delimiter, name), _ROWS_ABOVE_HEADER)
    ]
    headers = [header for header in candidates if "source" in header.columns]
    if not headers:
        raise NotAManifestError(
            f"{name} has no column titled source; add a header such as source,reference,sigma."
        )
    return max(headers, key=lambda one: (len({*one.columns} - {None}), len(one.columns)))


def _check_columns(header: _HeaderRow, where: str, warn: Callable[[str], None]) -> None:
    titles: dict[str, str] = {}
    unknown = []
    for title, column in zip(header.row.cells, header.columns, strict=True):
        if column in titles:
            raise InputError(
                f"{where}: the columns {titles[column]!r} and {title!r} both give the {column}; "
                f"rename or remove one."
            )
        if column:
            titles[column] = title
        elif title:
            unknown.append(title)
    missing = [key for key, column in _COLUMNS.items() if column not in titles]
    for title in (title for title in unknown if title not in results.COLUMNS):
        if close := difflib.get_close_matches(_key(title), missing, n=1, cutoff=0.8):
            raise InputError(
                f"{where}: there is no column {title!r}; title it {_COLUMNS[close[0]]}, "
                f"or something less like that if it holds only notes."
            )
    if unknown:
        warn(f"{where}: these columns are not used: {', '.join(map(repr, unknown))}.")


class _RowReader:
    def __init__(
        self,
        manifest: Location,
        header: _HeaderRow,
        rows: list[table.Row],
        folders: Folders,
        locate: Locate,
    ) -> None:
        self._manifest, self._header, self._folders = manifest, header, folders
        self._locate_absolute = locate
        self._width = max(index for index, title in enumerate(header.row.cells) if title) + 1
        pairs = (pair for row in rows for pair in self._values(row).items())
        numeric = (cell for column, cell in pairs if column in _NUMERIC)
        self._numbers = cells.Numbers(numeric, header.delimiter)

    def _values(self, row: table.Row) -> dict[str, str]:
        pairs = zip(self._header.columns, row.cells, strict=False)
        return {column: cell for column, cell in pairs if column and not cells.is_blank(cell)}

    def is_remark(self, row: table.Row) -> bool:
        """A comment, a line of totals or of units, or the header again, as after joining two."""
        values, first = self._values(row), next(filter(None, row.cells))
        if _REMARK.match(first):
            return self._existing(first, "source") is None
        if values.keys() <= _NUMERIC and all(map(_UNIT.fullmatch, values.values())):
            return True
        return list(map(_key, row.cells)) == list(map(_key, self._header.row.cells))

    def item(self, row: table.Row) -> Item:
        where = f"{self._manifest}, line {row.line}"
        if any(row.cells[self._width :]):
            raise InputError(
                f"{where} has more cells than the header; put quotes around any value "
                f"that holds {self._header.delimiter!r}."
            )
        values = {}
        for column, cell in self._values(row).items():
            try:
                values[column] = self._read(column, cell)
            except ValueError as error:
                raise InputError(redact(f"{where}: {column} is {cell!r}; {error}.")) from None
        if "source" not in values:
            raise InputError(f"{where} has no source; fill it in or remove the row.")
        settings = {name: values.pop(name) for name in _SETTINGS if name in values}
        return Item(**values, settings=settings, row=where)

    def _read(self, column: str, cell: str) -> Any:
        if "\n" in cell or "\r" in cell:
            raise ValueError("keep it on one line, and look for an unclosed quote")
        if column in ("source", "reference"):
            return self._path(cell, column)
        if column == "noise" and re.search(r"[./\\]", cell):
            return self._path(cell, "source").url
        if column == "sigma":
            return self._sigma(cell)
        option = _SETTINGS.get(column)
        readers = {float: self._numbers.real, int: self._numbers.whole, bool: cells.switch}
        if option and option.kind is bool and option.parse and cells.word(cell) != "auto":
            return cells.switch(cell, "auto, yes or no")
        if option and not option.parse and option.kind in readers:
            return readers[option.kind](cell)
        if _UNDECODED.search(cell):
            if column == "method" and re.fullmatch("nystr.m", cell.lower()):
                return "nystrom"
            raise ValueError("its code page is unknown; save the manifest as CSV UTF-8")
        if option and option.parse:
            return option.parse(cell.replace("|", ","))  # A comma may be the file's delimiter.
        return cells.word(cell) if option else cell

    def _sigma(self, cell: str) -> float | list[float] | None:
        """Unlike on the command line, a comma may be a decimal mark."""
        if cell.lower() == "auto":
            return None
        if "|" in cell:
            return [self._numbers.real(part.strip()) for part in cell.split("|")]
        if cell.count(",") > 1:
            raise ValueError("write one number, or one for each channel as 5|9|7")
        return self._numbers.real(cell)

    def _path(self, cell: str, role: str) -> Location:
        if existing := self._existing(cell, role):
            return existing
        if _UNDECODED.search(cell):
            raise ValueError("its code page is unknown; save the manifest as CSV UTF-8")
        return self._locate(cell.replace("\\", "/"), role)

    def _locate(self, text: str, role: str) -> Location:
        if text.startswith(("/", "~/")) or "://" in text:
            return self._locate_absolute(text, role)
        return self._manifest.parent.reached(text)

    def _existing(self, cell: str, role: str) -> Location | None:
        """The file that a cell names. Which files exist settles how to read the cell."""
        for spellings in _spellings(cell):
            found = {self._folders.respelled(self._locate(text, role)) for text in spellings}
            found.discard(None)
            if len(found) == 1:
                return found.pop()
        return None


def _spellings(cell: str) -> Iterator[set[str]]:
    """Sets of equally likely meanings of a path, the likeliest set first."""
    yield {cell}
    plain = cell.replace("\\", "/")
    yield {plain}
    yield {plain.removeprefix("'"), plain.strip("'“”")} - {""}
    if _UNDECODED.search(cell):
        raw = plain.encode("utf-8", "surrogateescape")
        yield {raw.decode(page, "replace") for page in _CODE_PAGES}
