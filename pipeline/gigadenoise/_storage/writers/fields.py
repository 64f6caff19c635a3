"""What an image's description holds, by the names that a report gives to each part."""

import json
from collections.abc import Iterator

from gigadenoise._storage.image import Axis, ImageInfo
from gigadenoise._storage.metadata.embedded import GDAL_METADATA, RGB_COLOURS, printable, to_json
from gigadenoise._storage.metadata.georeferencing import has_map, is_georeferenced
from gigadenoise._storage.metadata.units import LENGTHS

_PRIMARIES = (("r", "red"), ("g", "green"), ("b", "blue"), ("a", "alpha"))


def fields_beyond(supported: set[str], info: ImageInfo) -> list[str]:
    """What the description says, besides shape and type, that a format does not support."""
    metadata = info.metadata
    channels = list(enumerate(metadata.channels))
    present = {
        "channel names": any(one.name and not _is_plain_name(info, i) for i, one in channels),
        "channel colours": any(one.colour and not _is_plain_colour(info, i) for i, one in channels),
        "display ranges": any(one.window for one in metadata.channels),
        "georeferencing": is_georeferenced(metadata.geotiff_tags),
        "the colour table": bool(metadata.colour_table),
        "GDAL metadata": GDAL_METADATA in metadata.geotiff_tags,
        "the nodata value": info.nodata is not None,
        "that it is a raw colour mosaic": info.mosaic,
        "attributes": bool(metadata.attributes),
    }
    found = [name for name, is_there in present.items() if is_there]
    for name in info.dims:
        found += _axis_fields(name, info.axis(name))
    return [field for field in dict.fromkeys(found) if field not in supported]


def _axis_fields(name: str, axis: Axis) -> list[str]:
    spacing = "the pixel size" if name in "yx" else f"the {name} spacing"
    present = {
        spacing: axis.spacing != 1 or axis.unit is not None,
        "the origin": axis.offset != 0,
        f"the direction of {name}": axis.spacing < 0,
        f"{name} coordinates": axis.coordinates is not None,
    }
    return [field for field, is_there in present.items() if is_there]


def _is_plain_name(info: ImageInfo, index: int) -> bool:
    name = info.metadata.channels[index].name or ""
    return info.rgb and index < len(_PRIMARIES) and name.lower() in _PRIMARIES[index]


def _is_plain_colour(info: ImageInfo, index: int) -> bool:
    plain = RGB_COLOURS[index] if info.rgb and index < 3 else "FFFFFF"
    return (info.metadata.channels[index].colour or "").upper() == plain


def georeferenced_fields(info: ImageInfo) -> set[str]:
    """The fields that GeoTIFF tags state in their own way."""
    if not has_map(info.metadata.geotiff_tags):
        return {"georeferencing"}
    directions = {"the direction of y", "the direction of x"}
    return {"georeferencing", "the pixel size", "the origin", *directions}


def attribute_texts(info: ImageInfo) -> Iterator[tuple[str, str]]:
    """The user's attributes, as XML can hold them."""
    for key, value in to_json(info.metadata.attributes).items():
        yield printable(key), printable(value if isinstance(value, str) else json.dumps(value))


def pixels_per_metre(info: ImageInfo) -> tuple[float, float] | None:
    """Along x and along y, if both spacings are lengths."""
    densities = []
    for name in "xy":
        axis = info.axis(name)
        if axis.unit not in LENGTHS or not axis.spacing:
            return None
        densities.append(1 / (abs(axis.spacing) * LENGTHS[axis.unit][1]))
    return densities[0], densities[1]
