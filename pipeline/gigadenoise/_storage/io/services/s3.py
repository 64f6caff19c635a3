"""Amazon S3 and the servers that speak its protocol."""

import contextlib
import errno
import operator
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gigadenoise._storage.io.errors import REFUSED, code_of
from gigadenoise._storage.io.overlap import overlapped
from gigadenoise._storage.io.services.base import Details, Service

_MOST_PARTS = 10_000
_USUAL_PART = 50 << 20


class S3(Service):
    """Listings are made here: for an absent folder, s3fs lists all of the folder above it."""

    removed_at_once = 1000

    def info(self) -> Details:
        try:
            return super().info()
        except PermissionError as error:
            if code_of(error) != REFUSED or self._is_listed():
                raise
        # Keys that may list "a/" alone are refused whatever else they ask about "a".
        if self._first(self._key(self._prefix)) is None:
            raise self._absent()
        return {"type": "directory", "size": 0}

    def file_info(self) -> Details:
        reply = self._call("head_object", Key=self._key(self.path))
        return {**reply, "type": "file", "size": reply["ContentLength"]}

    def kind(self) -> str:
        if not self._key(self.path):
            return super().kind()
        inside, file = _together(partial(self._first, self._key(self._prefix)), self._size_if_file)
        if inside is None and file is None:
            raise self._absent()
        return "directory" if file is None else "file"

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        try:
            return super().read(start, end)
        except PermissionError as error:
            # Keys that may list one prefix only can be refused a file that is merely absent.
            if code_of(error) == REFUSED and self._is_listed() is False:
                raise self._absent() from None
            raise

    def entries(self) -> dict[str, bool]:
        if not self.path:
            return super().entries()
        prefix = self._key(self._prefix)
        found: dict[str, bool] = {}
        for page in self._pages(prefix, Delimiter="/"):
            found |= {one["Key"][len(prefix) :]: False for one in page.get("Contents", ())}
            for one in page.get("CommonPrefixes", ()):
                found[one["Prefix"][len(prefix) : -1]] = True
        if prefix and not found:
            raise self._absent()
        return {name: is_folder for name, is_folder in found.items() if name}

    def sizes(self) -> dict[str, int]:
        prefix = self._key(self._prefix)

        def below() -> dict[str, int]:
            return {
                self._prefix + one["Key"][len(prefix) :]: one["Size"]
                for page in self._pages(prefix)
                for one in page.get("Contents", ())
            }

        sizes, own = _together(below, self._size_if_file)
        return sizes or ({} if own is None else {self.path: own})

    def upload(self, file: str) -> None:
        self.fs.put_file(file, self.path, chunksize=_part_size(Path(file).stat().st_size))

    def copy(self, source: str, size: int) -> None:
        larger = {"block": _part_size(size)} if _part_size(size) > _USUAL_PART else {}
        self.fs.cp_file(source, self.path, **larger)

    def remove(self, paths: list[str]) -> None:
        """s3fs's own bulk delete does not report the files that it failed on."""
        if len(paths) > 1:
            request = {"Objects": [{"Key": self._key(path)} for path in paths], "Quiet": True}
            try:
                reply = self._call("delete_objects", Delete=request)
                if not reply.get("Errors"):
                    return
            except OSError as error:  # Not every server knows the request, or its checksum.
                if code_of(error) not in (errno.EINVAL, REFUSED):
                    raise
        list(overlapped(super().remove, ([path] for path in paths), local=False))

    def _size_if_file(self) -> int | None:
        if not self._key(self.path):
            return None
        try:
            return self.file_info()["size"]
        except FileNotFoundError:
            return None
        except PermissionError as error:
            if code_of(error) != REFUSED or self._is_listed():
                raise
            return None

    def _is_listed(self) -> bool | None:
        """Whether a listing shows this file, or None if that is refused."""
        with contextlib.suppress(PermissionError):
            return self._first(self._key(self.path)) == self._key(self.path)
        return None

    def _first(self, prefix: str) -> str | None:
        pages = self._pages(prefix, MaxKeys=1)
        return next((one["Key"] for page in pages for one in page.get("Contents", ())), None)

    def _pages(self, prefix: str, **options: Any) -> Iterator[Details]:
        while True:
            page = self._call("list_objects_v2", Prefix=prefix, **options)
            yield page
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def _call(self, method: str, **options: Any) -> Details:
        bucket = self.fs.split_path(self.path)[0]
        return self.fs.call_s3(method, Bucket=bucket, **self.fs.req_kw, **options)

    def _key(self, path: str) -> str:
        return path.removeprefix(self.fs.split_path(path)[0])[1:]

    def _absent(self) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, "No such file")


def _together(*requests: Callable[[], Any]) -> list[Any]:
    return list(overlapped(operator.call, requests, local=False))


def _part_size(size: int) -> int:
    return max(_USUAL_PART, -(-size // _MOST_PARTS))
