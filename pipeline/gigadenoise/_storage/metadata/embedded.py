"""An image's description as JSON, which our outputs hold beside their standard metadata.

No standard says all of it, and some demand values that the source never had, such as a
channel's colour. The JSON lets an output be read back exactly as it was described.
"""

import base64
import math
from dataclasses import replace
from typing import Any

from gigadenoise._storage.image import AXES, Axis, Channel, ImageInfo
from gigadenoise._storage.metadata.units import base_size
from gigadenoise._storage.pyramid import level_shapes

TIFF_TAG = 65251
"""The private TIFF tag that holds {"image": to_embedded(info), ...} as JSON."""
PNG_KEYWORD = "gigadenoise"
"""The keyword of the PNG iTXt chunk that holds the same."""
GDAL_METADATA = 42112
"""The TIFF tag with band names and other items as XML."""
GDAL_REMARK = "completed by gigadenoise"
"""A comment in that XML, which GDAL leaves out if it edits the items."""
GDAL_NODATA = 42113
RGB_COLOURS = ("FF0000", "00FF00", "0000FF")

_STAIN_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FF0000", "FFFF00", "0000FF")
_SPACING_TOLERANCE = 1e-3  # TIFF and PNG round a pixel's size.


def default_colour(info: ImageInfo, index: int) -> str:
    """The colour that a channel with none is given where a standard demands one."""
    if info.rgb and index < 3:
        return RGB_COLOURS[index]
    if index == info.alpha or info.size("c") - (info.alpha is not None) == 1:
        return "FFFFFF"
    return _STAIN_COLOURS[index % len(_STAIN_COLOURS)]


def to_embedded(info: ImageInfo) -> dict[str, Any]:
    """The description as strict JSON, without the entries that are empty."""
    metadata = info.metadata
    profile = metadata.icc_profile
    entries = {
        "dims": info.dims,
        "shape": info.shape,
        "rgb": info.rgb,
        "alpha": info.alpha,
        "mosaic": info.mosaic or None,
        "categorical": info.categorical,
        "nodata": info.nodata,
        "name": metadata.name,
        "axes": {name: vars(axis) for name, axis in metadata.axes.items()},
        "channels": [vars(channel) for channel in metadata.channels],
        "geotiff_tags": metadata.geotiff_tags,
        "colour_table": metadata.colour_table,
        "icc_profile": base64.b64encode(profile).decode() if profile else None,
        "attributes": metadata.attributes,
    }
    return {key: value for key, value in to_json(entries).items() if value not in (None, {}, [])}


def to_json(value: Any) -> Any:
    """Plain lists, dicts and scalars. JSON has no NaN or infinity, so these are spelled out."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"$float"}:
            return float(value["$float"])
        return {key: from_json(item) for key, item in value.items()}
    return [from_json(item) for item in value] if isinstance(value, list) else value


def restore(info: ImageInfo, embedded: Any) -> ImageInfo:
    """Complete `info`, read from an output's standard metadata, with its embedded description.

    Another tool may have edited the output since. Then the standard metadata wins, and JSON
    that is damaged or describes an image of another shape is ignored.
    """
    try:
        return _restore(info, from_json(embedded))
    except (AttributeError, KeyError, TypeError, ValueError):
        return info


def _restore(info: ImageInfo, saved: dict[str, Any]) -> ImageInfo:
    described = replace(info, dims=tuple(saved["dims"]), shape=tuple(saved["shape"]))
    in_order = described.dims == (*(name for name in "tcz" if name in described.dims), "y", "x")
    if not in_order or any(described.size(name) != info.size(name) for name in AXES):
        return _as_level(info, described, saved) if in_order else info
    alpha, nodata = saved.get("alpha"), saved.get("nodata")
    described = replace(
        described,
        rgb=bool(saved["rgb"]) and info.size("c") >= 3,
        alpha=alpha if alpha in range(info.size("c")) else None,
        nodata=nodata if info.nodata is None and isinstance(nodata, int | float) else info.nodata,
        categorical=tuple(n for n in range(info.size("c")) if n in saved.get("categorical", ())),
    )
    found = info.metadata
    tags = {int(code): value for code, value in saved.get("geotiff_tags", {}).items()}
    table = tuple(tuple(map(int, colour)) for colour in saved.get("colour_table", ()))
    metadata = replace(
        found,
        name=saved.get("name"),
        axes=_restore_axes(described, saved.get("axes", {})),
        channels=_restore_channels(described, saved.get("channels", [])),
        geotiff_tags=_restore_tags(found.geotiff_tags, tags),
        icc_profile=found.icc_profile or base64.b64decode(saved.get("icc_profile", "")) or None,
        attributes=dict(saved.get("attributes", {})),
        colour_table=found.colour_table or table,
    )
    is_mosaic = info.mosaic or saved.get("mosaic") is True
    return replace(described, metadata=metadata).marked_as_mosaic(is_mosaic, metadata.attributes)


def _as_level(info: ImageInfo, full: ImageInfo, saved: dict[str, Any]) -> ImageInfo:
    """A store's smaller level has the full image's classes, and its axes' directions."""
    if info.shape[:-2] != full.shape[:-2] or info.plane_shape not in level_shapes(
        *full.plane_shape
    ):
        return info
    axes = dict(info.metadata.axes)
    for name, entry in saved.get("axes", {}).items():
        if name in axes and entry["spacing"] < 0 < axes[name].spacing:
            axes[name] = mirrored(axes[name])
    metadata = replace(info.metadata, axes=axes)
    return replace(info, metadata=metadata, categorical=tuple(saved.get("categorical", ())))


