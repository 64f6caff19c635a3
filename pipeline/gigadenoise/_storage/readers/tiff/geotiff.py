"""GeoTIFF's georeferencing, and the names that GDAL gives to bands."""

import html
import re
from dataclasses import replace
from typing import Any

import numpy as np

from gigadenoise._storage.image import Channel, Metadata
from gigadenoise._storage.metadata.embedded import GDAL_METADATA
from gigadenoise._storage.metadata.georeferencing import is_georeferenced, map_axes, tags_of
from gigadenoise._storage.readers.base.found import FoundImage

MASK = "transparency mask"
"""What a report calls a page that hides pixels, unless GDAL reads it."""

# Denoising changes the statistics, and the writer chooses its own layout.
_STALE = re.compile(
    r'\s*<Item (?:name="STATISTICS_|[^>]*domain="IMAGE_STRUCTURE")[^>]*>[^<]*</Item>'
)
_DESCRIPTION = re.compile(r'<Item name="DESCRIPTION" sample="(\d+)"[^>]*>([^<]*)</Item>')


def describe(metadata: Metadata, keyframe: Any) -> Metadata:
    tags = tags_of(keyframe)
    text = _STALE.sub("", str(keyframe.tags.valueof(GDAL_METADATA, "")))
    if "<Item" in text:
        tags[GDAL_METADATA] = text
    if not tags:
        return metadata
    # GDAL escapes its text twice.
    names = {int(n): html.unescape(html.unescape(name)) for n, name in _DESCRIPTION.findall(text)}
    channels = tuple(Channel(names.get(n)) for n in range(keyframe.samplesperpixel) if names)
    return replace(
        metadata,
        geotiff_tags=tags,
        channels=metadata.channels or channels,
        axes=metadata.axes | map_axes(tags),
    )


def keep_classes(found: FoundImage, table: np.ndarray, bands: int) -> None:
    """A map's colour table shows classes, which are read as they are stored.

    The table is (entries, 3), of bytes. One of greys only shows a picture.
    """
    is_ours = isinstance(found.embedded, dict) and "colour_table" in found.embedded
    is_map = is_georeferenced(found.metadata.geotiff_tags) and (table != table[:, :1]).any()
    if not (is_ours or is_map):
        return
    if bands > 1 or "c" in found.dims:  # The colours have been looked up, and stay so.
        found.categorical = range(4)
        return
    found.convert, found.rgb, found.alpha = None, False, None
    dropped = tuple(one for one in found.metadata.dropped if "palette" not in one)
    colours = tuple(map(tuple, table.tolist()))
    found.metadata = replace(found.metadata, colour_table=colours, dropped=dropped)
