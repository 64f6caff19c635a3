"""Run a job in a thread: here for `submit`, or on the scheduler to outlive its client."""

import asyncio
import atexit
import contextlib
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from gigadenoise._jobs.cluster.clients import closing, new_client
from gigadenoise._jobs.cluster.versions import require_our_versions
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explain, explained
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._jobs.runners.pickling import Pickled
from gigadenoise._jobs.runners.preflight import require_our_release
from gigadenoise._jobs.runners.serial import Runner

Result = TypeVar("Result")

_POLL = 0.02
_SECONDS_TO_STOP = 30.0
_REMEMBERED = 100  # A scheduler may run for months; older results are read from their targets.

_detached: dict[str, Future[Any]] = {}
"""In a scheduler's process, its latest jobs by id."""


def start(work: Callable[[], Result], control: Control) -> Future[Result]:
    """Returns once the job has started. A job that is refused raises here."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    def stop() -> None:
        control.cancelled.set()
        thread.join(_SECONDS_TO_STOP)

    thread = threading.Thread(target=run, name="gigadenoise", daemon=True)
    thread.start()
    try:
        while not control.started.wait(_POLL):
            if future.done():
                future.result()
                break
    except KeyboardInterrupt:
        stop()
        raise
    # A script that ends first must still free the lock, and close a cluster that we started.
    atexit.register(stop)
    future.add_done_callback(lambda _: atexit.unregister(stop))
    return future


def detach(work: Callable[[Runner, Control], object], connection: Connection) -> str:
    """Leave `work`, which must pickle, running in a thread of the scheduler.

    There it outlives any worker. Returns an id for `collect` once `control.started` is set.
    """
    connection.require_lasting()
    pickled = Pickled(work)
    with connection.open() as runner:
        require_our_release(runner.client)
        with explained("hand the job to the scheduler"):
            refusal = runner.client.run_on_scheduler(_start_here, pickled, connection.wait)
    if refusal:
        raise refusal
    return pickled.name


def collect(job_id: str, connection: Connection) -> Any:
    """What finished work returned, or None if the scheduler is gone or has forgotten it."""
    with contextlib.suppress(Exception), connection.open() as runner:
        require_our_versions(runner.client)  # It may be another, at the same address.
        return runner.client.run_on_scheduler(_result_here, job_id)
    return None


async def _result_here(job_id: str) -> Any:
    future = _detached.get(job_id)
    return future and await asyncio.wrap_future(future)


async def _start_here(pickled: Pickled, wait: float, dask_scheduler: Any) -> Exception | None:
    from gigadenoise._jobs.runners.dask_runner import DaskRunner

    control = Control(detached=True)

    def run() -> object:
        security = _as_client(dask_scheduler.security)
        with closing(new_client(dask_scheduler.address, security=security)) as own:
            [work] = pickle.loads(pickled.content)
            return work(DaskRunner(own, wait=wait), control)

    try:
        _detached[pickled.name] = await asyncio.to_thread(start, run, control)
    except Exception as error:
        return explain(error, "start the job on the scheduler")
    for job_id in list(_detached)[:-_REMEMBERED]:
        del _detached[job_id]
    return None


def _as_client(security: Any) -> Any:
    """The scheduler calls itself with its own certificate: it may have been given no other."""
    from distributed import Security

    return Security(
        require_encryption=security.require_encryption,
        tls_ca_file=security.tls_ca_file,
        tls_client_cert=security.tls_scheduler_cert,
        tls_client_key=security.tls_scheduler_key,
    )
