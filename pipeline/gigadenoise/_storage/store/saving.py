"""Write a store's files so that they survive a power cut."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from gigadenoise._storage.io.folder import Folder, json_bytes

_SYNC_INTERVAL = 0.25  # Files that are synced together share their folders' and the disk's waits.


def save(folder: Folder, files: Mapping[str, bytes | dict[str, Any]]) -> None:
    """Write files, or documents as JSON, and wait until they are on the disk."""

    def write(key: str) -> None:
        content = files[key]
        folder.write(key, json_bytes(content) if isinstance(content, dict) else content)

    folder.each(write, files)
    folder.sync(files)


@contextlib.contextmanager
def syncing(folder: Folder) -> Iterator[Callable[[Iterable[str]], None]]:
    """Takes the keys of written files, and syncs them in the background. It waits at its end."""
    written: deque[str] = deque()
    ended = threading.Event()

    def sync_until_ended() -> None:
        is_last = False
        while not is_last:
            is_last = ended.wait(_SYNC_INTERVAL)
            if written:
                folder.sync([written.popleft() for _ in range(len(written))])

    with ThreadPoolExecutor(1) as pool:
        synced = pool.submit(sync_until_ended)
        try:
            yield written.extend
        finally:
            ended.set()
        synced.result()
