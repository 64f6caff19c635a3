"""How long the whole job would take, from running its steps on a few windows."""

import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from gigadenoise._jobs import sizing
from gigadenoise._jobs.operations import Halo, Operation, Tile
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.reading import read_box, read_tile
from gigadenoise._jobs.stack_tiles import repeated_reading, repeated_work
from gigadenoise._numerics.simd.compiling import when_warm
from gigadenoise._numerics.tile_filter import BLOCK
from gigadenoise._preview.probes import Probe, by_detail
from gigadenoise._preview.reading import Sampled, area_of, box_around, centre_of, read_alone
from gigadenoise._preview.survey import Survey
from gigadenoise._storage.image import Plane
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import ArrayImage
from gigadenoise._storage.readers.base import cache
from gigadenoise._storage.stacks import grid_of
from gigadenoise._storage.store.output import Layout, OutputStore
from gigadenoise._storage.store.working_copy import fill_copy, working_copy
from gigadenoise._threads import in_threads
from gigadenoise._tiling import Box, Part, cells_needed

_SIDE = 512
_SMALLEST_SIDE = 128
_STACK_PLANES = 14
_SPECK = 16  # A tile so small that its time is all the cost of its halo.
_SECONDS_PER_PRESET = 0.6
_TASK_SECONDS = 0.001  # What a tile costs beside its pixels: the lock, the ledger and threads.
# Ranks by detail, in an order that is spread evenly wherever it stops.
_RANKS = [n / 16 for n in (5, 11, 2, 14, 8, 3, 13, 7, 9, 1, 15, 4, 12, 6, 10)]


@dataclass(frozen=True)
class Estimate:
    """Seconds. The first three are summed over all threads."""

    read: float
    compute: float
    write: float
    copying: float
    """The one pass that copies a source which is costly to read by windows."""
    tiles: int

    def seconds(self, threads: int) -> float:
        rounds = cells_needed(self.tiles, threads)
        return self.copying + (self.read + self.compute + self.write) * rounds / self.tiles


def estimate(plans: list[Plan], image: Sampled, area: Box, survey: Survey) -> list[Estimate]:
    """One for each plan."""

    def measure(plan: Plan) -> Estimate:
        with tempfile.TemporaryDirectory(prefix="gigadenoise-") as scratch:
            Path(scratch, WORK).mkdir()
            return _Rehearsal(plan, image, area, Folder.at(Location(scratch))).estimate(survey)

    return when_warm(lambda: list(in_threads(measure, plans)))


