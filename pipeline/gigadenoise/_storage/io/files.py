"""Fetch bytes from a disk or from object storage. Every failure to fetch is an `OSError`."""

import contextlib
import errno
import hashlib
import io
import json
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.io import web
from gigadenoise._storage.io.location import Location, redact
from gigadenoise._storage.io.retry import Result

Item = TypeVar("Item")

HASHED_WHOLE = 4 << 20
"""Up to this many bytes are identified by their content alone."""
_SAMPLES, _SAMPLE_BYTES = 8, 16 << 10
_PARALLEL_REQUESTS = 16  # They wait on the network, so the count of cores does not matter.
_REMOTE_BLOCK = 1 << 20
_REMOTE_GAP = 256 << 10  # Skipping less than this costs more than fetching it.
_VERSION_KEYS = ("ETag", "etag", "md5Hash", "generation", "mtime", "LastModified", "created")


class Status(NamedTuple):
    is_folder: bool
    size: int
    version: str
    """Changes when the file is written: a time of modification, or an object's tag."""


@contextlib.contextmanager
def storage_errors(location: Location) -> Iterator[None]:
    """Turn whatever a storage library raises into an `OSError` that holds no secret."""
    try:
        yield
    except (InputError, DamagedDataError):
        raise
    except Exception as error:
        if location.is_local:
            raise
        code = getattr(error, "errno", None)
        for kind, number in ((FileNotFoundError, errno.ENOENT), (PermissionError, errno.EACCES)):
            code = number if isinstance(error, kind) else code
        cause = redact(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        raise OSError(code if isinstance(code, int) else errno.EIO, cause, str(location)) from None


def overlapped(
    request: Callable[[Item], Result], items: Iterable[Item], *, local: bool
) -> Iterator[Result]:
    """One request for each item, with the results in order. Remote ones run several at once."""
    items = list(items)
    if local or len(items) < 2:
        yield from map(request, items)
        return
    with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
        yield from pool.map(request, items)


def json_object(text: Any) -> dict[str, Any] | None:
    """The object that a text holds, or None if it is missing, damaged or anything else."""
    try:
        content = json.loads(text)
    except (ValueError, TypeError):
        return None
    return content if isinstance(content, dict) else None


def status_from(details: dict[str, Any]) -> Status:
    version = next((details[key] for key in _VERSION_KEYS if details.get(key)), "")
    return Status(details.get("type") == "directory", details.get("size") or 0, str(version))


def status(location: Location) -> Status | None:
    """What is at a location, or None if nothing is."""
    try:
        if location.is_local:
            found = os.stat(location.url)  # noqa: PTH116
            return Status(stat.S_ISDIR(found.st_mode), found.st_size, str(found.st_mtime_ns))
        with storage_errors(location):
            return status_from(location.fs.info(location.path))
    except (FileNotFoundError, NotADirectoryError):
        return None


def entries(folder: Location) -> dict[str, bool]:
    """Whether each name in a folder is a folder itself."""
    if folder.is_local:
        with os.scandir(folder.url) as found:  # `is_dir` raises on a link that leads to itself.
            return {
                one.name: os.path.isdir(one) if one.is_symlink() else one.is_dir()  # noqa: PTH112
                for one in found
            }
    with storage_errors(folder):
        return remote_entries(folder.fs, folder.path)


def remote_entries(fs: Any, folder: str) -> dict[str, bool]:
    return {
        entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory"
        for entry in fs.ls(folder, detail=True)
        if entry["name"].strip("/") != folder.strip("/")
    }


def open_file(location: Location) -> IO[bytes]:
    if location.is_local:
        return Path(location.path).open("rb")
    return io.BufferedReader(_RemoteFile(location), _REMOTE_BLOCK)


def read(location: Location, start: int = 0, length: int | None = None) -> bytes:
    """Bytes of a file, fewer if it ends first. A negative start counts from the end."""
    if length == 0:
        return b""
    if location.is_local:
        with open(location.url, "rb") as file:  # noqa: PTH123 - Path is slow.
            if start:
                file.seek(max(0, file.seek(0, os.SEEK_END) + start) if start < 0 else start)
            return file.read(length)
    end = None if length is None else start + length
    with storage_errors(location):
        if location.is_web and (start or end):
            return web.read_range(location, start, end)
        return location.fs.cat_file(location.path, start=start or None, end=end)


def read_if_there(location: Location, start: int = 0, length: int | None = None) -> bytes | None:
    try:
        return read(location, start, length)
    except (FileNotFoundError, NotADirectoryError) as error:
        if location.is_local and os.path.lexists(location.path):
            raise OSError(errno.ENOLINK, "The link leads nowhere", str(location)) from error
        return None


def read_ranges(location: Location, ranges: Sequence[tuple[int, int]]) -> Iterator[bytes]:
    """The (start, length) ranges of one file, in turn. Remote neighbours share a request."""
    if location.is_local:
        with open(location.url, "rb") as file:  # noqa: PTH123
            size = os.fstat(file.fileno()).st_size
            for start, length in ranges:
                file.seek(min(start, size))
                yield file.read(min(length, size))
        return
    for parts in overlapped(partial(_read_run, location), _runs(ranges), local=False):
        yield from parts


def _runs(ranges: Sequence[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    runs: list[list[tuple[int, int]]] = []
    for start, length in ranges:
        if runs and 0 <= start - sum(runs[-1][-1]) <= _REMOTE_GAP:
            runs[-1].append((start, length))
        else:
            runs.append([(start, length)])
    return runs


def _read_run(location: Location, run: list[tuple[int, int]]) -> Iterator[bytes]:
    first = run[0][0]
    data = read_if_there(location, first, sum(run[-1]) - first)
    if data is None:
        raise FileNotFoundError(errno.ENOENT, "No such file", str(location))
    return (data[start - first : start - first + length] for start, length in run)


def size_of(location: Location) -> int:
    found = status(location)
    if found is None:
        raise FileNotFoundError(errno.ENOENT, "No such file", str(location))
    return found.size


def fingerprint(location: Location) -> str:
    """A small file's content; a large one's size, version and evenly spaced samples."""
    found = status(location)
    if found is None or found.size <= HASHED_WHOLE:
        return hashlib.sha256(read(location)).hexdigest()
    digest = hashlib.sha256(f"{found.size} {found.version}".encode())
    starts = (index * (found.size - _SAMPLE_BYTES) // (_SAMPLES - 1) for index in range(_SAMPLES))
    for sample in read_ranges(location, [(start, _SAMPLE_BYTES) for start in starts]):
        digest.update(sample)
    return digest.hexdigest()


class _RemoteFile(io.RawIOBase):
    """A seekable file over ranged requests, whose failures are those of `read`."""

    def __init__(self, location: Location) -> None:
        self._location, self._size, self._position = location, size_of(location), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readall(self) -> bytes:
        return self._take(self._size)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        data = self._take(len(target))
        target[: len(data)] = data
        return len(data)

    def _take(self, length: int) -> bytes:
        length = max(0, min(length, self._size - self._position))
        data = read(self._location, self._position, length)
        self._position += len(data)
        return data
