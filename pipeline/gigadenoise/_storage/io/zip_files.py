"""The files in a zip, as a file system that threads may share and that pickles small.

fsspec's own reads a stored member from its start to reach a range, as in a zarr shard, keeps one
open file for all threads, and searches every member to list a folder.
"""

import errno
import functools
import io
import posixpath
import threading
import zipfile
import zlib
from collections import defaultdict
from typing import Any

from fsspec import AbstractFileSystem

from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location

_HEADER_BYTES = 30  # It ends with the lengths of the name and the extra field that follow it.
_listing = threading.Lock()  # Or each thread would hold its own copy of a long list.


@functools.lru_cache(maxsize=4)
def _index(
    location: Location, version: object
) -> tuple[dict[str, zipfile.ZipInfo], dict[str, set[str]]]:
    """The members by path, and the paths in each folder. Of two namesakes the later counts."""
    with files.open_file(location) as file, zipfile.ZipFile(file) as archive:
        listed = [one for one in archive.infolist() if not one.filename.endswith(("/", "\\"))]
    members = {
        posixpath.normpath(one.filename.replace("\\", "/")).strip("/"): one for one in listed
    }
    folders: dict[str, set[str]] = defaultdict(set)
    for path in members:
        while path and path not in folders[parent := path.rpartition("/")[0]]:
            folders[parent].add(path)
            path = parent
    return members, dict(folders)


class ZipFiles(AbstractFileSystem):
    """`version` is the zip's status, so that a zip which has changed is listed anew."""

    cachable = False

    def __init__(self, location: Location, version: object) -> None:
        super().__init__()
        self.location, self._version = location, version

    @property
    def members(self) -> dict[str, zipfile.ZipInfo]:
        return self._listed()[0]

    def _listed(self) -> tuple[dict[str, zipfile.ZipInfo], dict[str, set[str]]]:
        try:
            with _listing:
                return _index(self.location, self._version)
        except FileNotFoundError:
            raise self._gone() from None

    def _gone(self) -> OSError:
        """Not a FileNotFoundError, which would pass for a chunk that was never written."""
        return OSError(errno.ESTALE, "The zip has been moved or changed", str(self.location))

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        members, folders = self._listed()
        if member := members.get(path):
            return {"name": path, "type": "file", "size": member.file_size, "etag": member.CRC}
        if path not in folders:
            raise FileNotFoundError(errno.ENOENT, "No such file", path)
        return {"name": path, "type": "directory", "size": 0}

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        paths = sorted(self._listed()[1].get(path, ()))
        return list(map(self.info, paths)) if detail else paths

    def cat_file(self, path: str, start: Any = None, end: Any = None, **_: Any) -> bytes:
        member = self.members.get(path.strip("/"))
        if member is None:
            raise FileNotFoundError(errno.ENOENT, "No such file", path)
        start, end, _step = slice(start, end).indices(member.file_size)
        try:
            return self._read(member, start, max(0, end - start))
        except FileNotFoundError:
            raise self._gone() from None
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise DamagedDataError(f"Cannot unpack {path} from {self.location}: {error}.") from None

    def _read(self, member: zipfile.ZipInfo, start: int, length: int) -> bytes:
        header = files.read(self.location, member.header_offset, _HEADER_BYTES)
        if not header.startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile("it is not where the zip's list says")
        extras = sum(int.from_bytes(header[at : at + 2], "little") for at in (26, 28))
        offset = member.header_offset + _HEADER_BYTES + extras
        if length == member.file_size:  # One request, and its checksum is verified.
            packed = io.BytesIO(files.read(self.location, offset, member.compress_size))
            return zipfile.ZipExtFile(packed, "r", member).read()
        if member.compress_type == zipfile.ZIP_STORED:
            return files.read(self.location, offset + start, length)
        with files.open_file(self.location) as file:
            file.seek(offset)
            unpacked = zipfile.ZipExtFile(file, "r", member)
            unpacked.seek(start)
            return unpacked.read(length)