def mirrored(axis: Axis) -> Axis:
    """OME-Zarr's scales are positive, so it holds the negatives of coordinates that descend."""
    return replace(axis, spacing=-axis.spacing, offset=0.0 - axis.offset)


def _restore_tags(found: dict[int, Any], saved: dict[int, Any]) -> dict[int, Any]:
    if GDAL_REMARK in found.get(GDAL_METADATA, ""):
        found = {code: value for code, value in found.items() if code != GDAL_METADATA}
        found |= {code: value for code, value in saved.items() if code == GDAL_METADATA}
    return found or saved


def _restore_axes(info: ImageInfo, saved: dict[str, Any]) -> dict[str, Axis]:
    axes = {}
    for name, entry in saved.items():
        coordinates = entry["coordinates"] and tuple(entry["coordinates"])
        axes[name] = Axis(entry["spacing"], entry["offset"], entry["unit"], coordinates)
    for name, found in info.metadata.axes.items():
        if _was_recalibrated(found, axes.get(name, Axis())):
            axes[name] = found
    return axes


def _was_recalibrated(found: Axis, saved: Axis) -> bool:
    if found.unit is None and found.spacing == 1 and found.offset == 0:
        return False
    new, old = base_size(found.unit), base_size(saved.unit)
    factor = new / old if new and old else 1.0
    spacing = abs(saved.spacing)  # OME-XML and TIFF have no sign for it.
    resized = not math.isclose(abs(found.spacing) * factor, spacing, rel_tol=_SPACING_TOLERANCE)
    origins = (saved.offset, mirrored(saved).offset) if saved.spacing < 0 else (saved.offset,)
    moved = found.offset != 0 and not any(math.isclose(found.offset * factor, at) for at in origins)
    return resized or moved or (found.unit is not None and saved.unit is None)


def _restore_channels(info: ImageInfo, saved: list[dict[str, Any]]) -> tuple[Channel, ...]:
    count = info.size("c")
    written = [
        Channel(entry["name"], entry["colour"], entry["window"] and tuple(entry["window"]))
        for entry in saved
    ] or [Channel()] * count
    channels = []
    pairs = zip(written, info.metadata.channels or [Channel()] * count, strict=True)
    for index, (old, found) in enumerate(pairs):
        shown = old.colour or default_colour(info, index)
        recoloured = found.colour is not None and found.colour.upper() != shown.upper()
        renamed = found.name is not None and found.name != printable(old.name or "")
        channels.append(
            Channel(
                name=found.name if renamed and found.name else old.name,
                colour=found.colour if recoloured else old.colour,
                window=old.window and (found.window or old.window),
            )
        )
    return tuple(channels) if saved or any(one != Channel() for one in channels) else ()


def printable(text: str) -> str:
    """A name as standard metadata holds it: XML has no way to write control characters."""
    return "".join(char if char.isprintable() else " " for char in text).strip()
