"""Images that are another image with its values converted, or turned upright."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gigadenoise._storage.image import AXES, Image, Plane
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.array_image import ArrayImage, combined, essentials
from gigadenoise._storage.readers.base.raw import RawArray

Conversion = Callable[[np.ndarray], np.ndarray]
"""Stored samples to pixels, both (channels, height, width). It must pickle."""

# For each TIFF and Exif orientation: reverse the stored rows, reverse the columns, transpose.
_TURNS = {
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}
_SPOOL_ROWS = 256


class _Derived(Image):
    def __init__(self, stored: Image) -> None:
        self._stored = stored
        self.info, self.name, self.format = stored.info, stored.name, stored.format
        self.block, self.sequential = stored.block, stored.sequential
        self.streamed = stored.streamed

    def block_depth(self, axis: str) -> int:
        return self._stored.block_depth(axis)

    def fingerprint(self) -> str:
        return combined(self._stored.fingerprint(), essentials(self.info))


class Converted(_Derived):
    def __init__(self, stored: Image, convert: Conversion) -> None:
        super().__init__(stored)
        self._convert = convert
        info = stored.info
        trial = convert(np.zeros((info.size("c"), 1, 1), info.dtype))
        sizes = dict(zip(info.dims, info.shape, strict=True))
        if len(trial) != info.size("c"):
            sizes["c"] = len(trial)
        dims = tuple(axis for axis in AXES if axis in sizes)
        shape = tuple(sizes[axis] for axis in dims)
        self.info = replace(info, dims=dims, shape=shape, dtype=trial.dtype)

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        return self._convert(self._stored.read(plane, rows, columns))

    def read_planes(self, planes: Sequence[Plane], rows: slice, columns: slice) -> np.ndarray:
        return np.stack([*map(self._convert, self._stored.read_planes(planes, rows, columns))])

    def bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        return map(self._convert, self._stored.bands(plane, height))


def upright(image: Image, orientation: object) -> Image:
    """The image as its orientation tag says to show it. Viewers ignore an invalid tag too."""
    if isinstance(orientation, int) and orientation in _TURNS:
        return _Turned(image, orientation)
    return image


class _Turned(_Derived):
    def __init__(self, stored: Image, orientation: int) -> None:
        super().__init__(stored)
        self._orientation = orientation
        self._flip_rows, self._flip_columns, self._transpose = _TURNS[orientation]
        if self._transpose:
            *leading, height, width = stored.info.shape
            metadata, swap = stored.info.metadata, {"y": "x", "x": "y"}
            axes = {swap.get(name, name): axis for name, axis in metadata.axes.items()}
            metadata = replace(metadata, axes=axes)
            self.info = replace(stored.info, shape=(*leading, width, height), metadata=metadata)
            self.block = stored.block[1], stored.block[0]

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        if self._transpose:
            rows, columns = columns, rows
        height, width = self._stored.info.shape[-2:]
        rows = _mirrored(rows, height) if self._flip_rows else rows
        columns = _mirrored(columns, width) if self._flip_columns else columns
        pixels = self._stored.read(plane, rows, columns)
        pixels = pixels[:, :: -1 if self._flip_rows else 1, :: -1 if self._flip_columns else 1]
        return (pixels.swapaxes(1, 2) if self._transpose else pixels).copy()

    def bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        in_one_piece = self._stored.block == self._stored.info.shape[-2:]
        if self.sequential and not in_one_piece:
            return self._spooled_bands(plane, height)
        return super().bands(plane, height)

    def _spooled_bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        """Strips come only from the top down, so they are turned by way of a temporary file."""
        info = self._stored.info
        with tempfile.TemporaryDirectory(prefix="gigadenoise-") as folder:
            path = Path(folder) / "plane"
            with path.open("wb") as file:
                for band in self._stored.bands(plane, _SPOOL_ROWS):
                    file.write(np.ascontiguousarray(band.swapaxes(0, 1)).data)
            shape = info.size("y"), info.size("c"), info.size("x")
            spooled = ArrayImage(RawArray(Location(path), 0, shape, info.dtype), "ycx")
            yield from _Turned(spooled, self._orientation).bands(Plane(), height)


def _mirrored(part: slice, size: int) -> slice:
    start, stop, _ = part.indices(size)
    return slice(size - stop, size - start)
