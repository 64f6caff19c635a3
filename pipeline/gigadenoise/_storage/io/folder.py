"""The few file operations that a store needs, on a disk or in object storage."""

# pathlib costs more than the system calls do, and a small image makes dozens of them.
# ruff: noqa: PTH102, PTH105, PTH106, PTH108, PTH112, PTH114, PTH116, PTH120, PTH123, PTH208

import contextlib
import errno
import json
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable
from typing import Any

from gigadenoise._storage.io import durable, files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import Result, retrying
from gigadenoise._storage.io.services import Service, service_of

WORK = ".gigadenoise"
"""The folder inside an unfinished store that holds its lock, ledger and temporary files."""

OUR_LEVEL = re.compile(r"scale\d+")


def is_barely_begun(names: list[str]) -> bool:
    """Whether a folder has only what a job writes before its first record."""
    ours = (name in (WORK, ".zgroup") or OUR_LEVEL.fullmatch(name) for name in names)
    return WORK in names and all(ours)


def json_bytes(content: dict[str, Any]) -> bytes:
    return json.dumps(content, allow_nan=False).encode()


class Folder:
    """Files by their keys below one location. A reader never sees half a file."""

    def __init__(self, location: Location, patience: float | None = None) -> None:
        self.location = location
        self._patience = patience
        self._root = location.url
        if not location.is_local:
            with files.storage_errors(location):  # A library may log in when it is first used.
                self._root = location.path.rstrip("/")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location, self._patience)

    @staticmethod
    def at(location: Location, patience: float | None = None) -> "Folder":
        return (_LocalFolder if location.is_local else Folder)(location, patience)

    def read(self, key: str) -> bytes | None:
        return self._if_there(lambda: self._read(key), IsADirectoryError)

    def read_json(self, key: str) -> dict[str, Any] | None:
        return files.json_object(self.read(key))

    def write(self, key: str, data: bytes) -> None:
        self._try(lambda: self._write(key, data))

    def replace(self, key: str, data: bytes) -> None:
        """Write a file so that a power cut leaves the old one or the new, and never a blank.

        The folder's own name then lasts too.
        """
        self.write(key, data)

    def write_json(self, key: str, content: dict[str, Any]) -> None:
        self.write(key, json_bytes(content))

    def create(self, key: str, data: bytes) -> bool:
        """Write a file unless it exists. Of several who try at once, one gets True."""
        try:
            self._try(lambda: self._create(key, data))
        except FileExistsError:
            return self.read(key) == data  # Our own first try may have got through.
        return True

    def sync(self, keys: Iterable[str]) -> None:
        """Wait until these files would survive a power cut. An object does once it is written."""

    def names(self, key: str = "") -> list[str]:
        return self._if_there(lambda: self._names(key)) or []

    def kind(self, key: str = "") -> str | None:
        """One of "directory", "file" and "other", or None where there is nothing."""
        return self._if_there(lambda: self._kind(key))

    def sizes(self, key: str = "") -> dict[str, int]:
        """The size of the file at a key, or of every file below it, by its key in this folder."""
        return self._if_there(lambda: self._sizes(key)) or {}

    def each(self, request: Callable[[str], Result], keys: Iterable[str]) -> list[Result]:
        """Make one request for each key, several at once where that is faster."""
        return list(files.overlapped(request, keys, local=self.location.is_local))

    def remove(self, key: str = "") -> None:
        """Delete a file, or a folder with all that it holds. Links are never followed."""
        paths = list(map(self._path, self.sizes(key)))
        step = self._ask(key, lambda service: service.removed_at_once)

        def remove_some(start: int) -> None:
            some = paths[start : start + step]
            self._try(lambda: self._ask(key, lambda service: service.remove(some)))

        list(files.overlapped(remove_some, range(0, len(paths), step), local=False))

    def copy_to(self, key: str, destination: Location) -> None:
        """Copy a file or a folder within one file system."""
        sizes = self.sizes(key)
        if not sizes and self.kind(key) is None:
            raise FileNotFoundError(errno.ENOENT, "No such file", str(self.location / key))

        def copy_file(name: str) -> None:
            with service_of(self.location, destination.path + name.removeprefix(key)) as service:
                service.copy(self._path(name), sizes[name])

        self.each(lambda name: self._try(lambda: copy_file(name)), sizes)

    def _try(self, request: Callable[[], Result]) -> Result:
        return retrying(request, self._patience)

    def _if_there(self, request: Callable[[], Result], *absent: type[OSError]) -> Result | None:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, *absent):
            return self._try(request)
        return None

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}" if key else self._root

    def _ask(self, key: str, request: Callable[[Service], Result]) -> Result:
        with service_of(self.location, self._path(key)) as service:
            return request(service)

    def _read(self, key: str) -> bytes:
        return self._ask(key, lambda service: service.read())

    def _write(self, key: str, data: bytes) -> None:
        self._put(key, lambda service: service.write(data))

    def _create(self, key: str, data: bytes) -> None:
        self._put(key, lambda service: service.create(data))

    def _put(self, key: str, request: Callable[[Service], None]) -> None:
        try:
            self._ask(key, request)
        except FileNotFoundError as error:
            if self.location.cloud:  # gcsfs gives no more than the path.
                error.strerror = "The bucket or container does not exist; create it first"
            raise

    def _names(self, key: str) -> list[str]:
        return list(self._ask(key, lambda service: service.entries()))

    def _kind(self, key: str) -> str:
        return self._ask(key, lambda service: service.kind())

    def _sizes(self, key: str) -> dict[str, int]:
        found = self._ask(key, lambda service: service.sizes())
        return {path[len(self._root) + 1 :]: size for path, size in found.items()}


