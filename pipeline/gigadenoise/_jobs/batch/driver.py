"""A batch from start to end: lock the output folder, run every image, write the tables."""

import contextlib
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs.batch.dispatch import dispatch
from gigadenoise._jobs.batch.entry import STOPS_BATCH, Entry, Row
from gigadenoise._jobs.batch.shared_noise import with_shared_noise
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explained, refused_if_unable
from gigadenoise._jobs.report import plain
from gigadenoise._jobs.runners.dask_runner import DaskRunner
from gigadenoise._jobs.status import BATCH_TOPIC, ending_of, supervised
from gigadenoise._storage.collection import state
from gigadenoise._storage.collection.naming import Names
from gigadenoise._storage.collection.results import write_results
from gigadenoise._storage.io import access
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.stack.slices import Slices
from gigadenoise._storage.store.lock import HEARTBEAT, Lock


@dataclass(frozen=True)
class Batch:
    """Checked, and ready to run here or on a scheduler."""

    entries: list[Entry]
    names: Names
    output: Location
    overwrite: bool
    warnings: list[str]


def execute_batch(batch: Batch, runner: DaskRunner, control: Control) -> dict[str, Any]:
    """Returns the summary. Its "results" are the rows, in the order of the entries."""
    folder = Folder.at(batch.output)
    a_source = next((entry.item.source for entry in batch.entries if not entry.item.error), None)
    with refused_if_unable(f"look at {batch.output}"):
        existed, resuming = folder.kind() is not None, folder.kind(WORK) is not None
    with explained(f"write to {batch.output}"):
        with supervised(folder, control) as lock:
            try:
                runner = runner.with_worker_check(_check_worker, (lock, a_source), control)
            except InputError:
                if not resuming:
                    _leave_no_trace(folder, existed)
                raise
            summary = _Run(batch, control).complete(runner, lock, resuming)
        folder.remove(WORK)
    return summary


def _leave_no_trace(folder: Folder, existed: bool) -> None:
    with contextlib.suppress(OSError):
        folder.remove(WORK)
        if not existed and folder.location.is_local:
            Path(folder.location.url).rmdir()


def _check_worker(shared: tuple[Lock, Location | None], address: str) -> None:
    lock, source = shared
    who, cure = f"The worker at {address}", "use the same shared storage on every machine"
    if not lock.is_held():
        raise InputError(f"{who} does not see the output {lock.folder.location}; {cure}.")
    source = source.members[0] if isinstance(source, Slices) else source
    if source and access.status(source) is None:
        raise InputError(f"{who} does not see the source {source}; {cure}.")


class _Run:
    def __init__(self, batch: Batch, control: Control) -> None:
        self.batch, self.control = batch, control
        self.rows = [entry.row("pending") for entry in batch.entries]
        self.counts: Counter[str] = Counter()
        self.noise: dict[str, Any] | None = None
        self.start = self.recorded = time.perf_counter()

    def complete(self, runner: DaskRunner, lock: Lock, resuming: bool) -> dict[str, Any]:
        self.batch.names.save()
        self._record_progress()
        self.control.started.set()
        try:
            self._run_images(runner, lock, resuming)
        except BaseException as error:
            with contextlib.suppress(Exception):  # The disk may be full, or the storage gone.
                self._conclude(*ending_of(error, "finish the batch"))
            raise
        failed, total = self.counts["failed"], len(self.rows)
        error_text = f"{failed} of {total} images failed." if failed else None
        return self._conclude("failed" if failed else "finished", error_text)

    def _run_images(self, runner: DaskRunner, lock: Lock, resuming: bool) -> None:
        batch, control = self.batch, self.control
        entries, model = with_shared_noise(
            batch.entries, batch.output, runner, control, refit=batch.overwrite
        )
        self.noise = model.to_dict() if model else None
        control.update(phase="denoising", done=0, total=len(entries))
        sound = {index: entry for index, entry in enumerate(entries) if not entry.item.error}
        unreadable = ((index, entry) for index, entry in enumerate(entries) if index not in sound)
        self._add({index: one.row("failed", error=one.item.error) for index, one in unreadable})
        with contextlib.closing(dispatch(sound, runner, control, lock, resuming=resuming)) as ends:
            for rows in ends:
                fatal = [row["error"] for row in rows.values() if row.pop(STOPS_BATCH, False)]
                self._add(rows)
                if fatal:
                    raise JobError(fatal[0])

    def _add(self, rows: dict[int, Row]) -> None:
        for index, row in rows.items():
            self.rows[index] = row
            self.counts[row["status"]] += 1
            if row["error"]:
                self.control.warn(f"{row['name']} failed: {row['error']}")
        self.control.update(done=self.counts.total())
        if time.perf_counter() - self.recorded > HEARTBEAT:
            with contextlib.suppress(OSError):
                self._record_progress()

    def _status(self, outcome: str, error: str | None = None) -> dict[str, Any]:
        return {
            "state": outcome,
            "error": error,
            "target": str(self.batch.output),
            "images": len(self.rows),
            "images_done": self.counts["done"] + self.counts["skipped"],
            "images_skipped": self.counts["skipped"],
            "images_failed": self.counts["failed"],
        }

    def _record_progress(self) -> None:
        self.recorded = time.perf_counter()
        state.remember(self.batch.output, BATCH_TOPIC, self._status("running"))

    def _conclude(self, outcome: str, error: str | None) -> dict[str, Any]:
        seconds = time.perf_counter() - self.start
        megapixels = sum(row["megapixels"] for row in self.rows if row["status"] == "done")
        status = self._status(outcome, error) | {
            "seconds": seconds,
            "megapixels_per_second": megapixels / seconds or None,
        }
        details = {"noise": self.noise, "warnings": self.batch.warnings, "results": self.rows}
        tables = write_results(self.batch.output, self.rows, plain(status | details))
        state.remember(self.batch.output, BATCH_TOPIC, status | tables)
        return status | tables | details
