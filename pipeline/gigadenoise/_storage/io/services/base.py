"""Requests as fsspec defines them. The subclasses mend what a service or its library does amiss.

Only single-file calls of fsspec are used: the others read brackets as patterns.
"""

import contextlib
from typing import Any

from gigadenoise._storage.io.location import Location

Details = dict[str, Any]
"""A file's or folder's "type" and "size", and whatever else its file system tells."""


class Service:
    """The requests about one path."""

    removed_at_once = 1
    """How many files `remove` can delete with one request."""

    def __init__(self, location: Location, path: str) -> None:
        self.location, self.fs, self.path = location, location.fs, path

    def info(self) -> Details:
        return self._uncached().info(self.path)

    def file_info(self) -> Details:
        """The same, where a folder would count for nothing. It may take fewer requests."""
        return self.info()

    def kind(self) -> str:
        """The type alone, where a folder or nothing is as likely as a file."""
        return self.info()["type"]

    def entries(self) -> dict[str, bool]:
        """Whether each name in a folder is a folder itself."""
        return {
            entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory"
            for entry in self._uncached().ls(self.path, detail=True)
            if entry["name"].strip("/") != self.path.strip("/")
        }

    def sizes(self) -> dict[str, int]:
        """Of this file, or of every file below this folder, by path."""
        return {
            name: found["size"]
            for name, found in self._uncached().find(self.path, detail=True).items()
            if name == self.path or name.startswith(self._prefix)
        }

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        """As a slice: a negative start counts from the end."""
        data = self.fs.cat_file(self.path, start=start or None, end=end)
        return data[start:] if start < 0 else data  # Some servers then send the whole file.

    def write(self, data: bytes) -> None:
        self.fs.pipe_file(self._prepared(self.path), data)

    def create(self, data: bytes) -> None:
        """Raises FileExistsError if the file is there. Each cloud decides that atomically."""
        self.fs.pipe_file(self._prepared(self.path), data, mode="create")

    def upload(self, file: str) -> None:
        self.fs.put_file(file, self._prepared(self.path))

    def copy(self, source: str, size: int) -> None:
        """Make this a copy of the file at another path. On return, the copy is whole."""
        self.fs.cp_file(source, self._prepared(self.path))

    def remove(self, paths: list[str]) -> None:
        for path in paths:
            with contextlib.suppress(FileNotFoundError):
                self.fs.rm_file(path)

    @property
    def _prefix(self) -> str:
        return f"{self.path.rstrip('/')}/"

    def _uncached(self) -> Any:
        """Other machines write here too. A cloud's cache is off, but FTP's, say, is not."""
        if not self.location.cloud:
            self.fs.invalidate_cache()
        return self.fs

    def _prepared(self, path: str) -> str:
        """In an object store, a folder need not be made before its files."""
        if not self.location.cloud and self.fs.protocol != "memory":
            self.fs.makedirs(path.rpartition("/")[0], exist_ok=True)
        return path
