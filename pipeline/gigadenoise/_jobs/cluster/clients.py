"""Dask clients: of a cluster that runs, or of one that is started inside this process."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

from gigadenoise._jobs.cluster import dask_internals
from gigadenoise._jobs.cluster.processes import Processes
from gigadenoise._jobs.cluster.versions import require_our_versions_at
from gigadenoise._threads import cores

_LOOPBACK = "127.0.0.1"
# One worker has nobody to steal from, and nobody looks at its profile or its web pages.
_EMBEDDED_CONFIG: dict[str, Any] = {
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}
_one_start_at_a_time = threading.Lock()  # Dask's configuration belongs to the whole process.

processes_of: dict[str, Processes] = {}
"""Those that each embedded worker hands tasks to, by its address."""


def new_client(address: Any = None, **options: Any) -> Any:
    import dask
    from distributed import Client

    # Dask would keep the last thousand batches of messages, with the tasks in them.
    with dask.config.set({"distributed.admin.low-level-log-length": 0}):
        try:
            return Client(address, set_as_default=False, **options)
        except Exception as error:
            if not isinstance(error, OSError):  # It answered, but perhaps as another Dask.
                require_our_versions_at(address, options)
            raise


@contextlib.contextmanager
def closing(client: Any) -> Iterator[Any]:
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):  # Its scheduler may be gone.
            client.close(timeout=3)


class _Silence:
    """Dask's log level belongs to the process, so the last cluster to close restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            for handler in logging.getLogger("distributed").handlers:
                if isinstance(handler, logging.StreamHandler) and not self._users:
                    self._restore.callback(handler.setLevel, handler.level)
                    handler.setLevel(logging.CRITICAL)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


_silence = _Silence()


@contextlib.contextmanager
def embedded_client(threads: int | None) -> Iterator[Any]:
    """A scheduler and one worker inside this process. They talk through memory, not sockets."""
    import dask
    from distributed import Scheduler, SpecCluster, Worker

    dask_internals.name_this_process(_LOOPBACK)
    # Each of the two opens a web server, whatever it is told. This keeps it empty, on loopback.
    both = {"protocol": "inproc://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    threads = int(threads or cores())
    worker = {**both, "nthreads": threads, "memory_limit": 0}
    with _silence:
        with _one_start_at_a_time, dask.config.set(_EMBEDDED_CONFIG):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": both},
                workers={"embedded": {"cls": Worker, "options": worker}},
            )
        address = cluster.workers["embedded"].address
        processes_of[address] = Processes(min(threads, cores()), dask_internals.memory_limit())
        try:
            with closing(new_client(cluster)) as client:
                yield client
        finally:
            dask_internals.stop_workers_at_once(cluster)
            processes_of.pop(address).close()
            cluster.close()
