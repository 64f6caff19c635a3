"""A level's pixels as compressed TIFF tiles, in the order that the file holds them.

tifffile's encoder is as quick, but takes one channel's page after another, so a store would be
read again for each channel: see workflows/benchmarks/libraries.py.
"""

import tempfile
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from gigadenoise._storage.image import Image, ImageInfo, Plane
from gigadenoise._storage.writers.options import Codec
from gigadenoise._threads import in_threads

_ENCODERS: dict[str, Callable[[Any, int], bytes | bytearray]] = {
    "gzip": lambda tile, level: imagecodecs.deflate_encode(tile, level=level),
    "zstd": lambda tile, level: imagecodecs.zstd_encode(tile, level=level),
    "lzw": lambda tile, _: imagecodecs.lzw_encode(tile),
    "none": lambda tile, _: tile.tobytes(),
}

_WINDOW_BYTES = 4 << 20


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, int]
    codec: Codec
    predictor: bool
    """Whether each sample is stored as its difference from the one to its left."""
    interleaved: bool
    """Whether a page holds all channels, or one."""


def encoded_tiles(image: Image, tiling: Tiling, scratch: Path) -> Generator[bytes, None, None]:
    """Every tile of every page, reading each window of the image once for all its channels."""
    windows = windows_of(image.info, tiling.shape)
    for plane in image.info.planes():
        encode = partial(_encode_window, image, tiling, plane)
        encoded = in_threads(encode, windows) if len(windows) > 1 else map(encode, windows)
        if tiling.interleaved or image.info.size("c") == 1:
            yield from (tile for (page,) in encoded for tile in page)
        else:
            yield from _page_by_page(encoded, scratch)


def windows_of(info: ImageInfo, tile: tuple[int, int]) -> list[tuple[slice, slice]]:
    """Runs of tiles along a row, long enough that a read's fixed cost does not matter."""
    (height, width), (rows, columns) = info.plane_shape, tile
    tile_bytes = rows * columns * info.size("c") * info.dtype.itemsize
    run = columns * max(1, _WINDOW_BYTES // tile_bytes)
    return [
        (slice(top, min(top + rows, height)), slice(left, min(left + run, width)))
        for top in range(0, height, rows)
        for left in range(0, width, run)
    ]


def _encode_window(
    image: Image, tiling: Tiling, plane: Plane, window: tuple[slice, slice]
) -> list[list[bytes]]:
    """A window's tiles from left to right, for each page of the plane."""
    pixels = image.read(plane, *window)
    columns = tiling.shape[1]
    lefts = range(0, pixels.shape[-1], columns)
    pages = [pixels] if tiling.interleaved else pixels[:, np.newaxis]
    return [[_encode(page[..., left : left + columns], tiling) for left in lefts] for page in pages]


def _encode(pixels: np.ndarray, tiling: Tiling) -> bytes:
    channels, height, width = pixels.shape
    tile = np.zeros((*tiling.shape, channels), pixels.dtype.newbyteorder("<"))
    for index, channel in enumerate(pixels):
        inside = tile[:height, :width, index]
        if tiling.predictor:
            inside[:, 0] = channel[:, 0]
            np.subtract(channel[:, 1:], channel[:, :-1], out=inside[:, 1:])
        else:
            inside[...] = channel
    packed = np.packbits(tile) if tile.dtype == bool else tile
    return bytes(_ENCODERS[tiling.codec.name](packed, tiling.codec.level))


def _page_by_page(windows: Iterator[list[list[bytes]]], scratch: Path) -> Iterator[bytes]:
    """Yield the first page's tiles as they come, while those of the others wait on disk."""
    waiting: dict[int, list[tuple[int, int]]] = {}
    with tempfile.TemporaryFile(dir=scratch) as spool:
        for first, *others in windows:
            yield from first
            for index, page in enumerate(others):
                places = waiting.setdefault(index, [])
                places += [(spool.tell(), spool.write(tile)) for tile in page]
        for places in waiting.values():
            for offset, length in places:
                spool.seek(offset)
                yield spool.read(length)
