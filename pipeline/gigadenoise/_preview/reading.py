"""Read a bounded part of an image, and learn what reading all of it would cost."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gigadenoise._jobs.operations import Halo, Tile
from gigadenoise._jobs.reading import read_tile
from gigadenoise._storage.image import Image, ImageInfo, Plane
from gigadenoise._storage.masks import with_holes
from gigadenoise._storage.readers import ArrayImage
from gigadenoise._tiling import Box, cells_touching

EXCERPT_BYTES = 128 << 20
_BLANK_BYTES = 1 << 30  # How far a stream is followed in search of its first content.
_BAND_BYTES = 16 << 20
_ROOM = 256  # For a crop between its halos, however wide the image.
_SMALLEST_PIECE = 64  # Smaller ones are counted together, or counting would outlast reading.


class Sampled(Image):
    """An image whose reads are timed. Windows must lie in `planes` and `bounds`."""

    def __init__(self, image: Image) -> None:
        self.source = image
        self.info, self.name, self.format = image.info, image.name, image.format
        self.block = max(image.block[0], _SMALLEST_PIECE), max(image.block[1], _SMALLEST_PIECE)
        self.planes = range(image.info.plane_count)
        self.bounds = self.whole = Box(0, 0, *image.info.plane_shape)
        self.pixel_bytes = image.info.size("c") * image.info.dtype.itemsize
        self._seconds, self._decoded = 0.0, 0
        self._seen: set[tuple[Plane, Box]] = set()
        self._lock = threading.Lock()

    @property
    def is_partial(self) -> bool:
        return self.bounds != self.whole or len(self.planes) < self.info.plane_count

    @property
    def seconds_per_pixel(self) -> float:
        """The time to fetch and decode a pixel, with all its channels."""
        return self._seconds / max(self._decoded, 1)

    def readable_part(self) -> Image:
        """All that may be read, as an image of its own."""
        return self

    def fingerprint(self) -> str:
        return self.source.fingerprint()

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        box = Box(rows.start, columns.start, rows.stop, columns.stop)
        with self._lock:  # Or a thread that waits for another's piece would count its time again.
            start = time.perf_counter()
            pixels = self.source.read(plane, rows, columns)
            seconds = time.perf_counter() - start
            if new := {(plane, piece) for piece in self._pieces([box])} - self._seen:
                self._seen |= new
                self._seconds += seconds
                self._decoded += sum(area_of(piece) for _, piece in new)
        return pixels

    def bytes_to_read(self, boxes: Iterable[Box]) -> int:
        """How much is decoded for these windows of one plane."""
        return self.pixel_bytes * sum(map(area_of, self._pieces(boxes)))

    def _pieces(self, boxes: Iterable[Box]) -> set[Box]:
        cells = (cell for box in boxes for cell in cells_touching(box, self.block))
        return {cell.clipped(self.whole) for cell in cells}

    def clear_of_cuts(self, halo: int) -> Box:
        """Where a window may lie, if its halo must be readable too."""
        edges = zip(self.bounds, self.whole, self.bounds.grown(-halo), strict=True)
        return Box(*(edge if edge == outer else moved for edge, outer, moved in edges))


class Excerpt(Sampled):
    """The first rows that show anything, of an image that decodes only from the top down."""

    def __init__(self, image: Image, halo: int) -> None:
        """It starts on an even row and column, as a mosaic's cells do."""
        super().__init__(image)
        shortest = _ROOM + 2 * halo
        self.block = _SMALLEST_PIECE, _SMALLEST_PIECE
        middle = len(self.planes) // 2
        self.planes = range(middle, middle + 1)
        height, width = self.whole.shape
        fits = height * width * self.pixel_bytes <= EXCERPT_BYTES
        widest = max(shortest, EXCERPT_BYTES // self.pixel_bytes // shortest)
        columns = width if fits else min(width, widest)
        left = (width - columns) // 4 * 2
        bands = (band[:, :, left : left + columns].copy() for band in self._timed_bands(middle))
        top, kept = (0, []) if fits else self._skip_blank(bands, halo)
        wanted = max(shortest, EXCERPT_BYTES // (columns * self.pixel_bytes))
        while wanted > 0 and (band := next(bands, None)) is not None:
            kept.append(band)
            wanted -= band.shape[1]
        self._pixels = np.concatenate(kept, axis=1)
        self.bounds = Box(top, left, top + self._pixels.shape[1], left + columns)

    def _timed_bands(self, plane: int) -> Iterator[np.ndarray]:
        rows = _BAND_BYTES // (self.whole.right * self.pixel_bytes)
        start = time.perf_counter()
        for band in self.source.bands(self.info.plane_at(plane), min(max(rows // 2 * 2, 2), 256)):
            self._seconds += time.perf_counter() - start
            self._decoded += band[0].size
            yield band
            start = time.perf_counter()

    def _skip_blank(self, bands: Iterator[np.ndarray], halo: int) -> tuple[int, list[np.ndarray]]:
        """The bands up to the first that is not blank, but only the last few, and their top."""
        top, kept = 0, deque[np.ndarray]()
        for band in bands:
            kept.append(band)
            if not is_blank(band) or self._decoded * self.pixel_bytes > _BLANK_BYTES:
                break
            while sum(one.shape[1] for one in kept) - kept[0].shape[1] > halo:
                top += kept.popleft().shape[1]
        return top, list(kept)

    def readable_part(self) -> Image:
        pixels = with_holes(self._pixels, self.info, self.bounds)
        image = ArrayImage(pixels, "cyx", name=self.name)
        image.info = _info_of(pixels, image.info.dims, self.info)
        image.sequential = False
        return image

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        box = Box(rows.start, columns.start, rows.stop, columns.stop)
        return self._pixels[box.within(self.bounds)]


def sampled(image: Image, halo: int) -> Sampled:
    """Some windows can be read with this much around them."""
    return Excerpt(image, halo) if image.sequential and image.streamed else Sampled(image)


def read_alone(image: Image, planes: range, box: Box, margin: Halo) -> Tile:
    """A box and a margin around it, as if they were the whole image."""
    tile = read_tile(image, planes, box, margin)
    pixels = with_holes(tile.pixels, image.info, tile.area.box).copy()
    whole = Tile.whole(pixels, _info_of(pixels, (margin.along or "z", "c", "y", "x"), image.info))
    places, _, rows, columns = tile.part.within(tile.area)
    inner = Box(rows.start, columns.start, rows.stop, columns.stop)
    return replace(
        whole, part=whole.part._replace(box=inner, planes=range(places.start, places.stop))
    )


def _info_of(pixels: np.ndarray, dims: tuple[str, ...], whole: ImageInfo) -> ImageInfo:
    """Of pixels that were cut from an image, with holes in place of its mask."""
    metadata = replace(whole.metadata, mask=None)
    return replace(whole, dims=dims, shape=pixels.shape, dtype=pixels.dtype, metadata=metadata)


def is_blank(pixels: np.ndarray) -> bool:
    """Whether each channel holds one value. Bits are compared, so that NaN is one too."""
    bits = pixels.view(f"u{pixels.itemsize}")
    return bool((bits == bits[:, :1, :1]).all())


def area_of(box: Box) -> int:
    return box.shape[0] * box.shape[1]


def box_around(centre: tuple[float, float], side: int, bounds: Box) -> Box:
    """A square of this side, moved and cut to lie inside `bounds`."""
    height, width = (min(side, length) for length in bounds.shape)
    top = min(max(int(centre[0] - height / 2), bounds.top), bounds.bottom - height)
    left = min(max(int(centre[1] - width / 2), bounds.left), bounds.right - width)
    return Box(top, left, top + height, left + width)


def on_cells(box: Box) -> Box:
    """The box from an even row and column, where a mosaic's cells start."""
    return box.shifted(-(box.top % 2), -(box.left % 2))


def centre_of(box: Box) -> tuple[float, float]:
    return (box.top + box.bottom) / 2, (box.left + box.right) / 2
