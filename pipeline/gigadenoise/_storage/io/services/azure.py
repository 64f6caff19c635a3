"""Azure Blob Storage. Where adlfs falls short, the request goes to its client of Azure's SDK."""

import contextlib
import errno
import os
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.overlap import overlapped
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.io.services.base import Service

_MOST_BLOCKS = 50_000
_LEAST_BLOCK = 16 << 20
_BLOCKS_AT_ONCE = 4
_FIRST_POLL, _LONGEST_POLL = 0.05, 2.0


class Azure(Service):
    """Listings are made here: those of adlfs take in every neighbour whose name starts alike."""

    def __init__(self, location: Location, path: str) -> None:
        super().__init__(location, path)
        self._container, _, self._name = self.path.partition("/")
        # The SDK pauses 15 s before it tries again, in which a lock would pass for dead.
        # adlfs has no option for that, so this is the one private name of theirs that we use.
        with contextlib.suppress(AttributeError):
            policy = self.fs.service_client._config.retry_policy
            policy.initial_backoff, policy.increment_base, policy.random_jitter_range = 0, 0.1, 0.1

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        if start < 0:  # Azure has no ranges that count from the end.
            size = self._wait(self._blob(self.path).get_blob_properties).size
            start = max(0, size + start)
        return super().read(start, end)

    def entries(self) -> dict[str, bool]:
        if not self._container:
            return super().entries()
        found = {
            blob.name[len(self._inside) :].rstrip("/"): _is_folder(blob)
            for blob in self._list("walk_blobs")
        }
        if self._name and not found:
            raise FileNotFoundError(errno.ENOENT, "No such folder")
        return {name: is_folder for name, is_folder in found.items() if name}

    def sizes(self) -> dict[str, int]:
        blobs = self._list("list_blobs")
        if self._name and not blobs:
            blobs = [self._wait(self._blob(self.path).get_blob_properties)]
        return {f"{self._container}/{one.name}": one.size for one in blobs if not _is_folder(one)}

    def write(self, data: bytes) -> None:
        """adlfs fails, once it has written, if a name at the top of a container has brackets."""
        self._wait(partial(self._blob(self.path).upload_blob, data, overwrite=True))

    def create(self, data: bytes) -> None:
        self._wait(partial(self._blob(self.path).upload_blob, data, overwrite=False))

    def upload(self, file: str) -> None:
        """The SDK's blocks of 4 MiB would end at 195 GiB."""
        size = Path(file).stat().st_size
        if size <= _LEAST_BLOCK:
            super().upload(file)
            return
        step, attempt = max(_LEAST_BLOCK, -(-size // _MOST_BLOCKS)), os.urandom(8).hex()
        blob = self._blob(self.path)

        def stage(start: int) -> str:
            name = f"{attempt}{start:016x}"
            with Path(file).open("rb") as opened:
                opened.seek(start)
                retrying(partial(self._wait, blob.stage_block, name, opened.read(step)))
            return name

        names = overlapped(stage, range(0, size, step), local=False, at_once=_BLOCKS_AT_ONCE)
        self._wait(blob.commit_block_list, list(names))

    def copy(self, source: str, size: int) -> None:
        """Azure may copy in the background, and adlfs does not wait for it."""
        blob, pause = self._blob(self.path), _FIRST_POLL
        state = self._wait(blob.start_copy_from_url, self._blob(source).url)["copy_status"]
        while state == "pending":
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL)
            state = retrying(partial(self._wait, blob.get_blob_properties)).copy.status
        if state != "success":
            raise OSError(errno.EIO, f"Azure gave the state of the copy as {state}")

    @property
    def _inside(self) -> str:
        return self._prefix.partition("/")[2]

    def _blob(self, path: str) -> Any:
        return self.fs.service_client.get_blob_client(*path.split("/", 1))

    def _list(self, method: str) -> list[Any]:
        async def collect() -> list[Any]:
            listing = getattr(self.fs.service_client.get_container_client(self._container), method)
            return [one async for one in listing(self._inside or None, include=["metadata"])]

        return self._wait(collect)

    def _wait(self, request: Callable[..., Awaitable[Any]], *arguments: Any) -> Any:
        from fsspec.asyn import sync

        return sync(self.fs.loop, request, *arguments)


def _is_folder(blob: Any) -> bool:
    """A prefix, or the blob that stands for a folder in an account with a hierarchy."""
    marks = {key.lower(): value for key, value in (getattr(blob, "metadata", None) or {}).items()}
    is_marked = "true" in (marks.get("hdi_isfolder"), marks.get("is_directory"))
    return is_marked or blob.name.endswith("/")
