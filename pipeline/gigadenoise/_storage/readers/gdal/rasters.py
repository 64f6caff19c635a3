"""JPEG 2000 and VRT, by windows."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.extras import missing_extra
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata import georeferencing
from gigadenoise._storage.readers.base import colour, limits
from gigadenoise._storage.readers.base.axes import MOST_COLOURS
from gigadenoise._storage.readers.base.found import UNREAD_METADATA, Catalogue, FoundImage, only
from gigadenoise._storage.readers.gdal import description
from gigadenoise._storage.readers.gdal.dataset import Accompanied, GdalArray, opened
from gigadenoise._storage.readers.gdal.neighbours import Beside
from gigadenoise._storage.readers.pictures import codecs, pillow

_GEO_BOXES = (bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03"), b"gml.data")  # GeoJP2, GMLJP2
_SEARCHED_BYTES = 1 << 20
_SMALL_SAMPLES = 1 << 24


def catalogue(location: Location, title: str) -> Catalogue:
    return only(_vrt(location)) if title == "VRT" else only(_jpeg_2000(location))


def _jpeg_2000(location: Location) -> FoundImage:
    ends = files.read(location, 0, _SEARCHED_BYTES) + files.read(location, -_SEARCHED_BYTES)
    is_map = any(mark in ends for mark in _GEO_BOXES)
    found = _by_windows(location, is_map) if georeferencing.has_gdal() else None
    if found:
        if not ends.endswith(pillow.JPEG_END):  # Other boxes follow, or it is cut short.
            _read_last_pixel(found)
        return found
    [open_whole] = codecs.catalogue(location, "JPEG 2000", "jpeg2k").values()
    found = open_whole()
    lost = "georeferencing"
    lost = lost if georeferencing.has_gdal() else georeferencing.needing_gdal(lost)
    return replace(found, metadata=found.metadata.dropping(lost)) if is_map else found


def _by_windows(location: Location, is_map: bool) -> FoundImage | None:
    """None for a small photograph, and for the kinds that only imagecodecs decodes."""
    with contextlib.suppress(ValueError), opened(location, ()) as dataset:
        if is_map or dataset.count > MOST_COLOURS:
            return _found("JPEG 2000", location, (), dataset)
        is_large = dataset.count * dataset.height * dataset.width > _SMALL_SAMPLES
        if is_large and dataset.colorinterp[0].name != "palette":
            array = GdalArray(location, (), dataset)
            found = FoundImage("JPEG 2000", array, array.dims, metadata=UNREAD_METADATA)
            found.rgb, found.alpha = colour.rgb_and_alpha(dataset.count)
            with (
                contextlib.suppress(pillow.UnidentifiedImageError),
                pillow.opened(location) as file,
            ):
                found.metadata = pillow.describe(file, file.mode)
            return found
    return None


def _vrt(location: Location) -> FoundImage:
    if not georeferencing.has_gdal():
        raise missing_extra("geo", f"{location} is a VRT, which")
    members = tuple(dict.fromkeys(_members(location, ())))
    with opened(location, None) as dataset:
        found = _found("VRT", location, None, dataset)
    _read_last_pixel(found)
    description.mark_classes(found, files.read(location))
    found.array = Accompanied(found.array, members)
    found.metadata = replace(found.metadata, other_files=members)
    return found


def _members(vrt: Location, above: tuple[Location, ...]) -> Iterator[Location]:
    """The files that it takes pixels from. GDAL may paint a missing one black."""
    if vrt in above:
        raise limits.truncated(above[0], "it takes its pixels from itself")
    root = ElementTree.fromstring(files.read(vrt))
    for entry in (*root.iter("SourceFilename"), *root.iter("SourceDataset")):
        path = (entry.text or "").strip()
        is_plain = ":" not in path and not path.startswith("/vsi")  # Not one of GDAL's addresses.
        is_relative = entry.get("relativeToVRT") == "1" and not path.startswith("/")
        if not (vrt.is_local or (is_plain and is_relative)):
            raise InputError(
                f"{vrt} takes pixels from {path}, which does not lie with it. "
                "Copy the VRT to a disk, or give it relative paths."
            )
        if is_plain:
            member = vrt.parent.reached(path) if is_relative else Location(path)
            if (status := files.status(member)) is None:
                raise InputError(f"{vrt} takes pixels from {member}, which does not exist.")
            yield from () if status.is_folder else (member,)
            yield from _members(member, (*above, vrt)) if path.lower().endswith(".vrt") else ()


def _found(title: str, location: Location, beside: Beside, dataset: Any) -> FoundImage:
    limits.check_sides(location, *dataset.shape)
    array, colours = GdalArray(location, beside, dataset), [one.name for one in dataset.colorinterp]
    found = FoundImage(title, array, array.dims, rgb=colours[:3] == ["red", "green", "blue"])
    found.alpha = colours.index("alpha") if "alpha" in colours[1:] else None
    description.complete(found, dataset, description.described(dataset))
    description.add_mask(found, location, beside, dataset)
    if colours[0] == "palette" and not found.metadata.colour_table:
        found.categorical = (0,)
        found.metadata = found.metadata.dropping("the colour table")
    return found


def _read_last_pixel(found: FoundImage) -> None:
    """GDAL opens a truncated file, and fails only when it gets to the end."""
    try:
        found.array[tuple(slice(size - 1, size) for size in found.array.shape)]
    except DamagedDataError as error:
        raise limits.truncated(found.array.location, str(error).partition(": ")[2][:-1]) from None
