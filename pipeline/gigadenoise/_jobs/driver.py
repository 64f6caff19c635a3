"""One job from start to end: lock, check, resume, tiles, pyramid, metadata."""

import contextlib
import math
import time
from dataclasses import replace
from typing import Any

import gigadenoise
from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs import resume, sizing, tasks
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explained
from gigadenoise._jobs.numerics import release
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.preflight import Admission, check_worker
from gigadenoise._jobs.report import Report, report_from
from gigadenoise._jobs.runner import Runner
from gigadenoise._jobs.supervision import supervised
from gigadenoise._jobs.tally import Tally
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._storage.image import DamagedDataError
from gigadenoise._storage.store.compression import Compression
from gigadenoise._storage.store.folder import WORK, Folder
from gigadenoise._storage.store.ledger import Ledger
from gigadenoise._storage.store.lock import Lock, holder
from gigadenoise._storage.store.output import (
    FORMAT_VERSION,
    ROOT_FILES,
    Layout,
    OutputStore,
    read_record,
    write_record,
)
from gigadenoise._storage.store.retry import retrying
from gigadenoise._storage.store.target import Survey


def finished_report(plan: Plan) -> Report | None:
    """Refuse a target that the plan may not use. If it holds the plan's result, report that."""
    survey, finished = resume.review(plan)
    return _reuse(plan, survey) if finished else None


def execute(plan: Plan, runner: Runner, control: Control | None = None) -> Report:
    """Run a plan, doing only what an earlier run has not done."""
    control = control or Control()
    survey, finished = resume.review(plan)
    if finished:
        return _reuse(plan, survey)
    home = Folder.at(survey.home)
    with explained(f"write {plan.target.location}"):
        existed, run = home.kind() is not None, None
        try:
            with supervised(home, control) as lock:
                run = _Run(plan, runner, control, lock)
                report = run.complete()
                home = plan.target.install(home)
                _sweep(home, plan)
        except (InputError, DamagedDataError) as error:
            if run and run.leaves_nothing_of_worth and _is_bad_input(error, plan):
                _undo(home, existed)
                raise InputError(str(error)) from None
            raise
        _remove_work_area(home, plan)
    return report


def _reuse(plan: Plan, survey: Survey) -> Report:
    """A job that was killed in its last moment has left its work area to clear away."""
    assert survey.result is not None
    places = [survey.home] if plan.target.format else [plan.target.location, survey.home]
    with contextlib.suppress(OSError):
        for folder in map(Folder.at, places):
            job = (read_record(folder) or {}).get("job", plan.identity)
            if folder.kind(WORK) and job == plan.identity and holder(folder) is None:
                _remove_work_area(folder, plan)
    return report_from(survey.result, str(plan.target.location))


def _sweep(home: Folder, plan: Plan) -> None:
    """Delete the bulk while the lock is held, the ledger first, lest it vouch for lost tiles."""
    Ledger(home).clear()
    if home.location != plan.target.location:
        _empty(home)


def _remove_work_area(home: Folder, plan: Plan) -> None:
    _sweep(home, plan)
    home.remove(WORK if home.location == plan.target.location else "")


def _empty(home: Folder) -> None:
    """Delete all but the lock. The record goes last, so that what is left is known to be ours."""
    names = home.names()
    if {*names} - {WORK}:
        Ledger(home).clear()
        home.remove(f"{WORK}/staged")
        for name in sorted({*names} - {WORK}, key=lambda name: name in ROOT_FILES):
            home.remove(name)


def _is_bad_input(error: Exception, plan: Plan) -> bool:
    """A file that breaks off is unreadable. One bad chunk or tile among many fails the job."""
    return isinstance(error, InputError) or any(
        image.name.partition(" (image ")[0] in str(error)
        and "zarr" not in image.format.lower()
        and (image.sequential or image.block[1] == image.info.shape[-1])
        for image in plan.inputs.values()
    )


def _undo(home: Folder, existed: bool) -> None:
    with contextlib.suppress(OSError):
        _empty(home)
        home.remove(WORK if existed else "")


