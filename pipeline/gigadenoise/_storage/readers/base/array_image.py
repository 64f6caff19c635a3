"""An image over any array, whatever the order of its axes."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gigadenoise._storage.image import AXES, Image, ImageInfo, Plane
from gigadenoise._storage.readers.base import cache, limits

_WIDE_BLOCK = 4096  # Wider blocks than this are shared by several tiles.
_ORDER = {"c": 1, "y": 2, "x": 3}  # After the axes of planes.
_BAND_LIMIT = 512 << 20  # The most bytes that one full-width row of blocks may take.


class ArrayImage(Image):
    """`dims` names the array's axes in its own order.

    Several axes named "c" become one, and an axis named "" is read at index 0.
    """

    def __init__(
        self, array: Any, dims: Sequence[str], *, name: str = "array", format: str = "array"
    ) -> None:
        self.name, self.format = name, format
        self._array, self._dims = array, tuple(dims)
        dtype = np.dtype(array.dtype)
        limits.check_dtype(name, dtype)
        ordered = tuple(axis for axis in AXES if axis in self._dims)
        shape = tuple(self._along(axis, array.shape) for axis in ordered)
        self.info = ImageInfo(ordered, shape, dtype.newbyteorder("="))
        limits.check_shape(name, self.info)
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
        self._chunks = chunks or (1,) * len(self._dims)
        height, width = (self._along(axis, self._chunks) for axis in "yx")
        self.block = min(height, shape[-2]), min(width, shape[-1])
        self.streamed = getattr(array, "streamed", False)
        self.sequential = self._windows_are_costly()

    def _along(self, axis: str, sizes: Sequence[int]) -> int:
        return math.prod(int(n) for dim, n in zip(self._dims, sizes, strict=True) if dim == axis)

    def _windows_are_costly(self) -> bool:
        height, width = self.info.shape[-2:]
        row_bytes = width * self.info.size("c") * self.info.dtype.itemsize
        if height * row_bytes <= cache.BUDGET // 2:
            return False
        band_fits = self.block[1] == width or self.block[0] * row_bytes <= _BAND_LIMIT
        return self.streamed or (self.block[1] > _WIDE_BLOCK and band_fits)

    def block_depth(self, axis: str) -> int:
        return min(self._along(axis, self._chunks), self.info.size(axis))

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        return self.read_planes([plane], rows, columns)[0]

    def read_planes(self, planes: Sequence[Plane], rows: slice, columns: slice) -> np.ndarray:
        first, last = planes[0], planes[-1]
        wanted = {"y": rows, "x": columns, "c": slice(None), "": slice(0, 1)}
        wanted |= {"t": slice(first.t, last.t + 1), "z": slice(first.z, last.z + 1)}
        sizes = zip(self._dims, self._array.shape, strict=True)
        window = tuple(slice(*wanted[dim].indices(size)[:2]) for dim, size in sizes)
        order = sorted(range(len(window)), key=lambda n: _ORDER.get(self._dims[n], 0))
        pixels = np.asarray(self._array[window]).transpose(order)
        pixels = np.ascontiguousarray(pixels, self.info.dtype)
        return pixels.reshape(len(planes), self.info.size("c"), *pixels.shape[-2:])

    def bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        rows, columns = self.info.shape[-2:]
        step = -(-height // self.block[0]) * self.block[0]
        row_bytes = columns * self.info.size("c") * self.info.dtype.itemsize
        if step * row_bytes > _BAND_LIMIT or self.block[0] >= rows:
            # Holding a row of blocks costs too much, or the array holds the only one.
            return super().bands(plane, height)
        return _rebanded(super().bands(plane, step), height)

    def fingerprint(self) -> str:
        """Only a reader's array has one. An array in memory is never a job's source."""
        return combined(self._array.fingerprint(), self._dims, essentials(self.info))


def essentials(info: ImageInfo) -> ImageInfo:
    """The description without what depends on where the source is seen from."""
    return replace(info, metadata=replace(info.metadata, name=None, dropped=()))


def combined(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _rebanded(bands: Iterable[np.ndarray], height: int) -> Iterator[np.ndarray]:
    """The same rows in bands of `height`."""
    rest = None
    for band in bands:
        if rest is not None:
            missing = height - rest.shape[1]
            rest, band = np.concatenate([rest, band[:, :missing]], axis=1), band[:, missing:]
            if rest.shape[1] < height:
                continue
            yield rest
        whole = band.shape[1] // height * height
        yield from (
            np.ascontiguousarray(band[:, top : top + height]) for top in range(0, whole, height)
        )
        rest = band[:, whole:].copy() if whole < band.shape[1] else None
    if rest is not None:
        yield rest
