"""A call of `run`, `submit` or a command, checked in full and ready to be carried out."""

import contextlib
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gigadenoise._api.checks import denoising, locate
from gigadenoise._api.planning import input_locations, plan, plan_all, plan_plate
from gigadenoise._declaring import build
from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.driver import execute, finished_report
from gigadenoise._jobs.operations import Operation
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.plate import PlatePlan, PlateSteps, finished_plate
from gigadenoise._jobs.report import Report
from gigadenoise._jobs.runners import background
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._jobs.runners.preflight import require_same_inputs
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._jobs.status import gathered
from gigadenoise._jobs.steps import Steps
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._options import Options, PathOrUrl
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.store.safety import require_apart


@dataclass(frozen=True)
class Request:
    plans: list[Plan]
    finished: list[Report | None]
    """For each plan, its report if an earlier run has done it all."""
    connection: Connection
    combined: Report | None
    """With `image="all"`, the report that gathers those of the images."""
    save_noise: PathOrUrl | None
    started: float

    @property
    def is_plate(self) -> bool:
        """Its progress then counts images, not tiles."""
        return isinstance(self.plans[0], PlatePlan)

    def run(self, control: Control) -> Report:
        reports = [report for report in self.finished if report]
        for warning in (text for report in reports for text in report.warnings):
            control.warn(warning)
        if None in self.finished:
            with self.connection.open() as runner:
                pairs = zip(self.finished, self.plans, strict=True)
                reports = [done or _execute(one, runner, control) for done, one in pairs]
        report = self._gather(reports)
        if self.save_noise is not None and (noise := _only_image(report).noise):
            try:
                noise.save(self.save_noise)
            except InputError as error:
                raise JobError(f"{error} The result itself is finished.") from None
        return report

    def _gather(self, reports: list[Report]) -> Report:
        seconds = time.perf_counter() - self.started
        if self.combined is None:
            [report] = reports
            speed = report.megapixels_per_second
            speed = speed and speed * report.seconds / seconds
            return replace(report, seconds=seconds, megapixels_per_second=speed)
        return gathered(self.combined, reports, seconds=seconds)

    def detach(self) -> str | None:
        """Returns the job's id, or None if an earlier run has left nothing to do."""
        if self.save_noise is not None:
            raise InputError("A detached job cannot save its noise model here; `status` shows it.")
        if self.combined is not None:
            raise InputError(
                "To detach all of a source's images, use `gigadenoise batch --detach`."
            )
        self.connection.require_lasting()
        if self.finished[0]:
            return None
        return background.detach(partial(_run_on_scheduler, self.plans[0]), self.connection)


def _run_on_scheduler(job: Plan, runner: Runner, control: Control) -> Report:
    require_same_inputs(job.parts[0] if isinstance(job, PlatePlan) else job, "The scheduler")
    return _execute(job, runner, control)


def _execute(job: Plan, runner: Runner, control: Control) -> Report:
    return execute(job, runner, control, PlateSteps if isinstance(job, PlatePlan) else Steps)


def _only_image(report: Report) -> Report:
    """A plate may have just one field."""
    return report.images[0] if report.images else report


def prepare(
    source: PathOrUrl,
    target: PathOrUrl,
    given: Mapping[str, Any],
    operation: Operation | None = None,
) -> Request:
    """`given` holds the options by name. With no operation, they describe denoising."""
    started, options = time.perf_counter(), build(Options, given)
    operation, connection = operation or denoising(options), build(Connection, given)
    places = input_locations(source, options)
    origin, place = places["source"], locate(target, "target", options.storage_options)
    if isinstance(options.noise, str | os.PathLike) and options.noise not in KINDS:
        require_apart(place, Location(options.noise), "noise model")

    combined, plate = None, plan_plate(origin, place, operation, options)
    is_several = options.image == "all" or (plate and len(plate.fields) > 1)
    if is_several and options.save_noise is not None:
        raise InputError("Each image has its own noise model; pick one image to save it.")
    if options.image == "all":
        plans = plan_all(origin, place, operation, options)
        combined = Report(source=str(origin), target=str(place))
    else:
        plans = [plate or plan(origin, place, operation, options)]
    finished = [finished_plate(plate)] if plate else list(map(finished_report, plans))
    check_noise_file(options, places | {"target": place}, finished[0] and _only_image(finished[0]))
    return Request(plans, finished, connection, combined, options.save_noise, started)


def check_noise_file(options: Options, others: dict[str, Location], done: Report | None) -> None:
    """`done` is the report of the finished job, whose own model may be there already."""
    if options.save_noise is None:
        return
    file = Location(options.save_noise)
    if not file.is_local or not Path(file.parent.url).is_dir():
        raise InputError(
            f"The noise model cannot be saved to {file}; give a file in a local folder."
        )
    for role, other in others.items():
        require_apart(file, other, role, "noise model")
    if not os.path.lexists(file.url):
        return
    with contextlib.suppress(InputError):
        model = NoiseModel.load(file.url)
        is_own = done and done.noise and done.noise.to_dict() == model.to_dict()
        if is_own or options.output.overwrite:
            return
    raise InputError(
        f"{file} already exists; choose another file. --overwrite replaces only a noise model."
    )
