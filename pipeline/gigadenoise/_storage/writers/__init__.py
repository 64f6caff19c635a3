"""Results as single files: which format a target asks for, what it can hold, and writing it."""

import json
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.io.atomic import atomic_write
from gigadenoise._storage.io.files import json_object, open_file
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.turns import give_way
from gigadenoise._storage.metadata.embedded import to_embedded, to_json
from gigadenoise._storage.metadata.georeferencing import lost_to_a_store
from gigadenoise._storage.writers.options import FileOptions


class _Format(NamedTuple):
    module: str
    """Imported on use. It has `check`, `unsupported`, `write` and `read_json`."""
    title: str
    suffixes: tuple[str, ...]
    holds_mask: bool = False


# The first row with a suffix of the target's name writes it.
_FORMATS = {
    "ome-tiff": _Format("ome_tiff", "OME-TIFF", (".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf8")),
    "cog": _Format("cog", "GeoTIFF", (".cog.tif", ".cog.tiff"), holds_mask=True),
    "tiff": _Format("plain_tiff", "plain TIFF", (".tif", ".tiff", ".btf", ".tf8"), holds_mask=True),
    "png": _Format("png", "PNG", (".png",)),
    "fits": _Format("fits", "FITS", (".fits", ".fit", ".fts")),
}
_LOSSY = {".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".avif", ".heic", ".gif", ".jp2", ".jxl"}
# Two to four letters or digits, as in .bmp or .nd2. "run.2" and "run.v2" are plain names.
_EXTENSION = re.compile(r"\.(?!v\d+$)[a-z][a-z0-9]{1,3}$")
_MOST_LISTED = 12
_CURE = "end the target's name in .zarr, .tif, .ome.tif, .cog.tif, .fits or .png"


def file_format(location: Location) -> str | None:
    """The file format that a target's name asks for, or None for an OME-Zarr store."""
    name = location.name.lower()
    for format, row in _FORMATS.items():
        if name.endswith(row.suffixes):
            return format
    extension = _EXTENSION.search(name)
    if extension is None or extension[0] == ".zarr":
        return None
    if extension[0] in _LOSSY:
        raise InputError(f"{location}: {extension[0]} files are usually lossy; {_CURE}.")
    raise InputError(f"{location}: {extension[0]} files cannot be written; {_CURE}.")


def _writer(format: str) -> ModuleType:
    return import_module(f"{__name__}.{_FORMATS[format].module}")


def check_writable(
    info: ImageInfo, format: str | None, *, chunk: int | None = None, compression: str | None = None
) -> None:
    """Refuse an image, or options, that the format cannot take. A store takes any image."""
    if format is not None:
        _writer(format).check(info, FileOptions(chunk, compression))


def dropped(info: ImageInfo, format: str | None) -> list[str]:
    """What the source's reader left behind, then what the format has no standard place for."""
    missing = _writer(format).unsupported(info) if format else lost_to_a_store(info)
    title = _FORMATS[format].title if format else "OME-Zarr"
    reason = f"{title} has no place for this; only gigadenoise reads it back"
    unkept = [*info.metadata.dropped, *_left_in_the_source(info, format)]
    return [*unkept, *(f"{item} ({reason})" for item in missing)]


def _left_in_the_source(info: ImageInfo, format: str | None) -> Iterator[str]:
    """What only a result of the source's own kind can take along."""
    mask, unit = info.metadata.mask, info.metadata.fits_unit
    if mask and not (format and _FORMATS[format].holds_mask):
        yield "the mask band (a .tif or .cog.tif target keeps it)"
    elif mask and mask.info.size("c") > 1:
        yield "the masks of single bands (a pixel stays hidden where all of them hide it)"
    if unit and format != "fits":
        if unit.has_comments:
            yield "FITS comments and history"
        if unit.others:
            yield f"the FITS extensions {_listed(unit.others)} (a .fits target keeps them)"


def remarks(info: ImageInfo, format: str | None) -> list[str]:
    """What the result holds besides the image, a sentence each."""
    unit = info.metadata.fits_unit
    if not (unit and unit.others and format == "fits"):
        return []
    return [f"The other FITS extensions are copied unchanged: {_listed(unit.others)}."]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def write_file(
    levels: Sequence[Image],
    location: Location,
    *,
    format: str,
    record: dict[str, Any],
    chunk: int | None = None,
    compression: str | None = None,
) -> None:
    """Stream a pyramid, largest level first, into a file that appears only once it is whole.

    The first level's `info` describes the image. `record` is kept in the file for `read_record`.
    """
    info, options = levels[0].info, FileOptions(chunk, compression)
    _writer(format).check(info, options)
    text = json.dumps({**to_json(record), "image": to_embedded(info)}, separators=(",", ":"))
    with atomic_write(location) as file:
        _writer(format).write(levels, file, text, options)
        give_way()


def read_record(location: Location, format: str) -> dict[str, Any] | None:
    """The record in a file that `write_file` wrote, or None for any other file or none."""
    try:
        with open_file(location) as file:
            return json_object(_writer(format).read_json(file))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None
