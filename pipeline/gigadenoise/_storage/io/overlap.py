"""Requests that wait on the network together, on threads that the whole process shares."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_REQUESTS = 128
"""In one process. They wait on the network, so the count of cores does not matter."""
A_WINDOW = 64
"""Enough for the chunks of a tile and its halo."""


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process inherits no threads, so it gets a pool of its own."""
    return ThreadPoolExecutor(MOST_REQUESTS, "gigadenoise-storage")


def overlapped(
    request: Callable[[Item], Result], items: Iterable[Item], *, local: bool, at_once: int = 16
) -> Iterator[Result]:
    """One request for each item, with the results in order. Remote ones run several at once."""
    items = list(items)
    if local or len(items) < 2:
        yield from map(request, items)
        return
    pool = _pool(os.getpid())
    started = ((item, pool.submit(copy_context().run, request, item)) for item in items)
    under_way = deque(itertools.islice(started, at_once))
    try:
        while under_way:
            item, future = under_way[0]
            # Requests may make requests. To wait for one that has no thread yet could be for ever.
            result = request(item) if future.cancel() else future.result()
            under_way.popleft()
            under_way.extend(itertools.islice(started, 1))
            yield result
    finally:  # No write may outlast the call.
        wait([future for _, future in under_way if not future.cancel()])
