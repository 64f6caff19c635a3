"""How a job or a batch tells of its state, so that any machine can see it and stop it."""

import contextlib
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.failures import explain, refused_if_unable
from gigadenoise._jobs.report import Report, report_from
from gigadenoise._storage.collection import state
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.store.ledger import Ledger
from gigadenoise._storage.store.lock import HEARTBEAT, SILENCE, Lock, acquire, holder
from gigadenoise._storage.store.output import FORMAT_VERSION, read_record
from gigadenoise._storage.store.safety import FIELDS
from gigadenoise._storage.store.target import Target

BATCH_TOPIC = "status"
"""What a batch keeps its counts under, in the state of its output folder."""

_POLL = HEARTBEAT / 10
_BEFORE_TILES = ("preparing kernels", "measuring noise")
_OF_ONE_RUN = {"tiles_reused", "seconds", "megapixels_per_second", "task_seconds", "images"}
_CANCEL = f"{WORK}/cancel"
"""Holds the token of the lock whose job is asked to stop."""
_OUTCOME = f"{WORK}/outcome.json"
"""Why the last run stopped short."""


@contextlib.contextmanager
def supervised(folder: Folder, control: Control, *, heartbeat: bool = True) -> Iterator[Lock]:
    """Refuses a folder that another job holds. An error is recorded there for `status`.

    A small job inside a batch needs no `heartbeat`: the batch has its own.
    """

    def pause(seconds: float) -> None:
        control.update(phase="waiting to see whether the last job still runs")
        control.pause(seconds)

    with refused_if_unable(f"write to {folder.location}"):
        lock = acquire(folder, pause)
    stop = threading.Event()
    heart = threading.Thread(target=_beat, args=(lock, control, stop), daemon=True)
    earlier = None
    try:
        if earlier := folder.read_json(_OUTCOME):
            folder.remove(_OUTCOME)
        if heartbeat:
            heart.start()
        yield lock
    except BaseException as error:
        _record_failure(lock, control, error, earlier)
        raise
    finally:
        stop.set()
        if heart.is_alive():
            heart.join(HEARTBEAT)
        lock.release()


def _beat(lock: Lock, control: Control, stop: threading.Event) -> None:
    while not stop.wait(HEARTBEAT):
        with contextlib.suppress(Exception):  # Lasting trouble with storage stops the tasks too.
            if lock.folder.read(_CANCEL) == lock.token.encode():
                control.cancelled.set()
            if lock.is_held() and not stop.is_set():
                lock.renew(asdict(control.progress))


def ending_of(error: BaseException, doing: str) -> tuple[str, str | None]:
    """The state in which an error leaves a job, and its message."""
    if isinstance(error, Exception) and not isinstance(error, Cancelled):
        return "failed", str(explain(error, doing))
    return "cancelled", None


def _record_failure(
    lock: Lock, control: Control, error: BaseException, earlier: dict[str, Any] | None
) -> None:
    ending, message = ending_of(error, "finish the job")
    is_refusal = isinstance(error, InputError) and not control.started.is_set()
    ended = {"state": ending, "error": message, "progress": asdict(control.progress)}
    if not (outcome := earlier if is_refusal else ended):  # A refusal leaves the folder as it was.
        return
    with contextlib.suppress(Exception):  # The disk may be full, or the storage gone.
        folder = Folder.at(lock.folder.location, HEARTBEAT)
        if Lock(folder, lock.key, lock.token).is_held():
            folder.write_json(_OUTCOME, outcome)


def status(location: Location) -> dict[str, Any]:
    """`state` is running, finished, failed, cancelled, or interrupted if the job was killed."""
    with refused_if_unable(f"look at {location}"):
        # A job that ends between two looks would seem to have been killed.
        answer = _look(location)
        if answer is None or answer["state"] == "interrupted":
            answer = _look(location)
    if answer is None:
        raise InputError(f"No gigadenoise job has written to {location}; give a job's target.")
    return answer


