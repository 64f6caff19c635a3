"""What our TIFFs share: a tiled BigTIFF's pages, and writing them with the pyramid in SubIFDs."""

import contextlib
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.metadata.embedded import GDAL_METADATA, GDAL_NODATA, TIFF_TAG
from gigadenoise._storage.metadata.georeferencing import tag_to_write
from gigadenoise._storage.writers.fields import georeferenced_fields, pixels_per_metre
from gigadenoise._storage.writers.mask_levels import MaskLevel
from gigadenoise._storage.writers.options import Codec, FileOptions, file_codec
from gigadenoise._storage.writers.tiff_tiles import Tiling, encoded_tiles

_MASK_PAGE = 4
_DEFAULT_TILE = 512
_TILE_MULTIPLE = 16
_LARGEST_TILE = 8192
_TILE_BYTES = 8 << 20  # With many channels, default tiles shrink to fit this.
_COMPRESSION_CODES = {"gzip": 8, "zstd": 50000, "lzw": 5, "none": 1}


def check_options(options: FileOptions) -> None:
    chunk, compression = options
    if chunk is not None and (chunk % _TILE_MULTIPLE or not 0 < chunk <= _LARGEST_TILE):
        raise InputError(
            f"chunk is {chunk}, but a TIFF's tiles are a multiple of {_TILE_MULTIPLE} pixels wide, "
            f"up to {_LARGEST_TILE}; choose one such as {_DEFAULT_TILE}."
        )
    _codec(compression)


def _codec(compression: str | None) -> Codec:
    return file_codec(compression, "TIFF", tuple(_COMPRESSION_CODES))


def supported_fields(info: ImageInfo) -> set[str]:
    """The fields that any of our TIFFs has a tag for."""
    resolution = {"the pixel size"} if _resolution(info, 0) else set()
    return {"the nodata value", "GDAL metadata", *resolution, *georeferenced_fields(info)}


def write_pyramid(
    levels: Sequence[Image],
    file: IO[bytes],
    json_text: str,
    options: FileOptions,
    *,
    interleaved: bool,
    description: str | bytes | None = None,
    gdal_metadata: str | None = None,
) -> None:
    """Write pages in the order t, z, c. Without a `description`, tifffile's names the axes."""
    tiling = _tiling(levels[0].info, options.chunk, _codec(options.compression), interleaved)
    pages = image_pages(levels, tiling, json_text, description, gdal_metadata)
    pages[0].keywords["subifds"] = len(levels) - 1 or None
    with tifffile.TiffWriter(file, bigtiff=True, byteorder="<", ome=False) as tiff:
        # OME-XML accounts for every page, and has no word for a mask.
        for page in pages if description else pages + mask_pages(levels, tiling):
            tiles = encoded_tiles(page.image, page.tiling, Path(file.name).parent)
            with contextlib.closing(tiles):
                tiff.write(tiles, **page.keywords)


class Page(NamedTuple):
    """One level of an image or of its mask."""

    image: Image
    tiling: Tiling
    keywords: dict[str, Any]
    """What tifffile is told of it."""


def _page(image: Image, tiling: Tiling, **keywords: Any) -> Page:
    compression = _COMPRESSION_CODES[tiling.codec.name]
    encoding = {"tile": tiling.shape, "compression": compression, "predictor": tiling.predictor}
    return Page(image, tiling, {"dtype": image.info.dtype, **encoding, **keywords})


def image_pages(
    levels: Sequence[Image],
    tiling: Tiling,
    json_text: str,
    description: str | bytes | None = None,
    gdal_metadata: str | None = None,
) -> list[Page]:
    info, pages = levels[0].info, []
    first_level = {
        "description": description,
        "software": "gigadenoise",
        "iccprofile": info.metadata.icc_profile,
        "extratags": _extra_tags(info, json_text, gdal_metadata),
    }
    smaller_level = {"subfiletype": 1, "software": False, "extratags": _nodata_tag(info)}
    samples = _samples(info, tiling.interleaved) | ({} if description else palette(info))
    for level, image in enumerate(levels):
        axes, shape = _layout(info, image.info.shape[-2:], tiling.interleaved)
        own: dict[str, Any] = {"shape": shape, "metadata": None if description else {"axes": axes}}
        own |= _resolution(info, level) | (smaller_level if level else first_level)
        pages.append(_page(image, tiling, **samples, **own))
    return pages


