"""The metadata that makes a zarr group an OME-Zarr image which xarray can open too."""

import base64
import math
import struct
from typing import Any

import numpy as np

from gigadenoise._storage.image import Axis, Channel, ImageInfo
from gigadenoise._storage.metadata.embedded import default_colour, mirrored, printable, to_json
from gigadenoise._storage.metadata.georeferencing import grid_mapping
from gigadenoise._storage.metadata.units import LENGTHS, TIMES
from gigadenoise._storage.metadata.zarr_files import vector_files
from gigadenoise._storage.pyramid import level_shapes

_AXIS_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
# xarray would act on these: mask pixels, or look for arrays that were not copied.
XARRAY_KEYS = {"_ARRAY_DIMENSIONS", "_FillValue", "missing_value", "coordinates", "grid_mapping"}
_PACKING_KEYS = ("scale_factor", "add_offset")
GRID_MAPPING = "spatial_ref"
"""The name of the array beside each level that says where it lies on a map."""


def level_path(level: int) -> str:
    """Each level has a group of its own, because xarray refuses arrays of conflicting sizes."""
    return f"scale{level}/image"


def ome_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """A group's OME metadata, which moved under its own key in 0.5."""
    nested = attributes.get("ome")
    return nested if isinstance(nested, dict) else attributes


