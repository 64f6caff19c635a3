"""What a DICOM file's frames mean. No attribute is copied: too many can identify a patient."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from pydicom import pixels

from gigadenoise._storage.image import Axis, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import axes, colour, parts
from gigadenoise._storage.readers.base.found import FoundImage
from gigadenoise._storage.readers.dicom import frames, series

_DROPPED = "the DICOM attributes, with the patient's details, the orientation and any overlay"
_GROUPS = {
    "PixelSpacing": "PixelMeasuresSequence",
    "RescaleSlope": "PixelValueTransformationSequence",
    "RescaleIntercept": "PixelValueTransformationSequence",
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
}


def find(location: Location) -> dict[str, FoundImage]:
    # Scanners break the standard in many small ways, of which pydicom warns.
    with warnings.catch_warnings(action="ignore"), files.open_file(location) as file:
        header, stream = frames.header_and_rest(file)
        array = frames.Frames(location, header, stream)
        letter, axis = _frame_axis(header, array.shape[0])
        found = FoundImage("DICOM", array, (letter, "y", "x", "c"), stack=True)
        found.rgb, found.place = array.shape[-1] == 3, series.place_of(header)
        sizes = _value(header, "PixelSpacing") or header.get("ImagerPixelSpacing") or ()
        stated = zip("yx", np.ravel(sizes), strict=False)
        placed = {name: Axis(float(size), unit="millimeter") for name, size in stated if size}
        placed |= {letter: axis} if axis else {}
        found.metadata = Metadata(axes=placed, dropped=(_DROPPED,))
        _interpret(header, array, found)
        if header.get("BurnedInAnnotation") == "YES":
            found.warnings = (f"{location} has the patient's details drawn into its pixels.",)
    return {"0": parts.part_of(found, "0")}


def _value(header: Any, keyword: str, frame: int = 0) -> Any:
    """An enhanced file has these for each frame, or in a group that all frames share."""
    for name, number in (("PerFrame", frame), ("Shared", 0)):
        for groups in (header.get(f"{name}FunctionalGroupsSequence") or ())[number : number + 1]:
            for group in groups.get(_GROUPS[keyword]) or ():
                return group.get(keyword)
    return header.get(keyword)


def _frame_axis(header: Any, count: int) -> tuple[str, Axis | None]:
    if milliseconds := header.get("FrameTime"):
        return "t", Axis(milliseconds / 1000, unit="second")
    if np.size(steps := header.get("FrameTimeVector")) == count > 1:
        return "t", axes.through(np.cumsum(steps) / 1000, "second")
    if (header.get("NumberOfOpticalPaths") or 1) == count > 1:
        return "c", None
    orientation = _value(header, "ImageOrientationPatient")
    positions = (_value(header, "ImagePositionPatient", frame) for frame in range(count))
    depths: Any = header.get("GridFrameOffsetVector")
    depths = np.ravel(depths or [series.depth_of(one, orientation) or 0 for one in positions])
    if len(depths) == count > 1 and abs(np.sign(np.diff(depths)).sum()) == count - 1:
        return "z", axes.through(depths, "millimeter")
    return axes.UNKNOWN, None


def _interpret(header: Any, array: frames.Frames, found: FoundImage) -> None:
    kind = header.PhotometricInterpretation
    if kind == "PALETTE COLOR":
        indices = np.arange(1 << 8 * array.dtype.itemsize).astype(array.dtype)
        table = colour.without_repeats(pixels.apply_color_lut(indices, header).T)
        found.convert = colour.lookup(table)
        found.rgb, found.alpha = colour.rgb_and_alpha(len(table))
    elif array.shape[-1] == 1:
        _rescale(header, array, found)
    if kind == "MONOCHROME1":
        found.metadata = found.metadata.dropping("that low values are shown as white")


def _rescale(header: Any, array: frames.Frames, found: FoundImage) -> None:
    """To the modality's units, such as Hounsfield's."""
    stated = partial(_value, header)
    rescales = [
        (float(stated("RescaleSlope", n) or 1), float(stated("RescaleIntercept", n) or 0))
        for n in range(array.shape[0])
    ]
    if isinstance(padding := header.get("PixelPaddingValue"), int) and len(set(rescales)) == 1:
        found.nodata = np.array(padding).astype(array.dtype) * rescales[0][0] + rescales[0][1]
    if set(rescales) != {(1, 0)}:
        array.dtype, array.rescales = _rescaled_type(header, array, np.array(rescales)), rescales


def _rescaled_type(header: Any, array: frames.Frames, rescales: np.ndarray) -> np.dtype:
    if array.dtype.kind == "f" or np.any(rescales % 1):
        return np.result_type(array.dtype, np.float32)
    span = 1 << header.BitsStored
    stored = np.array([0, span - 1]) - span // 2 * (array.dtype.kind == "i")
    if span >= 1 << 16 and array.shape == array.chunks:  # Most CT claims all bits, but needs fewer.
        with array.reading() as read:
            stored = read(tuple(slice(0, size) for size in array.shape))
    ends = rescales @ [[stored.min(), stored.max()], [1, 1]]
    ranges = [np.iinfo(kind) for kind in ("i2", "u2", "i4", "i8")]
    return next(one.dtype for one in ranges if one.min <= ends.min() and ends.max() <= one.max)
