"""TIFF as GIS and photo software read it: a page for each plane, its channels interleaved."""

import contextlib
from collections.abc import Sequence
from typing import IO
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.metadata.embedded import GDAL_METADATA, GDAL_REMARK, printable
from gigadenoise._storage.writers import bigtiff
from gigadenoise._storage.writers.fields import attribute_texts, fields_beyond
from gigadenoise._storage.writers.options import FileOptions

_MOST_CHANNELS = 65535
_BAND_ROLES = {"scale_factor": "scale", "add_offset": "offset"}

read_json = bigtiff.read_json


def check(info: ImageInfo, options: FileOptions) -> None:
    bigtiff.check_options(options)
    if info.size("c") > _MOST_CHANNELS:
        raise InputError(
            f"A plain TIFF holds up to {_MOST_CHANNELS:,} channels, not {info.size('c'):,}; "
            f"end the target's name in .ome.tif or .zarr."
        )


def unsupported(info: ImageInfo) -> list[str]:
    supported = bigtiff.supported_fields(info) | {"channel names", "attributes"}
    supported |= {"the colour table"} if bigtiff.palette(info) else set()
    missing = fields_beyond(supported, info)
    if info.alpha is not None and info.alpha < (3 if info.rgb else 1):
        missing.append("which channel is alpha")
    return missing


def write(levels: Sequence[Image], file: IO[bytes], json_text: str, options: FileOptions) -> None:
    items = gdal_metadata(levels[0].info)
    bigtiff.write_pyramid(levels, file, json_text, options, interleaved=True, gdal_metadata=items)


def gdal_metadata(info: ImageInfo) -> str | None:
    """The source's own GDAL metadata, with any channel names and attributes that it lacks."""
    root = ElementTree.Element("GDALMetadata")
    with contextlib.suppress(ElementTree.ParseError):
        root = ElementTree.fromstring(info.metadata.geotiff_tags.get(GDAL_METADATA, ""))
    known = {(item.get("name"), item.get("sample")) for item in root}
    items = [
        ({"name": "DESCRIPTION", "sample": str(index), "role": "description"}, channel.name)
        for index, channel in enumerate(info.metadata.channels)
        if channel.name
    ] + [({"name": key}, text) for key, text in attribute_texts(info)]
    items += [  # GDAL unpacks values by each band's own numbers.
        ({"name": role.upper(), "sample": str(index), "role": role}, repr(value))
        for key, role in _BAND_ROLES.items()
        if isinstance(value := info.metadata.attributes.get(key), int | float)
        for index in range(info.size("c"))
    ]
    new = [item for item in items if (item[0]["name"], item[0].get("sample")) not in known]
    for attributes, text in new:
        # GDAL escapes an item's text twice.
        ElementTree.SubElement(root, "Item", attributes).text = escape(printable(text))
    root.append(ElementTree.Comment(GDAL_REMARK))
    return ElementTree.tostring(root, encoding="unicode") if new else None
