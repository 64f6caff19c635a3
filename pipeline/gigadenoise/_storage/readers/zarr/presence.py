"""Whether a zarr array has any chunk. An absent one is no error, so a wrong key is silent."""

import contextlib
import re
from collections.abc import Callable

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.chunked import Index
from gigadenoise._storage.readers.zarr.fingerprint import REMOTE_SAMPLES, spread


def has_a_chunk(array: Location, grid: list[int], key: Callable[[Index], str]) -> bool:
    """The first chunk is nearly always there. Only a sparse array has to be searched."""
    first = key((0,) * len(grid))
    if _is_file(array / first):
        return True
    with contextlib.suppress(FileNotFoundError, PermissionError):
        if not array.is_web:
            return _lists(array, re.escape(first).replace("0", r"\d+").split("/"))
    places = (array / key(index) for index in spread(grid, REMOTE_SAMPLES))
    return any(files.overlapped(_is_file, places, local=array.is_local))


def _is_file(location: Location) -> bool:
    found = files.probe(location)
    return found is not None and not found.is_folder


def _lists(folder: Location, patterns: list[str]) -> bool:
    """Whether there is a file whose path matches, with a pattern for each part."""
    pattern, *deeper = patterns
    return any(
        not deeper or _lists(folder / name, deeper)
        for name, is_folder in files.entries(folder).items()
        if is_folder == bool(deeper) and re.fullmatch(pattern, name)
    )
