"""A job in the background: in a thread of this process, or detached on a scheduler."""

import concurrent.futures
import threading
import time
from abc import ABC, abstractmethod

from gigadenoise._api.request import Request
from gigadenoise._errors import JobError
from gigadenoise._jobs import status
from gigadenoise._jobs.control import Cancelled, Control, Progress
from gigadenoise._jobs.report import Report
from gigadenoise._jobs.runners import background

_POLL_SECONDS = 0.5


def start(request: Request, control: Control, *, detach: bool) -> "Job":
    if detach and (job_id := request.detach()):
        return _DetachedJob(request, job_id)
    return _ThreadJob(background.start(lambda: request.run(control), control), control)


class Job(ABC):
    """A job that `submit` has started."""

    @abstractmethod
    def progress(self) -> Progress:
        """Its `phase`, and the tiles `done` out of `total`, also as a `fraction`."""

    @abstractmethod
    def done(self) -> bool:
        """Whether it has ended, in any way."""

    @abstractmethod
    def result(self, timeout: float | None = None) -> Report:
        """Wait for it. Raises JobError if it failed or was cancelled, or else TimeoutError."""

    @abstractmethod
    def cancel(self) -> None:
        """Stop it, and wait until it has stopped. Its finished tiles are kept."""


class _ThreadJob(Job):
    def __init__(self, future: concurrent.futures.Future[Report], control: Control) -> None:
        self._future, self._control = future, control

    def progress(self) -> Progress:
        if self.done() and self._future.exception() is None:
            return Progress("finished", self.result().tiles, self.result().tiles)
        return self._control.progress

    def done(self) -> bool:
        return self._future.done()

    def result(self, timeout: float | None = None) -> Report:
        return self._future.result(timeout)

    def cancel(self) -> None:
        self._control.cancelled.set()
        concurrent.futures.wait([self._future])


class _DetachedJob(Job):
    """Followed through its target, as the `status` and `cancel` commands do."""

    def __init__(self, request: Request, job_id: str) -> None:
        self._request, self._job_id = request, job_id
        self._target = request.plans[0].target.location

    def progress(self) -> Progress:
        now = status.status(self._target)
        unit = "images" if "images" in now else "tiles"
        return Progress(now.get("phase") or now["state"], now[f"{unit}_done"], now[unit])

    def done(self) -> bool:
        return status.status(self._target)["state"] != "running"

    def result(self, timeout: float | None = None) -> Report:
        deadline = time.monotonic() + (threading.TIMEOUT_MAX if timeout is None else timeout)
        while (now := status.status(self._target))["state"] == "running":
            if time.monotonic() >= deadline:
                raise TimeoutError("The job is still running.")
            time.sleep(_POLL_SECONDS)
        if now["state"] == "cancelled":
            raise Cancelled
        if now["state"] != "finished":
            raise JobError(now["error"] or "The job was interrupted; submit it again to resume.")
        report = background.collect(self._job_id, self._request.connection)
        return report or status.stored_report(self._target)  # type: ignore[return-value]

    def cancel(self) -> None:
        status.cancel(self._target)
