"""The OME-Zarr store that a job fills: its levels, and the record at its root."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gigadenoise._storage.image import ImageInfo, Plane
from gigadenoise._storage.io.folder import WORK, Folder, json_bytes
from gigadenoise._storage.metadata import ome_zarr
from gigadenoise._storage.metadata.embedded import to_embedded
from gigadenoise._storage.metadata.zarr_files import ZARR_DOCUMENTS, group_files
from gigadenoise._storage.pyramid import halve, level_shapes
from gigadenoise._storage.stacks import grid_of
from gigadenoise._storage.store.array import StoredArray
from gigadenoise._storage.store.compression import Compression
from gigadenoise._storage.store.ledger import Ledger
from gigadenoise._storage.store.saving import save
from gigadenoise._storage.store.working_copy import WORKING_COPIES
from gigadenoise._tiling import Box, PyramidPass, cells_needed, plan_passes

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Layout:
    tile: int
    """The side of a task's tile, and of a shard of the first level. A multiple of `chunk`."""
    chunk: int
    zarr_format: int
    compression: Compression
    along: str | None = None
    thickness: int = 1
    """How many planes along that axis a task makes. Each still has shards of its own."""

    def to_record(self) -> dict[str, Any]:
        unused = () if self.along else ("along", "thickness")
        record = {name: value for name, value in vars(self).items() if name not in unused}
        return record | {"compression": str(self.compression)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Layout":
        return cls(**{**record, "compression": Compression.parse(record["compression"])})


class OutputStore:
    def __init__(self, folder: Folder, info: ImageInfo, layout: Layout) -> None:
        self.folder, self.info, self.layout = folder, info, layout
        self._halving = info.nodata, info.categorical
        shapes = level_shapes(*info.shape[-2:])
        tiles = grid_of(info, layout.tile, layout.along, layout.thickness)
        self.passes = plan_passes(tiles, shapes, layout.chunk)
        self.levels = [
            self._level(level, shapes[level], pyramid_pass.shard_size(level))
            for pyramid_pass in self.passes
            for level in pyramid_pass.levels
        ]

    def _level(self, level: int, shape: tuple[int, int], shard_size: int) -> StoredArray:
        chunk = [min(self.layout.chunk, side) for side in shape]
        shard = [
            shard_size if shard_size < side else cells_needed(side, size) * size
            for side, size in zip(shape, chunk, strict=True)
        ]
        return StoredArray(
            self.folder,
            ome_zarr.level_path(level),
            replace(self.info, shape=(*self.info.shape[:-2], *shape)),
            (chunk[0], chunk[1]),
            (shard[0], shard[1]) if self.layout.zarr_format == 3 else None,
            self.layout.compression,
        )

    def shrink(self, pyramid_pass: PyramidPass, plane: Plane, box: Box) -> np.ndarray:
        """A later pass's tile, made from the level before it."""
        finer = self.levels[pyramid_pass.levels.start - 1]
        area = box.doubled().inside(finer.info.plane_shape)
        return halve(finer.read(plane, area.rows, area.columns), *self._halving)

    def pyramid_of(self, pyramid_pass: PyramidPass, pixels: np.ndarray) -> list[np.ndarray]:
        """A tile at each of its pass's levels, or nothing if none of it needs storing."""
        if self.levels[0].is_blank(pixels):
            return []
        pyramid = [pixels]
        for _ in pyramid_pass.levels[1:]:
            pyramid.append(halve(pyramid[-1], *self._halving))
        return pyramid

    def encode(
        self, pyramid_pass: PyramidPass, plane: Plane, box: Box, pyramid: list[np.ndarray]
    ) -> Iterator[tuple[str, bytes]]:
        for step, pixels in enumerate(pyramid):
            origin = (box.top >> step, box.left >> step)
            yield from self.levels[pyramid_pass.levels[step]].encode(plane, origin, pixels)

    def finish(self, record: dict[str, Any]) -> None:
        """Write the metadata, the root's last: only then does a viewer find an image."""
        zarr_format = self.layout.zarr_format
        files: dict[str, dict[str, Any]] = {}
        for level, array in enumerate(self.levels):
            files |= group_files(array.key.rpartition("/")[0] + "/", {}, zarr_format)
            files |= array.metadata(ome_zarr.array_attributes(self.info, level, zarr_format))
        save(self.folder, {**files, **ome_zarr.coordinate_files(self.info, zarr_format)})
        attributes = ome_zarr.root_attributes(self.info, len(self.levels), zarr_format)
        record = {**record, "image": to_embedded(self.info)}
        write_record(self.folder, record, zarr_format, **attributes)


def write_record(folder: Folder, record: dict[str, Any], zarr_format: int, **ome: Any) -> None:
    """Mark a folder as the store of a job. With no OME attributes, viewers see no image in it."""
    for key, content in group_files("", {**ome, "gigadenoise": record}, zarr_format).items():
        folder.replace(key, json_bytes(content))


def read_record(folder: Folder) -> dict[str, Any] | None:
    """What a store says of the job that made it, or None if it is not one of ours."""
    root = folder.read_json("zarr.json")
    attributes = root.get("attributes") if root else folder.read_json(".zattrs")
    record = attributes.get("gigadenoise") if isinstance(attributes, dict) else None
    return record if isinstance(record, dict) else None


def empty(work_dir: Folder) -> None:
    """Delete all but the lock. The record goes last, so that what is left is known to be ours."""
    Ledger(work_dir).clear()
    work_dir.remove(WORKING_COPIES)
    for name in sorted({*work_dir.names()} - {WORK}, key=lambda name: name in ZARR_DOCUMENTS):
        work_dir.remove(name)
