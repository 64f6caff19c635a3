"""The steps of a job that holds its lock: check, resume, noise, tiles, pyramid, metadata."""

import itertools
import math
import time
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gigadenoise
from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs import resume, sizing, tasks
from gigadenoise._jobs.bands import has_many_bands
from gigadenoise._jobs.carrying import carry
from gigadenoise._jobs.channels import copied_channels
from gigadenoise._jobs.compare import scale_warnings
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.failures import ClusterLostError, InputChangedError
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.report import Report, report_from
from gigadenoise._jobs.reproducibility import numerics_of
from gigadenoise._jobs.runners.preflight import check_worker
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._jobs.sampling import unjudged
from gigadenoise._jobs.tally import Tally, timed
from gigadenoise._jobs.tiles import Pass, intact_tiles, make_tiles
from gigadenoise._numerics import type_limits
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._storage import writers
from gigadenoise._storage.io.folder import WORK
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.store.lock import Lock
from gigadenoise._storage.store.output import (
    FORMAT_VERSION,
    Layout,
    OutputStore,
    empty,
    write_record,
)
from gigadenoise._storage.store.target import TargetState


class Steps:
    def __init__(self, plan: Plan, runner: Runner, control: Control, lock: Lock) -> None:
        self.plan, self.runner, self.control, self.lock = plan, runner, control, lock
        self.work_dir, self.tally = lock.folder, Tally()
        self.warnings: list[str] = []
        self.start = time.perf_counter()
        self.has_begun = False
        self._has_earlier_work = self.work_dir.names() != [WORK]
        self._has_made_a_tile = False

    @property
    def has_work_to_keep(self) -> bool:
        """Whether the folder holds anything from before this run, or a tile for the next one."""
        return self._has_earlier_work or self._has_made_a_tile

    def complete(self, state: TargetState) -> Report:
        plan, control = self.plan, self.control
        if self._has_earlier_work or self.work_dir.location != plan.target.location:
            self._require_unchanged(state)
        earlier = resume.resumable_record(plan, self.work_dir) if self._has_earlier_work else None
        self._warn(*plan.source.warnings, *scale_warnings(plan.source, plan.reference))
        self._warn(
            *plan.operation.remarks(plan.info), *writers.remarks(plan.info, plan.target.format)
        )
        self.runner = self.runner.with_worker_check(check_worker, (plan, self.lock), control)
        work, record = self._begin(earlier)
        self.has_begun = True
        control.started.set()
        for role, image in plan.inputs.items():
            if image.sequential:
                self._step(f"reading the {role}", "stage", tasks.copy_input, work, role)
        work = self._with_noise(work, record)
        if work.is_single:
            control.update(phase=plan.operation.phase, done=0, total=1)
            self.tally.add(self.runner.call(tasks.make_whole, work, record, control))
            control.update(done=1)
            return self._finish(work, record, reused=0)
        reused = self._make_tiles(work, 0, resuming=earlier is not None)
        for number in range(1, len(work.store.passes)):
            self._make_tiles(work, number, resuming=earlier is not None)
        for role, image in plan.inputs.items():
            if retrying(image.fingerprint) != plan.identity[role]:
                raise InputChangedError(
                    f"The {role} changed while the job ran; add --overwrite to redo it."
                )
        if isinstance(operation := work.plan.operation, Denoise):
            self.tally.add({"verdict": self._verdict(work, operation)})
        if plan.target.format:
            finished = tasks.finished_record(plan, record, self.tally)
            self._step("writing the file", "export", tasks.export_file, work, finished)
        return self._finish(work, record, reused)

    def _require_unchanged(self, state: TargetState) -> None:
        """Another job may have come and gone since the target was looked at."""
        now = self.plan.target.state()
        if (now.work_dir, now.occupied) != (state.work_dir, state.occupied):
            raise InputError(
                f"Another job has just written {self.plan.target.location}; try again."
            )

    def _begin(self, earlier: dict[str, Any] | None) -> tuple[tasks.Work, dict[str, Any]]:
        """Take up the earlier run's record, or start afresh with a new one."""
        plan = self.plan
        if earlier and self._can_resume(earlier):
            layout = Layout.from_record(earlier["layout"])
            sizing.require_fit(plan, layout.tile, layout.thickness, self.runner.memory_per_thread())
            store = OutputStore(self.work_dir, plan.info, layout)
            work = tasks.Work(plan, self.lock, store, earlier["numerics"])
            return work, {**earlier, "finished": False}
        work, laid_out = self._lay_out(plan)
        record = {
            "format": FORMAT_VERSION,
            "finished": False,
            "version": gigadenoise.__version__,
            "source": plan.source.name,
            "job": plan.identity,
            **laid_out,
            "noise": None,
            "dropped": plan.dropped,
        }
        if self._has_earlier_work:
            empty(self.work_dir)
            self._has_earlier_work = False
        self._write(work, record)
        return work, record

    def _lay_out(self, plan: Plan) -> tuple[tasks.Work, dict[str, Any]]:
        """Work with tiles that suit the workers, and what the record says of them."""
        memory = self.runner.memory_per_thread()
        layout = sizing.choose_layout(plan, memory=memory, shared=self.runner.parallel)
        store = OutputStore(self.work_dir, plan.info, layout)
        tiles = len(store.passes[0].grid)
        numerics = self._numerics("preparing kernels") if tiles > 1 else None
        entries = {"layout": layout.to_record(), "tiles": tiles, "numerics": numerics}
        return tasks.Work(plan, self.lock, store, numerics), entries

    def _write(self, work: tasks.Work, record: dict[str, Any]) -> None:
        if not work.is_single:
            write_record(self.work_dir, record, work.store.layout.zarr_format)

    def _can_resume(self, earlier: dict[str, Any]) -> bool:
        if not earlier.get("numerics"):  # A job of one tile.
            return False
        return resume.same_numerics(self.plan, earlier, self._numerics("resuming"))

    def _numerics(self, phase: str) -> dict[str, str]:
        return self._step(phase, "compile", numerics_of, self.plan, None)

    def _step(self, phase: str, kind: str, task: Any, shared: object, item: object) -> Any:
        """Run one task on its own. `kind` is its key in the report's `task_seconds`."""
        self.control.update(phase=phase)
        with timed(self.tally.seconds, kind):
            return self.runner.call(task, shared, item, self.control)

    def _with_noise(self, work: tasks.Work, record: dict[str, Any]) -> tasks.Work:
        """The work, with a model in place of a kind of noise that was still to be fitted."""
        operation = work.plan.operation
        if not isinstance(operation, Denoise):
            return work
        if isinstance(operation.noise, str) and record["noise"]:
            operation = operation.with_fitted(NoiseModel.from_dict(record["noise"]))
        elif isinstance(operation.noise, str):
            work, operation = self._fit_noise(work, record, operation)
        record["noise"] = operation.model.to_dict()
        if has_many_bands(operation, work.plan.source.info):
            fit = tasks.fit_source_spectra
            operation = self._step("finding the spectra", "noise", fit, work, operation)
        return replace(work, plan=replace(work.plan, operation=operation))

    def _fit_noise(
        self, work: tasks.Work, record: dict[str, Any], asked: Denoise
    ) -> tuple[tasks.Work, Denoise]:
        model = self._step("measuring noise", "noise", tasks.fit_source, work, asked)
        operation = asked.with_fitted(model)
        if work.store.layout.along:  # The memory that a stack's halo takes depends on the noise.
            work, laid_out = self._lay_out(replace(work.plan, operation=operation))
            record |= laid_out
        self._write(work, record | {"noise": model.to_dict()})
        info = work.plan.info
        if not any(model.sigma) and len(copied_channels(asked.settings, info)) < info.size("c"):
            self._warn("No noise was found where the image was sampled, so it is left as it is.")
        return work, operation

    def _verdict(self, work: tasks.Work, operation: Denoise) -> dict[str, Any]:
        try:
            return self._step("checking the result", "check", tasks.judge_result, work, operation)
        except (Cancelled, ClusterLostError):
            raise
        except JobError as error:  # Such as a worker that dies of it.
            return unjudged(error)

    def _make_tiles(self, work: tasks.Work, number: int, *, resuming: bool) -> int:
        """Make the missing tiles of a pass. Returns how many were not missing."""
        total = len(work.store.passes[number].grid)
        missing = self._missing(work, number, total) if resuming else range(total)
        reused = total - len(missing)
        if number == 0:
            self.control.update(phase=self.plan.operation.phase, done=reused, total=total)
        else:
            self.control.update(phase="building the pyramid")
        made = self.runner.map_bundles(make_tiles, Pass(work, number), missing, self.control)
        for count, tally in made:
            self.tally.merge(tally)
            self._has_made_a_tile = True
            if number == 0:
                self.control.update(done=self.control.progress.done + count)
        return reused

    def _missing(self, work: tasks.Work, number: int, total: int) -> Sequence[int]:
        """The tiles that the ledger lacks, and those whose files are not as it says."""
        self.control.update(phase="checking the finished tiles")
        is_missing, pages = bytearray([1]) * total, work.ledger.pages(str(number))
        with timed(self.tally.seconds, "check"):
            for entries in self.runner.map_bundles(intact_tiles, work, pages, self.control):
                for index, entry in entries.items():
                    if index < total and is_missing[index]:
                        is_missing[index] = 0
                        self.tally.add(entry)
        return array("q", itertools.compress(range(total), is_missing))

    def _finish(self, work: tasks.Work, record: dict[str, Any], reused: int) -> Report:
        plan, tiles = self.plan, record["tiles"]
        record = tasks.finished_record(plan, record, self.tally)
        self._warn(*type_limits.describe(self.tally.lost, plan.info.dtype))
        self._warn(*record.get("verdict", {}).get("warnings", ()))
        self.control.check()
        self.lock.check()
        self.control.update(phase="finishing")
        if not plan.target.format:
            record = carry(plan, self.lock, record, self.runner, self.control)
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

    def _warn(self, *texts: str) -> None:
        self.warnings += texts
        for text in texts:
            self.control.warn(text)
