"""A variable of NetCDF or of xarray's zarr, with the axes, holes and map that CF gives it."""

import base64
import math
import re
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.metadata.categorical import is_no_picture, names_no_picture
from gigadenoise._storage.metadata.ome_zarr import GRID_MAPPING, XARRAY_KEYS
from gigadenoise._storage.metadata.units import unit_name
from gigadenoise._storage.readers.base import axes, limits
from gigadenoise._storage.readers.base.found import FoundImage
from gigadenoise._storage.readers.gdal.grids import place_on_map

_MOST_LISTED = 100_000  # Uneven coordinates travel with every task, and go into the result's JSON.
_ROUNDING, _NEARLY_EVEN = 1e-9, 0.01  # Of a step.
_STANDARD_AXES = dict.fromkeys(("projection_y_coordinate", "latitude", "grid_latitude"), "y")
_STANDARD_AXES |= dict.fromkeys(("projection_x_coordinate", "longitude", "grid_longitude"), "x")
_USUAL_CALENDARS = (None, "standard", "gregorian", "proleptic_gregorian")

Attributes = Mapping[str, Any]


class Variable(NamedTuple):
    name: str
    dimensions: Sequence[str | None]
    shape: tuple[int, ...]
    attributes: Attributes
    values: Callable[[], np.ndarray]
    """Reads all of it, so it is called for coordinates only."""
    is_ancillary: bool = False
    """Whether another variable names it as its errors or flags."""

    @property
    def is_picture(self) -> bool:
        return not (
            self.is_ancillary or names_no_picture(self.name) or is_no_picture(self.attributes)
        )


def user_attributes(attributes: Attributes) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in XARRAY_KEYS}


def named_in(attributes: Attributes, *keys: str) -> list[str]:
    return [name for key in keys for name in str(attributes.get(key, "")).split()]


def helper_names(everyones: Iterable[Attributes]) -> set[str]:
    """The variables that describe others, and so are not images."""
    return {name for own in everyones for name in named_in(own, "coordinates", "bounds")}


def describe(
    found: FoundImage,
    variable: Variable,
    sibling: Callable[[str], Variable | None],
    shared: Attributes,
) -> FoundImage:
    """Complete an image from its variable, those beside it, and its group's attributes."""
    names, own = variable.dimensions, variable.attributes
    coordinates = [sibling(name) if name else None for name in names]
    hints = (_stated_axis(one.attributes) if one else None for one in coordinates)
    dims = axes.from_names([hint or name for hint, name in zip(hints, names, strict=True)])
    found = replace(found, dims=dims, named=True, axes_by_position={})
    # The long form names the coordinates too: "crs: x y".
    mapping = sibling((*named_in(own, "grid_mapping"), GRID_MAPPING)[0].rstrip(":"))
    others = [one for one in named_in(own, "coordinates") if not (mapping and one == mapping.name)]
    dropped = [f"the coordinate {name!r}" for name in others]
    channels = tuple[Channel, ...]()
    for position, coordinate in enumerate(coordinates):
        if coordinate is None:
            continue
        axis = _axis(coordinate, variable.shape[position])
        if axis is None:
            dropped.append(f"the coordinate {names[position]!r}")
            continue
        found.axes_by_position[position] = axis
        if dims[position] == "c" and axis.coordinates and isinstance(axis.coordinates[0], str):
            channels = tuple(Channel(str(label)) for label in axis.coordinates)
        if coordinate.attributes.get("calendar") not in _USUAL_CALENDARS:
            dropped.append(f"the calendar of {names[position]!r}")
    if not channels and "c" in dims and isinstance(own.get("long_name"), list):
        channels = tuple(Channel(name and str(name)) for name in own["long_name"])  # rioxarray's.
    if renamed := [str(name) for name in names if name and name not in "tczyx"]:
        dropped.append(f"the names of the axes {', '.join(renamed)}")
    projection = mapping.attributes if mapping else {}
    attributes = user_attributes({**shared, **projection, **own})
    metadata = Metadata(variable.name, channels=channels, attributes=attributes)
    found.metadata = metadata.dropping(*dropped)
    found.categorical = () if variable.is_picture else range(limits.MAX_CHANNELS)
    place_on_map(found)
    return found


def _stated_axis(attributes: Attributes) -> str | None:
    return attributes.get("axis") or _STANDARD_AXES.get(str(attributes.get("standard_name")))


def marked_nodata(attributes: Attributes) -> float | None:
    for key in ("_FillValue", "missing_value", "nodata"):
        value = attributes.get(key)
        if isinstance(value, str) and re.fullmatch(r"[\w+/]{11}=", value):
            value = struct.unpack("<d", base64.b64decode(value))[0]  # How xarray writes floats.
        if isinstance(value, int | float) and not math.isnan(value):
            return value
    return None


def _axis(coordinate: Variable, size: int) -> Axis | None:
    if coordinate.shape != (size,) or not 0 < size <= limits.MAX_SIDE:
        return None
    values, attributes = coordinate.values(), coordinate.attributes
    if values.dtype.kind not in "iuf":
        labels = (one.decode(errors="replace") if isinstance(one, bytes) else one for one in values)
        return Axis(coordinates=tuple(map(str, labels))) if size <= _MOST_LISTED else None
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * float(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    units = attributes.get("units") or attributes.get("unit")
    first = float(values[0])
    step = (float(values[-1]) - first) / (size - 1) if size > 1 else 1.0
    error = np.abs(first + step * np.arange(size) - values).max()
    listed = tuple(values.tolist()) if size <= _MOST_LISTED else None
    if not (step and error <= _NEARLY_EVEN * abs(step)):
        return Axis(unit=unit_name(units), coordinates=listed) if listed else None
    exact = error <= _ROUNDING * abs(step)
    return Axis(step, first, unit_name(units), None if exact else listed)
