"""What each source holds, from its header."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gigadenoise._errors import InputError
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.image import ImageEntry
from gigadenoise._storage.io.access import patiently
from gigadenoise._storage.io.files import overlapped
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import is_transient
from gigadenoise._storage.readers import list_images
from gigadenoise._storage.readers.png import chunks
from gigadenoise._storage.readers.stack.slices import Slices

_SMALL = 2 << 20  # Samples. Beside more work than this, opening the file twice costs nothing.


def images_of(items: Sequence[Item], image: str | None, *, in_full: bool = True) -> list[Item]:
    """An item for each image, with its header. `image` picks one from sources of several.

    Unless `in_full`, a header may tell only the size, and a fault may wait until the image runs.
    """
    look = partial(_images_of, wanted=image, in_full=in_full)
    local = all(item.source.is_local for item in items)
    return [one for found in overlapped(look, items, local=local) for one in found]


def _images_of(item: Item, wanted: str | None, in_full: bool) -> list[Item]:
    if item.error:
        return [item]
    if not in_full and item.image is None and (header := _small_png(item.source)):
        return [replace(item, header=header)]
    try:
        entries = patiently(lambda: _list(item))
    except (InputError, OSError) as error:
        return [replace(item, error=str(error))]
    if len(entries) == 1 and item.image is None:
        return [replace(item, header=entries[0])]
    wanted = item.image or wanted
    if wanted in (None, "all"):
        return [replace(item, image=entry.name, header=entry) for entry in entries]
    # A number, or a name that is not there, is for the reader to settle.
    header = next((entry for entry in entries if entry.name == wanted), None)
    return [replace(item, image=wanted, header=header)]


def _small_png(source: Location) -> ImageEntry | None:
    """A PNG holds one image, and opening it reads the whole file while every worker waits."""
    is_file = not isinstance(source, Slices) and source.name.lower().endswith(".png")
    with contextlib.suppress(InputError, OSError):
        # Reading a pipe would wait.
        if is_file and (not source.is_local or Path(source.url).is_file()):
            header = chunks.glance(source)
            if header and math.prod(header.shape) <= _SMALL:
                return ImageEntry("0", (), header.shape, header.dtype)
    return None


def _list(item: Item) -> list[ImageEntry]:
    try:
        return list_images(item.source)
    except InputError as error:
        if isinstance(error.__cause__, OSError) and is_transient(error.__cause__):
            raise error.__cause__ from None
        raise
