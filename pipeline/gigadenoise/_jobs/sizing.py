"""How large tiles and chunks are."""

import math
from dataclasses import replace
from functools import partial

from gigadenoise._errors import InputError
from gigadenoise._jobs.plan import Output, Plan
from gigadenoise._jobs.stack_tiles import SIZES, cheapest_tile
from gigadenoise._storage.stacks import grid_of
from gigadenoise._storage.store.compression import Compression
from gigadenoise._storage.store.output import Layout

_TILE = 2048  # Large enough that halos and Dask's cost for a task are a small share.
_SMALLEST_SHARED_TILE = 1024  # Below this, halos cost more than idle cores do.
_SMALLEST_TILE = 64
_CHUNK = 512  # What a viewer fetches at a time.
_SMALLEST_CHUNK = 64
_TILES_TO_SHARE = 12  # With fewer, threads stand idle while the last are made.
_TILE_BUDGET = 1 << 30  # Bytes for one task, however much memory there is.
_SMALLEST_BUDGETED_TILE = 256  # Only a worker's real limit is worth tiles that are mostly halo.
_USABLE_SHARE = 0.6  # Dask starts to spill at this share of a worker's memory.
_BYTES_TO_SUM = 8 << 20  # Scratch space for the sums of metrics and of clipped values.


def choose_layout(plan: Plan, *, memory: float, shared: bool) -> Layout:
    """`memory` is what one thread may have. Tiles are `shared` if several threads could work."""
    # A file is built from a store that is read once, in small windows, and then deleted.
    wanted = plan.output
    if plan.target.format:
        wanted = replace(wanted, chunk=None, compression="blosc", zarr_format=2)
    if along := plan.operation.along(plan.info):
        tile, thickness = _stack_tile(plan, along, wanted, memory, shared)
    else:
        tile, thickness = wanted.tile or _default_tile(plan, wanted, memory, shared), 1
    require_fit(plan, tile, thickness, memory)
    default = "zstd" if wanted.zarr_format == 3 else "blosc"  # Older viewers all read Blosc.
    compression = Compression.parse(wanted.compression or default)
    chunk = wanted.chunk or _default_chunk(tile)
    return Layout(tile, chunk, wanted.zarr_format, compression, along, thickness)


def _stack_tile(
    plan: Plan, along: str, wanted: Output, memory: float, shared: bool
) -> tuple[int, int]:
    unit = wanted.chunk or _SMALLEST_TILE
    sides = [wanted.tile] if wanted.tile else [unit * size for size in SIZES]
    source, size = plan.source, partial(tile_bytes, plan)
    chunks = (1, 1, 1) if source.sequential else (*source.block, source.block_depth(along))
    return cheapest_tile(
        source.info, chunks, plan.operation, sides, size, _USABLE_SHARE * memory, shared
    )


def _default_tile(plan: Plan, wanted: Output, memory: float, shared: bool) -> int:
    """The number of workers plays no part, so that it does not show in the store's files."""
    unit = wanted.chunk or _SMALLEST_TILE
    # A tile smaller than the source's chunks would decode each of them many times.
    wish = max(_TILE, min(*plan.source.block, 2 * _TILE) if not plan.source.sequential else 0)
    tile = unit << max(0, round(math.log2(wish / unit)))
    while tile > unit and (
        tile_bytes(plan, tile) > _USABLE_SHARE * memory
        or (tile > _SMALLEST_BUDGETED_TILE and tile_bytes(plan, tile) > _TILE_BUDGET)
        or (shared and tile > _SMALLEST_SHARED_TILE and _count(plan, tile) < _TILES_TO_SHARE)
    ):
        tile //= 2
    return tile


def _count(plan: Plan, tile: int) -> int:
    return len(grid_of(plan.info, tile))


def _default_chunk(tile: int) -> int:
    sizes = range(_CHUNK, _SMALLEST_CHUNK - 1, -1)
    return next((size for size in sizes if tile % size == 0), tile)


def tile_bytes(plan: Plan, tile: int, thickness: int = 1) -> int:
    """The most memory that one task needs."""
    channels = plan.info.size("c")
    height, width = (min(tile, side) for side in plan.info.plane_shape)
    # The inputs are read and decoded, and the result is halved, encoded and packed.
    copies = sum(2 * image.info.dtype.itemsize for image in plan.inputs.values())
    copies += 3 * plan.info.dtype.itemsize
    stored = copies * thickness * channels * height * width + _BYTES_TO_SUM
    return stored + plan.operation.working_bytes(plan.source.info, thickness, height, width)


def require_fit(plan: Plan, tile: int, thickness: int, memory: float) -> None:
    needed, usable = tile_bytes(plan, tile, thickness), _USABLE_SHARE * memory
    if needed > usable:
        size = f"{tile} pixels" + f" by {thickness} planes" * (thickness > 1)
        raise InputError(
            f"A tile of {size} needs {needed / 2**20:,.0f} MiB, but a worker has "
            f"{usable / 2**20:,.0f} MiB of usable memory for each thread; give a smaller --tile, "
            f"or use workers with more memory or fewer threads."
        )
