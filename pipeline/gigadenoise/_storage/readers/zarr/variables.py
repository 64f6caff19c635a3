"""A plain zarr array, with the names, coordinates and fill values that xarray writes."""

import math
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._storage.image import Metadata
from gigadenoise._storage.readers import cf
from gigadenoise._storage.readers.base import axes
from gigadenoise._storage.readers.base.found import FoundImage
from gigadenoise._storage.readers.zarr.array import ZarrArray, dtype_of, fill_value
from gigadenoise._storage.readers.zarr.nodes import Node, read_node


def open_variable(node: Node) -> FoundImage:
    array, nodata = ZarrArray(node), cf.marked_nodata(node.attributes)
    found = FoundImage("zarr", array, (axes.UNKNOWN,) * len(array.shape), nodata=nodata)
    if not node.dimension_names:
        found.metadata = Metadata(attributes=cf.user_attributes(node.attributes))
        return found
    if nodata is None and node.version == 2:  # There xarray keeps its mask as the fill value.
        fill = fill_value(node, dtype_of(node))
        found.nodata = None if fill is None or math.isnan(fill) else fill
    group = read_node(node.location.parent)
    shared = group.attributes if group else {}
    return cf.describe(found, _variable(node), partial(_member, group), shared)


def _member(group: Node | None, name: str) -> cf.Variable | None:
    found = read_node(group.location / name) if group and name != ".." else None
    return _variable(found) if found and found.is_array else None


def _variable(node: Node) -> cf.Variable:
    name, names, shape = node.location.name, node.dimension_names or (), node.document["shape"]
    return cf.Variable(name, names, tuple(shape), node.attributes, partial(_values, node))


def _values(node: Node) -> np.ndarray:
    if dtype_of(node).kind in "iuf":
        return ZarrArray(node)[(slice(0, node.document["shape"][0]),)]
    import zarr

    version: Any = node.version
    return np.asarray(zarr.open_array(node.location.zarr_store(), mode="r", zarr_format=version)[:])
