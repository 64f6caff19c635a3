"""The task that makes tiles: it reads ahead of the filter, and writes behind it."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._jobs import tasks
from gigadenoise._jobs.failures import explained
from gigadenoise._jobs.tally import Tally, timed
from gigadenoise._storage.store.ledger import FILES, Entry, checksum
from gigadenoise._storage.store.saving import syncing
from gigadenoise._threads import in_background
from gigadenoise._tiling import Box

_BYTES_AHEAD, _MOST_AHEAD = 8 << 20, 8  # Tiles on their way from storage, and as many to it.
_FILES_AT_ONCE = 16


class Pass(NamedTuple):
    work: tasks.Work
    number: int


@dataclass
class _Tile:
    """One tile on its way through the steps, each of which takes what the last one left."""

    index: int
    planes: range
    box: Box
    content: Any = None
    entry: Entry = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def take(self) -> Any:
        content, self.content = self.content, None
        return content


def make_tiles(shared: Pass, indices: Iterator[int]) -> tuple[int, Tally]:
    """Write the files that these tiles of a pass own. Returns their count, sums and timings."""
    work, number = shared
    with explained(f"write {work.plan.target.location}"):
        tasks.require_same_numerics(work)
        tiles = []
        with syncing(work.store.folder) as sync:
            for tile in _written(shared, indices):
                tiles.append(tile)
                if not work.plan.target.format:  # Or else the store is only a step to a file.
                    sync(tile.content)
        work.lock.check()
        work.ledger.add(str(number), {one.index: one.entry | {FILES: one.content} for one in tiles})
    tally = Tally()
    for tile in tiles:
        tally.add(tile.entry | {"seconds": tile.seconds})
    return len(tiles), tally


def intact_tiles(work: tasks.Work, pages: Iterator[str]) -> dict[int, Entry]:
    """The tiles on these pages of the ledger that an earlier run has left whole."""
    with explained(f"check the finished tiles of {work.plan.target.location}"):
        return {index: entry for page in pages for index, entry in work.ledger.intact(page).items()}


def _written(shared: Pass, indices: Iterator[int]) -> Iterator[_Tile]:
    grid, depth = shared.work.store.passes[shared.number].grid, _depth(shared.work)
    tiles = (_Tile(index, *grid.tile(index)) for index in indices)
    with contextlib.closing(in_background(partial(_step, _read, shared), tiles, depth)) as read:
        made = map(partial(_step, _make, shared), read)
        yield from in_background(partial(_step, _write, shared), made, depth)


def _depth(work: tasks.Work) -> int:
    """How many tiles are read at once, and written. Small ones wait longer than they work."""
    grid, info = work.store.passes[0].grid, work.plan.source.info
    area = math.prod(min(grid.size, side) for side in grid.shape)
    size = area * grid.thickness * info.size("c") * info.dtype.itemsize
    return max(1, min(_MOST_AHEAD, _BYTES_AHEAD // size))


def _step(step: Any, shared: Pass, tile: _Tile) -> _Tile:
    work, level = shared.work, shared.work.store.passes[shared.number].levels.start
    with explained(f"make {tile.box} of level {level} of {work.plan.target.location}"):
        tile.content = step(shared, tile)
    return tile


def _read(shared: Pass, tile: _Tile) -> tasks.Inputs | np.ndarray:
    work, store = shared.work, shared.work.store
    if shared.number == 0:
        return tasks.read_inputs(work, tile.planes, tile.box, tile.seconds)
    own_pass, places = store.passes[shared.number], map(store.info.plane_at, tile.planes)
    with timed(tile.seconds, "pyramid"):
        return np.stack([store.shrink(own_pass, place, tile.box) for place in places])


def _make(shared: Pass, tile: _Tile) -> dict[str, bytes]:
    work, pixels = shared.work, tile.take()
    if shared.number == 0:
        pixels, tile.entry = tasks.compute(work, pixels, tile.seconds)
    return tasks.encode(work, shared.number, tile.planes, tile.box, pixels, tile.seconds)


def _write(shared: Pass, tile: _Tile) -> dict[str, str | None]:
    files, folder = tile.take(), shared.work.store.folder
    keys = iter(files)
    with timed(tile.seconds, "write"):
        while some := list(itertools.islice(keys, _FILES_AT_ONCE)):
            shared.work.lock.check()  # A task that outlives its job must stay out of the next one.
            folder.each(lambda key: folder.write(key, files[key]), some)
        return {key: checksum(data) for key, data in files.items()}
