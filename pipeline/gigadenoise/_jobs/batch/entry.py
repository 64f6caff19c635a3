"""One image of a batch: what it asks for, and running it to a row of the table of results."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.driver import execute, finished_report
from gigadenoise._jobs.failures import DiskFullError, explain
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.report import Report
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.results import COLUMNS, OPTION_COLUMNS
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.turns import in_turns
from gigadenoise._storage.store.lock import SILENCE, BusyError, holder

Row = dict[str, Any]

STOPS_BATCH = "stops_batch"
"""The key that marks a row whose failure the other images would share."""

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Entry:
    item: Item
    name: str
    """The result's path inside the output folder."""
    target: Location
    operation: Denoise
    planner: Callable[[Denoise], Plan]
    """Opens the images and checks them, wherever it is called. It pickles."""
    shares_noise: bool = False

    @property
    def samples(self) -> float:
        """How much work it is. An image of unknown size counts as huge."""
        header = self.item.header
        return math.prod(header.shape) if header and header.shape else math.inf

    def row(self, status: str, **details: Any) -> Row:
        item, settings = self.item, self.operation.settings
        return dict.fromkeys(COLUMNS) | {
            "name": self.name,
            "status": status,
            "source": str(item.source),
            "image": item.image,
            "target": str(self.target),
            "reference": item.reference and str(item.reference),
            **{name: getattr(settings, name) for name in OPTION_COLUMNS},
            "dropped": (),
            "warnings": (),
            **details,
        }

    def failure(self, error: Exception) -> Row:
        failure = explain(error, f"denoise {self.item.source}")
        marks = {STOPS_BATCH: True} if isinstance(failure, DiskFullError) else {}
        return self.row("failed", error=str(failure), **marks)


def run_entries(
    entries: Iterable[tuple[int, Entry]],
    runner: Runner,
    check: Callable[..., None],
    *,
    resuming: bool,
) -> dict[int, Row]:
    """Rows by their entries' keys. One image is computed while the last ones reach the disk.

    `check` raises if the work is no longer wanted. It is given each image's progress.
    """

    def run(index: int, entry: Entry) -> tuple[int, Row]:
        return index, run_entry(entry, runner, Control(check), resuming=resuming)

    def jobs() -> Iterator[Callable[[], tuple[int, Row]]]:
        for index, entry in entries:
            check()
            yield partial(run, index, entry)

    return dict(in_turns(jobs()))


def run_entry(entry: Entry, runner: Runner, control: Control, *, resuming: bool) -> Row:
    """Any failure but a cancellation is this image's alone, and becomes its row."""
    try:
        plan = entry.planner(entry.operation)
        report = _already_replaced(plan) if resuming else None
        return _row_of(entry, report or _execute_in_turn(plan, runner, control))
    except Cancelled:
        raise
    except Exception as error:
        return entry.failure(error)


def _already_replaced(plan: Plan) -> Report | None:
    """A batch with --overwrite that was stopped need not replace its own results again."""
    if plan.output.overwrite:
        with contextlib.suppress(InputError):
            return finished_report(replace(plan, output=replace(plan.output, overwrite=False)))
    return None


def _execute_in_turn(plan: Plan, runner: Runner, control: Control) -> Report:
    """A task of a stopped batch holds its image's lock until it ends the tile that it is on."""
    deadline = time.monotonic() + SILENCE
    with contextlib.suppress(BusyError):
        return execute(plan, runner, control)
    while holder(Folder.at(plan.target.state().work_dir)) and time.monotonic() < deadline:
        control.pause(_POLL_SECONDS)
    return execute(plan, runner, control)


def _row_of(entry: Entry, report: Report) -> Row:
    sizes = dict(zip(report.dims, report.shape, strict=True))
    return entry.row(
        "done" if report.seconds else "skipped",
        noise=report.noise and report.noise.kind,
        sigma=report.sigma,
        input_psnr=report.input_psnr,
        psnr=report.psnr,
        data_range=report.data_range,
        megapixels=math.prod(report.shape) / sizes.get("c", 1) / 1e6,
        seconds=report.seconds,
        dropped=report.dropped,
        warnings=report.warnings,
        removed=report.removed,
        noise_left=report.noise_left,
    )
