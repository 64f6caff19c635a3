"""Recently decoded chunks, shared by a process's threads and by all copies of an image.

Neighbouring windows overlap, and each task gets its own copy of the image. Keys start with
a token that is drawn when the image is opened, so a later opening never sees stale pixels.
"""

import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any

BUDGET = 128 << 20
_ALWAYS_KEPT = 2  # A source and its reference, however large each is.
_ENTRY_BYTES = 512

Key = tuple[Any, ...]

_guard = threading.Lock()
_entries: OrderedDict[Key, tuple[Any, int]] = OrderedDict()
_locks: weakref.WeakValueDictionary[Key, Any] = weakref.WeakValueDictionary()
_claimed: dict[Key, Future[Any] | None] = {}  # With a future once another thread waits for it.
_retired: deque[str] = deque()
_bytes = 0


def get(key: Key) -> Any:
    with _guard:
        if key not in _entries:
            return None
        _entries.move_to_end(key)
        return _entries[key][0]


def put(key: Key, value: Any, size: int) -> None:
    global _bytes
    with _guard:
        _purge()
        _bytes += size + _ENTRY_BYTES - _entries.pop(key, (None, 0))[1]
        _entries[key] = (value, size + _ENTRY_BYTES)
        while _bytes > BUDGET and len(_entries) > _ALWAYS_KEPT:
            _bytes -= _entries.popitem(last=False)[1][1]


def claim(keys: Iterable[Key]) -> tuple[dict[Key, Any], list[Key], dict[Key, Future[Any]]]:
    """The values that are here, the keys that the caller must `settle`, and those under way.

    The caller settles all of its own before it waits for any other, so no two wait for each other.
    """
    found, own, coming = {}, [], {}
    with _guard:
        for key in keys:
            if key in _entries:
                _entries.move_to_end(key)
                found[key] = _entries[key][0]
            elif key in _claimed:
                coming[key] = _claimed[key] = _claimed[key] or Future()
            else:
                _claimed[key] = None
                own.append(key)
    return found, own, coming


def settle(key: Key, value: Any) -> None:
    """Hand a claimed value to those who wait for it. None tells them to try for themselves."""
    with _guard:
        future = _claimed.pop(key)
    if future:
        future.set_result(value)


def lock(key: Key) -> Any:
    """The lock under which one thread decodes what others then find here."""
    with _guard:
        return _locks.setdefault(key, threading.RLock())


def retire(token: str) -> None:
    """Free an image's entries. The garbage collector may call this while the guard is held."""
    _retired.append(token)
    if _guard.acquire(blocking=False):
        try:
            _purge()
        finally:
            _guard.release()


def _purge() -> None:
    global _bytes
    while _retired:
        token = _retired.popleft()
        for key in [key for key in _entries if key[0] == token]:
            _bytes -= _entries.pop(key)[1]
