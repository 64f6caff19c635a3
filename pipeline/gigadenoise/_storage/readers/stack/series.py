"""Sort slices into volumes, and check that those of each fit together."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageEntry, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import axes
from gigadenoise._storage.readers.base.found import (
    Catalogue,
    FoundImage,
    NoPixelsError,
    SlicePlace,
    to_entry,
)
from gigadenoise._storage.readers.detect import catalogue_of
from gigadenoise._storage.readers.refusals import as_input_error
from gigadenoise._storage.readers.stack.slices import Slices
from gigadenoise._storage.readers.stack.volume import Volume

_DROPPED = "the metadata of all slices but the first, and their masks if they have any"


class _Slice(NamedTuple):
    """Nothing here holds pixels, as an open image may."""

    file: Location
    entry: ImageEntry
    place: SlicePlace
    grid: str
    """Its pixel size and georeferencing."""
    nodata: str


def catalogue(source: Slices) -> Catalogue:
    """One volume, unless the files are of several series or each hold several images."""
    groups = defaultdict(list)
    for held in files.overlapped(_slices_in, source.members, local=source.is_local):
        for one in held:
            groups[one.entry.name if len(held) > 1 else "", one.place.series].append(one)
    if not groups:
        raise InputError(f"No file of {source} holds an image.")
    volumes: Catalogue = {}
    for (image, _), group in groups.items():
        name = image or group[0].place.name
        name = f"{name}-{len(volumes)}" if name in volumes else name
        volumes[name] = partial(_open, source, group)
    return volumes


def _slices_in(file: Location) -> list[_Slice]:
    slices = []
    with as_input_error(file):
        try:
            images = catalogue_of(file)
        except NoPixelsError:
            return []
        for name, find in images.items():
            found = find()
            metadata, entry = found.metadata, to_entry(found, name, str(file))
            grid = repr([*map(metadata.axes.get, "yx"), metadata.geotiff_tags])
            slices.append(_Slice(file, entry, found.place, grid, repr(found.nodata)))
    return slices


def _open(source: Slices, slices: list[_Slice]) -> FoundImage:
    first = slices[0]
    for other in slices:
        # A series' own scaling may give each slice another type.
        is_alike = other.entry.dtype == first.entry.dtype or first.place.series
        if other.entry.shape != first.entry.shape or not is_alike:
            raise InputError(
                f"The slices of {source} differ: {_summary(first)}, but {_summary(other)}. "
                "Give a pattern that matches only those of one volume."
            )
    slices = sorted(slices, key=lambda one: one.place.number)
    depths = {one.place.depth for one in slices} - {None}
    is_placed = source.axis == "z" and len(depths) == len(slices)
    if is_placed:
        slices.sort(key=lambda one: one.place.depth or 0)
    found = catalogue_of(slices[0].file)[slices[0].entry.name]()
    return replace(found, levels=(), finish=partial(_volume, source, slices, is_placed))


def _summary(one: _Slice) -> str:
    return f"{one.file.name} is {'x'.join(map(str, one.entry.shape))} {one.entry.dtype}"


def _volume(
    source: Slices, slices: list[_Slice], is_placed: bool, first: Image, given: axes.Dims | None
) -> Image:
    axis, info, stated = source.axis, first.info, first.info.metadata
    if info.size(axis) > 1:
        raise InputError(
            f"{slices[0].file} has {info.size(axis)} planes along {axis} already, so it is no "
            "slice. Stack along the other axis, or name its own axes with --axes."
        )
    placed = {name: one for name, one in stated.axes.items() if name != axis}
    warnings = [*source.warnings, *first.warnings]
    if is_placed:
        placed[axis] = axes.through([one.place.depth or 0 for one in slices], "millimeter")
        if placed[axis].coordinates:
            warnings.append(f"The slices of {source} are unevenly spaced; some may be missing.")
    elif not slices[0].place.series:
        warnings += _doubts_about_names(source, [one.file for one in slices])
    elif axis == "z":
        warnings.append(f"The slices of {source} share depths or have none, so go by number.")
    if len({one.grid for one in slices}) > 1:
        warnings.append(f"The slices of {source} differ in pixel size or place; the first's hold.")
    if len({one.nodata for one in slices}) > 1:
        warnings.append(f"The slices of {source} differ in nodata, so none is used; see --nodata.")
        info = replace(info, nodata=None)
    kept = (stated.channels, stated.geotiff_tags, stated.icc_profile, stated.attributes)
    dropped = (*stated.dropped, _DROPPED)
    metadata = Metadata(None, placed, *kept, dropped=dropped, colour_table=stated.colour_table)
    dtype = np.result_type(info.dtype, *{one.entry.dtype for one in slices})
    members = [(one.file, one.entry.name) for one in slices]
    volume = Volume(first, replace(info, dtype=dtype, metadata=metadata), members, axis, given)
    volume.warnings = tuple(warnings)
    return volume


def _doubts_about_names(source: Slices, slices: Sequence[Location]) -> Iterator[str]:
    """The names of a volume's slices differ in one number, which rises evenly."""
    words = [re.split(r"([0-9]+)", file.name) for file in slices]
    varying = [part for part in zip(*words, strict=False) if len(set(part)) > 1]
    if len(varying) > 1 or len(set(map(len, words))) > 1:
        yield (
            f"The names in {source} differ in more than one number. If they are of several "
            "channels or volumes, give a pattern that matches one."
        )
    elif varying and all(map(str.isdecimal, varying[0])):
        steps = np.diff([int(number) for number in varying[0]])
        if steps.min() != steps.max():
            yield f"A slice of {source} may be missing after {slices[int(steps.argmax())].name}."
