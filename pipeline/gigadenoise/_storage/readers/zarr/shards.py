"""The index of a zarr shard: the offset and length of each chunk in it."""

import math
from typing import Any

import google_crc32c
import numpy as np

from gigadenoise._storage.metadata.zarr_files import LITTLE_ENDIAN
from gigadenoise._storage.readers.zarr import codecs

ABSENT = 2**64 - 1
"""The offset and the length of a chunk that is not stored."""
OUR_INDEX = {"index_codecs": [LITTLE_ENDIAN, {"name": "crc32c"}], "index_location": "end"}
"""How `pack` writes an index."""

_ENTRY_BYTES, _CHECKSUM_BYTES = 16, 4


class ShardIndex:
    """For shards of `grid` chunks, as the configuration of a sharding codec describes them."""

    def __init__(self, name: object, sharding: dict[str, Any], grid: tuple[int, ...]) -> None:
        listed, self.grid = sharding["index_codecs"], grid
        self.decode = codecs.format_3(name, listed, np.dtype("u8"), (*grid, 2))
        checksums = sum(codecs.name_of(codec).endswith("crc32c") for codec in listed)
        size = _ENTRY_BYTES * math.prod(grid) + _CHECKSUM_BYTES * checksums
        self.span = (0, size) if sharding.get("index_location") == "start" else (-size, None)
        """Its start in the file, and its length unless it runs to the end."""

    @property
    def empty(self) -> np.ndarray:
        """The index of a shard that is not stored."""
        return np.broadcast_to(np.uint64(ABSENT), (*self.grid, 2))


def pack(chunks: list[bytes | None]) -> bytes:
    """The chunks, then each one's offset and length, then a checksum of those."""
    entries, offset = [], 0
    for chunk in chunks:
        entries.append((offset, len(chunk)) if chunk else (ABSENT, ABSENT))
        offset += len(chunk or b"")
    index = np.array(entries, "<u8").tobytes()
    checksum = google_crc32c.value(index).to_bytes(_CHECKSUM_BYTES, "little")
    return b"".join([*filter(None, chunks), index, checksum])
