"""Zeiss's CZI. Each scene is an image, with the tiles of a mosaic put in their places."""

from collections import defaultdict
from xml.etree.ElementTree import Element, fromstring

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import axes, parts
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.base.reopened import travelling_light
from gigadenoise._storage.readers.microscopy import czi_blocks
from gigadenoise._storage.readers.microscopy.czi_blocks import Block, Mosaic, Opened

_DIMENSIONS = "./Metadata/Information/Image/Dimensions/"
_DROPPED = "the CZI acquisition settings, stage positions, annotations and attachments"


def catalogue(location: Location) -> Catalogue:
    return travelling_light(_find, location)


def _find(location: Location) -> dict[str, FoundImage]:
    images = {}
    with czi_blocks.opened(location) as czi:
        blocks, times = _finest(czi_blocks.blocks_of(location, czi)), _times(czi)
        root = fromstring(czi.file.metadata() if czi.file.header.metadata_position else "<none/>")
        for name, own in _by_image(root, blocks).items():
            letters = "".join(letter for letter in own[0].start if letter in "TCZ") + "YX"
            array, dims = Mosaic(location, own, letters), (*letters.lower(), "c")
            found = FoundImage("CZI", array, dims, rgb=own[0].samples > 1)
            found.metadata = _metadata(root, own, times)
            images[name] = parts.part_of(found, name)
    return images


def _finest(blocks: list[Block]) -> list[Block]:
    """Some writers do not mark the levels of a pyramid. A channel may also be coarse all over."""
    keys = [tuple(item for item in one.start.items() if item[0] not in "YXM") for one in blocks]
    finest: dict[tuple, tuple[float, float]] = {}
    for key, block in zip(keys, blocks, strict=True):
        finest[key] = max(block.zoom, finest.get(key, block.zoom))
    return [block for key, block in zip(keys, blocks, strict=True) if block.zoom == finest[key]]


def _by_image(root: Element, blocks: list[Block]) -> dict[str, list[Block]]:
    """Scenes, views, phases and the like are images, as are channels of unlike pixels."""
    letters = sorted({*"".join({"".join(one.start) for one in blocks})} - {*"TCZYXMS"})
    kinds: dict[tuple, int] = {}
    groups = defaultdict(list)
    for block in blocks:
        kind = kinds.setdefault((block.dtype, block.samples, block.zoom), len(kinds))
        groups[block.start["S"], *(block.start.get(one, 0) for one in letters), kind].append(block)
    count = max(groups)[0] + 1
    stated = {one.get("Index"): one.get("Name") for one in root.iterfind(f"{_DIMENSIONS}S/*/Scene")}
    scenes = parts.numbered("S", count, [stated.get(str(number)) for number in range(count)])
    varies = [len(set(values)) > 1 for values in zip(*groups, strict=True)]
    images = {}
    for key in sorted(groups):
        words = [scenes[key[0]], *map("{}{}".format, [*letters, "channels"], key[1:])]
        name = "/".join(word for word, is_needed in zip(words, varies, strict=True) if is_needed)
        images[name or "0"] = groups[key]
    return images


def _times(czi: Opened) -> list[float]:
    listed = czi.file.attachment_directory if czi.file.header.attachment_directory_position else ()
    stamps = (entry.file_position for entry in listed if entry.name == "TimeStamps")
    return next((list(czi.segment(position).data()) for position in stamps), [])


def _metadata(root: Element, blocks: list[Block], times: list[float]) -> Metadata:
    placed = {}
    for name, zoom in zip("yxz", (*blocks[0].zoom, 1), strict=True):
        path = f"./Metadata/Scaling/Items/Distance[@Id='{name.upper()}']/Value"
        if metres := float(root.findtext(path) or 0):
            placed[name] = Axis(float(f"{metres * 1e6 / zoom:.12g}"), unit="micrometer")
    if len(times) == len({block.start.get("T") for block in blocks}) > 1:
        placed["t"] = axes.through([time - times[0] for time in times], "second")
    elif step := float(root.findtext(f"{_DIMENSIONS}T/Positions/Interval/Increment") or 0):
        placed["t"] = Axis(step, unit="second")
    numbers = sorted({block.start.get("C", 0) for block in blocks})
    channels = () if blocks[0].samples > 1 else tuple(_channel(root, n) for n in numbers)
    return Metadata(axes=placed, channels=channels, dropped=(_DROPPED,))


def _channel(root: Element, number: int) -> Channel:
    paths = (f"{_DIMENSIONS}Channels", "./Metadata/DisplaySetting/Channels")
    found = [one for path in paths for one in root.findall(f"{path}/Channel[{number + 1}]")]
    names = (one.get("Name") for one in found)
    colours = (one.findtext("Color", "").strip()[-6:].upper() for one in reversed(found))
    return Channel(next(filter(None, names), None), next(filter(None, colours), None))
