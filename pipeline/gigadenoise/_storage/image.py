"""What every reader returns and every writer takes: an image that is read by windows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._storage.io.location import Location

AXES = ("t", "c", "z", "y", "x")

MOSAIC_ATTRIBUTE, MOSAIC_CELL = "colour_mosaic", "2x2"
"""How attributes call an image a raw mosaic. It is text, since netCDF has no booleans."""


class ImageEntry(NamedTuple):
    """One of the images that a source holds."""

    name: str
    """What `--image` takes."""
    dims: tuple[str, ...]
    """Empty if the axes are ambiguous; `shape` is then as stored."""
    shape: tuple[int, ...]
    dtype: np.dtype


class Plane(NamedTuple):
    """One time point and depth, with all its channels. An absent axis has index 0."""

    t: int = 0
    z: int = 0


@dataclass(frozen=True)
class Axis:
    """Where the samples along one axis lie: at `offset + index * spacing`, in `unit`."""

    spacing: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    """An OME-Zarr unit name, such as "micrometer" or "second"."""
    coordinates: tuple[float | str, ...] | None = None
    """Positions or labels that are not evenly spaced."""


@dataclass(frozen=True)
class Channel:
    name: str | None = None
    colour: str | None = None
    """Six hexadecimal digits, RRGGBB."""
    window: tuple[float, float] | None = None
    """The range of values that a viewer shows."""


class FitsUnit(NamedTuple):
    """An image's place in a FITS file, all the rest of which a FITS result copies."""

    location: Location
    number: int
    others: tuple[str, ...]
    """The names of the file's other units."""
    has_comments: bool
    frames: int
    """Its planes times its channels."""
    dims: tuple[str, ...] = ()
    """The axes in their stored order, with "" for a spare one of length 1."""


@dataclass(frozen=True)
class Metadata:
    """What is copied from a source to its result. As in `ImageInfo`, new fields have no repr."""

    name: str | None = None
    axes: dict[str, Axis] = field(default_factory=dict)
    channels: tuple[Channel, ...] = ()
    """Empty, or one for each channel."""
    geotiff_tags: dict[int, Any] = field(default_factory=dict)
    """Georeferencing, by TIFF tag number: lists of numbers, or text."""
    icc_profile: bytes | None = None
    attributes: dict[str, Any] = field(default_factory=dict)
    """The user's own attributes, fit for JSON."""
    dropped: tuple[str, ...] = ()
    """What the source holds that is not copied, a short phrase each."""
    colour_table: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    """The 8-bit red, green and blue that show each value of a map of classes."""
    mask: "Image | None" = field(default=None, repr=False, compare=False)
    """Zero where a pixel is hidden. It has one channel, or one for each of the image's."""
    fits_unit: FitsUnit | None = field(default=None, repr=False, compare=False)
    other_files: tuple[Location, ...] = field(default=(), repr=False, compare=False)
    """The other files that are read with the source: its sidecars, or a VRT's members."""

    def dropping(self, *phrases: str) -> "Metadata":
        return replace(self, dropped=(*self.dropped, *phrases))

    def without_mask(self) -> "Metadata":
        return replace(self, mask=None).dropping("the mask band")


