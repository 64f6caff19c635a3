"""The side and thickness of tiles that span planes: those that waste least and fit in memory."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product

from gigadenoise._jobs.operations import Halo, Operation
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.stacks import grid_of
from gigadenoise._tiling import Grid, cells_needed

_BUDGET = 1 << 30  # Bytes for one task, however much memory there is.
_MOST_WASTE = 3  # A task takes more than the budget sooner than do this many times the work.
SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""The multiples of a unit that are tried, for a side and for the thickness."""
_THICKNESSES = tuple(4 * size for size in SIZES)
_DECODING = 0.05  # The time to fetch and decode a voxel, over that to denoise it.
_IDLE_TILES = 1  # Threads stand idle at the end of a job, as if it had so many more tiles.


def cheapest_tile(
    info: ImageInfo,
    chunks: tuple[int, int, int],
    operation: Operation,
    sides: Sequence[int],
    bytes_for: Callable[[int, int], int],
    memory: float,
    shared: bool,
) -> tuple[int, int]:
    """If none fits the `memory`, the smallest. Tiles are `shared` if several threads could work.

    `chunks` is the height, width and thickness of what the source decodes whole.
    """
    halo = operation.halo(info)
    assert halo.along

    def grid(tile: tuple[int, int]) -> Grid:
        return grid_of(info, tile[0], halo.along, tile[1])

    def waste(tile: tuple[int, int]) -> float:
        reading = repeated_reading(grid(tile), halo, chunks)
        return repeated_work(grid(tile), halo) + _DECODING * reading

    def cost(tile: tuple[int, int]) -> float:
        return waste(tile) * (1 + shared * _IDLE_TILES / len(grid(tile)))

    thicknesses = {min(each, info.size(halo.along)) for each in (*_THICKNESSES, chunks[2])} - {1}
    covering = min((side for side in sides if side >= max(info.plane_shape)), default=math.inf)
    tiles = sorted(product((side for side in sides if side <= covering), thicknesses))
    needs = {tile: bytes_for(*tile) for tile in tiles}
    fitting = [tile for tile in tiles if needs[tile] <= memory] or tiles[:1]
    modest = [tile for tile in fitting if needs[tile] <= _BUDGET]
    if modest and min(map(waste, modest)) <= _MOST_WASTE:
        return min(modest, key=cost)
    # With many channels or wide halos, tiles within the budget would be mostly halo.
    return min(fitting, key=lambda tile: (max(waste(tile), _MOST_WASTE), needs[tile]))


def repeated_work(grid: Grid, halo: Halo) -> float:
    """How many times over the tiles denoise each voxel.

    The passes work on about 0.4 of the halo within a plane, and on half of it across planes.
    """
    return _overlap(grid, (0.8 * halo.pixels, 0.8 * halo.pixels, halo.planes))


def repeated_reading(grid: Grid, halo: Halo, chunks: tuple[int, int, int]) -> float:
    """How many times over they decode each voxel, if none is kept from tile to tile."""
    sizes, halos = (grid.size, grid.size, grid.thickness), (halo.pixels, halo.pixels, halo.planes)
    return _overlap(grid, map(_decoded_twice, sizes, halos, chunks))


def _overlap(grid: Grid, margins: Iterable[float]) -> float:
    """How many times over tiles cover the image, if each cut on an axis adds its margin."""
    lengths = (*grid.shape, grid.stacking.depth)
    counts = map(cells_needed, lengths, (grid.size, grid.size, grid.thickness))
    axes = zip(lengths, counts, margins, strict=True)
    return math.prod(
        min(1 + (count - 1) * margin / length, count) for length, count, margin in axes
    )


def _decoded_twice(size: int, halo: int, chunk: int) -> int:
    return 2 * halo + chunk if size % chunk else 2 * cells_needed(halo, chunk) * chunk
