"""The calibration and channels that OME-XML gives an image."""

import functools
import math
import re
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.metadata.units import base_size, unit_name

# An axis's attributes for its spacing and for a plane's position, and their default unit.
_KEYS = {
    "x": ("PhysicalSizeX", "PositionX", "µm"),
    "y": ("PhysicalSizeY", "PositionY", "µm"),
    "z": ("PhysicalSizeZ", "PositionZ", "µm"),
    "t": ("TimeIncrement", "DeltaT", "s"),
}
_DROPPED = {
    "Instrument": "OME instrument details",
    "ROI": "OME regions of interest",
    "Plate": "the OME plate layout",
    "Experimenter": "the OME experimenter",
    "StructuredAnnotations": "OME annotations",
}
_PLAIN_CHANNEL = {"ID", "Name", "Color", "SamplesPerPixel"}


_parsed = functools.lru_cache(maxsize=1)(fromstring)  # A file may hold a thousand images.


def count_planes(xml: str) -> int:
    sizes = (
        re.findall(r"Size[ZCT]=[\"'](\d+)", tag)
        for tag in re.findall(r"<(?:\w+:)?Pixels [^>]*", xml)
    )
    return sum(math.prod(map(int, found)) for found in sizes)


def describe(metadata: Metadata, xml: str, number: int, series: Any) -> Metadata:
    root = _parsed(xml)
    images = root.findall("{*}Image")
    named = [image for image in images if image.get("Name") == series.name]
    image = named[0] if len(named) == 1 else images[min(number, len(images) - 1)]
    pixels = image.findall("{*}Pixels")[0]
    channels = pixels.findall("{*}Channel")
    texts = {
        "description": image.findtext("{*}Description"),
        "datetime": image.findtext("{*}AcquisitionDate"),
    }
    dropped = [what for tag, what in _DROPPED.items() if len(root.findall(f"{{*}}{tag}"))]
    is_ours = root.get("Creator") == "gigadenoise"
    if is_ours:  # Its annotations repeat the embedded description.
        dropped.clear()
    if any(channel.attrib.keys() - _PLAIN_CHANNEL for channel in channels):
        dropped.append("OME channel settings, such as wavelengths")
    axes = {name: axis for name in _KEYS if (axis := _axis(pixels, name)) != Axis()}
    described = (
        tuple(_channel(channel, is_ours) for channel in channels)
        if series.keyframe.samplesperpixel == 1 or len(channels) == int(pixels.get("SizeC", 0))
        else ()
    )
    return replace(
        metadata.dropping(*dropped),
        name=image.get("Name") or None,
        axes=metadata.axes | axes,
        channels=described if any(channel != Channel() for channel in described) else (),
        attributes=metadata.attributes | {key: text for key, text in texts.items() if text},
    )


def _number(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _axis(pixels: Element, name: str) -> Axis:
    size_key, position_key, default = _KEYS[name]
    spacing = _number(pixels.get(size_key))
    unit = unit_name(pixels.get(f"{size_key}Unit", default))
    positions = _positions(pixels, name, position_key, unit)
    count = int(pixels.get(f"Size{name.upper()}", 1))
    is_listed = name in "tz" and positions.keys() >= set(range(count))
    if not spacing and (count < 2 or not is_listed):
        return Axis()
    first = positions.get(0, 0.0)
    listed = tuple(positions[n] for n in range(count)) if is_listed else ()
    spacing = spacing or (positions[count - 1] - first) / (count - 1) or 1.0
    even = all(
        math.isclose(value, first + n * spacing, abs_tol=1e-9) for n, value in enumerate(listed)
    )
    return Axis(spacing, first, unit, None if even else listed)


def _positions(pixels: Element, name: str, key: str, unit: str | None) -> dict[int, float]:
    """Where the first plane at each index of an axis lies, in `unit`."""
    positions: dict[int, float] = {}
    for plane in pixels.iterfind("{*}Plane"):
        value = _number(plane.get(key))
        given = plane.get(f"{key}Unit", "s" if name == "t" else None)
        size, wanted = base_size(unit_name(given)), base_size(unit)
        if value is not None and size and wanted:
            positions.setdefault(int(plane.get(f"The{name.upper()}", 0)), value * (size / wanted))
    return positions


def _channel(element: Element, is_ours: bool) -> Channel:
    rgba = _number(element.get("Color"))
    colour = None if rgba is None else f"{int(rgba) & 0xFFFFFFFF:08X}"[:6]
    name = element.get("Name", "")
    is_embedded = is_ours and "\N{REPLACEMENT CHARACTER}" in name  # The XML could not spell it.
    return Channel(None if is_embedded else name or None, colour)
