"""Run tasks on a Dask cluster, a bounded number at a time, through the death of workers."""

import copy
import functools
import itertools
import math
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, Self

from distributed import Client, Future, KilledWorker, get_worker

from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs.cluster import dask_internals
from gigadenoise._jobs.cluster.clients import processes_of
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import ClusterLostError, cause, explain
from gigadenoise._jobs.reproducibility import release
from gigadenoise._jobs.runners.pickling import Pickled, run_pickled
from gigadenoise._jobs.runners.preflight import require_our_release, require_release
from gigadenoise._jobs.runners.serial import Item, Result, Runner, Task, UnfitWorker

_POLL = 0.1
_HEADCOUNT_INTERVAL = 2.0
_SECONDS_AHEAD = 10.0  # An adaptive cluster grows while it has over 5 s of work for each thread.
_MOST_AHEAD_PER_THREAD = 6  # Tasks that are sent early are sized by less that is known.
_SENT_TOGETHER = 0.05  # Of the tasks in flight. Each call costs the scheduler as much as a task.
_MOST_CHECKED_FIRST = 64  # Each costs the scheduler 7 ms. The others check before their first task.
_RESUBMISSIONS = 3  # Each comes after Dask's own tries, so a fourth failure is no accident.
_one_check_at_a_time = threading.Lock()


def _nothing(shared: object, item: object) -> None:
    pass


class _Sent(NamedTuple):
    item: Any
    deaths: int = 0


class DaskRunner(Runner):
    """Several threads may use one runner at once."""

    parallel = True

    def __init__(
        self, client: Client, *, wait: float = math.inf, memory: float | None = None
    ) -> None:
        """`memory` is given for workers that are threads of this process, and need no checks."""
        self.client, self.wait, self._local_memory = client, wait, memory
        self.is_embedded = memory is not None
        self._check: Pickled | None = None
        self._unfit: set[str] = set()

    def with_worker_check(self, check: Task[str, None], shared: object, control: Control) -> Self:
        if self.is_embedded:
            return self
        control.update(phase="checking the cluster")
        require_our_release(self.client)
        runner = copy.copy(self)
        runner._check, runner._unfit = Pickled(release(), check, shared), set()
        addresses = sorted(self.threads())
        addresses = addresses[:: math.ceil(len(addresses) / _MOST_CHECKED_FIRST) or 1]
        if not addresses:  # One task that waits is what makes an adaptive cluster grow.
            list(_InFlight(self, None, None, control).run([None]))
            require_our_release(self.client)
        checks = _InFlight(runner, _nothing, None, control, to_named_workers=bool(addresses))
        for _, outcome in checks.run(addresses or [None]):
            if isinstance(outcome, Exception):
                raise outcome
        return runner

    def attempt(
        self, task: Task[Item, Result], shared: object, items: Iterable[Item], control: Control
    ) -> Iterator[tuple[Item, Result | Exception]]:
        return _InFlight(self, task, shared, control).run(items)

    def threads(self) -> dict[str, int]:
        """The number of threads of each worker, by address."""
        return self._ask(self.client.nthreads)

    def memory_per_thread(self) -> float:
        if self._local_memory is not None:
            return self._local_memory / sum(self.threads().values())
        workers = self._ask(lambda: self.client.run_on_scheduler(_memory_shares))
        return min(workers, default=math.inf)

    def _ask(self, question: Any) -> Any:
        try:
            return question()
        except Exception as error:
            raise _lost_scheduler(error) from None


def _memory_shares(dask_scheduler: Any) -> list[float]:
    workers = dask_scheduler.workers.values()
    return [worker.memory_limit / worker.nthreads for worker in workers if worker.memory_limit]


def _lost_scheduler(error: BaseException | None = None) -> JobError:
    reason = f" ({cause(error)})" if isinstance(error, Exception) else ""
    return ClusterLostError(f"The connection to the scheduler was lost{reason}.")