class _Rehearsal:
    def __init__(self, plan: Plan, image: Sampled, area: Box, scratch: Folder) -> None:
        self.plan, self.image, self.area, self.scratch = plan, image, area, scratch
        self.layout = sizing.choose_layout(plan, memory=math.inf, shared=True)
        self.grid = grid_of(plan.info, self.layout.tile, self.layout.along, self.layout.thickness)
        self.side = max(_SMALLEST_SIDE, int(_SIDE / math.sqrt(max(1, plan.info.size("c") / 3))))
        self.pixels = plan.info.plane_count * area_of(image.whole)
        blocks = [_blocks_along(length, self.layout.tile) for length in image.whole.shape]
        self.block_area = area_of(image.whole) / math.prod(blocks)
        self.halo = plan.operation.halo(plan.source.info)
        self.deadline = time.thread_time() + _SECONDS_PER_PRESET

    def estimate(self, survey: Survey) -> Estimate:
        live = [probe for probe in survey.grid if not probe.is_blank]
        busy = _busy_share(survey.grid, min(BLOCK, self.layout.tile))
        costs = np.zeros(2)
        if self.halo.along:
            costs += self._stack_costs(by_detail(live or survey.grid))
        elif busy < 1:
            blank = [probe for probe in survey.grid if probe.is_blank]
            costs += (1 - busy) * self._blank_costs(blank[len(blank) // 2])
        if live and not self.halo.along:
            costs += busy * self._busy_costs(by_detail(live))
        compute, write = (costs * self.pixels).tolist()
        tiles = len(self.grid)
        read, copying = self._reading((live or survey.grid)[0])
        return Estimate(read, compute, write + tiles * _TASK_SECONDS, copying, tiles)

    def _tile(self, plane: int, box: Box) -> Tile:
        box = box_around(centre_of(box), self.side, self.area)
        return read_tile(self.image, range(plane, plane + 1), box, Halo(self.halo.pixels))

    def _busy_costs(self, ranked: list[Probe]) -> np.ndarray:
        """Seconds a pixel to compute and to write, over as many windows as there is time for."""
        costs: dict[tuple[int, Box], tuple[float, float]] = {}
        for probe in dict.fromkeys(ranked[int(rank * len(ranked))] for rank in _RANKS):
            tile = self._tile(probe.plane, probe.box)
            if (tile.plane, tile.part.box) not in costs:
                costs[tile.plane, tile.part.box] = self._costs(tile)
            if len(costs) % 2 == 0 and time.thread_time() > self.deadline:
                break
        return np.array([fmean(column) for column in zip(*costs.values(), strict=True)])

    def _blank_costs(self, probe: Probe) -> np.ndarray:
        """The window is filled from the probe, as its surroundings may not be blank."""
        value = read_box(self.image, probe.plane, probe.box)[:, :1, :1]
        box = box_around(centre_of(probe.box), 2 * self.side, self.image.whole)
        part = Part(box, self.image.whole.shape)
        area = part.padded(self.halo.pixels)
        pixels = np.tile(value, (1, 1, *area.box.shape))
        return np.array(self._costs(Tile(pixels, area, part, probe.plane, self.image.info)))

    def _costs(self, tile: Tile) -> tuple[float, float]:
        operation, dtype, box = self.plan.operation, self.plan.info.dtype, tile.part.box
        speck = tile.part._replace(box=box_around(centre_of(box), _SPECK, box))
        fixed = min(_timed(operation, replace(tile, part=speck), dtype)[0] for _ in range(2))
        seconds, [result] = _timed(operation, tile, dtype)
        measured = (area_of(speck.box), fixed), (area_of(box), seconds)
        per_block = seconds_for(self.block_area, *measured)
        written = _seconds_to_write(result, self.plan, self.layout, self.scratch)
        return per_block / self.block_area, written / area_of(box)

    def _stack_costs(self, ranked: list[Probe]) -> np.ndarray:
        """Seconds a voxel, from small stacks with no halo, and the overlap of the job's tiles."""
        stacking, costs = self.grid.stacking, []
        for rank in _RANKS[:2]:
            probe = ranked[int(rank * len(ranked))]
            last = min(max(stacking.place(probe.plane), _STACK_PLANES), stacking.depth)
            planes = stacking.numbers(probe.plane, range(max(last - _STACK_PLANES, 0), last))
            box = box_around(centre_of(probe.box), self.side * 3 // 8, self.area)
            tile = read_alone(self.image, planes, box, Halo(along=self.halo.along))
            seconds, result = _timed(self.plan.operation, tile, self.plan.info.dtype)
            written = _seconds_to_write(result[0], self.plan, self.layout, self.scratch)
            costs.append(np.divide((seconds / len(planes), written), area_of(box)))
        return np.mean(costs, axis=0) * (repeated_work(self.grid, self.halo), 1)

    def _reading(self, probe: Probe) -> tuple[float, float]:
        """The seconds that tiles spend reading, and those of the copying before them."""
        image, tile = self.image, self.layout.tile
        once = self.pixels * image.seconds_per_pixel
        if not image.source.sequential:
            if self.pixels * image.pixel_bytes <= cache.BUDGET:
                return once, 0.0
            if along := self.halo.along:
                chunks = (*image.source.block, image.source.block_depth(along))
                shares = repeated_reading(self.grid, self.halo, chunks) / chunks[2]
                return once * shares, 0.0  # A plane's time is that of all those in its chunks.
            # Tiles side by side share the pieces in their halos. Those above and below do not.
            extra = 2 * max(self.halo.pixels, image.block[0])
            return once * min(tile + extra, image.whole.bottom) / min(tile, image.whole.bottom), 0.0
        part = ArrayImage(self._tile(probe.plane, probe.box).core[0], "cyx")
        copy, (height, width) = working_copy(part, self.scratch, "source"), part.info.shape[-2:]
        fill_copy(part, copy)  # The first time makes folders and loads the codec.
        start = time.thread_time()
        fill_copy(part, copy)
        middle = time.thread_time()
        copy.read(Plane(), slice(0, height), slice(0, width))
        scale = self.pixels / (height * width)
        return (time.thread_time() - middle) * scale, once + (middle - start) * scale


def seconds_for(area: float, small: tuple[int, float], large: tuple[int, float]) -> float:
    """The time for a block, from the (area, seconds) of two others.

    A block costs about (side + margins)², so the root of its time is a line in its side.
    """
    if large[0] < 4 * small[0] or large[1] <= small[1]:
        return large[1] * area / large[0]
    (near, low), (far, high) = np.sqrt([small, large])
    return float(high + (high - low) / (far - near) * (math.sqrt(area) - far)) ** 2


def _timed(operation: Operation, tile: Tile, dtype: np.dtype) -> tuple[float, np.ndarray]:
    start = time.thread_time()
    result = operation.apply(tile, dtype)
    return time.thread_time() - start, result


def _seconds_to_write(pixels: np.ndarray, plan: Plan, layout: Layout, scratch: Folder) -> float:
    """Store the pixels, with their pyramid, as if they were a whole image."""
    info = replace(plan.info, dims=("c", "y", "x"), shape=pixels.shape)
    store = OutputStore(scratch, info, replace(layout, tile=max(layout.tile, *pixels.shape[1:])))
    first, box = store.passes[0], Box(0, 0, *pixels.shape[1:])
    times = []
    for _ in range(2):  # The first time makes folders and loads the codec.
        start = time.thread_time()
        for key, data in store.encode(first, Plane(), box, store.pyramid_of(first, pixels)):
            scratch.write(key, data)
        times.append(time.thread_time() - start)
    return min(times)


def _blocks_along(length: int, tile: int) -> int:
    return length // tile * cells_needed(tile, BLOCK) + cells_needed(length % tile, BLOCK)


def _busy_share(grid: list[Probe], block: int) -> float:
    """A block with anything in it costs as much as a full one."""
    places = [(probe.plane, *(at // block for at in centre_of(probe.box))) for probe in grid]
    busy = {place for place, probe in zip(places, grid, strict=True) if not probe.is_blank}
    return fmean(place in busy for place in places)
