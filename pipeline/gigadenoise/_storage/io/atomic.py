"""Writing a file so that its name never shows a part of it."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from gigadenoise._storage.io import durable
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.services import service_of


def atomic_write(location: Location) -> contextlib.AbstractContextManager[IO[bytes]]:
    """A seekable local file that replaces `location` if the block ends without an error."""
    return _beside(Path(location.path)) if location.is_local else _then_upload(location)


def _partial_name(name: str) -> str:
    """The same on every attempt, so that a rerun clears what a killed run left."""
    return f".gigadenoise-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.partial"


@contextlib.contextmanager
def _beside(target: Path) -> Iterator[IO[bytes]]:
    partial = target.with_name(_partial_name(target.name))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial.unlink(missing_ok=True)
    ours = None
    try:
        with partial.open("x+b") as file:
            ours = os.fstat(file.fileno())
            yield file
            file.flush()
            durable.sync(file.fileno())  # Or a power cut could leave the name on an empty file.
        if not _is_same(partial, ours):
            raise OSError(f"Another process began to write {target} at the same time.")
        partial.replace(target)
    except BaseException:
        if ours is not None and _is_same(partial, ours):
            partial.unlink()
        raise


def _is_same(path: Path, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), status)
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def _then_upload(target: Location) -> Iterator[IO[bytes]]:
    from fsspec import AbstractFileSystem

    fs = target.fs
    # Object stores have no renaming, and need none: an upload shows only once it is whole.
    can_rename = not fs.async_impl and type(fs).mv is not AbstractFileSystem.mv
    with tempfile.TemporaryDirectory(prefix="gigadenoise-") as scratch:
        local = Path(scratch, "upload")
        with local.open("w+b") as file:
            yield file
        written = target.parent / _partial_name(target.name) if can_rename else target
        with service_of(written) as service:
            service.upload(str(local))
            if can_rename:
                fs.mv(written.path, target.path)
