"""Which tiles of a job are finished, with their sums and the checksums of their files."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import google_crc32c

from gigadenoise._storage.io.folder import WORK, Folder

Entry = dict[str, Any]
FILES = "files"
"""In an entry, the `checksum` of each file of its tile, by key."""

_KEY = f"{WORK}/done"
_RUN = re.compile(r"(\d+)(?:-(\d+))?")


def checksum(data: bytes | None) -> str | None:
    return None if data is None else f"{len(data)} {google_crc32c.value(data):08x}"


@dataclass(frozen=True)
class Ledger:
    """A page for each run of tiles that one task made, written by that task after their pixels.

    Thus no death of a client or scheduler loses finished work. A page is named after its run, as
    in `16-23`, and pages overlap where a task ran twice. Release 0.1.0 numbered its steps' folders,
    as in `0.0`, and had one page for each tile, with no checksums.
    """

    folder: Folder

    def add(self, step: str, entries: Mapping[int, Entry]) -> None:
        for run in _runs(sorted(entries)):
            page = {str(index): entries[index] for index in run}
            self.folder.write_json(f"{_KEY}/{step}/{run[0]}-{run[-1]}", page)

    def pages(self, step: str) -> list[str]:
        folders = (name for name in self.folder.names(_KEY) if name.partition(".")[0] == step)
        return [
            f"{_KEY}/{folder}/{name}"
            for folder in folders
            for name in self.folder.names(f"{_KEY}/{folder}")
            if _RUN.fullmatch(name)
        ]

    def count(self, step: str) -> int:
        """How many tiles the pages' names tell of. Nothing is read or checked."""
        count = reached = 0
        for first, end in sorted(map(_span, self.pages(step))):
            count += max(0, end - max(first, reached))
            reached = max(reached, end)
        return count

    def intact(self, page: str) -> dict[int, Entry]:
        """The page's entries whose files are all as they were written. It reads each in full."""
        listed = self.folder.read_json(page) or {}
        entries = {int(index): entry for index, entry in listed.items() if index.isdecimal()}
        keys = [key for entry in entries.values() for key in entry[FILES]]
        sums = self.folder.each(lambda key: checksum(self.folder.read(key)), keys)
        found = set(zip(keys, sums, strict=True))
        return {
            index: entry for index, entry in entries.items() if entry.pop(FILES).items() <= found
        }

    def clear(self) -> None:
        self.folder.remove(_KEY)


def _runs(indices: list[int]) -> Iterator[list[int]]:
    for _, run in itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
        yield [index for _, index in run]


def _span(page: str) -> tuple[int, int]:
    first, _, last = page.rpartition("/")[2].partition("-")
    return int(first), int(last or first) + 1
