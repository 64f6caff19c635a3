"""Where an image lies on a map. GeoTIFF's tags hold that for every format, and GDAL translates."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from gigadenoise._storage.extras import install_command
from gigadenoise._storage.image import Axis, ImageInfo
from gigadenoise._storage.metadata.embedded import GDAL_METADATA

Tags = dict[int, Any]

KEY_DIRECTORY, RPCS = 34735, 50844
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION = 33550, 33922, 34264
_KEY_DOUBLES, _KEY_TEXT = 34736, 34737
_CODES = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, KEY_DIRECTORY, _KEY_DOUBLES, _KEY_TEXT, RPCS)
_MODEL_KEY, _RASTER_TYPE_KEY, _LINEAR_UNIT_KEY = 1024, 1025, 3076
_SYSTEM_KEYS = {1: 3072, 2: 2048}  # By the model: projected, or geographic.
_USER_DEFINED = 32767
_PIXEL_IS_POINT = 2
_UNITS = {9001: "meter", 9002: "foot", 9036: "kilometer"}

GEO_EXTRA = install_command("geo")


def has_gdal() -> bool:
    try:
        import rasterio  # noqa: F401
    except ImportError:
        return False
    return True


def needing_gdal(what: str) -> str:
    """The phrase for something that is dropped only for want of the extra."""
    return f"{what} (to keep it: {GEO_EXTRA})"


@contextlib.contextmanager
def gdal(**settings: Any) -> Iterator[Any]:
    """rasterio, which would warn of every image that lies on no map."""
    import rasterio

    # A session of its own keeps it from looking for the credentials of clouds.
    session = rasterio.session.DummySession()
    with warnings.catch_warnings(action="ignore"), rasterio.Env(session=session, **settings):
        yield rasterio


def tags_of(page: Any) -> Tags:
    """The georeferencing of one of tifffile's pages."""
    values = {code: page.tags.valueof(code) for code in _CODES if code in page.tags}
    return {
        code: one if isinstance(one, str) else np.ravel(one).tolist()
        for code, one in values.items()
    }


def tag_to_write(code: int, value: Any) -> tuple:
    """tifffile's form of a tag that only the first page gets."""
    if isinstance(value, str):
        return (code, "s", 0, value.encode(errors="replace"), True)
    if code == KEY_DIRECTORY:
        return (code, "H", len(value), [int(number) for number in value], True)
    return (code, "d", len(value), [float(number) for number in value], True)


def is_georeferenced(tags: Tags) -> bool:
    return bool(tags.keys() - {GDAL_METADATA})


def has_map(tags: Tags) -> bool:
    """Whether there is more than a model of the camera."""
    return bool(tags.keys() - {GDAL_METADATA, RPCS})


def _keys(tags: Tags) -> dict[int, int]:
    directory = tags.get(KEY_DIRECTORY, [])
    return dict(zip(directory[4::4], directory[7::4], strict=False))


def _grid(tags: Tags) -> tuple[float, ...] | None:
    """The six numbers of an affine map, in GDAL's order, as the tags state them."""
    matrix = tags.get(_TRANSFORMATION, ())
    if len(tags.get(_TIE_POINTS, ())) == 6 and len(tags.get(_PIXEL_SCALE, ())) >= 2:
        column, row, _, east, north, _ = tags[_TIE_POINTS]
        across, down = tags[_PIXEL_SCALE][0], -tags[_PIXEL_SCALE][1]
        return east - column * across, across, 0, north - row * down, 0, down
    return tuple(matrix[n] for n in (3, 0, 1, 7, 4, 5)) if len(matrix) == 16 else None


def _to_centre(tags: Tags) -> float:
    """How many pixels the first one's centre lies from the point that the tags state."""
    return 0 if _keys(tags).get(_RASTER_TYPE_KEY) == _PIXEL_IS_POINT else 0.5


def map_axes(tags: Tags) -> dict[str, Axis]:
    """The map coordinates of pixel centres, if the grid is neither rotated nor warped."""
    grid = _grid(tags)
    if grid is None or grid[2] or grid[4]:
        return {}
    east, across, _, north, _, down = grid
    centre, unit = _to_centre(tags), _UNITS.get(_keys(tags).get(_LINEAR_UNIT_KEY, 0))
    return {
        "y": Axis(down, north + centre * down, unit),
        "x": Axis(across, east + centre * across, unit),
    }


def grid_mapping(info: ImageInfo, level: int) -> dict[str, str]:
    """The attributes of the CF variable in which rioxarray finds a level's system and grid."""
    tags, attributes = info.metadata.geotiff_tags, info.metadata.attributes
    grid = _grid(tags)
    if grid is None and is_georeferenced(tags):
        return {}  # A system without its control points would pass pixels off as map units.
    system = _system(tags) or attributes.get("crs_wkt") or attributes.get("spatial_ref")
    mapping = {"spatial_ref": system} if isinstance(system, str) else {}
    if mapping and "[" in str(system):
        mapping["crs_wkt"] = str(system)
    if grid is not None:
        back, numbers = 0.5 - _to_centre(tags), []
        for start, *steps in (grid[:3], grid[3:]):
            numbers += [start - back * sum(steps), *(step * 2**level for step in steps)]
        mapping["GeoTransform"] = " ".join(str(float(number)) for number in numbers)
    return mapping


def lost_to_a_store(info: ImageInfo) -> list[str]:
    """What rioxarray would miss in a store, though gigadenoise reads it back."""
    tags, lost = info.metadata.geotiff_tags, []
    if _TIE_POINTS in tags and _grid(tags) is None:
        lost.append("ground control points")
    elif _MODEL_KEY in _keys(tags) and not (_epsg_code(tags) or has_gdal()):
        lost.append(f"a reference system with no EPSG code, without {GEO_EXTRA}")
    return lost + (["rational polynomial coefficients"] if RPCS in tags else [])


def _epsg_code(tags: Tags) -> str | None:
    keys = _keys(tags)
    code = keys.get(_SYSTEM_KEYS.get(keys.get(_MODEL_KEY, 0), 0), 0)
    return f"EPSG:{code}" if 0 < code < _USER_DEFINED else None


def _system(tags: Tags) -> str | None:
    """The reference system as well-known text or, without GDAL, as its code."""
    if KEY_DIRECTORY not in tags or not has_gdal():
        return _epsg_code(tags)
    import tifffile

    file, extra = io.BytesIO(), [tag_to_write(*tag) for tag in tags.items()]
    tifffile.imwrite(file, np.zeros((1, 1), np.uint8), extratags=extra)
    with gdal() as rasterio, rasterio.MemoryFile(file.getvalue()) as memory, memory.open() as tiff:
        return tiff.crs.to_wkt() if tiff.crs else None