def mask_pages(levels: Sequence[Image], tiling: Tiling) -> list[Page]:
    mask, pages = levels[0].info.metadata.mask, []
    keywords: dict[str, Any] = {"photometric": "mask", "metadata": None, "software": False}
    for level, image in enumerate(levels):
        if mask is not None:
            shape, kind = image.info.plane_shape, _MASK_PAGE | bool(level)
            bits = MaskLevel(mask, level, shape), replace(tiling, predictor=False)
            pages.append(_page(*bits, shape=shape, subfiletype=kind, **keywords))
    return pages


def palette(info: ImageInfo) -> dict[str, Any]:
    """tifffile's keywords for the colours of classes, if a TIFF can hold them."""
    colours = info.metadata.colour_table
    if not colours or info.size("c") > 1 or info.dtype not in (np.uint8, np.uint16):
        return {}
    table = np.zeros((np.iinfo(info.dtype).max + 1, 3), np.uint16)
    table[: len(colours)] = np.array(colours[: len(table)]) * 257
    return {"photometric": "palette", "colormap": table.T}


def square_tiling(levels: Sequence[Image], options: FileOptions) -> Tiling:
    """Validators take a tile that is exactly as wide as a tall level for a strip."""
    tiling = _tiling(levels[0].info, options.chunk, _codec(options.compression), True)
    side = max(tiling.shape)
    while any(level.info.size("x") == side for level in levels[:-1]):
        side += _TILE_MULTIPLE
    return replace(tiling, shape=(side, side))


def _tiling(info: ImageInfo, chunk: int | None, codec: Codec, interleaved: bool) -> Tiling:
    side = chunk or _DEFAULT_TILE
    pixel_bytes = info.size("c") * info.dtype.itemsize
    while not chunk and side > _TILE_MULTIPLE and side * side * pixel_bytes > _TILE_BYTES:
        side //= 2
    rows, columns = (min(side, size + -size % _TILE_MULTIPLE) for size in info.shape[-2:])
    # Predictors for floats and 64-bit integers exist, but not every reader has them.
    predictor = codec.name != "none" and info.dtype.kind != "f" and info.dtype.itemsize < 8
    return Tiling((rows, columns), codec, predictor, interleaved)


def _layout(
    info: ImageInfo, size: tuple[int, ...], interleaved: bool
) -> tuple[str, tuple[int, ...]]:
    """tifffile's letters for the axes, and their lengths."""
    paged = "tz" if interleaved else "tzc"
    lengths = {name.upper(): info.size(name) for name in paged if info.size(name) > 1}
    lengths |= {"Y": size[0], "X": size[1]}
    if interleaved and info.size("c") > 1:
        lengths["S"] = info.size("c")
    return "".join(lengths), tuple(lengths.values())


def _samples(info: ImageInfo, interleaved: bool) -> dict[str, Any]:
    if not interleaved or info.size("c") == 1:
        # Said in full, or tifffile takes a width of 1 for an axis of samples.
        return {"photometric": "minisblack", "planarconfig": "contig", "extrasamples": ()}
    extra = range(3 if info.rgb else 1, info.size("c"))
    return {
        "photometric": "rgb" if info.rgb else "minisblack",
        "planarconfig": "contig",
        "extrasamples": ["unassalpha" if index == info.alpha else "unspecified" for index in extra],
    }


def _resolution(info: ImageInfo, level: int) -> dict[str, Any]:
    """Pixels per centimetre, if a ratio of 32-bit numbers can say it well."""
    per_metre = pixels_per_metre(info)
    if per_metre is None or not all(1e-3 < value < 4e11 for value in per_metre):
        return {}
    per_centimetre = tuple(value / 100 / 2**level for value in per_metre)
    return {"resolution": per_centimetre, "resolutionunit": "centimeter"}


def _extra_tags(info: ImageInfo, json_text: str, gdal_metadata: str | None) -> list[tuple]:
    tags = dict(info.metadata.geotiff_tags)
    tags.pop(GDAL_NODATA, None)
    if gdal_metadata:
        tags[GDAL_METADATA] = gdal_metadata
    tags[TIFF_TAG] = json_text
    return [tag_to_write(code, value) for code, value in tags.items()] + _nodata_tag(info)


def _nodata_tag(info: ImageInfo) -> list[tuple]:
    if info.nodata is None:
        return []
    is_whole = info.dtype.kind != "f" and info.nodata % 1 == 0
    text = str(int(info.nodata)) if is_whole else repr(float(info.nodata))
    return [(GDAL_NODATA, "s", 0, text, False)]


def read_json(file: IO[bytes]) -> str | None:
    try:
        with tifffile.TiffFile(file) as tiff:
            text = tiff.pages.first.tags.valueof(TIFF_TAG)
    except (ValueError, IndexError, struct.error):
        return None
    return text if isinstance(text, str) else None
