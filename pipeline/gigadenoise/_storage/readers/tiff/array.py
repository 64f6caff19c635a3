"""A series of TIFF pages as one array, read tile by tile or strip by strip."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.embedded import GDAL_NODATA
from gigadenoise._storage.readers.base import limits, streams
from gigadenoise._storage.readers.base.array_image import combined
from gigadenoise._storage.readers.base.chunked import ChunkedArray, Index, decoding
from gigadenoise._storage.readers.tiff import file, strips
from gigadenoise._storage.readers.tiff.file import Address, Page

GIANT_STRIP = 32 << 20  # A larger one is streamed, not decoded whole.

# The most bytes that a byte can stand for: uncompressed, LZW, deflate, PackBits.
_RATIOS = {1: 1, 5: 2731, 8: limits.DEFLATE_RATIO, 32946: limits.DEFLATE_RATIO, 32773: 64}
# Other codecs have no such bound, so only a tile that claims much memory is held to one.
_ANY_RATIO, _BELIEVED = 1 << 16, 64 << 20

Wanted = list[tuple[Index, Page, list[int]]]
"""Chunks, each with its page and its position along the page's five axes."""


class TiffArray(ChunkedArray):
    """The axes are those that count pages, then the `kept` ones of a page.

    A page's five axes are separate samples, depth, rows, columns and interleaved samples.
    """

    def __init__(
        self,
        location: Location,
        series: Any,
        address: Address,
        leading: tuple[int, ...],
        kept: list[int],
    ) -> None:
        keyframe = series.keyframe
        self._address, self._leading, self._kept = address, leading, kept
        self._pages: list[Page] | None = file.pages_of(location, series)
        self._files = sorted({page.location for page in self._pages}, key=lambda one: one.url)
        self._kind = "tile" if keyframe.is_tiled else "strip"
        layout = keyframe.shaped
        segment = [1, 1, min(keyframe.rowsperstrip or layout[2], layout[2]), layout[3], layout[4]]
        if keyframe.is_tiled:
            segment[1:4] = keyframe.tiledepth, keyframe.tilelength, keyframe.tilewidth
        self._grid = tuple(-(-size // step) for size, step in zip(layout, segment, strict=True))
        self._check_segments(location, keyframe, segment)
        row_bytes = math.prod(segment[3:]) * keyframe.dtype.itemsize
        giant = not keyframe.is_tiled and segment[2] * row_bytes > GIANT_STRIP
        self._strip_rows = segment[2]
        self.streamed = giant and all(map(strips.can_stream, self._pages))
        if self.streamed:
            segment[2] = streams.band_height(row_bytes, segment[2])
        self._band_rows = segment[2]
        shape = (*leading, *(layout[axis] for axis in kept))
        chunks = (*(1 for _ in leading), *(segment[axis] for axis in kept))
        super().__init__(location, shape, chunks, keyframe.dtype)
        self._cursors = streams.Cursors(self.token)
        self.fill: float = 0
        """What tiles that were never written hold."""

    def _check_segments(self, location: Location, keyframe: Any, segment: list[int]) -> None:
        count = math.prod(self._grid)
        if math.prod(self._leading) != len(self._pages or ()):
            raise limits.truncated(location, "it has fewer pages than its description claims")
        # Tiles and strips at an edge may be cut, so only the first one's size is certain.
        samples = math.prod(map(min, segment, keyframe.shaped))
        needed = samples * int(np.min(keyframe.bitspersample)) // 8
        ratio = _RATIOS.get(keyframe.compression, _ANY_RATIO if needed > _BELIEVED else needed)
        for page in self._pages or ():
            if min(len(page.offsets), len(page.lengths)) < count:
                raise limits.truncated(
                    location, f"it lists {len(page.offsets)} of its {count} {self._kind}s"
                )
            if 0 < int(page.lengths[0]) * ratio < needed:
                raise limits.truncated(
                    location, f"a {self._kind} of {page.lengths[0]} bytes cannot hold {needed}"
                )
            # GDAL leaves out blank tiles. Any other file with none at all was never finished.
            if not (page.lengths.any() or keyframe.is_geotiff or GDAL_NODATA in keyframe.tags):
                raise limits.truncated(location, f"its {self._kind}s were never written")

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pages": None}

    def fingerprint(self) -> str:
        return combined(self._address, *map(files.fingerprint, self._files))

    def decode(self, indices: list[Index]) -> Iterator[tuple[Index, np.ndarray]]:
        with decoding(self.location):
            pages = self._pages or _reopened(self.token, self.location, self._address)
        wanted = []
        for index in indices:
            position = [0] * 5
            for axis, number in zip(self._kept, index[len(self._leading) :], strict=True):
                position[axis] = number
            wanted.append((index, pages[_flat(index, self._leading)], position))
        decode = self._decode_bands if self.streamed else self._decode_segments
        for index, chunk in decode(wanted):
            shape = (*(1 for _ in self._leading), *((1, *chunk.shape)[n] for n in self._kept))
            yield index, chunk.reshape(shape)

    def _name(self, page: Page, segment: int) -> str:
        return f"{self._kind} {segment} of page {page.number} of {page.location}"

    def _decode_segments(self, wanted: Wanted) -> Iterator[tuple[Index, np.ndarray]]:
        segments = []
        for index, page, position in wanted:
            segment = _flat(position, self._grid)
            span = files.Span(page.location, int(page.offsets[segment]), int(page.lengths[segment]))
            segments.append((span, index, page, segment))
        segments.sort(key=lambda one: (one[0].location.url, one[0].start))
        contents = files.read_spans([span for span, *_ in segments])
        for (span, index, page, segment), data in zip(segments, contents, strict=True):
            with decoding(self._name(page, segment)):
                _check_segment(page.keyframe, data, span.start, span.length)
                chunk, _, shape = page.keyframe.decode(
                    data or None,
                    segment,
                    jpegtables=page.jpegtables,
                    jpegheader=page.keyframe.jpegheader,
                )
            yield index, self.blank(self.fill, shape) if chunk is None else chunk

    def _decode_bands(self, wanted: Wanted) -> Iterator[tuple[Index, np.ndarray]]:
        for index, page, (sample, depth, band, *_) in wanted:
            count = -(-page.keyframe.imagelength // self._band_rows)
            first = _flat((sample, depth, 0, 0, 0), self._grid)
            start = functools.partial(strips.bands, page, first, self._strip_rows, self._band_rows)
            strip = first + band * self._band_rows // self._strip_rows
            with decoding(self._name(page, strip)):
                chunk = self._cursors.band((page.number, first), band, count, start)
            yield index, chunk


def _check_segment(keyframe: Any, data: bytes, offset: int, length: int) -> None:
    if len(data) < length:
        raise ValueError("the file ends inside it")
    # Slide scanners give their empty tiles an offset. No one does so for a strip.
    if (length and not offset) or (offset and not length and not keyframe.is_tiled):
        raise ValueError("its offset or its length is zero")
    # After the clear code comes a byte. imagecodecs 2026.3 crashes on anything else.
    first, second = divmod(int.from_bytes(data[:3]) >> 6, 512)
    if (
        keyframe.compression == strips.LZW
        and keyframe.fillorder == 1
        and first == 256
        and second > 257
    ):
        raise ValueError("the compressed data is invalid")


def _flat(position: Any, grid: tuple[int, ...]) -> int:
    """The C-order number of a position, whose axes past the grid's are ignored."""
    number = 0
    for index, size in zip(position, grid, strict=False):
        number = number * size + index
    return number


@functools.lru_cache(maxsize=8)
def _reopened(token: str, location: Location, address: Address) -> list[Page]:
    """The pages for copies of an array, which pickle without them."""
    with file.opened(location) as tiff:
        return file.pages_of(location, file.series_at(tiff, address))
