"""Leica's LIF and LOF, read in place after liffile has parsed them. Each tile is an image."""

from collections import Counter
from functools import partial
from typing import Any, NoReturn
from xml.etree.ElementTree import Element

import numpy as np

from gigadenoise._storage import extras
from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits, parts
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.base.raw import RawArray

_LETTERS = {"X": "x", "Y": "y", "Z": "z", "T": "t", "C": "c", "S": "c", "λ": "c", "Λ": "c"}
_COLOURS = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Gray": "FFFFFF"}
_COLOURS |= {"Cyan": "00FFFF", "Magenta": "FF00FF", "Yellow": "FFFF00"}
_DESCRIPTION = "./Data/Image/ImageDescription/"
_BLUE = "3"
_CURE = "Export it from LAS X as TIFF."


def catalogue(location: Location) -> Catalogue:
    liffile = extras.library("liffile", "microscopy", f"{location} is LIF, which")
    images: Catalogue = {}
    with files.open_file(location) as file, liffile.LifFile(file) as project:
        _tell_apart(project.xml_element)
        dropped = ["the LIF acquisition settings, stage positions and times of single frames"]
        dropped += ["the FLIM photon records"] * any(image.is_flim for image in project.images)
        for image in project.images:
            if not image.is_flim and image.memory_block.size:
                images |= _images(location, image, tuple(dropped))
    if not images:
        raise limits.unsupported(location, "holds only FLIM data or settings", _CURE)
    return images


def _tell_apart(root: Element) -> None:
    """LAS X allows two images one name, and liffile would then keep only the last."""
    for children in root.iter("Children"):
        seen: Counter[str] = Counter()
        for child in children:
            seen[name := child.get("Name", "")] += 1
            if seen[name] > 1:
                child.set("Name", f"{name} ({seen[name]})")


def _refuse(location: Location, name: str) -> NoReturn:
    raise limits.unsupported(location, f"has a mixed or padded layout in {name!r}", _CURE)


def _images(location: Location, image: Any, dropped: tuple[str, ...]) -> Catalogue:
    block, element = image.memory_block, image.xml_element
    limits.check_room(location, block.offset + block.size, files.size_of(location))
    try:
        sizes, dtype = dict(image.sizes), image.dtype
    except (ValueError, AssertionError):
        return {image.path: partial(_refuse, location, image.path)}
    stored = dict(sizes)
    steps = element.iterfind(f"{_DESCRIPTION}Dimensions/*")
    strides = {step.get("DimID"): int(step.get("BytesInc")) for step in steps}
    if "".join(sizes).endswith(("YX", "YXS")):
        stored["X"] = strides["2"] // strides["1"]  # Rows may be padded.
    raw = RawArray(location, block.offset, tuple(stored.values()), dtype)
    letters = [_LETTERS.get(label[0], label) for label in sizes]
    axes = {label.lower(): _axis(image, label) for label in "XYZT" if label in image.coords}
    described = element.findall(f"{_DESCRIPTION}Channels/*")
    described.sort(key=lambda channel: int(channel.get("BytesInc")))
    is_rgb = sizes.get("S") == len(described) == 3 and described[0].get("ChannelTag") != "0"
    channels = () if is_rgb else _channels(element, described)
    array = parts.Part(raw, image.path, {}, tuple(sizes.values()))
    found = FoundImage("LIF", array, tuple(letters), rgb=is_rgb)
    found.metadata = Metadata(image.name, axes, channels, dropped=dropped)
    if is_rgb and described[0].get("ChannelTag") == _BLUE:
        found.convert = np.flipud
    others = enumerate(zip(letters, sizes.values(), strict=True))
    labels = {n: parts.numbered(one, size) for n, (one, size) in others if one not in "tczyx"}
    return parts.split(found, image.path, labels)


def _axis(image: Any, label: str) -> Axis:
    factor, unit = (1.0, "second") if label == "T" else (1e6, "micrometer")
    first, second = image.coords[label][:2] * factor
    return Axis(float(f"{second - first:.9g}"), float(first), unit)


def _channels(image: Element, described: list[Element]) -> tuple[Channel, ...]:
    """Named after their dyes, or else after the colours that they are shown in."""
    bands = image.iterfind("./Data/Image/Attachment/ATLConfocalSettingDefinition//MultiBand")
    dyes = [dye for band in bands if (dye := band.get("DyeName"))]
    dyes = dyes if len(dyes) == len(described) else [""] * len(described)
    channels = []
    for channel, dye in zip(described, dyes, strict=True):
        table = channel.get("LUTName", "")
        name = channel.findtext("ChannelProperty[Key='DyeName']/Value") or dye or table
        channels.append(Channel(name.removeprefix("Leica/") or None, _COLOURS.get(table)))
    return tuple(channels)
