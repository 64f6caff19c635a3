"""Keep one cluster busy with images of all sizes.

Small images run whole, several to a task, so that Dask's cost for a task is shared. Large ones
are ordinary tiled jobs, steered from here a few at a time so that their serial steps overlap.
"""

import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from gigadenoise._errors import JobError
from gigadenoise._jobs.batch.entry import Entry, Row, run_entries, run_entry
from gigadenoise._jobs.control import Cancelled, Control, Progress
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._storage.store.lock import HEARTBEAT, Lock

if TYPE_CHECKING:  # A process that only runs tasks is spared the import of Dask.
    from gigadenoise._jobs.runners.dask_runner import DaskRunner

_ALWAYS_WHOLE = 2 << 20
"""Samples in an image that is too small to be worth sharing among threads."""
_NEVER_WHOLE = 64 << 20  # One task would take too long, and lose too much with its worker.
_TASKS_PER_THREAD = 4  # Fewer would leave threads idle for long at the end.
_MOST_TILED_JOBS = 6  # Each has its own thread here, and its own queue of tasks.
_POLL = 0.1
_PHASE_INTERVAL = 10.0

_Images = Sequence[tuple[int, Entry]]
_Rows = dict[int, Row]
_Emit = Callable[[_Rows], None]


@dataclass(frozen=True)
class _Shared:
    """What the tasks of a batch have in common."""

    lock: Lock
    memory: float
    resuming: bool


def _denoise_images(shared: _Shared, images: Iterable[tuple[int, Entry]]) -> _Rows:
    """The task. It stops soon after the batch does, which it sees by the batch's lock."""
    interval = _POLL if shared.lock.folder.location.is_local else HEARTBEAT
    checked = -math.inf

    def check_batch(_: Progress | None = None) -> None:
        nonlocal checked
        if time.monotonic() - checked > interval:
            if not shared.lock.is_held():
                raise Cancelled
            checked = time.monotonic()

    _keep_freed_memory()
    return run_entries(images, Runner(shared.memory), check_batch, resuming=shared.resuming)


@cache
def _keep_freed_memory() -> None:
    """Have the C library reuse a small image's buffers, not fetch their pages anew each time.

    glibc keeps freed blocks up to the size of the largest that it has seen freed, at most 32 MiB.
    """
    np.empty(30 << 20, np.uint8)


def split(entries: Mapping[int, Entry], threads: int) -> tuple[_Images, _Images]:
    """The images that run whole in a task, and those to be tiled. The largest come first."""
    total = sum(entry.samples for entry in entries.values() if entry.samples <= _NEVER_WHOLE)
    limit = min(_NEVER_WHOLE, max(_ALWAYS_WHOLE, total / (_TASKS_PER_THREAD * threads)))
    images = sorted(entries.items(), key=lambda pair: -pair[1].samples)
    large = sum(entry.samples > limit for _, entry in images)
    return images[large:], images[:large]


def dispatch(
    entries: Mapping[int, Entry],
    runner: "DaskRunner",
    control: Control,
    lock: Lock,
    *,
    resuming: bool,
) -> Generator[_Rows, None, None]:
    """Rows by their entries' keys, as they come. Raises only what concerns the whole batch."""
    threads = max(1, sum(runner.threads().values()))
    whole, tiled = split(entries, threads)
    shared = _Shared(lock, runner.memory_per_thread(), resuming)
    waiting = iter(tiled)
    jobs = min(len(tiled), _MOST_TILED_JOBS, max(2, threads // 4))
    feeders = [partial(_feed_tiled, waiting, runner, shared) for _ in range(jobs)]
    yield from _merged([*feeders, partial(_feed_whole, whole, runner, shared)], control)


def _feed_whole(
    images: _Images, runner: "DaskRunner", shared: _Shared, control: Control, emit: _Emit
) -> None:
    """A task fails as a whole if its workers die. Its images are then tried one by one."""
    suspects: list[_Images] = []
    attempts = itertools.chain(
        runner.attempt_bundles(_denoise_images, shared, images, control),
        runner.attempt(_denoise_images, shared, suspects, control),
    )
    for bundle, outcome in attempts:
        if not isinstance(outcome, Exception):
            emit(outcome)
        elif isinstance(outcome, Cancelled):
            shared.lock.check()
            raise outcome
        elif len(bundle) > 1:
            suspects += [[image] for image in bundle]
        else:
            [(index, entry)] = bundle
            emit({index: entry.failure(outcome)})


def _feed_tiled(
    waiting: Iterator[tuple[int, Entry]],
    runner: "DaskRunner",
    shared: _Shared,
    control: Control,
    emit: _Emit,
) -> None:
    for index, entry in waiting:
        control.check()
        own = Control(_as_phase(entry.name, control), batch=control)
        try:
            row = run_entry(entry, runner, own, resuming=shared.resuming)
        except Cancelled as cancellation:
            control.check()
            row = entry.failure(cancellation)
        control.update(phase="denoising")
        emit({index: row})
        if row["error"] and not runner.threads():  # This also raises if the scheduler is lost.
            raise JobError(row["error"])


def _as_phase(name: str, batch: Control) -> Callable[[Progress], None]:
    """Shows how far a long job is, while the batch's count of images stands still."""
    shown = time.monotonic()

    def show(now: Progress) -> None:
        nonlocal shown
        if time.monotonic() - shown > _PHASE_INTERVAL:
            shown = time.monotonic()
            batch.update(phase=f"{name} at {now.fraction:.0%}, {now.phase}")

    return show


def _merged(feeders: list[Callable[[Control, _Emit], None]], control: Control) -> Iterator[_Rows]:
    """Run each feeder in a thread, and yield what they emit. The first error stops them all."""
    events: queue.SimpleQueue[_Rows | BaseException | None] = queue.SimpleQueue()
    inner = Control(lambda now: control.update(phase=now.phase), progress=control.progress)

    def run(feeder: Callable[[Control, _Emit], None]) -> None:
        try:
            feeder(inner, events.put)
            events.put(None)
        except BaseException as error:
            events.put(error)

    threads = [threading.Thread(target=run, args=(feeder,), daemon=True) for feeder in feeders]
    try:
        for thread in threads:
            thread.start()
        running = len(threads)
        while running:
            control.check()
            try:
                event = events.get(timeout=_POLL)
            except queue.Empty:
                continue
            if isinstance(event, BaseException):
                raise event
            if event is None:
                running -= 1
            else:
                yield event
    finally:
        inner.cancelled.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(HEARTBEAT)
