"""Denoise arrays in memory, whole or as the blocks of a Dask array."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gigadenoise._api.adapters import as_five_axes
from gigadenoise._jobs.operations import Denoise, Window
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.store.output import plane_shape
from gigadenoise._tiling import Box, cells_touching

_TILE = 1024
_SMALLEST_BLOCK = 256  # Smaller blocks would be mostly halo.


@dataclass(frozen=True)
class BlockDenoiser:
    operation: Denoise
    info: ImageInfo
    dims: tuple[str, ...]
    dtype: np.dtype

    def denoise(
        self, pixels: np.ndarray, area: Box, core: Box, mapper: Callable[..., Iterable[Any]] = map
    ) -> np.ndarray:
        """The `core` of an array that holds `area` of the image, tile by tile to bound memory."""
        sides = dict(zip("yx", core.shape, strict=True))
        shape = [sides.get(dim, size) for dim, size in zip(self.dims, pixels.shape, strict=True)]
        result = np.empty(shape, self.dtype)
        source, destination = as_five_axes(pixels, self.dims), as_five_axes(result, self.dims)
        halo, native = self.operation.halo(), self.dtype.newbyteorder("=")

        def fill(task: tuple[int, int, Box]) -> None:
            t, z, cell = task
            tile = Box(*(edge + start for edge, start in zip(cell, 2 * core.origin, strict=True)))
            tile = tile.clipped(core)
            around = tile.padded(halo, plane_shape(self.info))
            part = source[t, :, z][around.within(area)]
            if part.strides[-1] != part.itemsize or part.dtype != self.info.dtype:
                part = np.ascontiguousarray(part, self.info.dtype)
            window = Window(part, around, tile, 0, self.info)
            destination[t, :, z][tile.within(core)] = self.operation.apply(window, native)

        side = _TILE if self.info.size("c") <= 4 else _TILE // 2
        cells = list(cells_touching(Box(0, 0, *core.shape), (side, side)))
        tasks = list(itertools.product(range(source.shape[0]), range(source.shape[2]), cells))
        for _ in (mapper if len(tasks) > 1 else map)(fill, tasks):
            pass
        return result

    def lazily(self, array: Any) -> Any:
        """A Dask array with the chunks of `array`. Nothing is computed."""
        from dask.array.overlap import overlap

        halo, chunks = self.operation.halo(), list(array.chunks)
        depths = dict.fromkeys(range(array.ndim), 0)
        for axis, dim in enumerate(self.dims):
            # A block gets its halo from its next neighbours alone, so none may be thinner.
            least = {"y": max(halo, _SMALLEST_BLOCK), "x": max(halo, _SMALLEST_BLOCK)}.get(dim, 1)
            chunks[axis] = _merged(chunks[axis], array.shape[axis] if dim == "c" else least)
            if dim in ("y", "x") and len(chunks[axis]) > 1:
                depths[axis] = halo
        padded = overlap(array.rechunk(tuple(chunks)), depths, "none", allow_rechunk=False)
        edges = [(0, *itertools.accumulate(chunks[self.dims.index(dim)])) for dim in "yx"]
        meta = np.empty((0,) * array.ndim, self.dtype)
        task = _BlockTask(self, *edges)
        result = padded.map_blocks(task, chunks=tuple(chunks), meta=meta, token="denoise")
        return result.rechunk(array.chunks)


@dataclass(frozen=True)
class _BlockTask:
    denoiser: BlockDenoiser
    row_edges: tuple[int, ...]
    column_edges: tuple[int, ...]

    def __call__(self, block: np.ndarray, block_id: tuple[int, ...] = ()) -> np.ndarray:
        denoiser = self.denoiser
        row, column = (block_id[denoiser.dims.index(dim)] for dim in "yx")
        top, bottom = self.row_edges[row : row + 2]
        left, right = self.column_edges[column : column + 2]
        core = Box(top, left, bottom, right)
        area = core.padded(denoiser.operation.halo(), plane_shape(denoiser.info))
        return denoiser.denoise(np.asarray(block), area, core)


def _merged(sizes: tuple[int, ...], least: int) -> tuple[int, ...]:
    """Neighbouring chunks joined until each has at least `least` samples, or only one is left."""
    merged = [0]
    for size in sizes:
        if merged[-1] >= least:
            merged.append(0)
        merged[-1] += size
    if len(merged) > 1 and merged[-1] < least:
        merged[-2:] = [merged[-2] + merged[-1]]
    return tuple(merged)
