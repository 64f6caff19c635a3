"""One image of a collection."""

from dataclasses import dataclass, field
from typing import Any

from gigadenoise._storage.image import ImageEntry
from gigadenoise._storage.io.location import Location


@dataclass(frozen=True)
class Item:
    source: Location
    folders: tuple[str, ...] = ()
    """The way down to the source from the folder that was given, which its result mirrors."""
    image: str | None = None
    """Which of the source's images, if it holds several."""
    reference: Location | None = None
    output: str | None = None
    """A name for the result that the user chose."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Options that replace the batch's own for this image."""
    row: str | None = None
    """The manifest and line that asked for it."""
    header: ImageEntry | None = None
    """Its shape and type, once the source has been looked into."""
    error: str | None = None
    """Why it cannot be denoised, if that is already known."""
    pattern: str = ""
    """The last part of the pattern that the source's own name matched."""