class _InFlight:
    """The tasks of one map that are on the cluster. Nothing here blocks for long."""

    def __init__(
        self,
        runner: DaskRunner,
        task: Task[Any, Any] | None,
        shared: object,
        control: Control,
        to_named_workers: bool = False,
    ) -> None:
        """With no `task`, nothing of ours is sent: a worker of another release would die of it."""
        self._runner, self._control = runner, control
        self._client: Any = runner.client
        self._to_named_workers = to_named_workers
        pickled = Pickled(task, shared)
        self._task = functools.partial(_run_on_worker, pickled, runner._check) if task else bool
        self._pack = Pickled if task else bool
        self._keys = (
            f"{(task or _nothing).__name__}-{pickled.name}-{n}" for n in itertools.count()
        )
        self._sent: dict[Future, _Sent] = {}
        self._finished: queue.SimpleQueue[tuple[Future, Any, Any]] = queue.SimpleQueue()
        self._recent: deque[float] = deque()
        self._threads, self._counted = 0, -math.inf
        self._fit: list[str] = []
        self._no_workers_since: float | None = None
        self._phase_before = control.progress.phase

    def run(self, items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(items)
        try:
            while True:
                self._control.check()
                self._count_workers()
                room = self._capacity() - len(self._sent)
                if room > _SENT_TOGETHER * len(self._sent):
                    self._send([_Sent(item) for item in itertools.islice(waiting, room)])
                if not self._sent:
                    return
                yield from self._collect()
        finally:
            for future in self._sent:
                future.release()

    def _capacity(self) -> int:
        while self._recent and self._recent[0] < time.monotonic() - _SECONDS_AHEAD:
            self._recent.popleft()
        ahead = min(len(self._recent), _MOST_AHEAD_PER_THREAD * self._threads)
        return max(2 * self._threads + 2, 0 if self._runner.is_embedded else ahead)

    def _send(self, batch: list[_Sent]) -> None:
        if self._to_named_workers:
            for sent in batch:
                self._submit([sent], [sent.item])
        elif batch:
            self._submit(batch, self._fit if self._runner._unfit else [])

    def _submit(self, batch: list[_Sent], preferred: list[str]) -> None:
        placement = {"workers": preferred, "allow_other_workers": True} if preferred else {}
        keys = [next(self._keys) for _ in batch]
        items = [self._pack(sent.item) for sent in batch]
        futures = self._runner._ask(
            lambda: self._client.map(self._task, items, key=keys, pure=False, **placement)
        )
        self._sent.update(zip(futures, batch, strict=True))
        dask_internals.when_done(self._client, futures, self._finished.put)

    def _collect(self) -> Iterator[tuple[Any, Any]]:
        try:
            finished = [self._finished.get(timeout=_POLL)]
        except queue.Empty:
            if self._client.status != "running":
                raise _lost_scheduler() from None
            return
        finished += [self._finished.get() for _ in range(self._finished.qsize())]
        for future, outcome, error in finished:
            sent = self._sent.pop(future)
            future.release()
            if isinstance(error, KilledWorker) and sent.deaths < _RESUBMISSIONS:
                # Dask blames every task of a worker that dies, so most of them are innocent.
                self._send([_Sent(sent.item, sent.deaths + 1)])
            elif error is not None:
                yield sent.item, self._failure(error)
            elif self._can_do_without(outcome):
                self._send([sent])
            else:
                self._recent.append(time.monotonic())
                yield sent.item, outcome

    def _can_do_without(self, outcome: object) -> bool:
        """One bad machine that joins a job late need not end it."""
        if not isinstance(outcome, UnfitWorker) or self._to_named_workers:
            return False
        is_news = outcome.address not in self._runner._unfit
        self._runner._unfit.add(outcome.address)
        self._fit = sorted(self._runner.threads().keys() - self._runner._unfit)
        if is_news and self._fit:
            self._control.warn(f"{outcome} The job goes on without {outcome.address}.")
        return bool(self._fit)

    def _failure(self, error: BaseException) -> Exception:
        if isinstance(error, KilledWorker):
            return JobError(
                "Workers died again and again on one task, most likely for want of memory; "
                "give them more memory or fewer threads."
            )
        if isinstance(error, CancelledError) or not isinstance(error, Exception):
            if self._client.status != "running" or dask_internals.is_lost_connection(error):
                raise _lost_scheduler()
            raise ClusterLostError(
                "The cluster dropped the job's tasks; it may have been restarted."
            )
        return explain(error, "run a task on the cluster")

    def _count_workers(self) -> None:
        now = time.monotonic()
        if now - self._counted < (_HEADCOUNT_INTERVAL if self._threads else 3 * _POLL):
            return
        threads = self._runner.threads()
        self._threads, self._counted = sum(threads.values()), now
        self._runner.thread_count = self._threads
        self._fit = sorted(threads.keys() - self._runner._unfit)
        if self._threads and self._no_workers_since is not None:
            self._no_workers_since = None
            self._control.update(phase=self._phase_before)
        elif not self._threads and self._no_workers_since is None:
            self._no_workers_since, self._phase_before = now, self._control.progress.phase
            self._control.update(phase="waiting for workers")
            self._control.started.set()
        if self._no_workers_since is not None and now - self._no_workers_since > self._runner.wait:
            raise ClusterLostError(
                f"The cluster has had no worker for {self._runner.wait:g} s; "
                f"start some, or raise --wait."
            )


@functools.lru_cache(64)
def _check_once(name: str, content: bytes, address: str) -> None:
    release, check, shared = pickle.loads(content)
    try:
        require_release(f"The worker at {address}", release)
        check(shared, address)
    except InputError as error:
        raise UnfitWorker(str(error)) from None


def _run_on_worker(task: Pickled, check: Pickled | None, item: Pickled) -> Any:
    """The worker must first pass `check`."""
    worker = get_worker()
    outcome = check and _failure_of(check, worker.address)
    if outcome is None:
        processes = processes_of.get(worker.address)
        if processes and task.is_portable and item.is_portable:
            outcome = processes.run(run_pickled, task, item)
        else:
            outcome = run_pickled(task, item)
    if isinstance(outcome, UnfitWorker):
        outcome.address = worker.address
    return outcome


def _failure_of(check: Pickled, address: str) -> Exception | None:
    try:
        with _one_check_at_a_time:
            _check_once(check.name, check.content, address)
    except Exception as error:
        return explain(error, "finish a task")
    return None
