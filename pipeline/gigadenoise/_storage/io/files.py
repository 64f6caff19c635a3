"""Fetch bytes from a disk or from object storage. Every failure to fetch is an `OSError`."""

import contextlib
import errno
import hashlib
import io
import itertools
import json
import os
import stat
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, NamedTuple

from gigadenoise._storage.io import errors
from gigadenoise._storage.io.errors import storage_errors as storage_errors
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.overlap import A_WINDOW
from gigadenoise._storage.io.overlap import overlapped as overlapped
from gigadenoise._storage.io.services import service_of

HASHED_WHOLE = 4 << 20
"""Up to this many bytes are identified by their content alone."""
_SAMPLES, _SAMPLE_BYTES = 8, 16 << 10
_REMOTE_BLOCK = 1 << 20
_REMOTE_GAP = 256 << 10  # Skipping less than this costs more than fetching it.
_LONGEST_RUN = 8 << 20  # More comes sooner over several connections.
_VERSION_KEYS = ("ETag", "etag", "md5Hash", "generation", "mtime", "LastModified", "created")
_older_marks = ContextVar("older_marks", default=False)


class Span(NamedTuple):
    location: Location
    start: int
    length: int


class Status(NamedTuple):
    is_folder: bool
    size: int
    version: str
    """Changes when the file is written: a time of modification, or an object's tag."""


@contextlib.contextmanager
def older_fingerprints() -> Iterator[None]:
    """Fingerprints as older results hold them: without a web server's dates or an NPZ's names."""
    before = _older_marks.set(True)
    try:
        yield
    finally:
        _older_marks.reset(before)


wants_older_fingerprints = _older_marks.get


def json_object(text: Any) -> dict[str, Any] | None:
    """The object that a text holds, or None if it is missing, damaged or anything else."""
    try:
        content = json.loads(text)
    except (ValueError, TypeError):
        return None
    return content if isinstance(content, dict) else None


def status_from(details: dict[str, Any]) -> Status:
    keys = _VERSION_KEYS if wants_older_fingerprints() else (*_VERSION_KEYS, "Last-Modified")
    version = next((details[key] for key in keys if details.get(key)), "")
    return Status(details.get("type") == "directory", details.get("size") or 0, str(version))


def status(location: Location) -> Status | None:
    """What is at a location, or None if nothing is."""
    try:
        if location.is_local:
            found = os.stat(location.url)  # noqa: PTH116
            return Status(stat.S_ISDIR(found.st_mode), found.st_size, str(found.st_mtime_ns))
        with service_of(location) as service:
            return status_from(service.info())
    except (FileNotFoundError, NotADirectoryError):
        return None


@contextlib.contextmanager
def probing(location: Location) -> Iterator[None]:
    """For a guess at a file's name: storage that hides its list refuses what it does not have.

    Never for pixels, or a refused chunk would pass for a blank one.
    """
    try:
        yield
    except PermissionError as error:
        if location.is_local or error.errno != errors.REFUSED:
            raise


def probe(location: Location) -> Status | None:
    """The status of a file whose name is only a guess."""
    if location.is_local:
        return status(location)
    absent = contextlib.suppress(FileNotFoundError, NotADirectoryError)
    with absent, probing(location), service_of(location) as service:
        return status_from(service.file_info())
    return None


def entries(folder: Location) -> dict[str, bool]:
    """Whether each name in a folder is a folder itself."""
    if folder.is_local:
        with os.scandir(folder.url) as found:  # `is_dir` raises on a link that leads to itself.
            return {
                one.name: os.path.isdir(one) if one.is_symlink() else one.is_dir()  # noqa: PTH112
                for one in found
            }
    with service_of(folder) as service:
        return service.entries()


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
    try:
        with service_of(location) as service:
            return service.read(start, None if length is None else start + length)
    except OSError as error:
        if error.errno == errors.PAST_THE_END:
            return b""
        raise


def read_if_there(location: Location, start: int = 0, length: int | None = None) -> bytes | None:
    try:
        return read(location, start, length)
    except (FileNotFoundError, NotADirectoryError) as error:
        if location.is_local and os.path.lexists(location.path):
            raise OSError(errno.ENOLINK, "The link leads nowhere", str(location)) from error
        return None


def read_spans(spans: Sequence[Span]) -> Iterator[bytes]:
    """Parts of files, in turn. Remote ones are fetched together, and neighbours share a request."""
    if all(span.location.is_local for span in spans):
        for location, own in itertools.groupby(spans, lambda span: span.location):
            with open(location.url, "rb") as file:  # noqa: PTH123
                size = os.fstat(file.fileno()).st_size
                for _, start, length in own:
                    file.seek(min(start, size))
                    yield file.read(min(length, size))
        return
    for parts in overlapped(_read_run, _runs(spans), local=False, at_once=A_WINDOW):
        yield from parts


def _runs(spans: Sequence[Span]) -> list[list[Span]]:
    runs: list[list[Span]] = []
    for span in spans:
        if runs and _continues(runs[-1], span):
            runs[-1].append(span)
        else:
            runs.append([span])
    return runs


def _continues(run: list[Span], span: Span) -> bool:
    gap = span.start - run[-1].start - run[-1].length
    is_short = span.start + span.length - run[0].start <= _LONGEST_RUN
    return span.location == run[0].location and 0 <= gap <= _REMOTE_GAP and is_short


def _read_run(run: list[Span]) -> Iterator[bytes]:
    location, first, _ = run[0]
    data = read(location, first, run[-1].start + run[-1].length - first)
    return (data[start - first : start - first + length] for _, start, length in run)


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
    for sample in read_spans([Span(location, start, _SAMPLE_BYTES) for start in starts]):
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