class _Run:
    def __init__(self, plan: Plan, runner: Runner, control: Control, lock: Lock) -> None:
        self.plan, self.runner, self.control, self.lock = plan, runner, control, lock
        self.home, self.tally = lock.folder, Tally()
        self.warnings: list[str] = []
        self.start = time.perf_counter()
        self.leaves_nothing_of_worth = False
        """Whether bad input, found only now, should take the folder away with it."""

    def complete(self) -> Report:
        plan, control = self.plan, self.control
        if plan.target.survey().home != self.home.location:
            raise InputError(f"Another job has just finished {plan.target.location}; try again.")
        earlier = resume.resumable_record(plan, self.home)
        self.leaves_nothing_of_worth = not {*self.home.names()} - {WORK}
        for note in plan.source.notes:
            self._warn(note)
        admission = Admission(plan, self.lock, release())
        self.runner = self.runner.admitting(check_worker, admission, control)
        work, record = self._begin(earlier)
        control.started.set()
        for role, image in plan.inputs.items():
            if image.sequential:
                self._step(f"reading the {role}", "stage", tasks.stage_input, work, role)
        work = self._with_noise(work, record)
        reused = self._make_tiles(work, 0, resuming=earlier is not None)
        self.leaves_nothing_of_worth = False
        for number in range(1, len(work.store.stages)):
            self._make_tiles(work, number, resuming=earlier is not None)
        return self._finish(work, record, reused)

    def _begin(self, earlier: dict[str, Any] | None) -> tuple[tasks.Work, dict[str, Any]]:
        """Take up the earlier run's record, or start afresh with a new one."""
        plan, memory = self.plan, self.runner.memory_per_thread()
        if earlier and earlier.get("numerics"):
            if resume.same_numerics(plan, earlier, self._numerics()):
                stored = earlier["layout"]
                layout = Layout(
                    **{**stored, "compression": Compression.parse(stored["compression"])}
                )
                sizing.require_fit(plan, layout.tile, memory)
                store = OutputStore(self.home, plan.info, layout)
                work = tasks.Work(plan, self.lock, plan.operation, store, earlier["numerics"])
                return work, {**earlier, "finished": False}
        layout = sizing.choose_layout(plan, memory=memory, shared=self.runner.parallel)
        store = OutputStore(self.home, plan.info, layout)
        tiles = len(store.stages[0].grid)
        numerics = self._numerics() if tiles > 1 else None
        record = {
            "format": FORMAT_VERSION,
            "finished": False,
            "version": gigadenoise.__version__,
            "source": plan.source.name,
            "job": plan.identity,
            "layout": {**vars(layout), "compression": str(layout.compression)},
            "tiles": tiles,
            "numerics": numerics,
            "noise": None,
            "dropped": plan.dropped,
        }
        self.leaves_nothing_of_worth = True
        _empty(self.home)
        write_record(self.home, record, layout.zarr_format)
        return tasks.Work(plan, self.lock, plan.operation, store, numerics), record

    def _numerics(self) -> dict[str, str]:
        return self._step("preparing kernels", "compile", tasks.own_numerics, self.plan, None)

    def _step(self, phase: str, kind: str, task: Any, shared: object, item: object) -> Any:
        """Run one task on its own."""
        self.control.update(phase=phase)
        start = time.perf_counter()
        result = self.runner.call(task, shared, item, self.control)
        self.tally.seconds.update({kind: time.perf_counter() - start})
        return result

    def _with_noise(self, work: tasks.Work, record: dict[str, Any]) -> tasks.Work:
        operation = work.operation
        if not isinstance(operation, Denoise):
            return work
        noise = NoiseModel.from_dict(record["noise"]) if record["noise"] else operation.noise
        if isinstance(noise, str):
            model = self._step("measuring noise", "noise", tasks.fit_source, work, noise)
            record["noise"] = model.to_dict()
            if record["tiles"] > 1:
                write_record(self.home, record, work.store.layout.zarr_format)
            if not any(model.sigma):
                self._warn(
                    "No noise was found where the image was sampled, so it is left as it is."
                )
            noise = model
        record["noise"] = noise.to_dict()
        return replace(work, operation=replace(operation, noise=noise))

    def _make_tiles(self, work: tasks.Work, number: int, *, resuming: bool) -> int:
        """Run the missing tasks of a stage. Returns how many were not missing."""
        total = len(work.store.stages[number].grid)
        finished = self._finished(work, number, total) if resuming else bytearray(total)
        reused = finished.count(1)
        missing = ((number, index) for index in range(total) if not finished[index])
        if number == 0:
            self.control.update(phase=work.operation.phase, done=reused, total=total)
        else:
            self.control.update(phase="building the pyramid")
        for entry in self.runner.map(tasks.make_tile, work, missing, self.control):
            self.tally.add(entry)
            self.leaves_nothing_of_worth = False
            if number == 0:
                self.control.update(done=self.control.progress.done + 1)
        return reused

    def _finished(self, work: tasks.Work, number: int, total: int) -> bytearray:
        finished = bytearray(total)
        for page in work.ledger.finished(str(number)):
            self.control.check()
            needs_sums = number == 0 and self.plan.reference is not None
            entries = work.ledger.entries(str(number), page) if needs_sums else [{}] * len(page)
            for index, entry in zip(page, entries, strict=True):
                if entry is not None and index < total:
                    finished[index] = 1
                    self.tally.add(entry)
        return finished

    def _finish(self, work: tasks.Work, record: dict[str, Any], reused: int) -> Report:
        plan, tiles = self.plan, record["tiles"]
        for role, image in plan.inputs.items():
            if tiles > 1 and retrying(image.fingerprint) != plan.identity[role]:
                raise JobError(f"The {role} changed while the job ran; add --overwrite to redo it.")
        record["finished"] = True
        if plan.reference:
            record["metrics"] = self.tally.metrics(plan.reference.info.dtype, plan.data_range)
        if plan.target.format:
            self._step("writing the file", "export", tasks.export_file, work, record)
        self.control.check()
        self.lock.check()
        self.control.update(phase="finishing")
        if not plan.target.format:
            work.store.finish(record)
        seconds = time.perf_counter() - self.start
        megapixels = math.prod(plan.info.shape) / plan.info.size("c") / 1e6 * (1 - reused / tiles)
        return report_from(
            record,
            str(plan.target.location),
            source=plan.source.name,
            tiles_reused=reused,
            seconds=seconds,
            megapixels_per_second=megapixels / seconds or None,
            task_seconds=dict(self.tally.seconds),
            warnings=tuple(self.warnings),
        )

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self.control.warn(text)
