"""TIFF and BigTIFF, with OME, ImageJ, slide and GeoTIFF metadata."""

import json
import math
import re
from functools import partial
from typing import Any

import numpy as np
import tifffile

from gigadenoise._errors import InputError
from gigadenoise._storage.io.files import json_object
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.embedded import TIFF_TAG
from gigadenoise._storage.readers.base import axes, limits
from gigadenoise._storage.readers.base.chunked import WholeArray, error_text
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage, representable
from gigadenoise._storage.readers.base.raw import RawArray
from gigadenoise._storage.readers.tiff import colour, file, geotiff, metadata
from gigadenoise._storage.readers.tiff.array import TiffArray
from gigadenoise._storage.readers.tiff.file import Address

_LETTERS = {"T": "t", "C": "c", "S": "c", "E": "c", "Z": "z", "Y": "y", "X": "x"}
_PAGE_DIMS = ("c", "z", "y", "x", "c")
_ORIENTATION = 274
_ACCESSORIES = ("thumbnail", "label", "macro", "overview", "map")
_MOST_BANDS = 32  # Pages narrower than this may be the channels of an array saved channels last.


def catalogue(location: Location) -> Catalogue:
    with file.opened(location) as tiff:
        file.check_claims(location, tiff)
        everything = file.series_of(tiff)
        _check_complete(location, tiff, everything)
        numbers = [n for n, series in enumerate(everything) if not _accessory(series)] or [0]
        left_out = {_accessory(series) for series in everything} - {None, "reduced"}
        dropped = tuple(f"the {what}" for what in sorted(map(str, left_out)))
        names = [everything[number].name for number in numbers]
        # A name that is a number could be mistaken for another image's place in the list.
        if len(set(names)) < len(names) or not all(name and not name.isdecimal() for name in names):
            names = [str(position) for position in range(len(names))]
        results = [_attempt(location, everything[number], number, dropped) for number in numbers]
    return {name: partial(_result, result) for name, result in zip(names, results, strict=True)}


def _attempt(
    location: Location, series: Any, number: int, dropped: tuple[str, ...]
) -> FoundImage | InputError:
    """One image that cannot be read does not bar the file's others."""
    try:
        found = _open(location, series, Address(number))
    except InputError as error:
        return error
    found.metadata = found.metadata.dropping(*dropped)
    found.levels = [
        partial(_open_level, location, Address(number, position))
        for position, level in enumerate(series.levels)
        if position and file.is_level(level.keyframe)
    ]
    return found


def _open_level(location: Location, address: Address) -> FoundImage:
    with file.opened(location) as tiff:
        return _open(location, file.series_at(tiff, address), address)


def _result(result: FoundImage | InputError) -> FoundImage:
    if isinstance(result, InputError):
        raise result
    return result


def _accessory(series: Any) -> str | None:
    """What a series is, if it only accompanies the real image."""
    name = (series.name or "").lower().removesuffix(" image")
    keyframe = series.keyframe
    if name in _ACCESSORIES and len(series.parent.series) > 1:
        return "reduced" if name == "thumbnail" else f"{name} image"
    if keyframe.is_mask or keyframe.photometric == tifffile.PHOTOMETRIC.MASK:
        return geotiff.MASK
    if not keyframe.is_reduced or series.kind == "ome":
        return None
    # A raw photograph has its preview first and the real image in a SubIFD, so sizes decide.
    full = (other.keyframe for other in series.parent.series if not other.keyframe.is_reduced)
    largest = max((other.size for other in full), default=0)
    return "reduced" if keyframe.size <= largest else None


def _check_complete(location: Location, tiff: tifffile.TiffFile, everything: list[Any]) -> None:
    if not everything:
        raise limits.truncated(location, "it holds no image")
    if _claimed_samples(tiff) > sum(series.size for series in everything):
        raise limits.truncated(location, "it has fewer planes than its description claims")
    for series in everything:
        for level in series.levels:
            file.check_data(location, level.keyframe)


def _claimed_samples(tiff: tifffile.TiffFile) -> int:
    first = tiff.pages.first
    if tiff.is_imagej:
        return (tiff.imagej_metadata or {}).get("images", 1) * first.size
    shape = re.match(r'\{"shape": (\[[\d, ]*\])', first.description)
    sides = json.loads(shape[1]) if shape else []
    # A tool that crops a file may copy its description, which then says nothing of it.
    return math.prod(sides) if tuple(sides[-first.ndim :]) == first.shape else 0


