"""JPEG, GIF, WebP, BMP and the rest of what Pillow reads. All are decoded in one piece."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from PIL import Image as Pillow
from PIL import UnidentifiedImageError

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Axis, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import colour, limits
from gigadenoise._storage.readers.base.chunked import WholeArray, by_imagecodecs
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage, only

JPEG_END = b"\xff\xd9"

_ORIENTATION = 274
_PIXELS_PER_JPEG_BYTE = 1024  # Each block of 64 costs a bit at the very least.
_BLOCK = 1 << 20
_ANIMATED = ("GIF", "PNG", "WEBP", "FLI", "AVIF")
_PLAIN_MODES = {"YCbCr": "RGB", "RGBX": "RGB", "RGBa": "RGBA", "La": "LA", "HSV": "RGB"}
_DTYPES = {"I": "i4", "F": "f4", "I;16": "u2", "I;16B": "u2", "I;16L": "u2", "I;16N": "u2"}
_DROPPED = {
    "exif": "Exif",
    "xmp": "XMP",
    "comment": "comments",
    "photoshop": "IPTC",
    "mp": "the other pictures in the file",
    "duration": "the timing of frames",
}

_guard = threading.Lock()
_saved_limits: list[int | None] = []


@contextlib.contextmanager
def opened(location: Location) -> Iterator[Any]:
    """Pillow's pixel limit is one for the whole process. It is lifted while any thread is here."""
    with _guard:  # Only the first to come saves the real limit, and the last to go puts it back.
        _saved_limits.append(Pillow.MAX_IMAGE_PIXELS)
        Pillow.MAX_IMAGE_PIXELS = None
    try:
        with files.open_file(location) as file, Pillow.open(file) as picture:
            yield picture
    finally:
        with _guard:
            Pillow.MAX_IMAGE_PIXELS = _saved_limits.pop()


def exif_orientation(data: bytes | None) -> object:
    exif = Pillow.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            exif.load(data or b"")
            return exif.get(_ORIENTATION, 1)
    except Exception:  # Damaged Exif is common, and viewers then show the image as stored.
        return 1


def catalogue(location: Location) -> Catalogue:
    try:
        return only(open_picture(location))
    except UnidentifiedImageError:
        return {}


def open_picture(location: Location) -> FoundImage:
    with opened(location) as picture:
        _check_kind(location, picture)
        is_jpeg = picture.format in ("JPEG", "MPO")
        frames = getattr(picture, "n_frames", 1) if picture.format not in ("MPO", "PSD") else 1
        mode = _mode(location, picture, frames)
        channels = Pillow.getmodebands(mode)
        frame_axis = "t" if picture.format in _ANIMATED else "z"
        sizes = {frame_axis: frames, "y": picture.height, "x": picture.width, "c": channels}
        sizes = {axis: size for axis, size in sizes.items() if size > 1 or axis in "yx"}
        limits.check_sides(location, picture.height, picture.width)
        load = partial(_load, mode, frames)
        if is_jpeg and mode in ("L", "RGB"):  # Pillow's decoder, without two more copies.
            load = partial(by_imagecodecs, "jpeg8")
        array = WholeArray(location, tuple(sizes.values()), np.dtype(_DTYPES.get(mode, "u1")), load)
        if is_jpeg:
            _check_jpeg(location, picture)
        found = FoundImage(
            "JPEG" if is_jpeg else picture.format,
            array,
            tuple(sizes),
            rgb=mode.startswith("RGB"),
            alpha=channels - 1 if mode in ("LA", "RGBA") else None,
            metadata=describe(picture, mode),
            orientation=exif_orientation(picture.info.get("exif")),
        )
    if not is_jpeg:  # Only decoding shows that these are complete.
        array[tuple(slice(0, 1) for _ in array.shape)]
    return found


def _check_kind(location: Location, picture: Any) -> None:
    if picture.mode == "1":
        raise limits.bilevel(location)
    if picture.format in ("EPS", "WMF", "BUFR", "MPEG"):
        raise InputError(
            f"{location} is {picture.format}, which no installed codec decodes. "
            "Export it as TIFF or zarr."
        )
    if picture.format == "SGI" and files.read(location, 3, 1) == b"\x02":
        raise InputError(
            f"{location} is 16-bit SGI, which no installed codec decodes in full. "
            "Export it as TIFF."
        )


def _mode(location: Location, picture: Any, frames: int) -> str:
    """The mode to read in: palettes are expanded, and a transparent colour becomes alpha."""
    mode = picture.mode
    if mode not in ("P", "PA", "L", "RGB"):
        return _PLAIN_MODES.get(mode, mode)
    alpha = "A" if picture.has_transparency_data else ""
    if mode == "RGB" or (frames > 1 and picture.format == "GIF"):  # Frames have own palettes.
        return "RGB" + alpha
    if mode == "L":
        return "L" + alpha
    limits.check_chunk(location, picture.size, np.dtype("u1"))
    table = np.reshape(picture.getpalette("RGB"), (-1, 3)).T
    return ("L" if len(colour.without_repeats(table)) == 1 else "RGB") + alpha


def _load(mode: str, frames: int, location: Location) -> np.ndarray:
    with opened(location) as picture:
        planes = []
        for frame in range(frames):
            if frames > 1:
                picture.seek(frame)
            planes.append(np.asarray(picture if picture.mode == mode else picture.convert(mode)))
    return np.stack(planes) if frames > 1 else planes[0]


def _check_jpeg(location: Location, picture: Any) -> None:
    """libjpeg paints what is missing grey, and only warns."""
    start, size = picture.fp.tell(), files.size_of(location)
    if picture.width * picture.height > (size - start + 64) * _PIXELS_PER_JPEG_BYTE:
        raise limits.truncated(
            location, f"{size} bytes cannot hold {picture.width} x {picture.height} pixels"
        )
    for stop in range(size, start, -_BLOCK):
        first = max(start, stop - _BLOCK)
        if JPEG_END in files.read(location, first, stop - first + 1):
            return
    raise limits.truncated(location, "it ends before its last row")


def describe(picture: Any, mode: str) -> Metadata:
    info, inks = picture.info, mode == "CMYK"
    # Pillow reports 72 dpi for any JPEG with Exif that gives none.
    is_default = picture.format == "JPEG" and info.get("dpi") == (72, 72)
    dpi = () if is_default and info.get("jfif_unit") not in (1, 2) else info.get("dpi", ())
    stated = zip("xy", map(float, dpi), strict=False)
    axes = {name: Axis(1 / value, unit="inch") for name, value in stated if value > 0}
    dropped = [what for key, what in _DROPPED.items() if info.get(key)]
    return Metadata(
        axes=axes,
        channels=colour.INKS if inks else (),
        icc_profile=None if inks else info.get("icc_profile") or None,
        dropped=(*dropped, colour.INKS_DROPPED) if inks else tuple(dropped),
    )
