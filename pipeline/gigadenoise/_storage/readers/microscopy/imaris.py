"""Imaris files: a dataset for each time point and channel, padded to whole chunks."""

import contextlib
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.units import unit_name
from gigadenoise._storage.readers import hdf5
from gigadenoise._storage.readers.base import axes, colour, parts
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage

_FIRST = "TimePoint 0/Channel 0"
_DROPPED = "the Imaris acquisition settings, log, surfaces and spots"


def catalogue(location: Location) -> Catalogue:
    with hdf5.opened(location) as file:
        names = [name for name in file if f"{name}/ResolutionLevel 0/TimePoint 0" in file]
    return {name: partial(_open, location, name, 0) for name in names}


def _open(location: Location, name: str, level: int) -> FoundImage:
    with hdf5.opened(location) as file:
        times, levels = file[f"{name}/ResolutionLevel {level}"], range(level + 1, len(file[name]))
        path, stated = f"{times.name}/TimePoint {{}}/Channel {{}}/Data", _attributes(times, _FIRST)
        array = hdf5.Datasets(location, file, path, len(times), len(times["TimePoint 0"]))
        padded = zip("TCZYX", array.shape, strict=True)
        shape = [min(size, int(stated.get(f"ImageSize{axis}", size))) for axis, size in padded]
        found = FoundImage("Imaris", parts.Part(array, level, {}, shape), tuple("tczyx"), rgb=False)
        found.metadata = _metadata(file.get(name.replace("DataSet", "DataSetInfo"), file), shape)
    found.levels = [partial(_open, location, name, number) for number in levels]
    return parts.part_of(found, name)


def _attributes(group: Any, name: str) -> dict[str, str]:
    stored = group[name].attrs.items() if name in group else ()
    return {key: _text(value).strip("\0 ") for key, value in stored}


def _text(value: Any) -> str:
    """Imaris stores text as arrays of characters."""
    stored = value.encode() if isinstance(value, str) else np.array(value, "S").tobytes()
    return stored.decode(errors="replace")


def _metadata(about: Any, shape: list[int]) -> Metadata:
    image, placed = _attributes(about, "Image"), {}
    for number, name in enumerate("xyz"):
        low, high = (float(image.get(f"Ext{end}{number}") or 0) for end in ("Min", "Max"))
        if spacing := float(f"{(high - low) / shape[-1 - number]:.9g}"):
            placed[name] = Axis(spacing, low + spacing / 2, unit_name(image.get("Unit") or "um"))
    stamps = _attributes(about, "TimeInfo")
    with contextlib.suppress(KeyError, ValueError):  # Converters leave them out, or blank.
        times = [datetime.fromisoformat(stamps[f"TimePoint{n + 1}"]) for n in range(shape[0])]
        placed["t"] = axes.through([(time - times[0]).total_seconds() for time in times], "second")
    channels = tuple(_channel(_attributes(about, f"Channel {n}")) for n in range(shape[1]))
    return Metadata(axes=placed, channels=channels, dropped=(_DROPPED,))


def _channel(stated: dict[str, str]) -> Channel:
    shares, window = ([*map(float, stated.get(key, "").split())] for key in ("Color", "ColorRange"))
    return Channel(
        stated.get("Name", "").removeprefix("(name not specified)") or None,
        colour.hexadecimal(*(round(255 * one) for one in shares)) if len(shares) == 3 else None,
        (window[0], window[1]) if len(window) == 2 else None,
    )
