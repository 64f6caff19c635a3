"""Open any supported source as an `Image`. Formats are told by content, and imported on use."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import Image, ImageEntry
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.array_image import ArrayImage
from gigadenoise._storage.readers.base.axes import parse
from gigadenoise._storage.readers.base.found import Catalogue, WithDefault, to_entry, to_image
from gigadenoise._storage.readers.detect import catalogue_of, looks_like_image, not_images
from gigadenoise._storage.readers.refusals import as_input_error
from gigadenoise._storage.readers.stack import series
from gigadenoise._storage.readers.stack.slices import Slices

__all__ = [
    "ArrayImage",
    "list_images",
    "looks_like_image",
    "not_images",
    "open_coarsest",
    "open_source",
]

Source = str | os.PathLike[str] | Location

_MOST_LISTED = 20


def open_source(
    source: Source, *, image: str | int | None = None, axes: str | Sequence[str] | None = None
) -> Image:
    """Open one image. Where the source holds several, `image` gives its name or its number.

    Raises `InputError`. If storage failed, its `__cause__` is the `OSError`.
    """
    location = _located(source)
    given = None if axes is None else parse(axes)
    with as_input_error(location):
        catalogue = _catalogue(location)
        chosen = _choose(location, catalogue, image)
        name = f"{location} (image {chosen})" if len(catalogue) > 1 else str(location)
        return to_image(catalogue[chosen](), name, given)


def open_coarsest(
    location: Location,
    *,
    side: int,
    image: str | int | None = None,
    axes: str | Sequence[str] | None = None,
) -> Image | None:
    """The pixels of the smallest reduced level whose longer side is at least `side`, if any."""
    given = None if axes is None else parse(axes)
    with as_input_error(location):
        catalogue = _catalogue(location)
        full = catalogue[_choose(location, catalogue, image)]()
        for open_level in reversed(full.levels):
            found = replace(open_level(), orientation=full.orientation)
            level = to_image(found, str(location), given)
            if max(level.info.shape[-2:]) >= side:
                return level
    return None


def list_images(source: Source) -> list[ImageEntry]:
    """The images that a source holds, without pyramid levels, thumbnails or labels."""
    location = _located(source)
    with as_input_error(location):
        catalogue = _catalogue(location)
    return [_entry(location, catalogue, name) for name in catalogue]


def _located(source: Source) -> Location:
    return source if isinstance(source, Location) else Location(source)


def _catalogue(location: Location) -> Catalogue:
    return series.catalogue(location) if isinstance(location, Slices) else catalogue_of(location)


def _entry(location: Location, catalogue: Catalogue, name: str) -> ImageEntry:
    try:
        with as_input_error(location):
            return to_entry(catalogue[name](), name, str(location))
    except InputError:
        if len(catalogue) == 1:
            raise
        return ImageEntry(name, (), (), np.dtype("V"))  # Opening it gives the cause.


def _choose(location: Location, catalogue: Catalogue, image: str | int | None) -> str:
    names = list(catalogue)
    if image is None and len(names) == 1:
        return names[0]
    if image is None and isinstance(catalogue, WithDefault) and catalogue.default:
        return catalogue.default
    wanted = str(image).strip("/")
    if image is not None and wanted in catalogue:
        return wanted
    if wanted.isdecimal() and int(wanted) < len(names):
        return names[int(wanted)]
    listed = ", ".join(_summary(_entry(location, catalogue, name)) for name in names[:_MOST_LISTED])
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    if image is None:
        raise InputError(
            f"{location} holds {len(names)} images: {listed}{more}. Pick one with --image "
            "(image= in Python), or denoise them all with `gigadenoise batch`."
        )
    raise InputError(f"{location} has no image {image!r}. It holds {listed}{more}.")


def _summary(entry: ImageEntry) -> str:
    size = f"{'x'.join(map(str, entry.shape))} {entry.dtype}" if entry.shape else "unreadable"
    return f"{entry.name!r} ({size})"