@dataclass(frozen=True)
class ImageInfo:
    """An image without its pixels, after any orientation tag has been applied.

    Its repr goes into the fingerprints that results hold: a new field needs `repr=False`.
    """

    dims: tuple[str, ...]
    """Some of `AXES`, in that order, always ending in y and x."""
    shape: tuple[int, ...]
    dtype: np.dtype
    """An integer or floating type in native byte order."""
    rgb: bool = False
    """Whether the first three channels are red, green and blue."""
    alpha: int | None = None
    """The index of the alpha channel."""
    nodata: float | None = None
    metadata: Metadata = field(default_factory=Metadata)
    mosaic: bool = field(default=False, repr=False)
    """Whether its metadata calls it a raw 2x2 colour mosaic."""
    categorical: tuple[int, ...] = field(default=(), repr=False)
    """The channels that are not pictures, such as classes, flags or another image's errors."""

    def __post_init__(self) -> None:
        """A mask is of one plane and a FITS unit of one file, so neither serves a stack of them."""
        metadata, unit = self.metadata, self.metadata.fits_unit
        if metadata.mask and self.plane_count > 1:
            metadata = metadata.without_mask()
        if unit and unit.frames != self.plane_count * self.size("c"):
            lost = (
                ["FITS comments and other extensions"] if unit.others or unit.has_comments else []
            )
            metadata = replace(metadata, fits_unit=None).dropping(*lost)
        object.__setattr__(self, "metadata", metadata)

    def read_as(self, declared: Sequence[str], dims: Sequence[str]) -> "ImageInfo":
        """Settle what depends on the stored axes, which the user may have named differently."""
        metadata, mask, unit = self.metadata, self.metadata.mask, self.metadata.fits_unit
        moved = any(old != new for old, new in zip(declared, dims, strict=True) if old in "yx")
        if mask and (moved or mask.info.size("c") > self.size("c")):
            metadata = metadata.without_mask()
        if unit:
            metadata = replace(metadata, fits_unit=unit._replace(dims=tuple(dims)))
        return replace(self, metadata=metadata)

    def marked_as_mosaic(self, stated: bool, attributes: Mapping[str, Any]) -> "ImageInfo":
        """Software that develops a mosaic into channels often leaves the mark on it."""
        stated = stated or str(attributes.get(MOSAIC_ATTRIBUTE)) == MOSAIC_CELL
        return replace(self, mosaic=stated and self.size("c") == 1 and min(self.plane_shape) > 1)

    def size(self, axis: str) -> int:
        """The length of an axis, or 1 if the image does not have it."""
        return self.shape[self.dims.index(axis)] if axis in self.dims else 1

    def axis(self, name: str) -> Axis:
        return self.metadata.axes.get(name, Axis())

    @property
    def plane_shape(self) -> tuple[int, int]:
        return self.shape[-2], self.shape[-1]

    @property
    def plane_count(self) -> int:
        return self.size("t") * self.size("z")

    def plane_at(self, number: int) -> Plane:
        return Plane(*divmod(number, self.size("z")))

    def planes(self) -> Iterator[Plane]:
        return map(self.plane_at, range(self.plane_count))


class Image(ABC):
    """A handle on stored pixels. It pickles small, and threads may share it."""

    info: ImageInfo
    name: str
    """How messages and reports refer to the image. It never holds a secret."""
    format: str
    """A short name of the file format."""
    block: tuple[int, int]
    """The height and width of what is decoded whole: chunks, tiles or strips."""
    sequential: bool = False
    """Whether windows are costly, so that a job must make one pass over `bands` instead."""
    streamed: bool = False
    """Whether a row is reached only by decoding all the rows above it."""
    warnings: tuple[str, ...] = ()
    """What was assumed in reading the image, a sentence each, for the user to be warned of."""
    group: Any = None
    """The `Location` of its OME-Zarr group, where its labels and tables are."""

    @property
    def is_remote(self) -> bool:
        """Whether reading it waits on a network."""
        return "://" in self.name

    @abstractmethod
    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        """A window that lies inside the image, as (channels, height, width). Do not write to it."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that is the same on every machine, and changes when the stored image does."""

    def block_depth(self, axis: str) -> int:
        """How many planes along t or z are decoded together."""
        return 1

    def read_planes(self, planes: Sequence[Plane], rows: slice, columns: slice) -> np.ndarray:
        """One window of planes that follow each other along t or z, as (planes, channels, ...).

        An image whose blocks span planes decodes each block once.
        """
        return np.stack([self.read(plane, rows, columns) for plane in planes])

    def bands(self, plane: Plane, height: int) -> Iterator[np.ndarray]:
        """Full-width windows of `height` rows from the top down, decoding each block once."""
        rows, columns = self.info.shape[-2:]
        for top in range(0, rows, height):
            yield self.read(plane, slice(top, min(top + height, rows)), slice(0, columns))
