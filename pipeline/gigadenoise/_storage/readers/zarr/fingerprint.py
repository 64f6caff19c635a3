"""Notice that a zarr array's chunks have changed, at a cost that its size cannot raise."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterator

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.overlap import A_WINDOW, overlapped
from gigadenoise._storage.readers.base.chunked import Index

# Counts of files that keep a fingerprint quick. Changing one changes fingerprints.
MOST_LISTED = 100_000
LOCAL_SAMPLES, REMOTE_SAMPLES = 10_000, 256
_MOST_HASHED = 1024

Listing = dict[str, files.Status]


def digest_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def of_chunks(array: Location, grid: list[int], key: Callable[[Index], str]) -> str:
    """A small array's content, a large one's listing, or a sample of a huge one's listing."""
    if array.archive:
        return digest_of(files.fingerprint(array.archive.location), array.path)
    listing = _list_local(array) if array.is_local else _list_remote(array, grid)
    if listing is None:
        return digest_of(_sample(array, grid, key))
    small = sum(found.size for found in listing.values()) <= files.HASHED_WHOLE
    if array.is_local and small and len(listing) <= _MOST_HASHED:
        return digest_of({name: files.fingerprint(array / name) for name in listing})
    return digest_of(listing)


def _is_chunk(name: str) -> bool:
    return name[-1:].isdigit() and not name.startswith(".")


def _list_local(array: Location) -> Listing | None:
    listing = {}
    for count, entry in enumerate(_walk(array.path)):
        if count >= MOST_LISTED:
            return None
        if _is_chunk(entry.name) and entry.is_file():
            found = entry.stat()
            name = entry.path[len(array.path) + 1 :].replace(os.sep, "/")
            listing[name] = files.Status(False, found.st_size, str(found.st_mtime_ns))
    return listing


def _walk(folder: str) -> Iterator[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            yield entry
            if (entry.name == "c" or entry.name.isdigit()) and entry.is_dir():
                yield from _walk(entry.path)


def _list_remote(array: Location, grid: list[int]) -> Listing | None:
    if math.prod(grid) > MOST_LISTED or array.is_web:
        return None
    with files.probing(array):  # Without the right to list, a sample must do.
        with files.storage_errors(array):
            found = array.fs.find(array.path, detail=True)
        start = len(array.path.rstrip("/")) + 1
        return {name[start:]: files.status_from(found[name]) for name in found if _is_chunk(name)}
    return None


def _sample(array: Location, grid: list[int], key: Callable[[Index], str]) -> list[object]:
    """Chunks spread over the grid, and on a disk their folders.

    zarr writes a chunk by renaming a new file over it, which changes its folder's time.
    """
    names = set(map(key, spread(grid, LOCAL_SAMPLES if array.is_local else REMOTE_SAMPLES)))
    if array.is_local:
        rows = spread(grid[:-1], LOCAL_SAMPLES)
        names |= {key((*index, 0)).rpartition("/")[0] for index in rows}
    places = (array / name for name in sorted(names))
    return list(overlapped(files.probe, places, local=array.is_local, at_once=A_WINDOW))


def spread(grid: list[int], most: int) -> Iterator[Index]:
    """Every index of the grid, or `most` of them, the first and last among them."""
    total = math.prod(grid)
    count = min(total, most)
    for number in range(count):
        flat, index = number * (total - 1) // max(1, count - 1), []
        for size in reversed(grid):
            flat, position = divmod(flat, size)
            index.append(position)
        yield tuple(reversed(index))