class _LocalFolder(Folder):
    """A disk needs a rename to make a write whole, and is quicker without fsspec."""

    def _read(self, key: str) -> bytes:
        with open(self._path(key), "rb", buffering=0) as file:
            return file.read()

    def replace(self, key: str, data: bytes) -> None:
        self._try(lambda: self._write(key, data, sync_first=True))
        self._sync_names([key])
        durable.sync_folders([os.path.dirname(self._root)])

    def _write(self, key: str, data: bytes, sync_first: bool = False) -> None:
        # What a killed writer leaves in the work folder goes when the job ends.
        partial, path = self._path(f"{WORK}/{os.urandom(8).hex()}.partial"), self._path(key)
        try:
            _write_new(partial, data)
            if sync_first:
                durable.sync_files([partial])
            _with_parents(path, lambda: os.replace(partial, path))
        except BaseException:
            with contextlib.suppress(OSError):
                os.unlink(partial)
            raise

    def _create(self, key: str, data: bytes) -> None:
        path = self._path(key)
        try:
            _with_parents(path, lambda: _write_new(path, data))
        except FileExistsError:
            raise
        except OSError:
            with contextlib.suppress(OSError):
                os.unlink(path)
            raise

    def sync(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        durable.sync_files(map(self._path, keys))
        self._sync_names(keys)

    def _sync_names(self, keys: list[str]) -> None:
        folders = {key[:end] for key in keys for end, letter in enumerate(key) if letter == "/"}
        durable.sync_folders([*map(self._path, folders), self._root])

    def _names(self, key: str) -> list[str]:
        return os.listdir(self._path(key))

    def _kind(self, key: str) -> str:
        mode = os.stat(self._path(key)).st_mode
        return "directory" if stat.S_ISDIR(mode) else "file" if stat.S_ISREG(mode) else "other"

    def _sizes(self, key: str) -> dict[str, int]:
        found = (os.lstat if key else os.stat)(self._path(key))  # Links could lead in circles.
        if not stat.S_ISDIR(found.st_mode):
            return {key: found.st_size}
        sizes = {}
        for name in self._names(key):
            with contextlib.suppress(FileNotFoundError):  # A task may take its temporary file away.
                sizes.update(self._sizes(f"{key}/{name}" if key else name))
        return sizes

    def remove(self, key: str = "") -> None:
        self._try(lambda: _remove_path(self._path(key)))

    def copy_to(self, key: str, destination: Location) -> None:
        if self.kind(key) == "directory":
            shutil.copytree(self._path(key), destination.url, copy_function=_copy_durably)
            durable.sync_folders(folder for folder, _, _ in os.walk(destination.url))
        else:
            _copy_durably(self._path(key), destination.url)
        durable.sync_folders([os.path.dirname(destination.url)])


def _copy_durably(source: str, destination: str) -> None:
    shutil.copyfile(source, destination)
    durable.sync_files([destination])


def _write_new(path: str, data: bytes) -> None:
    with open(path, "xb") as file:
        file.write(data)


def _with_parents(path: str, make: Callable[[], None]) -> None:
    try:
        make()
    except FileNotFoundError:
        _make_folder(os.path.dirname(path))
        make()


def _make_folder(path: str) -> None:
    with contextlib.suppress(FileExistsError):
        _with_parents(path, lambda: os.mkdir(path))


def _remove_path(path: str) -> None:
    try:
        os.unlink(path)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (IsADirectoryError, PermissionError):  # macOS and Windows say the latter of a folder.
        with contextlib.suppress(OSError):
            os.rmdir(path)
            return
        if not os.path.isdir(path) or os.path.islink(path):
            raise
        shutil.rmtree(path, ignore_errors=True)  # A task may take its temporary file away.
        if os.path.lexists(path):
            shutil.rmtree(path)
