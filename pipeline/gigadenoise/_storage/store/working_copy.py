"""A temporary copy, cheap to read by windows, of an image that can only be streamed."""

from collections.abc import Callable

from gigadenoise._storage.image import Image
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.store.array import StoredArray
from gigadenoise._storage.store.compression import Compression
from gigadenoise._storage.store.ledger import checksum

WORKING_COPIES = f"{WORK}/staged"

_BAND_BYTES = 32 << 20
_CHUNK_SIDE = 512
_WIDEST_CHUNK = 4096


def working_copy(image: Image, folder: Folder, role: str) -> StoredArray:
    """Where the copy is, or will be. Its chunks are as tall as a band that fits in memory."""
    height, width = image.info.shape[-2:]
    row_bytes = width * image.info.size("c") * image.info.dtype.itemsize
    rows = max(1, min(height, _CHUNK_SIDE, _BAND_BYTES // row_bytes))
    columns = min(width, _WIDEST_CHUNK, _CHUNK_SIDE**2 // rows)
    key = f"{WORKING_COPIES}/{role}"
    return StoredArray(folder, key, image.info, (rows, columns), None, Compression("blosc", 1))


def fill_copy(
    image: Image, copy: StoredArray, check: Callable[[], None] = lambda: None
) -> dict[str, str | None]:
    """Fill the copy in one pass, and return its files' checksums.

    `check` raises if the work is no longer wanted.
    """
    rows = copy.block[0]
    checksums: dict[str, str | None] = {}
    for plane in image.info.planes():
        for number, band in enumerate(image.bands(plane, rows)):
            check()
            files = copy.write(plane, (number * rows, 0), band)
            checksums |= {key: checksum(data) for key, data in files.items()}
    return checksums