def _look(location: Location) -> dict[str, Any] | None:
    target = _target(location)
    if not target.format and (batch := _batch_status(location)):
        return batch
    work_dir = _work_dir(target)
    live = holder(work_dir) if work_dir else None
    report = stored_report(location)
    record = read_record(work_dir) if work_dir else None
    outcome = {"state": "running", **live} if live else work_dir and work_dir.read_json(_OUTCOME)
    is_leftover = (
        work_dir is None or work_dir.location == target.location or not (record or outcome)
    )
    if report and not live and is_leftover:
        return {"state": "finished", "tiles_done": report.tiles, **lasting_facts(report)}
    if work_dir is None:
        return None
    outcome = outcome or {}
    progress = outcome.get("progress") or {}
    done = progress.get("done", 0)
    if record and not (live and progress.get("total")):
        done = Ledger(work_dir).count("0")
    phase = progress.get("phase")
    if done and phase in _BEFORE_TILES:  # The ledger is newer than the last heartbeat.
        phase = "making tiles"
    counts = {"tiles": (record or {}).get("tiles", progress.get("total", 0)), "tiles_done": done}
    if fields := (record or {}).get(FIELDS):
        if not live:
            done = sum(map(_is_finished, _field_records(fields, work_dir.location)))
        counts = {"tiles": 0, "tiles_done": 0, "images": len(fields), "images_done": done}
    return {
        "state": outcome.get("state", "interrupted"),
        "target": str(location),
        "phase": phase,
        **counts,
        "host": outcome.get("host"),
        "error": outcome.get("error"),
        "work_folder": None if work_dir.location == target.location else str(work_dir.location),
        "earlier_result": work_dir.location != target.location and target.state().occupied,
    }


def _batch_status(location: Location) -> dict[str, Any] | None:
    """Like a job's status, counting images. None if no batch has written to the folder."""
    # The lock is looked at first: a batch records its end before it lets go.
    folder = Folder.at(location)
    live = holder(folder)
    status = state.recall(location, BATCH_TOPIC)
    if not status:
        return None
    status["target"] = str(location)
    if live:
        phase = (live.get("progress") or {}).get("phase")
        return {**status, "state": "running", "phase": phase, "host": live.get("host")}
    if outcome := folder.read_json(_OUTCOME):  # It may have stopped before it recorded anything.
        return {**status, "state": outcome.get("state"), "error": outcome.get("error")}
    return {**status, "state": "interrupted"} if status.get("state") == "running" else status


def stored_report(location: Location) -> Report | None:
    record = _target(location).state().result
    usable = record and record.get("format") == FORMAT_VERSION and "job" in record
    return recorded_report(record, location) if record and usable else None


def recorded_report(record: dict[str, Any], location: Location) -> Report:
    """The report of a finished image or plate."""
    if FIELDS not in record:
        return report_from(record, str(location))
    plate = Report(source=record["source"], target=str(location), dropped=tuple(record["dropped"]))
    return gathered(plate, field_reports(record, location, location))


def field_reports(plate: dict[str, Any], store: Location, target: Location) -> list[Report]:
    """Those of the plate that lies in `store`, and is or will be at `target`."""
    reports = []
    for path, record in zip(plate[FIELDS], _field_records(plate[FIELDS], store), strict=True):
        if not _is_finished(record):
            raise InputError(f"{store / path} is gone; add --overwrite to redo the plate.")
        reports.append(report_from(record, str(target / path)))
    return reports


def _field_records(fields: list[str], store: Location) -> list[dict[str, Any]]:
    return Folder.at(store).each(lambda path: read_record(Folder.at(store / path)) or {}, fields)


def _is_finished(record: dict[str, Any]) -> bool:
    return record.get("finished") is True


def gathered(whole: Report, images: Sequence[Report], **more: Any) -> Report:
    """The report of several images."""
    return replace(
        whole,
        method=images[0].method,
        preset=images[0].preset,
        tiles=sum(report.tiles for report in images),
        tiles_reused=sum(report.tiles_reused for report in images),
        images=tuple(images),
        **more,
    )


def lasting_facts(report: Report) -> dict[str, Any]:
    """A stored report without the fields that tell of one run, which a result does not record."""
    return {key: value for key, value in report.to_dict().items() if key not in _OF_ONE_RUN}


def cancel(location: Location) -> dict[str, Any]:
    """Ask the job to stop, wait until it has, and return its status."""
    with refused_if_unable(f"cancel the job at {location}"):
        work_dir = _work_dir(_target(location))
        live = holder(work_dir) if work_dir else None
        if work_dir and live:
            try:
                work_dir.write(_CANCEL, live["token"].encode())
            except FileNotFoundError:  # It has just finished.
                return status(location)
            deadline = time.monotonic() + 2 * SILENCE
            while holder(work_dir) and time.monotonic() < deadline:
                time.sleep(_POLL)
            if holder(work_dir) is None:
                work_dir.remove(_CANCEL)
    return status(location)


def _target(location: Location) -> Target:
    try:
        return Target.at(location)
    except InputError:  # A batch's folder may have any name.
        return Target(location, None)


def _work_dir(target: Target) -> Folder | None:
    """The folder with the work area of the latest job, if that has not been cleared away."""
    folders = map(Folder.at, (target.beside, target.location))
    return next((folder for folder in folders if folder.kind(WORK) == "directory"), None)
