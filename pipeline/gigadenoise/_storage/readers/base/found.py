"""What a format's reader finds, and how that becomes an image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageEntry, Metadata
from gigadenoise._storage.metadata.categorical import with_categorical
from gigadenoise._storage.metadata.embedded import restore
from gigadenoise._storage.readers.base.array_image import ArrayImage
from gigadenoise._storage.readers.base.axes import AmbiguousAxesError, Dims, apply_given, complete
from gigadenoise._storage.readers.base.colour import rgb_and_alpha
from gigadenoise._storage.readers.base.views import Conversion, Converted, upright

UNREAD_METADATA = Metadata(dropped=("any metadata, which is not read from this format",))


class NoPixelsError(InputError):
    """A sound file of a format that is read holds something else, such as a report."""


class SlicePlace(NamedTuple):
    """Where a file says that it belongs, among the slices of a volume."""

    series: tuple[object, ...] = ()
    """Equal for the slices of one volume."""
    name: str = "slices"
    """What that volume is called."""
    number: float = 0
    depth: float | None = None
    """In millimetres."""


@dataclass
class FoundImage:
    """An array as it is stored, and what its file says about it."""

    format: str
    array: Any
    """It pickles, and has `shape`, `dtype`, `chunks`, `fingerprint()` and indexing by slices."""
    dims: Dims
    """A letter for each axis of the array, or `axes.UNKNOWN`."""
    stack: bool = False
    """Whether unknown axes count pages, which are taken to be planes rather than channels."""
    rgb: bool | None = None
    """None leaves colour and alpha to be guessed from the shape."""
    alpha: int | None = None
    mosaic: bool = False
    categorical: Sequence[int] = ()
    """The channels that the format itself marks as not pictures."""
    named: bool = False
    """Whether the file names its dimensions. Alpha is then never guessed."""
    nodata: float | None = None
    metadata: Metadata = field(default_factory=Metadata)
    axes_by_position: dict[int, Any] = field(default_factory=dict)
    """An `Axis` by position in the array, for axes whose letter may not be known yet."""
    convert: Conversion | None = None
    orientation: object = 1
    embedded: Any = None
    """The exact description that our own outputs hold."""
    warnings: tuple[str, ...] = ()
    levels: Sequence[Callable[[], "FoundImage"]] = ()
    """Opens each smaller level of the image's pyramid, largest first."""
    group: Any = None
    """The `Location` of its OME-Zarr group, if it is that group's largest level."""
    place: SlicePlace = field(default_factory=SlicePlace)
    finish: Callable[[Image, Dims | None], Image] | None = None
    """Gives the real image, of which this is only the first slice. It takes the user's axes."""


Catalogue = dict[str, Callable[[], FoundImage]]
"""The images of a source by name. Each is opened only when asked for."""


class WithDefault(Catalogue):
    """Where only one image is a picture, the rest accompany it, and it need not be named."""

    def __init__(self, images: Catalogue, pictures: Sequence[str]) -> None:
        super().__init__(images)
        self.default = pictures[0] if len(pictures) == 1 else None


def only(found: FoundImage) -> Catalogue:
    """The catalogue of a source that holds one image."""
    return {"0": lambda: found}


def to_image(found: FoundImage, name: str, given: Dims | None) -> Image:
    shape, axes_warning = found.array.shape, ""
    if given is None:
        dims, axes_warning = complete(name, found.dims, shape, stack=found.stack)
    else:
        letters = tuple("c" if letter == "s" else letter for letter in given)
        dims = apply_given(name, letters, found.dims, shape)
    image: Image = ArrayImage(found.array, dims, name=name, format=found.format)
    if found.convert:
        image = Converted(image, found.convert)
    relabelled = [dim == "c" for dim in dims] != [dim == "c" for dim in found.dims]
    rgb, alpha, colour_warning = _colour(found, image, dims, given, relabelled)
    metadata = _metadata(found, dims, image.info.size("c"))
    nodata = representable(found.nodata, image.info.dtype)
    image.info = replace(image.info, rgb=rgb, alpha=alpha, nodata=nodata, metadata=metadata)
    image.info = image.info.marked_as_mosaic(found.mosaic, metadata.attributes)
    image = upright(image, found.orientation)
    if found.embedded and "s" not in (given or ()):
        image.info = restore(image.info, found.embedded)
    image.info = with_categorical(image.info.read_as(found.dims, dims), found.categorical, name)
    image.group = found.group
    image.warnings = tuple(filter(None, (*found.warnings, axes_warning, colour_warning)))
    return found.finish(image, given) if found.finish else image


def to_entry(found: FoundImage, name: str, source: str) -> ImageEntry:
    try:
        info = to_image(found, source, None).info
    except AmbiguousAxesError:
        return ImageEntry(name, (), found.array.shape, found.array.dtype)
    return ImageEntry(name, info.dims, info.shape, info.dtype)


def _colour(
    found: FoundImage, image: Image, dims: Dims, given: Dims | None, relabelled: bool
) -> tuple[bool, int | None, str]:
    """Whether the channels are RGB, which one is alpha, and what was assumed."""
    count, is_byte = image.info.size("c"), image.info.dtype == np.uint8
    if given and "s" in given:
        return *rgb_and_alpha(count), ""
    if found.rgb is not None:
        return (False, None, "") if relabelled else (found.rgb, found.alpha, "")
    interleaved = dims[-1] == "c"
    if count == 4 and interleaved and is_byte and given is None and not found.named:
        warning = (
            f"{image.name} is read as RGB with alpha, which is not denoised. "
            "If all four are channels, say so with --axes."
        )
        return True, 3, warning
    return count == 3 and (interleaved or is_byte), None, ""


def _metadata(found: FoundImage, dims: Dims, channels: int) -> Metadata:
    """The metadata under the axes' final names."""
    metadata = found.metadata
    renamed = dict(zip(found.dims, dims, strict=True))
    axes = {renamed[old]: axis for old, axis in metadata.axes.items() if old in renamed}
    axes |= {dims[position]: axis for position, axis in found.axes_by_position.items()}
    axes.pop("", None)
    if metadata.channels and len(metadata.channels) != channels:
        metadata = metadata.dropping("channel names and colours, which do not match the channels")
        metadata = replace(metadata, channels=())
    return replace(metadata, axes=axes)


def representable(nodata: float | None, dtype: np.dtype) -> float | None:
    """The nodata value as pixels hold it, or None if none can."""
    if nodata is None:
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = float(dtype.type(nodata))
        # Text such as -3.40282e+38 or -3.4028235e+38 means the end of float32's range.
        edge = math.copysign(float(np.finfo(dtype).max), nodata)
        return edge if math.isclose(nodata, edge, rel_tol=2e-6) else value
    whole = math.isfinite(nodata) and nodata == int(nodata)
    return int(nodata) if whole and np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max else None