def _open(location: Location, series: Any, address: Address) -> FoundImage:
    tiff, keyframe = series.parent, series.keyframe
    limits.check_sides(location, keyframe.imagelength, keyframe.imagewidth)
    if keyframe.dtype is None:
        raise InputError(
            f"{location} has {keyframe.bitspersample}-bit samples of a kind that no installed "
            "codec decodes."
        )
    found = colour.by_libtiff(location, series) or _by_tifffile(location, series, address)
    found.format = metadata.format_name(tiff)
    found.metadata = metadata.read(series, address.series)
    found.nodata = metadata.nodata(keyframe)
    if isinstance(found.array, TiffArray):
        found.array.fill = representable(found.nodata, found.array.dtype) or 0
    colour.interpret(location, series, found)
    # Georeferencing is of the rows as they are stored, and libtiff's pixels are upright already.
    if not found.metadata.geotiff_tags and not isinstance(found.array, WholeArray):
        found.orientation = int(keyframe.tags.valueof(_ORIENTATION, 1))
    found.embedded = (json_object(keyframe.tags.valueof(TIFF_TAG, "")) or {}).get("image")
    # GDAL may leave a colour table on a page that it calls grey.
    if keyframe.colormap is not None and series.kind not in ("imagej", "ome"):
        table = np.reshape(keyframe.colormap, (3, -1)).T
        table = table >> 8 if table.max() > 255 else table  # Some writers leave entries unscaled.
        geotiff.keep_classes(found, table, keyframe.samplesperpixel)
        if found.convert is None:
            found.nodata = metadata.nodata(keyframe)
    return found


def _by_tifffile(location: Location, series: Any, address: Address) -> FoundImage:
    keyframe = series.keyframe
    if keyframe.bitspersample == 1:
        raise limits.bilevel(location)
    _check_codec(location, keyframe)
    kept = [n for n, size in enumerate(keyframe.shaped) if size > 1 or n in (2, 3)]
    leading, dims = _axes(series, kept)
    if series.dataoffset is not None and keyframe.bitspersample == 8 * keyframe.dtype.itemsize:
        shape = (*leading, *(keyframe.shaped[axis] for axis in kept))
        dtype = keyframe.dtype.newbyteorder(series.parent.byteorder)
        array: Any = RawArray(location, series.dataoffset, shape, dtype)
    else:
        array = TiffArray(location, series, address, leading, kept)
    return FoundImage("TIFF", array, dims, stack=series.kind != "shaped")


def _check_codec(location: Location, keyframe: Any) -> None:
    try:
        keyframe.decode(None, 0)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"No installed codec decodes {location}: {error_text(error)}.") from None


def _axes(series: Any, kept: list[int]) -> tuple[tuple[int, ...], axes.Dims]:
    """The lengths of the axes that count pages, and a letter for each axis of the array."""
    page_shape = [series.keyframe.shaped[axis] for axis in kept]
    page_dims = [_PAGE_DIMS[axis] for axis in kept]
    pairs = zip(series.shape, series.axes, strict=True)
    long = [(size, _LETTERS.get(letter, axes.UNKNOWN)) for size, letter in pairs if size > 1]
    within = [n for n, size in enumerate(page_shape) if size > 1]
    outer, inner = long[: len(long) - len(within)], long[len(long) - len(within) :]
    if [size for size, _ in inner] != [page_shape[n] for n in within]:
        outer, inner = [(math.prod(series.shape) // math.prod(page_shape), axes.UNKNOWN)], []
    dims = [dim for _, dim in outer] + page_dims
    if series.kind == "shaped" and len(inner) == len(page_dims):
        # tifffile cuts any array into pages, so the names that it was given are the true ones.
        named = [dim for _, dim in long]
        dims = named if named.count("y") == named.count("x") == 1 else dims
        if dims == [axes.UNKNOWN, "y", "x"] and _may_be_channels_last(outer[0][0], *page_shape):
            dims = [axes.UNKNOWN] * 3
    repeated = (dim in "tz" and dim in dims[:n] for n, dim in enumerate(dims))
    dims = [axes.UNKNOWN if again else dim for again, dim in zip(repeated, dims, strict=True)]
    return tuple(size for size, _ in outer), tuple(dims)


def _may_be_channels_last(pages: int, height: int, width: int) -> bool:
    return width <= _MOST_BANDS and min(pages, height) > width
