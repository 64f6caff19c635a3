"""Cloud-optimised GeoTIFF: all directories first, then the tiles, from the smallest level up."""

import contextlib
import itertools
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import tifffile

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.writers import bigtiff, plain_tiff
from gigadenoise._storage.writers.options import FileOptions
from gigadenoise._storage.writers.tiff_tiles import encoded_tiles

# GDAL's note after the header, by which it fetches a tile without first fetching its length.
_LAYOUT = (
    "LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    "BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_MASK_LAYOUT = "MASK_INTERLEAVED_WITH_IMAGERY=YES\n"

read_json, unsupported = plain_tiff.read_json, plain_tiff.unsupported


def check(info: ImageInfo, options: FileOptions) -> None:
    plain_tiff.check(info, options)
    if info.plane_count > 1:
        raise InputError(
            f"A cloud-optimised GeoTIFF holds one plane, but the image has {info.plane_count}; "
            f"end the target's name in .zarr or plain .tif, or call them bands with --axes."
        )


def write(levels: Sequence[Image], file: IO[bytes], json_text: str, options: FileOptions) -> None:
    info = levels[0].info
    items = plain_tiff.gdal_metadata(info)
    tiling = bigtiff.square_tiling(levels, options)
    pages = bigtiff.image_pages(levels, tiling, json_text, gdal_metadata=items)
    masks = bigtiff.mask_pages(levels, tiling)
    with tifffile.TiffWriter(file, bigtiff=True, byteorder="<", ome=False) as tiff:
        layout = _LAYOUT + (_MASK_LAYOUT if masks else "")
        tiff.filehandle.write(f"GDAL_STRUCTURAL_METADATA_SIZE={len(layout):06} bytes\n".encode())
        tiff.filehandle.write(layout.encode())
        # GDAL's own order.
        order = [*pages[:1], *masks[:1], *pages[1:], *masks[1:]]
        for page in order:
            page.keywords["metadata"] = None
            tiff.write(itertools.repeat(b""), **page.keywords)
    places: dict[int, list[tuple[int, int]]] = {id(page): [] for page in order}
    file.seek(0, 2)
    for level in reversed(range(len(levels))):
        together = [pages[level], *masks[level : level + 1]]
        with contextlib.ExitStack() as stack:
            streams = [
                encoded_tiles(one.image, one.tiling, Path(file.name).parent) for one in together
            ]
            for tiles in zip(
                *map(stack.enter_context, map(contextlib.closing, streams)), strict=True
            ):
                for page, tile in zip(together, tiles, strict=True):
                    places[id(page)].append((file.tell() + 4, len(tile)))
                    file.write(struct.pack("<I", len(tile)) + tile + tile[-4:])
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        for page, directory in zip(order, written.pages, strict=True):
            offsets, lengths = zip(*places[id(page)], strict=True)
            directory.aspage().tags["TileOffsets"].overwrite(offsets)
            directory.aspage().tags["TileByteCounts"].overwrite(lengths)
