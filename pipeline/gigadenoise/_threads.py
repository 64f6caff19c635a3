"""Work on this machine's cores, without Dask."""

import contextlib
import functools
import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 16  # Each holds a tile, so this bounds memory on a large machine.
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cores() -> int:
    """How many this process may use. It is Dask's count, without the time to import Dask."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _quota() or count or 1)


@functools.cache
def _quota() -> int | None:
    """The cores' worth of time that a container is allowed, by cgroups of version 1 or 2."""
    version_1 = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    places = [
        [_GROUPS / cpu / name for name in version_1] for cpu in ("cpuacct,cpu", "cpu,cpuacct")
    ]
    with contextlib.suppress(OSError):
        own = _OWN_GROUPS.read_text().strip().rpartition(":")[2]
        places.append([_GROUPS / own.lstrip("/") / "cpu.max"])
    for files in places:
        with contextlib.suppress(OSError, ValueError):  # No limit is -1 or "max".
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            return math.ceil(quota / period) if quota > 0 else None
    return None


def usable_threads() -> int:
    return min(cores(), _MOST_THREADS)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, with only a few more under way."""
    threads = usable_threads()
    return map(function, items) if threads == 1 else in_background(function, items, threads)


def in_background(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Results in order. While one is used or an item is drawn, so many more are being made."""
    with ThreadPoolExecutor(threads) as pool:
        under_way: deque[Future[Result]] = deque()
        for item in items:
            under_way.append(pool.submit(function, item))
            if len(under_way) > threads:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
