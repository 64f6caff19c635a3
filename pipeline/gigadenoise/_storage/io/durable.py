"""Wait until what was written to a disk would survive a power cut."""

import errno
import os
from collections.abc import Iterable

# What a file system answers if it cannot do this at all, as some network and FUSE ones cannot.
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EBADF}


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def sync_files(paths: Iterable[str]) -> None:
    for path in paths:
        _sync_path(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)


def sync_folders(paths: Iterable[str | os.PathLike[str]]) -> None:
    """A file's name belongs to its folder, so creating or renaming it lasts only after this."""
    for path in paths:
        try:
            _sync_path(path, os.O_RDONLY)
        except PermissionError:  # Windows opens no folder, and a drop box may not be read.
            continue


def _sync_path(path: str | os.PathLike[str], mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)
