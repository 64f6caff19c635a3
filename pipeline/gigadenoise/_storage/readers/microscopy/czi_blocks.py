"""The subblocks of a CZI file, by czifile, and the array that they make up.

Python 3.11 gets czifile 2019, and later ones its rewrite. Their differences end here.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile

from gigadenoise._storage import extras
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.chunked import ChunkedArray, Index, Window, decoding

CURE = "Export it from ZEN as OME-TIFF, or save it again as one uncompressed CZI file."

_COMPRESSIONS = _, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_SPLIT_BYTES = b"\3\1\1"  # The header that says that all low bytes come before all high ones.


class Opened(NamedTuple):
    file: Any
    segment: Callable[[int], Any]
    """What lies at a position."""
    is_rewrite: bool


@contextlib.contextmanager
def opened(location: Location) -> Iterator[Opened]:
    czifile = extras.library("czifile", "microscopy", f"{location} is CZI, which")
    is_rewrite = hasattr(czifile, "CziSegment")
    with files.open_file(location) as stream, czifile.CziFile(stream) as file:
        kind = czifile.CziSegment if is_rewrite else czifile.Segment
        holder = file if is_rewrite else tifffile.FileHandle(stream, offset=0)
        yield Opened(file, lambda position: kind(holder, position).data(), is_rewrite)


class Block(NamedTuple):
    position: int
    compression: int
    dtype: np.dtype
    samples: int
    start: dict[str, int]
    """By the letter of each axis, in stored order. S is the scene, and M the tile."""
    size: dict[str, int]
    zoom: tuple[float, float]
    """How many pixels are stored for each unit of y and x."""


def blocks_of(location: Location, czi: Opened) -> list[Block]:
    """Without the levels of a pyramid."""
    listed = czi.file.header.directory_position
    entries = czi.segment(listed).entries if listed else czi.file.subblock_directory
    if czi.file.header.file_part or any(entry.file_part for entry in entries):
        raise limits.unsupported(location, "is a part of a CZI set of several files", CURE)
    if not entries:
        raise limits.unsupported(location, "is a CZI file with no pixels", CURE)
    last = czi.segment(max(entry.file_position for entry in entries))
    limits.check_room(location, last.data_offset + last.data_size, files.size_of(location))
    known = {*_COMPRESSIONS, *((3, 7) if czi.is_rewrite else ())}
    if unknown := {int(entry.compression) for entry in entries} - known:
        raise limits.unsupported(location, f"is CZI with compression {min(unknown)}", CURE)
    return [_block(entry, czi.is_rewrite) for entry in entries if not entry.pyramid_type]


def _block(entry: Any, is_rewrite: bool) -> Block:
    letters = (entry.dims if is_rewrite else entry.axes)[:-1]
    start, span, size = (
        dict(zip(letters, values, strict=False))
        for values in (entry.start, entry.shape, entry.stored_shape)
    )
    start.setdefault("S", max(0, getattr(entry, "scene_index", 0)))
    start["M"] = max(0, entry.mosaic_index or 0)
    zoom = round(size["Y"] / span["Y"], 3), round(size["X"] / span["X"], 3)
    dtype, samples = np.dtype(entry.dtype).base, entry.shape[-1]
    return Block(entry.file_position, int(entry.compression), dtype, samples, start, size, zoom)


class Mosaic(ChunkedArray):
    """Subblocks at any places, later tiles over earlier ones, and zero where there is none.

    The axes are `letters`, then the samples: grey, or RGB.
    """

    def __init__(self, location: Location, blocks: Sequence[Block], letters: str) -> None:
        blocks, first = sorted(blocks, key=lambda block: block.start["M"]), blocks[0]
        starts = np.array([[one.start.get(letter, 0) for letter in letters] for one in blocks])
        sizes = np.array([[one.size.get(letter, 1) for letter in letters] for one in blocks])
        starts -= starts.min(axis=0)
        starts[:, -2:] = np.rint(starts[:, -2:] * first.zoom)
        if "C" in letters:  # Channels of another pixel type are in another image.
            channels = starts[:, letters.index("C")]
            channels[:] = np.unique(channels, return_inverse=True)[1]
        self._starts, self._stops = starts.astype("i4"), (starts + sizes).astype("i4")
        self._positions, self._samples = np.array([one.position for one in blocks]), first.samples
        shape, chunks = (
            (*extent.max(axis=0).tolist(), min(first.samples, 3)) for extent in (self._stops, sizes)
        )
        super().__init__(location, shape, chunks, first.dtype)

    def __getitem__(self, window: Window) -> np.ndarray:
        start, stop = np.array([(part.start, part.stop) for part in window[:-1]]).T
        result = np.zeros((*(stop - start), self.shape[-1]), self.dtype)
        lows, highs = np.maximum(self._starts, start), np.minimum(self._stops, stop)
        for number in np.flatnonzero((lows < highs).all(axis=1)).tolist():
            in_result, in_block = (
                tuple(map(slice, (lows[number] - at).tolist(), (highs[number] - at).tolist()))
                for at in (start, self._starts[number])
            )
            [(_, block)] = self._decoded([(number,)])
            result[in_result] = block[in_block]
        return result[..., window[-1]]

    def decode(self, indices: list[Index]) -> Iterator[tuple[Index, np.ndarray]]:
        """An index is the number of a subblock."""
        for index in indices:
            shape = (*(self._stops[index] - self._starts[index]), self._samples)
            position = int(self._positions[index])
            what = f"the subblock at byte {position} of {self.location}"
            with decoding(what), opened(self.location) as czi:
                block = czi.segment(position)
                pixels = block.data() if czi.is_rewrite else _decompressed(block, self.dtype)
                pixels = pixels.reshape(shape)[..., :3]
            yield index, pixels


def _decompressed(block: Any, dtype: np.dtype) -> np.ndarray:
    """czifile 2019 lacks Zstandard, which ZEN now writes, and its LZW fails with NumPy 2."""
    data, kind = block.data(raw=True), block.compression
    if kind in (_JPEG, _JPEG_XR):
        return (imagecodecs.jpeg_decode if kind == _JPEG else imagecodecs.jpegxr_decode)(data)
    is_split = kind == _ZSTD_WITH_HEADER and data.startswith(_SPLIT_BYTES)
    if kind == _LZW:
        data = imagecodecs.lzw_decode(data)
    elif kind:
        data = imagecodecs.zstd_decode(data[data[0] :] if kind == _ZSTD_WITH_HEADER else data)
    if is_split:
        data = np.frombuffer(data, "u1").reshape(2, -1).T.tobytes()
    stored = np.frombuffer(data, dtype, np.prod(block.stored_shape))
    return stored.reshape(block.stored_shape)[..., 2::-1]  # From BGR; grey stays as it is.
