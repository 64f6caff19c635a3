"""Every task gets a copy of its image, so a long table of tiles or frames must not travel."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.array_image import combined
from gigadenoise._storage.readers.base.chunked import Window, decoding
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage

Finder = Callable[[Location], dict[str, FoundImage]]


class _Reopened:
    """An array that pickles as the way to find it, and is found again once in each process."""

    def __init__(self, array: Any, find: Finder, location: Location, name: str) -> None:
        self.shape, self.chunks, self.dtype = array.shape, array.chunks, array.dtype
        self._array, self._way, self._token = array, (location, name, find), os.urandom(12)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_array": None}

    def fingerprint(self) -> str:
        return combined(files.fingerprint(self._way[0]), self._way[1])

    def __getitem__(self, window: Window) -> Any:
        return (self._array or _found_again(self._token, *self._way))[window]


@functools.lru_cache(maxsize=8)
def _found_again(token: bytes, location: Location, name: str, find: Finder) -> Any:
    with decoding(location):
        return find(location)[name].array


def travelling_light(find: Finder, location: Location) -> Catalogue:
    """What `find(location)` gives, with arrays that pickle small."""
    return {
        name: functools.partial(replace, found, array=_Reopened(found.array, find, location, name))
        for name, found in find(location).items()
    }
