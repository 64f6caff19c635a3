"""The place on a map that a variable's coordinates and attributes give it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from gigadenoise._storage.image import Axis
from gigadenoise._storage.metadata.georeferencing import has_gdal, needing_gdal
from gigadenoise._storage.metadata.units import LENGTHS
from gigadenoise._storage.readers.base.found import FoundImage
from gigadenoise._storage.readers.gdal.description import as_geotiff

# Those of CF, of GDAL, of STAC and GeoZarr, and of xarray's old reader of rasters.
_SYSTEM_KEYS = ("crs_wkt", "spatial_ref", "_CRS", "proj:wkt2", "proj:code", "proj:epsg", "crs")
_EAST, _RADIANS = ("east", "E"), ("rad", "radian", "radians")


def place_on_map(found: FoundImage) -> None:
    attributes = found.metadata.attributes
    by_name = {found.dims[position]: axis for position, axis in found.axes_by_position.items()}
    y, x = by_name.get("y", Axis()), by_name.get("x", Axis())
    is_stated = any(map(attributes.get, (*_SYSTEM_KEYS, "grid_mapping_name", "GeoTransform")))
    is_globe = all("degree" in str(axis.unit) for axis in (y, x)) and str(x.unit).endswith(_EAST)
    if not (is_stated or is_globe):
        return
    if not (has_gdal() and find_spec("pyproj")):
        found.metadata = found.metadata.dropping(needing_gdal("georeferencing as GeoTIFF has it"))
        return
    from rasterio import Affine

    system = _system(attributes if is_stated else {"crs": "EPSG:4326"})
    grid = _grid(y, x, system, attributes)
    if grid is None:
        found.metadata = found.metadata.dropping("georeferencing, as the grid is not regular")
        return
    if not is_stated:
        found.warnings += ("The latitudes and longitudes name no datum, and are read as WGS 84.",)
    own = as_geotiff(crs=system and system.to_wkt(), transform=Affine.from_gdal(*grid))
    unread = [] if system or "GeoTransform" in attributes else ["the unknown reference system"]
    metadata = found.metadata.dropping(*own.dropped, *unread)
    found.metadata = replace(metadata, geotiff_tags=own.geotiff_tags)


def _system(attributes: Mapping[str, Any]) -> Any:
    import pyproj

    stated = next(filter(None, map(attributes.get, _SYSTEM_KEYS)), None)
    stated = stated.get("wkt", stated.get("projjson")) if isinstance(stated, dict) else stated
    try:
        return pyproj.CRS(stated) if stated else pyproj.CRS.from_cf(dict(attributes))
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None


def _grid(y: Axis, x: Axis, system: Any, attributes: Mapping[str, Any]) -> list[float] | None:
    """In GDAL's order. Coordinates outrank a stated grid, which cropping leaves out of date."""
    if any(axis.coordinates and (axis.spacing, axis.offset) == (1, 0) for axis in (y, x)):
        return None
    if Axis() in (y, x):
        stated = attributes.get("GeoTransform", "")
        numbers = re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", str(stated))
        return list(map(float, numbers)) if len(numbers) == 6 else None
    scale = 1.0
    if system and system.is_projected:
        height = attributes.get("perspective_point_height", 1)  # Of a satellite, whose x is angles.
        metres = LENGTHS[x.unit][1] if x.unit in LENGTHS else height if x.unit in _RADIANS else None
        scale = metres / system.axis_info[0].unit_conversion_factor if metres else 1.0
    corners = (x.offset - x.spacing / 2, x.spacing, 0, y.offset - y.spacing / 2, 0, y.spacing)
    return [scale * number for number in corners]
