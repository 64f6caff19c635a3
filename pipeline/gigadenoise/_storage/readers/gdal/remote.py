"""Lend GDAL our way to object storage, with its options, so that it needs none of its own."""

import io
import posixpath
from typing import Any

from rasterio.abc import FileContainer

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.gdal.neighbours import Beside, is_there

_FOLDER = "/gigadenoise" * 8  # A stand-in for the source's folder, deep enough to climb out of.


class Remote(FileContainer):
    """GDAL swallows errors, so those of storage are kept, and raised when it has finished."""

    def __init__(self, location: Location, beside: Beside) -> None:
        self._known = None if beside is None else {location, *beside}
        self._folder, self.path = location.parent, f"{_FOLDER}/{location.name}"
        self._failures: list[OSError] = []

    def __enter__(self) -> "Remote":
        return self

    def __exit__(self, *_: object) -> None:
        if self._failures:
            raise self._failures[0]

    def _at(self, path: str) -> Location:
        return self._folder.reached(posixpath.relpath(path, _FOLDER))

    def open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return _Watched(files.open_file(self._at(path)), self._failures)

    def isfile(self, path: str) -> bool:
        if self._known is not None:
            return self._at(path) in self._known
        try:
            return is_there(self._at(path))
        except OSError as error:
            self._failures.append(error)
            return False

    def size(self, path: str) -> int:
        return files.size_of(self._at(path)) if self.isfile(path) else 0

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return []

    def mtime(self, path: str) -> int:
        return 0

    def rm(self, path: str) -> None:
        raise PermissionError(path)


class _Watched(io.RawIOBase):
    def __init__(self, file: Any, failures: list[OSError]) -> None:
        self._file, self._failures = file, failures

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        try:
            return self._file.read(size)
        except OSError as error:
            self._failures.append(error)
            return b""
