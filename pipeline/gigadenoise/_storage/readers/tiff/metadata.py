"""What a TIFF's tags and descriptions say about its pixels."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.metadata.embedded import GDAL_NODATA
from gigadenoise._storage.metadata.units import LENGTHS, unit_name
from gigadenoise._storage.readers.base import colour
from gigadenoise._storage.readers.tiff import electron_microscopes, geotiff, ome_xml

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_ICC_PROFILE = 34675
_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_TEXTS = {
    269: "document",
    271: "make",
    272: "model",
    306: "datetime",
    315: "artist",
    33432: "copyright",
}
_DROPPED = {
    34665: "Exif",
    34853: "GPS tags",
    700: "XMP",
    33723: "IPTC",
    34377: "Photoshop resources",
    37724: "Photoshop layers",
    51123: "Micro-Manager metadata",
    34412: "LSM metadata",
}
_FORMATS = {
    "is_ome": "OME-TIFF",
    "is_imagej": "ImageJ TIFF",
    "is_svs": "SVS",
    "is_geotiff": "GeoTIFF",
}
_MOST_TEXT = 16 << 10  # A longer description is a vendor's data, not a caption.
_SCREEN_DPI = (72, 96)  # What programs write when they know no size.
_FINEST_PRINT_DPI = 10_000


def format_name(tiff: Any) -> str:
    return next(
        (name for flag, name in _FORMATS.items() if getattr(tiff.pages.first, flag)), "TIFF"
    )


def nodata(keyframe: Any) -> float | None:
    text = str(keyframe.tags.valueof(GDAL_NODATA)).strip().replace(",", ".")
    for parse in (int, float):
        with contextlib.suppress(ValueError):
            return parse(text)
    return None


def read(series: Any, number: int) -> Metadata:
    tiff, keyframe, tags = series.parent, series.keyframe, series.keyframe.tags
    profile = tags.valueof(_ICC_PROFILE)
    texts = {name: tags.valueof(code) for code, name in _TEXTS.items()}
    metadata = Metadata(
        icc_profile=bytes(profile) if profile is not None and len(profile) else None,
        attributes={name: text for name, text in texts.items() if text and isinstance(text, str)},
        dropped=tuple(what for code, what in _DROPPED.items() if code in tags),
    )
    metadata = _with_pixel_size(metadata, keyframe)
    if series.kind == "ome":
        metadata = ome_xml.describe(metadata, tiff.ome_metadata, number, series)
    elif keyframe.is_imagej:
        metadata = _imagej(metadata, tiff.imagej_metadata or {}, keyframe)
    else:
        metadata = _described(metadata, tiff, series)
    return geotiff.describe(metadata, keyframe)


def _spacings(tags: Any) -> Iterator[tuple[str, float]]:
    for name, code in (("y", _Y_RESOLUTION), ("x", _X_RESOLUTION)):
        ratio = tags.valueof(code)
        if isinstance(ratio, tuple) and len(ratio) == 2 and min(ratio) > 0:
            yield name, ratio[1] / ratio[0]


def _resolution_unit(tags: Any) -> str | None:
    return _UNITS.get(tags.valueof(_RESOLUTION_UNIT, 2))


def _with_pixel_size(metadata: Metadata, keyframe: Any) -> Metadata:
    """A microscope's own word, or else the resolution tags unless they are meant for printing."""
    tags, stated = keyframe.tags, electron_microscopes.axes(keyframe)
    if stated is not None:
        metadata = metadata.dropping("the electron microscope's settings")
    if stated:
        return replace(metadata, axes=stated)
    unit = _resolution_unit(tags)
    axes = {name: Axis(size, unit=unit) for name, size in _spacings(tags) if unit or size != 1}
    if unit and "x" in axes:
        dpi = LENGTHS["inch"][1] / (LENGTHS[unit][1] * axes["x"].spacing)
        is_default = any(math.isclose(dpi, usual, rel_tol=1e-3) for usual in _SCREEN_DPI)
        if is_default or (stated is not None and dpi < _FINEST_PRINT_DPI):
            return metadata.dropping(f"the print resolution of {dpi:.4g} dpi")
    return replace(metadata, axes=axes)


def _described(metadata: Metadata, tiff: Any, series: Any) -> Metadata:
    """A slide's scale, the entries given to tifffile, or a plain description."""
    text, attributes, axes = series.keyframe.description, dict(metadata.attributes), metadata.axes
    if series.kind == "shaped":
        given = json.loads(text) if text.startswith("{") else {}
        attributes |= {k: v for k, v in given.items() if k not in ("shape", "axes", "truncated")}
    elif len(text) > _MOST_TEXT or tiff.is_ome:
        return metadata.dropping("the image description")
    elif text:
        attributes["description"] = text
    if series.kind == "svs" and (match := re.search(r"\|\s*MPP\s*=\s*(\d+[.,]?\d*)", text)):
        axes = dict.fromkeys("yx", Axis(float(match[1].replace(",", ".")), unit="micrometer"))
    return replace(metadata, attributes=attributes, axes=axes)


def _imagej(metadata: Metadata, entries: dict[str, Any], keyframe: Any) -> Metadata:
    axes = dict(metadata.axes)
    spacings = dict(_spacings(keyframe.tags)) | {"z": entries.get("spacing", 1.0)}
    for name, size in spacings.items():
        unit = unit_name(entries.get(f"{name}unit", entries.get("unit")))
        origin = entries.get(f"{name}origin", 0)
        says_more = unit or (size != 1 and (name == "z" or not _resolution_unit(keyframe.tags)))
        if isinstance(size, int | float) and size and says_more:
            axes[name] = Axis(float(size), -origin * float(size) if origin else 0.0, unit)
    if isinstance(interval := entries.get("finterval"), int | float) and interval > 0:
        axes["t"] = Axis(float(interval), unit=unit_name(entries.get("tunit", "second")))
    losses = {
        "Overlays": "ImageJ overlays",
        "ROI": "ImageJ selections",
        "Info": "ImageJ's Info text",
        "cf": "ImageJ's calibration of values",
    }
    dropped = [what for key, what in losses.items() if key in entries]
    if "Labels" in entries and np.size(entries["Labels"]) != entries.get("channels"):
        dropped.append("ImageJ slice labels")
    channels = _imagej_channels(entries, keyframe)
    return replace(metadata.dropping(*dropped), axes=axes, channels=channels)


def _imagej_channels(entries: dict[str, Any], keyframe: Any) -> tuple[Channel, ...]:
    if keyframe.samplesperpixel > 1:
        return ()
    count = entries.get("channels", 1)
    tables = entries.get("LUTs", () if keyframe.colormap is None else keyframe.colormap >> 8)
    colours = (
        [colour.hexadecimal(*table[:, -1]) for table in np.reshape(tables, (-1, 3, 256))]
        if np.size(tables) % 768 == 0
        else []
    )
    ends = entries.get("Ranges") or [entries[key] for key in ("min", "max") if key in entries]
    windows = [(float(low), float(high)) for low, high in zip(ends[::2], ends[1::2], strict=False)]
    labels = np.atleast_1d(entries.get("Labels", ())).tolist()
    columns = [
        values if len(values) == count else [None] * count for values in (labels, colours, windows)
    ]
    channels = tuple(Channel(*row) for row in zip(*columns, strict=True))
    return channels if any(channel != Channel() for channel in channels) else ()
