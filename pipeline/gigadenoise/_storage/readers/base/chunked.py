"""Arrays that are stored as a grid of chunks, such as tiles or strips, each decoded whole."""

import contextlib
import itertools
import os
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any

import imagecodecs
import numpy as np

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location, redact
from gigadenoise._storage.readers.base import cache, limits

Index = tuple[int, ...]
Window = tuple[slice, ...]
Chunks = Generator[tuple[Index, np.ndarray], None, None]

BAND_BYTES = 4 << 20
"""About how much of a stream is decoded at a time."""


def error_text(error: BaseException) -> str:
    return redact(str(error)).rstrip(".") or type(error).__name__


@contextlib.contextmanager
def decoding(what: object) -> Iterator[None]:
    """Name the chunk in a decoder's failure. Storage errors, which have a number, pass."""
    try:
        yield
    except (DamagedDataError, InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise DamagedDataError(f"Cannot decode {what}: {error_text(error)}.") from None


class ChunkedArray(ABC):
    """An array that is indexed by one slice an axis, with both ends given."""

    streamed = False
    """Whether a chunk can be reached only by decoding those above it."""

    def __init__(
        self, location: Location, shape: Sequence[int], chunks: Sequence[int], dtype: np.dtype
    ) -> None:
        limits.check_dtype(location, dtype)
        limits.check_chunk(location, chunks, dtype)
        self.location, self.shape, self.chunks = location, tuple(shape), tuple(chunks)
        self.dtype = dtype.newbyteorder("=")
        self.token = os.urandom(12).hex()
        self._held: dict[Index, np.ndarray] = {}
        weakref.finalize(self, cache.retire, self.token).atexit = False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_held": {}}

    @abstractmethod
    def decode(self, indices: list[Index]) -> Iterable[tuple[Index, np.ndarray]]:
        """These chunks, in any order. One at an edge may be cut to the array or be whole."""

    def fingerprint(self) -> str:
        return files.fingerprint(self.location)

    def blank(self, value: Any, shape: Sequence[int]) -> np.ndarray:
        """A chunk of one value, which takes no memory."""
        return np.broadcast_to(np.array(value, self.dtype), shape)

    def __getitem__(self, window: Window) -> np.ndarray:
        result = np.empty([part.stop - part.start for part in window], self.dtype)
        if not result.size:
            return result
        overlaps = [_overlaps(*pair) for pair in zip(window, self.chunks, strict=True)]
        indices = list(itertools.product(*overlaps))
        # Chunks too large for the cache stay with the array for as long as its windows need them.
        held = {one: chunk for one, chunk in self._held.copy().items() if one in indices}
        self._held = held
        with contextlib.closing(self._decoded(indices)) as chunks:  # Others may wait for them.
            for index, chunk in chunks:
                if chunk.nbytes > cache.BUDGET // 2:
                    held[index] = chunk
                parts = (axis[number] for axis, number in zip(overlaps, index, strict=True))
                in_result, in_chunk = zip(*parts, strict=True)
                result[in_result] = chunk[in_chunk]
        return result

    def _decoded(self, indices: list[Index]) -> Chunks:
        """Of the threads that need a chunk at one time, one decodes it."""
        held = self._held.copy()
        yield from ((index, held[index]) for index in indices if index in held)
        missing = [index for index in indices if index not in held]
        while missing:
            found, own, coming = cache.claim((self.token, index) for index in missing)
            yield from self._claimed([index for _, index in own])
            yield from ((index, chunk) for (_, index), chunk in found.items())
            missing = []
            for (_, index), future in coming.items():
                if (chunk := future.result()) is None:  # The other thread has failed.
                    missing.append(index)
                else:
                    yield index, chunk

    def _claimed(self, indices: list[Index]) -> Chunks:
        owed = set(indices)
        try:
            for index, chunk in self.decode(indices) if indices else ():
                if any(chunk.strides):  # Blanks are not worth keeping.
                    cache.put((self.token, index), chunk, chunk.nbytes)
                owed.remove(index)
                cache.settle((self.token, index), chunk)
                yield index, chunk
        finally:
            for index in owed:
                cache.settle((self.token, index), None)


def _overlaps(part: slice, size: int) -> dict[int, tuple[slice, slice]]:
    """For each chunk that a slice touches: where they meet, in the slice and in the chunk."""
    overlaps = {}
    for number in range(part.start // size, (part.stop - 1) // size + 1):
        first = number * size
        start, stop = max(part.start, first), min(part.stop, first + size)
        in_part = slice(start - part.start, stop - part.start)
        overlaps[number] = in_part, slice(start - first, stop - first)
    return overlaps


class WholeArray(ChunkedArray):
    """A file that its library can only decode all at once, by `load(location)`."""

    def __init__(
        self,
        location: Location,
        shape: Sequence[int],
        dtype: np.dtype,
        load: Callable[[Location], np.ndarray],
    ) -> None:
        super().__init__(location, shape, shape, dtype)
        self._load = load

    @classmethod
    def loaded(cls, location: Location, load: Callable[[Location], np.ndarray]) -> "WholeArray":
        """For a format whose shape is known only after decoding."""
        pixels = load(location)
        whole = cls(location, pixels.shape, pixels.dtype, load)
        cache.put((whole.token, (0,) * pixels.ndim), pixels, pixels.nbytes)
        return whole

    def decode(self, indices: list[Index]) -> Iterable[tuple[Index, np.ndarray]]:
        with decoding(self.location):
            return [(indices[0], self._load(self.location).reshape(self.shape))]


def by_imagecodecs(codec: str, location: Location) -> np.ndarray:
    """A whole file's pixels."""
    return getattr(imagecodecs, f"{codec}_decode")(files.read(location))
