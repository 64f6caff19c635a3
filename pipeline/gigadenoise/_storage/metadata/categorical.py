"""Tell the channels that are not pictures: classes, flags, and the errors of another image.

Names count only whole, or by words with no other use: CellMask is a dye, and FLAG a protein tag.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.metadata.embedded import GDAL_METADATA

_BAND = re.compile(
    r"scl(_\d+m)?|fmask|msk_\w+|(\w+_)?(b?qa\d*|qc|dqf)(_\w+)?|(\w+_)?(flags|classification)"
    r"|(\w+_)?quality(_(flag|band|mask|level|assessment|assurance))?|(status|cloud)_flag"
    r"|((cloud|shadow|snow|water|land|sea|land_sea|data|nodata|valid|validity)_?)?mask"
    r"|class(es)?|labels?|segmentation|land_?(cover|use)(_\w+)?|lulc|lc_type\d"
    r"|(scene_)?classification_(map|layer)"
)
# Sentinel-2, Landsat and HLS keep each band in a file that is named after it.
_BAND_FILE = re.compile(
    r"[_.](SCL|BQA|QA60|QA_(PIXEL|RADSAT|AEROSOL)|CLOUD_QA|pixel_qa|Fmask)(_\d+m)?\.\w+$"
    r"|/(SCL(_\d+m)?|MSK_\w+)\.\w+$"
)
_EXTENSION = re.compile(
    r"(\w+_)?(err(or)?s?|uncert(ainty)?|stddev|rms|i?var|invvar|variance|wht|weights?|ctx"
    r"|(pixel|group)?dq|qual(ity)?|mask|bpm|flags?|segmap)\d*(_\w+)?"
    r"|sigma|unc|noise|stat|con|samp|time|area|exp(map)?|wmap|seg|wavelength|d2imarr|wcsdvarr"
)
_ERROR = re.compile(r"(\w+_)?(err|error|uncertainty)")
_EXTENSION_CARDS = ("EXTNAME", "EXTTYPE", "HDUCLAS2")
_STANDARD_NAME = re.compile(r".*(_flag|_binary_mask| standard_error|number_of_observations)")
_CLASS_KEYS = {"flag_values", "flag_masks", "flag_meanings", "image-label"}


def with_categorical(info: ImageInfo, stated: Iterable[int], source: str) -> ImageInfo:
    """Add the channels that the format itself has `stated`, and those that the metadata shows."""
    metadata, channels = info.metadata, range(info.size("c"))
    is_lone_band = len(channels) == 1 and metadata.geotiff_tags and _BAND_FILE.search(source)
    if is_lone_band or is_no_picture(metadata.attributes):
        return replace(info, categorical=tuple(channels))
    named = (n for n, channel in enumerate(metadata.channels) if _is(_BAND, channel.name))
    found = {*info.categorical, *stated, *named, *_by_items(metadata.geotiff_tags)}
    found |= {0} if metadata.colour_table else set()
    return replace(info, categorical=tuple(n for n in channels if n in found))


def is_no_picture(attributes: Mapping[str, Any]) -> bool:
    """By the attributes of a CF variable, the cards of a FITS header, or GDAL's items."""
    return bool(
        _CLASS_KEYS & attributes.keys()
        or attributes.get("LAYER_TYPE") == "thematic"
        or _STANDARD_NAME.fullmatch(str(attributes.get("standard_name")))
        or _is(_BAND, attributes.get("long_name"))
        or any(_is(_EXTENSION, attributes.get(card)) for card in _EXTENSION_CARDS)
    )


def names_no_picture(variable: str) -> bool:
    return _is(_BAND, variable) or _is(_ERROR, variable)


def _is(pattern: re.Pattern[str], name: object) -> bool:
    if not isinstance(name, str):
        return False
    return pattern.fullmatch(re.sub(r"\W+", "_", name.lower()).strip("_")) is not None


def _by_items(tags: dict[int, Any]) -> Iterator[int]:
    with contextlib.suppress(ElementTree.ParseError):
        for item in ElementTree.fromstring(tags.get(GDAL_METADATA, "")):
            is_marked = is_no_picture({item.get("name", ""): item.text}) or has_classes(item)
            if is_marked and item.get("sample", "").isdecimal():
                yield int(item.get("sample", ""))


def has_classes(band: ElementTree.Element) -> bool:
    """Whether GDAL's XML for a band names its values. A histogram is a table too, but athematic."""
    table = band.find("GDALRasterAttributeTable")
    is_thematic = table is not None and table.get("tableType", "thematic") == "thematic"
    return is_thematic or band.find("CategoryNames") is not None
