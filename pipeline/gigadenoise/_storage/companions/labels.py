"""A label image in a result: the source's largest level, and a new pyramid of it.

OME-Zarr wants as many levels as the image has, and the result's need not be the source's.
"""

import re
from dataclasses import replace
from typing import Any

from gigadenoise._storage.companions.found import Label
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.metadata import ome_zarr
from gigadenoise._storage.metadata.embedded import to_json
from gigadenoise._storage.metadata.groups import VERSIONS, groups_above, ome_group
from gigadenoise._storage.metadata.zarr_files import Document, group_files
from gigadenoise._storage.readers.zarr.multiscales import LABELS
from gigadenoise._storage.store.array import StoredArray
from gigadenoise._storage.store.output import Layout
from gigadenoise._tiling import Grid, cells_needed

_TILE = 1024  # A task holds four times its square, whatever the job's own tile is.


class LabelCopy:
    def __init__(
        self, folder: Folder, name: str, label: Label, layout: Layout, levels: int
    ) -> None:
        self.name, self._label, self._layout = name, label, layout
        self._key, self._tile = f"{LABELS}/{name}", layout.chunk * max(1, _TILE // layout.chunk)
        self.levels = [self._level(folder, number) for number in range(levels)]

    def _level(self, folder: Folder, number: int) -> StoredArray:
        info = self._label.image.info
        height, width = (cells_needed(side, 2**number) for side in info.plane_shape)
        rows, columns = min(self._layout.chunk, height), min(self._layout.chunk, width)
        shard = (
            min(self._tile, cells_needed(height, rows) * rows),
            min(self._tile, cells_needed(width, columns) * columns),
        )
        return StoredArray(
            folder,
            f"{self._key}/{self._path(number)}",
            replace(info, shape=(*info.shape[:-2], height, width)),
            (rows, columns),
            shard if self._layout.zarr_format == 3 else None,
            self._layout.compression,
        )

    def _path(self, level: int) -> str:
        """Scripts open labels by path, so the source's is kept: 0 leads to 1, and s0 to s1."""
        first = self._label.path
        counted = re.sub(r"\d+|$", lambda match: str(int(match[0] or 0) + level), first, count=1)
        return counted if level else first

    def grid(self, level: int) -> Grid:
        info = self.levels[level].info
        return Grid(info.plane_count, info.plane_shape, self._tile)

    def write_tile(self, level: int, index: int) -> list[str]:
        """Returns the keys of its files.

        The level before must be whole. It is thinned, as a mean of two labels is a third.
        """
        [number], box = self.grid(level).tile(index)
        plane = self.levels[level].info.plane_at(number)
        source, step = (self.levels[level - 1], 2) if level else (self._label.image, 1)
        area = box.doubled().inside(source.info.plane_shape) if level else box
        pixels = source.read(plane, area.rows, area.columns)[:, ::step, ::step]
        return list(self.levels[level].write(plane, box.origin, pixels))

    def documents(self) -> dict[str, Document]:
        zarr_format, info = self._layout.zarr_format, self._label.image.info
        names: Any = {"_ARRAY_DIMENSIONS": list(info.dims)} if zarr_format == 2 else {}
        documents = groups_above([level.key for level in self.levels], zarr_format)
        for level in self.levels:
            documents |= level.metadata(names)
        attributes = ome_zarr.root_attributes(info, len(self.levels), zarr_format)
        ome = ome_zarr.ome_attributes(attributes)
        [multiscale] = ome["multiscales"]
        multiscale |= {"name": info.metadata.name or self.name, "type": "nearest"}
        multiscale["metadata"] = {"description": "The first pixel of each 2x2 block."}
        for number, dataset in enumerate(multiscale["datasets"]):
            dataset["path"] = self._path(number)
        image = {"image": "../" * (self._key.count("/") + 1)}
        ome["image-label"] = self._label.meaning | {
            "version": VERSIONS[zarr_format],
            "source": image,
        }
        own = {key: one for key, one in info.metadata.attributes.items() if key != "image-label"}
        return documents | group_files(f"{self._key}/", to_json(own | attributes), zarr_format)


def documents_of(copies: list[LabelCopy], zarr_format: int) -> dict[str, Document]:
    """The metadata files of an image's labels, by their path in its store."""
    documents = {key: one for copy in copies for key, one in copy.documents().items()}
    listed = ome_group({LABELS: [copy.name for copy in copies]}, zarr_format)
    return documents | group_files(f"{LABELS}/", listed, zarr_format)
