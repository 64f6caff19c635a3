"""An image whose planes come from many files. Each is opened when it is read."""

import functools
import os
import pickle
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.image import AXES, Image, ImageInfo, Plane
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import cache
from gigadenoise._storage.readers.base.array_image import combined, essentials
from gigadenoise._storage.readers.base.axes import Dims
from gigadenoise._storage.readers.base.found import to_image
from gigadenoise._storage.readers.detect import catalogue_of
from gigadenoise._storage.readers.refusals import as_input_error

Member = tuple[Location, str]
"""A slice's file, and the name of the image in it."""

_HANDLE_BYTES = 64 << 10  # About what an open slice takes, beside its pixels.


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> tuple[Member, ...]:
    return pickle.loads(zlib.decompress(packed))


class Volume(Image):
    """`first` is the first member, opened with the axes `given`. `info` describes a slice."""

    def __init__(
        self,
        first: Image,
        info: ImageInfo,
        members: Sequence[Member],
        axis: str,
        given: Dims | None,
    ) -> None:
        self.name, self.format, self.block = first.name, first.format, first.block
        self.sequential, self.streamed = first.sequential, first.streamed
        sizes = dict(zip(info.dims, info.shape, strict=True)) | {axis: len(members)}
        dims = tuple(dim for dim in AXES if dim in sizes)
        self.info = replace(info, dims=dims, shape=tuple(sizes[dim] for dim in dims))
        # Every task gets a copy, and thousands of like names pack into little.
        self._packed = zlib.compress(pickle.dumps(tuple(members)))
        self._axis, self._given, self._token = axis, given, os.urandom(12).hex()

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        image, within = self._locate(plane)
        return image.read(within, rows, columns).astype(self.info.dtype, copy=False)

    def bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        image, within = self._locate(plane)
        return (band.astype(self.info.dtype, copy=False) for band in image.bands(within, height))

    def fingerprint(self) -> str:
        """As for a zarr array: a little is known by its content, and much by versions."""
        members = _unpacked(self._packed)
        places = [file for file, _ in members]
        found = list(files.overlapped(files.status, places, local=places[0].is_local))
        is_large = sum(status.size for status in found if status) > files.HASHED_WHOLE
        marks = (
            status
            if not status or (is_large and not status.is_folder)
            else self._slice(n).fingerprint()
            for n, status in enumerate(found)
        )
        return combined(*marks, *(name for _, name in members), essentials(self.info))

    def _locate(self, plane: Plane) -> tuple[Image, Plane]:
        return self._slice(getattr(plane, self._axis)), plane._replace(**{self._axis: 0})

    def _slice(self, number: int) -> Image:
        key = self._token, number
        with cache.lock(key):
            if (image := cache.get(key)) is None:
                image = self._open(*_unpacked(self._packed)[number])
                # An image may hold on to a large block, so it counts as one.
                block = np.prod(image.block) * image.info.size("c") * image.info.dtype.itemsize
                cache.put(key, image, _HANDLE_BYTES + int(block))
        return image

    def _open(self, file: Location, name: str) -> Image:
        try:
            with as_input_error(file):
                return to_image(catalogue_of(file)[name](), str(file), self._given)
        except InputError as error:  # A job tries again after a failure of storage, and only then.
            cause = error.__cause__
            raise cause if isinstance(cause, OSError) else DamagedDataError(str(error)) from None
