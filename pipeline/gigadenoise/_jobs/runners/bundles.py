"""How many items a task carries: enough to be worth scheduling, by the times measured so far."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

SECONDS, MOST_SECONDS = 2.0, 10.0
"""The length of a task on all but large clusters, and so what a thread loses in a kill."""
_WAITING_SHARE = 0.05  # Nothing hides a task's first read and last write. A lone item shows both.
_SCHEDULING = 0.003  # Seconds of the scheduler's time for a task.
_SCHEDULER_SHARE = 0.2  # Tasks grow with the cluster, so that it is never busier than this.
_LAST_SHARE = 0.8  # Of a thread's part of the work that is left. The rest evens out surprises.
_OVERRUN = 1.5  # A task hands back its other items once it has taken this many times its plan.
_FIRST_TASKS = 32
_MEMORY = 0.9  # The weight that earlier tasks keep in the time of an item.


class Bundle(NamedTuple):
    items: Sequence[Any]
    place: int
    """Of its first item, among all."""
    deadline: float
    """Seconds after which it begins no further item."""


class Ran(NamedTuple):
    result: Any
    items: int
    seconds: float


@dataclass(frozen=True)
class Timed:
    """A task that draws its items from a bundle, for as long as that has time left."""

    task: Callable[[Any, Iterator[Any]], Any]

    @property
    def __name__(self) -> str:
        return self.task.__name__

    def __call__(self, shared: object, bundle: Bundle) -> Ran:
        start, drawn = time.monotonic(), 0

        def in_time() -> Iterator[Any]:
            nonlocal drawn
            for item in bundle.items:
                drawn += 1
                yield item
                if time.monotonic() - start > bundle.deadline:
                    return

        result = self.task(shared, in_time())
        return Ran(result, drawn, time.monotonic() - start)


def task_seconds(work: float, threads: int, longest: float) -> float:
    """How long the next task should take, with so many seconds of work still to hand out.

    Towards the end tasks shrink, so that all threads finish together. But they stay long enough
    for the scheduler to hand out the rest, each shorter by its own turn, while the first one runs.
    """
    shortest = math.sqrt(2 * work * _SCHEDULING)
    return min(longest, max(shortest, _LAST_SHARE * work / threads))


class Bundler:
    """An iterator of bundles. One that has run dry may have more after a call of `record`."""

    def __init__(self, items: Sequence[Any], threads: Callable[[], int]) -> None:
        self._items, self._threads = items, threads
        self._waiting, self._left = deque([range(len(items))]), len(items)
        self._seconds = self._measured = 0.0
        self._out, self._quickest = 0, math.inf
        self._cold = 0
        """The items that went out before any came back. Their times may hold a kernel's loading."""
        self._start = time.monotonic()

    def __iter__(self) -> "Bundler":
        return self

    def __next__(self) -> Bundle:
        if not self._left or self._must_wait_for_a_measure():
            raise StopIteration
        threads = max(1, self._threads())
        size, seconds = self._plan(threads)
        # Dask leaves a queued task with its worker, so the first and last go only to idle threads.
        if seconds < self._longest(threads) and self._out >= threads:
            raise StopIteration
        self._out += 1
        run = self._waiting.popleft()
        if len(run) > size:
            self._waiting.appendleft(run[size:])
        size = min(size, len(run))
        self._left -= size
        return Bundle(self._items[run.start : run.start + size], run.start, _OVERRUN * seconds)

    def record(self, bundle: Bundle, ran: Ran | Exception) -> None:
        self._out -= 1
        self._cold = self._cold or len(self._items) - self._left
        if isinstance(ran, Exception) or bundle.place < self._cold:
            return
        self._quickest = min(self._quickest, ran.seconds)
        self._seconds = _MEMORY * self._seconds + ran.seconds
        self._measured = _MEMORY * self._measured + ran.items
        if undone := range(bundle.place + ran.items, bundle.place + len(bundle.items)):
            self._waiting.appendleft(undone)
            self._left += len(undone)

    def _plan(self, threads: int) -> tuple[int, float]:
        if not self._seconds:
            return 1, 0.0
        each = self._seconds / self._measured
        seconds = task_seconds(self._left * each, threads, self._longest(threads))
        return max(1, round(seconds / each)), seconds

    def _longest(self, threads: int) -> float:
        for_storage = min(self._quickest / _WAITING_SHARE, MOST_SECONDS)
        return max(SECONDS, for_storage, threads * _SCHEDULING / _SCHEDULER_SHARE)

    def _must_wait_for_a_measure(self) -> bool:
        """Single items go out no faster than the scheduler can take them."""
        allowed = _FIRST_TASKS + (time.monotonic() - self._start) / _SCHEDULING
        return self._out > 0 and not self._measured and len(self._items) - self._left >= allowed
