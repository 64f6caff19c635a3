"""What a TIFF's samples mean: palettes, min-is-white, YCbCr, inks and alpha."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Channel
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import colour, limits
from gigadenoise._storage.readers.base.chunked import WholeArray, by_imagecodecs, error_text
from gigadenoise._storage.readers.base.found import FoundImage

_YCBCR_WEIGHTS, _REFERENCE_BLACK_WHITE = 529, 532
_CFA_CELL = 33421  # CFARepeatPatternDim
_JPEG = (COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_JPEG_2000 = (33003, 33004, 33005, 34712)
_LEFT_TO_LIBTIFF = (
    COMPRESSION.OJPEG,
    COMPRESSION.SGILOG,
    COMPRESSION.SGILOG24,
    COMPRESSION.THUNDERSCAN,
    COMPRESSION.NEXT,
)
_MEASUREMENTS = ("imagej", "ome", "lsm")  # Their palettes only show the values.
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_OTHER_SPACES = {
    PHOTOMETRIC.CIELAB: "CIELAB",
    PHOTOMETRIC.ICCLAB: "ICCLAB",
    PHOTOMETRIC.ITULAB: "ITULAB",
    PHOTOMETRIC.LOGLUV: "CIE XYZ",
    PHOTOMETRIC.LINEAR_RAW: "camera raw",
}


def by_libtiff(location: Location, series: Any) -> FoundImage | None:
    """The old kinds that tifffile does not decode. libtiff does, in one piece."""
    keyframe = series.keyframe
    subsampled = keyframe.is_subsampled and (
        keyframe.compression not in _JPEG or keyframe.planarconfig == 2
    )
    if keyframe.compression not in _LEFT_TO_LIBTIFF and not subsampled:
        return None
    if series.parent.pages.first.offset != keyframe.offset or len(series) > 1:
        raise InputError(
            f"No installed codec decodes {location} past its first page: "
            f"it is {keyframe.compression.name} with {keyframe.photometric.name} pixels."
        )
    limits.check_chunk(location, keyframe.shape, np.dtype("u4"))
    is_log = keyframe.photometric in (PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)
    load = partial(by_imagecodecs, "tiff") if is_log else _by_pillow
    try:
        array = WholeArray.loaded(location, load)
    except (ValueError, RuntimeError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"No installed codec decodes {location} ({keyframe.compression.name}): "
            f"{error_text(error)}."
        ) from None
    return FoundImage("TIFF", array, ("y", "x", "c")[: len(array.shape)])


def _by_pillow(location: Location) -> np.ndarray:
    from gigadenoise._storage.readers.pictures import pillow

    with pillow.opened(location) as picture:
        return np.asarray(picture.convert("RGB" if len(picture.getbands()) > 1 else "L"))


def interpret(location: Location, series: Any, found: FoundImage) -> None:
    """Say on `found` how its samples become pixels."""
    keyframe = series.keyframe
    meaning, samples = keyframe.photometric, keyframe.samplesperpixel
    if "y" not in found.dims:
        return
    lengths = zip(found.dims, found.array.shape, strict=True)
    channels = int(np.prod([size for dim, size in lengths if dim == "c"]))
    is_colour = meaning in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3
    one_page = channels == samples
    found.rgb = is_colour and one_page
    if one_page:
        found.alpha = _alpha(keyframe)
    if isinstance(found.array, WholeArray):
        found.alpha = None
    elif meaning == PHOTOMETRIC.PALETTE and keyframe.is_sem:
        # Zeiss gives a few of its detector's grey levels a colour, for annotations.
        if keyframe.colormap is not None and np.ptp(keyframe.colormap, axis=0).any():
            _drop(found, "the colours of annotations")
    elif meaning == PHOTOMETRIC.PALETTE and series.kind not in _MEASUREMENTS and one_page:
        _use_palette(location, keyframe, found)
    elif meaning in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK):
        _use_grey(keyframe, found, one_page)
    elif meaning == PHOTOMETRIC.YCBCR and is_colour and not _decodes_to_rgb(keyframe):
        found.convert = _ycbcr(keyframe)
    _mark_other_spaces(location, keyframe, found, channels)


def _mark_other_spaces(location: Location, keyframe: Any, found: FoundImage, channels: int) -> None:
    """Colours that are read as plain channels, and what is lost by that."""
    meaning = keyframe.photometric
    if meaning == PHOTOMETRIC.SEPARATED and channels >= 4:
        inks = (*colour.INKS, *(Channel(),) * (channels - 4))
        found.metadata = replace(found.metadata, channels=inks, icc_profile=None)
        _drop(found, colour.INKS_DROPPED)
    elif meaning in _OTHER_SPACES:
        _drop(found, f"the {_OTHER_SPACES[meaning]} colour space (its components become channels)")
        if meaning == PHOTOMETRIC.CIELAB and channels >= 3:
            found.convert = colour.with_unsigned_chroma
    elif meaning == PHOTOMETRIC.CFA or _CFA_CELL in keyframe.tags:
        _mark_mosaic(location, keyframe, found)
    if EXTRASAMPLE.ASSOCALPHA in keyframe.extrasamples:
        _drop(found, "the mark that colour is premultiplied by alpha")


def _mark_mosaic(location: Location, keyframe: Any, found: FoundImage) -> None:
    if keyframe.samplesperpixel > 1:
        return
    cell = np.ravel(keyframe.tags.valueof(_CFA_CELL, (2, 2))).tolist()
    found.mosaic = cell == [2, 2]
    _drop(found, "the raw mosaic's colours and calibration")
    if not found.mosaic:
        found.warnings += (
            f"{location} is a raw colour mosaic whose pattern is {'x'.join(map(str, cell))}, not "
            "2x2, and is read as grey. Develop it first to keep its colours.",
        )


def _drop(found: FoundImage, what: str) -> None:
    found.metadata = found.metadata.dropping(what)


def _alpha(keyframe: Any) -> int | None:
    extras, samples = keyframe.extrasamples, keyframe.samplesperpixel
    if not extras and samples == 4 and keyframe.photometric == PHOTOMETRIC.RGB:
        return 3  # Writers from before the tag for it.
    found = (n for n, kind in enumerate(extras, samples - len(extras)) if kind in _ALPHAS)
    return next(found, None)


def _use_palette(location: Location, keyframe: Any, found: FoundImage) -> None:
    if keyframe.colormap is None:
        raise limits.truncated(location, "it has no palette")
    table = np.asarray(keyframe.colormap).reshape(3, -1)
    if keyframe.bitspersample <= 8:  # As viewers show it. Some writers leave entries unscaled.
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    table = colour.without_repeats(table)
    found.convert, found.rgb = colour.lookup(table), len(table) == 3
    if found.alpha is not None:
        found.alpha += len(table) - 1
    if found.nodata is not None:
        index = int(found.nodata) if found.nodata in range(table.shape[1]) else None
        found.nodata = None
        if index is not None and keyframe.samplesperpixel == 1:
            opacity = np.full(table.shape[1], np.iinfo(table.dtype).max, table.dtype)
            opacity[index] = 0
            found.convert, found.alpha = colour.lookup(np.vstack([table, opacity])), len(table)
            _drop(found, "the palette's nodata entry (it becomes transparent)")


def _use_grey(keyframe: Any, found: FoundImage, one_page: bool) -> None:
    bits, dtype = keyframe.bitspersample, keyframe.dtype
    inverse = keyframe.photometric == PHOTOMETRIC.MINISWHITE
    if bits in (2, 4) and one_page and keyframe.samplesperpixel == 1:
        found.convert = colour.lookup(colour.grey_ramp(bits)[:, :: -1 if inverse else 1])
    elif inverse and one_page and dtype.kind != "f" and not keyframe.parent.is_imagej:
        white = 2**bits - 1 if dtype.kind == "u" else -1
        found.convert = partial(colour.inverted, white)
        found.nodata = None if found.nodata is None else white - found.nodata
    elif inverse:  # Floats have no white, and to ImageJ this is only a way to show the values.
        _drop(found, "the inverted display (min-is-white)")


def _decodes_to_rgb(keyframe: Any) -> bool:
    if keyframe.compression in _JPEG:
        return keyframe.planarconfig == 1
    return keyframe.compression in (*_JPEG_2000, COMPRESSION.WEBP, COMPRESSION.JPEGXL)


def _ycbcr(keyframe: Any) -> Any:
    def rationals(code: int, default: tuple[float, ...]) -> tuple[float, ...]:
        values = keyframe.tags.valueof(code, ())
        whole = len(values) == 2 * len(default) and all(values[1::2])
        return tuple(np.divide(values[::2], values[1::2]).tolist()) if whole else default

    top = np.iinfo(keyframe.dtype).max
    ranges = rationals(_REFERENCE_BLACK_WHITE, (0, top, top // 2 + 1, top, top // 2 + 1, top))
    return partial(colour.from_ycbcr, rationals(_YCBCR_WEIGHTS, (0.299, 0.587, 0.114)), ranges)
