"""All the files below a folder."""

import hashlib
from collections.abc import Callable, Iterator

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location

BLOCK_BYTES = 4 << 20
"""How much of a file is held at a time."""
LITTER = (".DS_Store", "Thumbs.db")
"""What a file manager leaves in any folder that it shows."""


def paths_in(folder: Location) -> Iterator[str]:
    for name, is_folder in sorted(files.entries(folder).items()):
        if is_folder:
            yield from (f"{name}/{path}" for path in paths_in(folder / name))
        elif name not in LITTER:
            yield name


def content_digest(file: Location) -> str:
    total = hashlib.sha256()
    with files.open_file(file) as opened:
        while block := opened.read(BLOCK_BYTES):
            total.update(block)
    return total.hexdigest()


def digest(folder: Location, of_file: Callable[[Location], str] = content_digest) -> str:
    """Of the files' names and, by default, every byte. A copy of the folder has the same."""

    def line(path: str) -> bytes:
        return f"{path!a} {of_file(folder / path)}\n".encode()

    total = hashlib.sha256()
    for one in files.overlapped(line, paths_in(folder), local=folder.is_local):
        total.update(one)
    return total.hexdigest()[:32]
