"""A zarr array that is written one whole file at a time.

zarr-python needs the metadata first, which we write last, and takes more CPU time:
see workflows/benchmarks/libraries.py.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.image import Image, ImageInfo, Plane
from gigadenoise._storage.io.files import overlapped
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.metadata.zarr_files import format_2_array, format_3_array
from gigadenoise._storage.readers.zarr import codecs, shards
from gigadenoise._storage.store.compression import Compression
from gigadenoise._tiling import Box, cells_touching

_SPELLINGS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


@dataclass
class StoredArray(Image):
    """Chunks hold one channel of one plane. A shard holds all channels of its area."""

    folder: Folder
    key: str
    info: ImageInfo
    block: tuple[int, int]
    shard: tuple[int, int] | None
    """None means zarr format 2, in which each chunk is a file."""
    compression: Compression
    format: str = "zarr"

    def __post_init__(self) -> None:
        self.name = f"{self.folder.location}/{self.key}"
        self._dtype = self.info.dtype.newbyteorder("<")
        self._codecs = self.compression.format_3_entries(self._dtype.itemsize)

    def fingerprint(self) -> str:
        return self.name

    @cached_property
    def fill(self) -> np.generic:
        """What a chunk that is not stored reads as."""
        nodata, dtype = self.info.nodata, self.info.dtype
        if self.shard is None or nodata is None or not can_hold(dtype, nodata):
            return dtype.type(0)
        return dtype.type(nodata)

    def is_blank(self, pixels: np.ndarray) -> bool:
        """Whether the pixels need not be stored. Bits are compared: -0.0 and NaN must survive."""
        if self.shard is None:  # Format 2 stores have no fill value, as xarray would mask it.
            return False
        bits, blank = pixels.view(f"u{pixels.itemsize}"), self.fill.view(f"u{pixels.itemsize}")
        return bool(bits.flat[0] == blank and (bits == blank).all())

    def write(self, plane: Plane, origin: tuple[int, int], pixels: np.ndarray) -> dict[str, bytes]:
        """Store what `encode` gives, and return it."""
        files = dict(self.encode(plane, origin, pixels))
        self.folder.each(lambda key: self.folder.write(key, files[key]), files)
        return files

    def encode(
        self, plane: Plane, origin: tuple[int, int], pixels: np.ndarray
    ) -> Iterator[tuple[str, bytes]]:
        """The keys and contents for (channels, height, width) pixels that cover whole files."""
        box = Box(*origin, origin[0] + pixels.shape[1], origin[1] + pixels.shape[2])
        for channel, area in self._files(box):
            chunks = [
                self._encode(pixels[cell.clipped(box).within(box)][c])
                if cell.top < box.bottom and cell.left < box.right
                else None
                for c, cell in self._chunks(channel, area)
            ]
            if any(chunks):
                data = shards.pack(chunks) if self.shard else chunks[0]
                yield self._file_key(plane, channel, area), data or b""

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        box = Box(rows.start, columns.start, rows.stop, columns.stop)
        pixels = np.full((self.info.size("c"), *box.shape), self.fill)
        decode = codecs.format_3(self.name, self._codecs, self._dtype, (1, *self.block))
        places = {self._file_key(plane, *place): place for place in self._files(box)}
        contents = overlapped(self.folder.read, places, local=self.folder.location.is_local)
        for (key, place), data in zip(places.items(), contents, strict=True):
            try:
                for c, cell, chunk in self._stored_chunks(data, *place):
                    part = cell.clipped(box)
                    if min(part.shape) > 0:
                        pixels[part.within(box)][c] = decode(chunk)[part.within(cell)][0]
            except (ValueError, RuntimeError, EOFError) as error:
                where = f"{self.folder.location}/{key}"
                cure = "run the same command again to redo it"
                raise DamagedDataError(f"{where} is damaged ({error}); {cure}.") from None
        return pixels

    def _files(self, box: Box) -> Iterator[tuple[int, Box]]:
        """The first channel and the area of each file that overlaps a box."""
        for channel in range(1 if self.shard else self.info.size("c")):
            for area in cells_touching(box, self.shard or self.block):
                yield channel, area

    def _chunks(self, channel: int, area: Box) -> list[tuple[int, Box]]:
        """The chunks of one file, in the order of a shard's index."""
        channels = range(self.info.size("c")) if self.shard else [channel]
        return [(c, cell) for c in channels for cell in cells_touching(area, self.block)]

    def _file_key(self, plane: Plane, channel: int, area: Box) -> str:
        height, width = area.shape
        places = {"t": plane.t, "c": channel, "z": plane.z}
        places |= {"y": area.top // height, "x": area.left // width}
        indices = "/".join(str(places[axis]) for axis in self.info.dims)
        return f"{self.key}/c/{indices}" if self.shard else f"{self.key}/{indices}"

    def _encode(self, pixels: np.ndarray) -> bytes | None:
        if self.is_blank(pixels):
            return None
        chunk = np.empty(self.block, self._dtype)
        if pixels.shape != self.block:
            chunk[...] = self.fill
        chunk[: pixels.shape[0], : pixels.shape[1]] = pixels
        return self.compression.encode(chunk)

    def _stored_chunks(
        self, data: bytes | None, channel: int, area: Box
    ) -> Iterator[tuple[int, Box, Any]]:
        if not self.shard:
            if data is None:
                raise ValueError("it is missing")
            yield channel, area, data
        elif data is not None:
            places = self._chunks(channel, area)
            index = shards.ShardIndex(self.name, shards.OUR_INDEX, (len(places),))
            entries = index.decode(data[index.span[0] :]).tolist()
            for (c, cell), (start, length) in zip(places, entries, strict=True):
                if start != shards.ABSENT:
                    yield c, cell, memoryview(data)[start : start + length]

    def metadata(self, attributes: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """The array's metadata files, by key."""
        shape, chunks = self.info.shape, self._per_axis(1, self.block)
        if not self.shard:
            array = format_2_array(shape, chunks, self._dtype, self.compression.format_2_entry())
            array["dimension_separator"] = "/"
            return {f"{self.key}/.zattrs": attributes, f"{self.key}/.zarray": array}
        sharding = {"chunk_shape": chunks, "codecs": self._codecs, **shards.OUR_INDEX}
        codec = {"name": "sharding_indexed", "configuration": sharding}
        shard = self._per_axis(self.info.size("c"), self.shard)
        fill = _SPELLINGS.get(str(self.fill.item()), self.fill.item())
        array = format_3_array(shape, shard, self._dtype.name, fill, [codec])
        array |= {"dimension_names": self.info.dims, "attributes": attributes}
        return {f"{self.key}/zarr.json": array}

    def _per_axis(self, channels: int, area: tuple[int, int]) -> list[int]:
        return [*(channels if axis == "c" else 1 for axis in self.info.dims[:-2]), *area]


def can_hold(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return not math.isfinite(value) or bool(np.isfinite(dtype.type(value)))
    return value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
