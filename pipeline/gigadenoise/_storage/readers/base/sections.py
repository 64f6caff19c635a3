"""Arrays that another library reads, from a file that is open only while it does."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from gigadenoise._storage.readers.base.chunked import ChunkedArray, Index, Window, decoding

_SIDE = 512


def worth_a_call(side: int, whole: int) -> int:
    """Small blocks are read several at a time."""
    return max(1, min(whole, max(1, _SIDE // side) * side))


class SectionedArray(ChunkedArray):
    @abstractmethod
    def reading(self) -> AbstractContextManager[Callable[[Window], np.ndarray]]:
        """Open the file, and give a function that reads windows of it."""

    def decode(self, indices: list[Index]) -> Iterator[tuple[Index, np.ndarray]]:
        with decoding(self.location), self.reading() as read:
            for index in indices:
                steps = zip(index, self.chunks, self.shape, strict=True)
                window = tuple(slice(n * size, min(end, (n + 1) * size)) for n, size, end in steps)
                with decoding(f"the block at {[part.start for part in window]} of {self.location}"):
                    chunk = read(window)
                yield index, chunk
