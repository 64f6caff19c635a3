"""A source that is a list of slices."""

import re
from collections.abc import Sequence
from typing import Any

from gigadenoise._storage.io.location import Location

WILDCARDS = re.compile(r"[*?]+|\[.*?\]")


class Slices(Location):
    """A folder or pattern, with the files that it stands for and the axis that counts them."""

    def __init__(
        self, place: Location, members: Sequence[Location], axis: str, warnings: Sequence[str] = ()
    ) -> None:
        super().__init__(place)
        self.place, self.members, self.axis = place, tuple(members), axis
        self.warnings = tuple(warnings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Slices, (self.place, self.members, self.axis, self.warnings)

    @property
    def is_folder(self) -> bool:
        return self.members[0].parent == self.place

    @property
    def name(self) -> str:
        """What results are named after: the fixed part of a pattern, or else its folder."""
        if self.is_folder:
            return self.place.name
        stem, dot, ending = WILDCARDS.sub("", self.place.name).partition(".")
        return (stem.strip("_- ") or self.members[0].parent.name) + dot + ending