def objects_at(entry: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The objects that are listed under a key, in metadata that may hold anything."""
    listed = entry.get(key)
    return [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []


def root_attributes(info: ImageInfo, levels: int, zarr_format: int) -> dict[str, Any]:
    """OME-Zarr 0.5 for zarr format 3, or 0.4 for format 2, for a pyramid of `levels` levels."""
    method = "Means of 2x2 blocks, leaving out NaN and nodata."
    if info.categorical:
        method += " Channels of classes take each block's first pixel."
    multiscale = {
        "name": info.metadata.name or "image",
        "axes": [_axis_entry(info, name) for name in info.dims],
        "datasets": [_dataset(info, level) for level in range(levels)],
        "type": "mean",
        "metadata": {"description": method},
    }
    display = {"omero": _omero(info)} if info.rgb or info.metadata.channels else {}
    if zarr_format == 2:
        return {"multiscales": [{"version": "0.4", **multiscale}], **display}
    return {"ome": {"version": "0.5", "multiscales": [multiscale], **display}}


def array_attributes(info: ImageInfo, level: int, zarr_format: int) -> dict[str, Any]:
    """The user's attributes, which xarray shows, and in format 2 the names of the axes."""
    packing = {
        key: value for key, value in info.metadata.attributes.items() if key in _PACKING_KEYS
    }
    own = info.metadata.attributes if level == 0 else packing
    attributes = to_json({key: value for key, value in own.items() if key not in XARRAY_KEYS})
    if packing and info.nodata is not None and not math.isnan(info.nodata):
        # xarray unpacks these to floats anyway, and would scale the holes into plausible values.
        attributes["_FillValue"] = _fill_attribute(info.nodata, info.dtype, zarr_format)
    if grid_mapping(info, level):
        attributes |= {"grid_mapping": GRID_MAPPING, "coordinates": GRID_MAPPING}
    return attributes | ({"_ARRAY_DIMENSIONS": list(info.dims)} if zarr_format == 2 else {})


def _fill_attribute(nodata: float, dtype: np.dtype, zarr_format: int) -> Any:
    """The value as xarray spells it."""
    if dtype.kind != "f":
        return int(nodata)
    if zarr_format == 3:
        return base64.b64encode(struct.pack("<d", nodata)).decode()
    return float(nodata) if math.isfinite(nodata) else None


def _axis_entry(info: ImageInfo, name: str) -> dict[str, str]:
    entry = {"name": name, "type": _AXIS_TYPES[name]}
    unit = info.axis(name).unit
    if name != "c" and unit is not None and unit in (TIMES if name == "t" else LENGTHS):
        entry["unit"] = unit
    return entry


def _spacing_and_origin(info: ImageInfo, name: str, level: int) -> tuple[float, float]:
    """The spacing of a level's samples along an axis, and the centre of the first."""
    axis = info.axis(name)
    if not (math.isfinite(axis.spacing) and math.isfinite(axis.offset) and axis.spacing):
        axis = Axis()
    factor = 2**level if name in "yx" else 1
    return float(axis.spacing * factor), float(axis.offset + axis.spacing * (factor - 1) / 2)


def _dataset(info: ImageInfo, level: int) -> dict[str, Any]:
    signed = (Axis(*_spacing_and_origin(info, name, level)) for name in info.dims)
    axes = [mirrored(axis) if axis.spacing < 0 else axis for axis in signed]
    return {
        "path": level_path(level),
        "coordinateTransformations": [
            {"type": "scale", "scale": [axis.spacing for axis in axes]},
            {"type": "translation", "translation": [axis.offset for axis in axes]},
        ],
    }


def _omero(info: ImageInfo) -> dict[str, Any]:
    channels = info.metadata.channels or (Channel(),) * info.size("c")
    return {
        "channels": [_omero_channel(info, index, one) for index, one in enumerate(channels)],
        "rdefs": {"model": "color", "defaultT": 0, "defaultZ": info.size("z") // 2},
    }


def _omero_channel(info: ImageInfo, index: int, channel: Channel) -> dict[str, Any]:
    low, high = 0.0, 1.0
    if info.dtype.kind != "f":
        low, high = float(np.iinfo(info.dtype).min), float(np.iinfo(info.dtype).max)
    usable = channel.window and all(map(math.isfinite, channel.window))
    start, end = map(float, channel.window) if channel.window and usable else (low, high)
    return {
        **({"label": printable(channel.name)} if channel.name else {}),
        "color": channel.colour or default_colour(info, index),
        "window": {"min": min(low, start), "max": max(high, end), "start": start, "end": end},
        "active": index != info.alpha,
    }


def coordinate_files(info: ImageInfo, zarr_format: int) -> dict[str, bytes]:
    """An array beside each level for every axis with positions or names, and for the map."""
    files: dict[str, bytes] = {}
    for level, (height, width) in enumerate(level_shapes(*info.shape[-2:])):
        arrays = {}
        for name, size in zip(info.dims, (*info.shape[:-2], height, width), strict=True):
            values = coordinates(info, name, size, level)
            if values is not None:
                unit = info.axis(name).unit
                arrays[name] = values, {"units": unit} if unit else {}
        if mapping := grid_mapping(info, level):
            arrays[GRID_MAPPING] = np.array(0), mapping
        for name, (values, attributes) in arrays.items():
            own = vector_files(name, values, attributes, zarr_format)
            files |= {f"scale{level}/{name}/{key}": data for key, data in own.items()}
    return files


def coordinates(info: ImageInfo, name: str, size: int, level: int) -> np.ndarray | None:
    """The positions or labels along one axis of a level, or None if it has only indices."""
    axis = info.axis(name)
    if axis.coordinates is not None:
        return _listed_coordinates(axis.coordinates, 2**level if name in "yx" else 1)
    if name == "c":
        names = [channel.name for channel in info.metadata.channels]
        labels = [label or str(index) for index, label in enumerate(names)]
        if any(names):
            return np.array(labels)
    if axis == Axis():
        return None
    spacing, first = _spacing_and_origin(info, name, level)
    return first + spacing * np.arange(size)


def _listed_coordinates(listed: tuple[float | str, ...], factor: int) -> np.ndarray:
    if any(isinstance(value, str) for value in listed):
        return np.array([str(value) for value in listed[::factor]])
    if factor == 1:
        return np.array(listed)
    starts = np.arange(0, len(listed), factor)
    return np.add.reduceat(np.array(listed, float), starts) / np.diff([*starts, len(listed)])
