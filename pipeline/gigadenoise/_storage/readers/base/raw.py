"""Uncompressed arrays in a file, read in place.

Reads are positioned, not mapped: mapped pages count as the process's memory, and a mapped
file that shrinks kills the process.
"""

import math
from collections.abc import Sequence
from typing import IO

import numpy as np

from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.chunked import Window

_LOCAL_GAP = 8 << 10  # Reading this much more costs less than one more call.
_REMOTE_GAP = 4 << 20
_BATCH_BYTES, _BATCHES_AT_ONCE = 8 << 20, 8


class RawArray:
    """A C-ordered array that starts `offset` bytes into a file."""

    def __init__(
        self, location: Location, offset: int, shape: Sequence[int], dtype: np.dtype
    ) -> None:
        limits.check_dtype(location, dtype)
        self.location, self.shape, self.dtype = location, tuple(shape), dtype
        self.offset, self.end = offset, offset + math.prod(shape) * dtype.itemsize
        self._strides = [
            math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))
        ]
        self._gap = _LOCAL_GAP if location.is_local else _REMOTE_GAP
        # From object storage a window comes with the rest of its rows, as if they were strips.
        whole = [not location.is_local and stride <= _REMOTE_GAP for stride in self._strides]
        rows = whole.index(True) if any(whole) else len(shape)
        self.chunks = tuple(size if axis > rows else 1 for axis, size in enumerate(shape))
        limits.check_room(location, self.end, files.size_of(location))

    def fingerprint(self) -> str:
        return files.fingerprint(self.location)

    def __getitem__(self, window: Window) -> np.ndarray:
        result = np.empty([part.stop - part.start for part in window], self.dtype)
        if not result.size:
            return result
        first = self.offset + sum(p.start * s for p, s in zip(window, self._strides, strict=True))
        if self.location.is_local:
            with open(self.location.url, "rb", buffering=0) as file:  # noqa: PTH123
                self._fill(file, result, first)
        else:
            self._fill(None, result, first)
        return result

    def _extent(self, shape: Sequence[int]) -> int:
        """The bytes from the first to the last sample of a block with these trailing axes."""
        steps = zip(reversed(shape), reversed(self._strides), strict=False)
        return self.dtype.itemsize + sum((size - 1) * stride for size, stride in steps)

    def _fill(self, file: IO[bytes] | None, block: np.ndarray, first: int) -> None:
        if self._extent(block.shape) == block.nbytes:
            self._read_into(file, block, first)
            return
        strides = self._strides[-block.ndim :]
        stride, inner = strides[0], self._extent(block.shape[1:])
        if stride - block[0].nbytes <= self._gap and stride <= _BATCH_BYTES:
            step = _BATCH_BYTES // stride

            def fill_from(start: int) -> None:
                part = block[start : start + step]
                span = np.empty(self._extent(part.shape), np.uint8)
                self._read_into(file, span, first + start * stride)
                part[...] = np.ndarray(part.shape, self.dtype, span, strides=strides)
        else:
            step, fill = 1, self._read_into if inner == block[0].nbytes else self._fill

            def fill_from(start: int) -> None:
                fill(file, block[start, ...], first + start * stride)

        starts = range(0, len(block), step)
        list(files.overlapped(fill_from, starts, local=file is not None, at_once=_BATCHES_AT_ONCE))

    def _read_into(self, file: IO[bytes] | None, block: np.ndarray, start: int) -> None:
        target = block.reshape(-1).view(np.uint8).data
        if file is None:
            data = files.read(self.location, start, len(target))
            done = len(data)
            target[:done] = data
        else:
            file.seek(start)
            done = 0
            while done < len(target) and (count := file.readinto(target[done:])):  # type: ignore[attr-defined]
                done += count
        if done < len(target):
            raise DamagedDataError(f"{self.location} ends early, before byte {start + done}.")
