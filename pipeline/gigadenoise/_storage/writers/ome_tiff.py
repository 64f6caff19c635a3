"""OME-TIFF as microscopy software reads it: OME-XML, and a page for each channel unless RGB."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import tifffile

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Channel, Image, ImageInfo
from gigadenoise._storage.metadata.embedded import printable
from gigadenoise._storage.metadata.units import LENGTHS, TIMES
from gigadenoise._storage.writers import bigtiff
from gigadenoise._storage.writers.fields import attribute_texts, fields_beyond
from gigadenoise._storage.writers.options import FileOptions

_PIXEL_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")
_SPACINGS = {"x": "PhysicalSizeX", "y": "PhysicalSizeY", "z": "PhysicalSizeZ", "t": "TimeIncrement"}
_POSITIONS = {"x": "PositionX", "y": "PositionY", "z": "PositionZ", "t": "DeltaT"}

read_json = bigtiff.read_json


def check(info: ImageInfo, options: FileOptions) -> None:
    bigtiff.check_options(options)
    if info.dtype.name not in _PIXEL_TYPES:
        raise InputError(
            f"OME-TIFF has no {info.dtype} pixels; end the target's name in plain .tif or .zarr, "
            f"or choose another type with --dtype."
        )


def unsupported(info: ImageInfo) -> list[str]:
    supported = bigtiff.supported_fields(info) | {"attributes"}
    stated = {name for name in _SPACINGS if _symbol(info, name)}
    supported |= {f"the {name} spacing" for name in stated}
    supported |= {f"{name} coordinates" for name in stated & {"t", "z"} if _is_numeric(info, name)}
    if stated >= {"x", "y"}:
        supported.add("the pixel size")
    if all(name in stated for name, axis in info.metadata.axes.items() if axis.offset):
        supported.add("the origin")
    if not _is_interleaved(info):
        supported |= {"channel names", "channel colours"}
    missing = fields_beyond(supported, info)
    if info.alpha is not None and not _is_interleaved(info):
        missing.append("which channel is alpha")
    return missing


def write(levels: Sequence[Image], file: IO[bytes], json_text: str, options: FileOptions) -> None:
    info = levels[0].info
    bigtiff.write_pyramid(
        levels, file, json_text, options, interleaved=_is_interleaved(info), description=_xml(info)
    )


def _is_interleaved(info: ImageInfo) -> bool:
    return info.rgb and info.size("c") == (4 if info.alpha == 3 else 3)


def _symbol(info: ImageInfo, name: str) -> str | None:
    """An axis with no known unit gets no size, because readers would assume micrometres."""
    axis = info.axis(name)
    known = (TIMES if name == "t" else LENGTHS).get(axis.unit or "")
    return known[0] if known and 0 < abs(axis.spacing) < math.inf else None


def _is_numeric(info: ImageInfo, name: str) -> bool:
    listed = info.axis(name).coordinates
    return listed is not None and not any(isinstance(value, str) for value in listed)


def _xml(info: ImageInfo) -> bytes:
    interleaved, (height, width) = _is_interleaved(info), info.plane_shape
    pages, samples = (1, info.size("c")) if interleaved else (info.size("c"), 1)
    metadata: dict[str, Any] = {
        "Name": printable(info.metadata.name) if info.metadata.name else None,
        "Channel": [] if interleaved else [_channel(one) for one in info.metadata.channels],
        "Plane": [position for position in _positions(info) for _ in range(pages)],
    }
    for name, key in _SPACINGS.items():
        if symbol := _symbol(info, name):
            metadata |= {key: abs(float(info.axis(name).spacing)), f"{key}Unit": symbol}
    if info.metadata.attributes:  # Nested, or tifffile takes some keys for its own.
        metadata["MapAnnotation"] = {"Value": dict(attribute_texts(info))}
    ome = tifffile.OmeXml(Creator="gigadenoise", UUID="")
    shape = (info.size("t"), info.size("z"), pages, height, width, samples)
    page_layout = (info.plane_count * pages, 1, 1, height, width, samples)
    ome.addimage(info.dtype, shape, page_layout, axes="TZCYXS", **metadata)
    # A UUID would make two runs' files differ, and nothing is known of the light's path.
    xml = re.sub(r' UUID="urn:uuid:"|<LightPath/>', "", ome.tostring(declaration=True))
    unsaid = 'BigEndian="false" ' + ("" if interleaved else 'Interleaved="false" ')
    # Bio-Formats cannot save characters past 16 bits, such as emoji. Our own JSON keeps them.
    xml = re.sub("[\U00010000-\U0010ffff]", "\N{REPLACEMENT CHARACTER}", xml)
    # UTF-8, though a TIFF's text is meant to be ASCII: Bio-Formats cannot parse "&#181;m".
    return xml.replace("<Pixels ", f"<Pixels {unsaid}").encode()


def _channel(channel: Channel) -> dict[str, Any]:
    entry: dict[str, Any] = {"Name": printable(channel.name) if channel.name else None}
    if channel.colour:
        entry["Color"] = int.from_bytes(bytes.fromhex(f"{channel.colour}FF"), signed=True)
    return entry


def _positions(info: ImageInfo) -> Iterator[dict[str, Any]]:
    """Where and when each plane lies, along the axes whose spacing does not say it all."""
    names = [
        name
        for name in _POSITIONS
        if _symbol(info, name)
        and (info.axis(name).offset or (name in "tz" and _is_numeric(info, name)))
    ]
    for t, z in info.planes() if names else ():
        where: dict[str, Any] = {}
        for name in names:
            axis, index = info.axis(name), {"t": t, "z": z}.get(name, 0)
            listed = axis.coordinates if _is_numeric(info, name) else None
            position = listed[index] if listed else axis.offset + index * axis.spacing
            where[_POSITIONS[name]] = float(position)
            where[f"{_POSITIONS[name]}Unit"] = _symbol(info, name)
        yield where
