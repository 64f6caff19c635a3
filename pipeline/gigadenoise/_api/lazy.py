"""A stored image as a lazy DataArray."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gigadenoise._api.adapters import ALPHA_ATTRIBUTE, MASK_COORDINATE
from gigadenoise._jobs.cluster.versions import require_our_versions_for_arrays
from gigadenoise._storage.image import MOSAIC_ATTRIBUTE, MOSAIC_CELL, Axis, Image, Plane
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.metadata import ome_zarr

_SIDE = 2048  # That of a job's usual tile.
_BAND_BYTES = 256 << 20  # A source that decodes from the top is read in few, full-width bands.


@dataclass
class _Indexable:
    """What `dask.array.from_array` needs of an image."""

    image: Image

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.image.info.shape, self.image.info.dtype
        self.ndim = len(self.shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        info = self.image.info
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        chosen = [range(size)[part] for size, part in zip(self.shape, index, strict=True)]
        spans = {"t": range(1), "c": range(1), "z": range(1)}
        for dim, span in zip(info.dims, chosen, strict=True):
            spans[dim] = span if isinstance(span, range) else range(span, span + 1)
        result = np.empty([len(spans[dim]) for dim in "tczyx"], self.dtype)
        for t, z in np.ndindex(result.shape[0], result.shape[2]) if result.size else ():
            result[t, :, z] = self._read(Plane(spans["t"][t], spans["z"][z]), spans)
        return result.reshape([len(span) for span in chosen if isinstance(span, range)])

    def _read(self, plane: Plane, spans: dict[str, range]) -> np.ndarray:
        y, x = spans["y"], spans["x"]
        rows, columns = (slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in (y, x))
        pixels = retrying(lambda: self.image.read(plane, rows, columns))
        return pixels[list(spans["c"]), :: y.step, :: x.step]


def as_data_array(image: Image) -> Any:
    import dask.array
    import xarray

    require_our_versions_for_arrays()
    info, metadata = image.info, image.info.metadata
    meta = np.empty((0,) * len(info.dims), info.dtype)
    array = dask.array.from_array(
        _Indexable(image), _chunks(image), name=False, fancy=False, meta=meta
    )
    coordinates: dict[str, Any] = {}
    for dim, size in zip(info.dims, info.shape, strict=True):
        if (values := ome_zarr.coordinates(info, dim, size, 0)) is not None:
            unit = metadata.axes.get(dim, Axis()).unit
            coordinates[dim] = (dim, values, {"units": unit} if unit else {})
    if metadata.mask is not None:
        mask = as_data_array(metadata.mask)
        coordinates[MASK_COORDINATE] = (mask.dims, mask.data, {})
    cell = MOSAIC_CELL if info.mosaic else None
    known = {"nodata": info.nodata, ALPHA_ATTRIBUTE: info.alpha, MOSAIC_ATTRIBUTE: cell}
    attributes = metadata.attributes | {key: one for key, one in known.items() if one is not None}
    return xarray.DataArray(array, coordinates, info.dims, metadata.name or "image", attributes)


def _chunks(image: Image) -> list[int]:
    """Whole pieces of the source, joined to about the size of a tile."""
    info = image.info
    sides = [max(1, _SIDE // side) * side for side in image.block]
    if image.sequential:
        row_bytes = info.shape[-1] * info.size("c") * info.dtype.itemsize
        sides = [max(1, _BAND_BYTES // row_bytes), info.shape[-1]]
    return [*(info.size("c") if dim == "c" else 1 for dim in info.dims[:-2]), *sides]
