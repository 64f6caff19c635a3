"""Looking through folders, on a disk or in object storage: by pattern, or for a spelling."""

import fnmatch
import functools
import os
import re
import unicodedata
from collections.abc import Iterator

from gigadenoise._storage.io import access, files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.zarr_files import ZARR_MARKERS

_WILDCARD = re.compile(r"[*?\[]")
_HIDDEN_FOLDERS = {"__macosx", "@eadir", "$recycle.bin", "system volume information", "#recycle"}


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _HIDDEN_FOLDERS


def fold(name: str) -> str:
    """Equal for names that Windows or macOS takes to be the same."""
    return unicodedata.normalize("NFD", name).casefold()


def real_path(location: Location) -> str:
    """The same for every way of reaching one place. It holds no secret."""
    return os.path.realpath(location.url) if location.is_local else str(location)


def is_within(path: str, folder: str) -> bool:
    return f"{path}/".startswith(folder.rstrip("/") + "/")


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Puts 2.png before 10.png."""
    parts = re.split(r"([0-9]+)", fold(name))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


class Folders:
    """Asks storage about each place once."""

    def __init__(self) -> None:
        self._listings: dict[Location, dict[str, bool]] = {}
        self.status = functools.cache(access.status)
        self._spellings: dict[Location, dict[str, list[str]]] = {}

    def entries(self, folder: Location) -> dict[str, bool]:
        """Whether each name in a folder is a folder itself, in natural order."""
        if folder not in self._listings:
            try:
                listing = functools.partial(files.entries, folder)
                found = listing() if folder.is_local else access.patiently(listing)
            except (FileNotFoundError, NotADirectoryError):
                found = {}
            self._listings[folder] = {key: found[key] for key in sorted(found, key=natural_order)}
        return self._listings[folder]

    def holds(self, folder: Location, *names: str) -> bool:
        try:
            return any(name in self.entries(folder) for name in names)
        except PermissionError:
            return False

    def is_store(self, folder: Location) -> bool:
        return folder.name.lower().endswith(".zarr") or self.holds(folder, *ZARR_MARKERS)

    def respelled(self, location: Location) -> Location | None:
        """The one existing path that differs at most in case and in how accents are composed."""
        if self.status(location) is not None:
            return location
        parent = None if location.parent == location else self.respelled(location.parent)
        if parent is None:
            return None
        if parent not in self._spellings:
            spellings = self._spellings[parent] = {}
            for name in self.entries(parent):
                spellings.setdefault(fold(name), []).append(name)
        matches = self._spellings[parent].get(fold(location.name), [])
        return parent / matches[0] if len(matches) == 1 else None

    def split_pattern(self, pattern: Location) -> tuple[Location, list[str]] | None:
        """The folder where matching starts and the parts below it, or None with no wildcard.

        A folder that exists is taken as it is spelled, even with brackets in its name.
        """
        base, parts = pattern, list[str]()
        while _WILDCARD.search(base.url) and base.parent != base and self.status(base) is None:
            base, parts = base.parent, [base.name, *parts]
        return (base, parts) if any(map(_WILDCARD.search, parts)) else None

    def matches(self, folder: Location, parts: list[str]) -> Iterator[tuple[str, ...]]:
        """The paths below a folder that match a pattern's parts. `**` is any depth of folders."""
        part, *rest = parts
        entries = self.entries(folder)
        if part == "**":
            yield from self.matches(folder, rest or ["*"])
            names = [name for name in _matching(entries, "*") if rest and entries[name]]
            names, rest = [name for name in names if self._may_descend(folder / name)], parts
        else:
            names = _matching(entries, part)
        for name in names:
            if not rest:
                yield (name,)
            elif entries[name]:
                yield from ((name, *below) for below in self.matches(folder / name, rest))

    def _may_descend(self, folder: Location) -> bool:
        is_link = folder.is_local and os.path.islink(folder.url)  # noqa: PTH114
        return not is_link and not self.is_store(folder)


def _matching(entries: dict[str, bool], pattern: str) -> list[str]:
    """Brackets stand for themselves if some name has them there, and else for a set."""
    if pattern in entries:
        return [pattern]
    names = [name for name in entries if pattern.startswith(".") or not is_hidden(name)]
    return fnmatch.filter(names, pattern.replace("[", "[[]")) or fnmatch.filter(names, pattern)
