"""Formats that one of imageio's own plugins reads."""

from functools import partial
from typing import Any

import imageio.v2
import numpy as np

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.axes import MOST_COLOURS, UNKNOWN
from gigadenoise._storage.readers.base.chunked import WholeArray
from gigadenoise._storage.readers.base.found import UNREAD_METADATA, Catalogue, FoundImage, only


def catalogue(location: Location, plugin: str) -> Catalogue:
    array = WholeArray.loaded(location, partial(_load, plugin))
    is_colour = len(array.shape) > 2 and array.shape[-1] <= MOST_COLOURS
    last = ("y", "x", "c") if is_colour else ("y", "x")
    dims = (UNKNOWN,) * (len(array.shape) - len(last)) + last
    return only(FoundImage(plugin, array, dims, stack=True, metadata=UNREAD_METADATA))


def _load(plugin: str, location: Location) -> np.ndarray:
    reader: Any = imageio.v2.get_reader(files.read(location), format=plugin, mode="i")
    with reader:
        frames = [reader.get_data(number) for number in range(reader.get_length())]
    return np.asarray(frames[0] if len(frames) == 1 else frames)
