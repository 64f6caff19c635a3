"""Denoise arrays in memory, whole or as the blocks of a Dask array."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import psutil

from gigadenoise._api.adapters import as_five_axes, as_windows
from gigadenoise._jobs.bands import with_spectra
from gigadenoise._jobs.operations import Denoise, Tile
from gigadenoise._jobs.stack_tiles import SIZES, cheapest_tile
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.stacks import stacking_of
from gigadenoise._threads import in_threads, usable_threads
from gigadenoise._tiling import Box, Part, cells_needed

_SMALLEST_BLOCK = 256  # Smaller blocks would be mostly halo.
_GREY_SIDES = (2400, 1600, 1024)  # A tile's side, best first.
_COLOUR_SIDE, _SPECTRAL_SIDE = 1024, 512  # With up to four channels, and more: memory bounds them.
_SMALL_STACK = 4 << 20  # Voxels. Its halos would cost more than a second thread gives.
_STACK_SIDES = tuple(64 * size for size in SIZES)


@dataclass(frozen=True)
class BlockDenoiser:
    operation: Denoise
    info: ImageInfo
    dims: tuple[str, ...]
    dtype: np.dtype

    @property
    def whole(self) -> Part:
        shape, depth = self.info.plane_shape, stacking_of(self.info, self._along).depth
        return Part(Box(0, 0, *shape), shape, range(depth), depth)

    @property
    def _along(self) -> str | None:
        return self.operation.along(self.info)

    def with_spectra_of(self, parts: list[Any]) -> "BlockDenoiser":
        windows = as_windows(parts, self.dims, self.info.dtype)
        return replace(self, operation=with_spectra(self.operation, self.info, windows))

    def denoise(
        self, pixels: np.ndarray, area: Part, core: Part, *, threaded: bool = False
    ) -> np.ndarray:
        """The `core` of an array that holds `area` of some stacks, tile by tile to bound memory."""
        sides = dict(zip("yx", core.box.shape, strict=True)) | {self._along: len(core.planes)}
        shape = [sides.get(dim, size) for dim, size in zip(self.dims, pixels.shape, strict=True)]
        source = self._as_stacks(pixels)
        halo, native = self.operation.halo(self.info), self.dtype.newbyteorder("=")

        def denoised(stack: tuple[int, ...], tile: Part) -> np.ndarray:
            around = tile.padded(halo.pixels, halo.planes)
            part = source[stack][around.within(area)]
            if part.strides[-1] != part.itemsize or part.dtype != self.info.dtype:
                part = np.ascontiguousarray(part, self.info.dtype)
            return self.operation.apply(Tile(part, around, tile, 0, self.info), native)

        stacks = list(np.ndindex(source.shape[:-4]))
        wanted = cells_needed(usable_threads(), len(stacks)) if threaded else 1
        tasks = list(itertools.product(stacks, self._tiles(core, wanted)))
        if len(tasks) == 1 and self.dims == ("y", "x"):  # A copy would be felt.
            return denoised(*tasks[0])[0, 0].astype(self.dtype, copy=False)
        result = np.empty(shape, self.dtype)
        destination = self._as_stacks(result)

        def fill(task: tuple[tuple[int, ...], Part]) -> None:
            stack, tile = task
            destination[stack][tile.within(core)] = denoised(stack, tile)

        for _ in (in_threads if threaded and len(tasks) > 1 else map)(fill, tasks):
            pass
        return result

    def _as_stacks(self, pixels: np.ndarray) -> np.ndarray:
        """A view whose last four axes are a stack's planes, channels, rows and columns."""
        planes = as_five_axes(pixels, self.dims).swapaxes(1, 2)
        return {None: planes[:, :, None], "z": planes, "t": planes.swapaxes(0, 1)}[self._along]

    def _tiles(self, core: Part, wanted: int) -> list[Part]:
        """Tiles of even size: large ones waste least on halos, if there are enough to share."""
        channels, lengths = self.info.size("c"), (*core.box.shape, len(core.planes))
        several = _COLOUR_SIDE if channels <= 4 else _SPECTRAL_SIDE
        sizes = [(side, 1) for side in (_GREY_SIDES if channels == 1 else (several,))]
        if self._along:
            sizes = [self._stack_tile(shared=wanted > 1 and math.prod(lengths) > _SMALL_STACK)]
        for side, thickness in sizes:
            counts = list(map(cells_needed, lengths, (side, side, thickness)))
            if math.prod(counts) >= wanted:
                break
        (height, width, thickness), box = map(cells_needed, lengths, counts), core.box
        corners = itertools.product(
            core.planes[::thickness],
            range(box.top, box.bottom, height),
            range(box.left, box.right, width),
        )
        return [
            core._replace(
                box=Box(y, x, y + height, x + width).clipped(box),
                planes=range(z, min(z + thickness, core.planes.stop)),
            )
            for z, y, x in corners
        ]

    def _stack_tile(self, *, shared: bool) -> tuple[int, int]:
        def bytes_for(side: int, thickness: int) -> int:
            height, width = (min(side, length) for length in self.info.plane_shape)
            return self.operation.working_bytes(self.info, thickness, height, width)

        memory = psutil.virtual_memory().total / 2 / usable_threads()
        return cheapest_tile(
            self.info, (1, 1, 1), self.operation, _STACK_SIDES, bytes_for, memory, shared
        )

    def lazily(self, array: Any, prepared: Any) -> Any:
        """A Dask array with the chunks of `array`. Nothing is computed.

        `prepared` is the denoiser that the blocks get, which may itself be delayed.
        """
        from dask.array.overlap import overlap

        halo, chunks = self.operation.halo(self.info), list(array.chunks)
        # A block gets its halo from its next neighbours alone, so none may be thinner.
        halos = {"y": halo.pixels, "x": halo.pixels, halo.along: halo.planes}
        least = dict.fromkeys("yx", max(halo.pixels, _SMALLEST_BLOCK))
        least |= {"c": self.info.size("c"), halo.along or "along": 2 * halo.planes}
        depths = {}
        for axis, dim in enumerate(self.dims):
            chunks[axis] = _merged(chunks[axis], least.get(dim, 1))
            depths[axis] = halos.get(dim, 0) * (len(chunks[axis]) > 1)
        padded = overlap(array.rechunk(tuple(chunks)), depths, "none", allow_rechunk=False)
        edges = [(0, *itertools.accumulate(sizes)) for sizes in chunks]
        meta = np.empty((0,) * array.ndim, self.dtype)
        task = partial(_denoise_block, edges)
        result = padded.map_blocks(task, prepared, chunks=tuple(chunks), meta=meta, token="denoise")
        return result.rechunk(array.chunks)


def _denoise_block(
    edges: list[tuple[int, ...]],
    block: np.ndarray,
    denoiser: BlockDenoiser,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    """`edges` are those of all the blocks, on each axis."""
    places = zip(denoiser.dims, edges, block_id, strict=True)
    spans = {dim: range(*own[index : index + 2]) for dim, own, index in places}
    y, x, halo = spans["y"], spans["x"], denoiser.operation.halo(denoiser.info)
    planes = spans[halo.along] if halo.along else range(1)
    core = denoiser.whole._replace(box=Box(y.start, x.start, y.stop, x.stop), planes=planes)
    return denoiser.denoise(np.asarray(block), core.padded(halo.pixels, halo.planes), core)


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
