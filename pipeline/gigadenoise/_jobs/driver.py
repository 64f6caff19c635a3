"""One job from start to end: look at the target, lock it, work, install the result, tidy up."""

import contextlib
from dataclasses import replace

from gigadenoise._errors import DamagedDataError, InputError, JobError, LossyConversionError
from gigadenoise._jobs import resume
from gigadenoise._jobs.carrying import warnings_if_outdated
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.failures import BrokenFileError, DiskFullError, InputChangedError, explained
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.report import Report
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._jobs.status import recorded_report, supervised
from gigadenoise._jobs.steps import Steps
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.turns import give_way
from gigadenoise._storage.store.ledger import Ledger
from gigadenoise._storage.store.lock import holder
from gigadenoise._storage.store.output import empty, read_record
from gigadenoise._storage.store.target import TargetState
from gigadenoise._storage.store.working_copy import WORKING_COPIES


def finished_report(plan: Plan) -> Report | None:
    """Refuse a target that the plan may not use. If it holds the plan's result, report that."""
    state, finished = resume.review(plan)
    return _reuse(plan, state) if finished else None


def execute(
    plan: Plan, runner: Runner, control: Control | None = None, kind: type[Steps] = Steps
) -> Report:
    """Run a plan, doing only what an earlier run has not done."""
    control = control or Control()
    state, finished = resume.review(plan)
    if finished:
        return _reuse(plan, state)
    work_dir = Folder.at(state.work_dir)
    steps = None
    try:
        with explained(f"write {plan.target.location}"):
            existed = work_dir.kind() is not None
            with supervised(work_dir, control, heartbeat=runner.parallel) as lock:
                steps = kind(plan, runner, control, lock)
                report = steps.complete(state)
                give_way()
                if state.occupied and (now := plan.target.state()).occupied:
                    plan.target.require_replaceable(now)  # It may have gained labels meanwhile.
                work_dir = plan.target.install(work_dir)
                _sweep(work_dir, plan)
            _remove_work_area(work_dir, plan)
    except (InputError, JobError) as error:
        # Bad input leaves nothing behind, unless that would cost finished work.
        if isinstance(error, InputError | BrokenFileError) and steps and not steps.has_work_to_keep:
            with contextlib.suppress(OSError):
                empty(work_dir)
                if not (control.detached and control.started.is_set()):
                    work_dir.remove(WORK if existed else "")
            raise InputError(str(error)) from None
        if steps is None or not steps.has_begun or isinstance(error, Cancelled):
            raise
        raise _with_advice(error) from None
    return report


def _with_advice(error: Exception) -> JobError:
    advice = " Finished tiles are kept: run the same command again to resume."
    has_own_advice = isinstance(error, DamagedDataError | InputChangedError | LossyConversionError)
    kind = DiskFullError if isinstance(error, DiskFullError) else JobError
    failure = kind(f"{error}{'' if has_own_advice else advice}")
    failure.__dict__.update(vars(error))
    return failure


def _reuse(plan: Plan, state: TargetState) -> Report:
    """A job that was killed in its last moment has left its work area to clear away."""
    assert state.result is not None
    places = [state.work_dir] if plan.target.format else [plan.target.location, state.work_dir]
    with contextlib.suppress(OSError):
        for folder in map(Folder.at, places):
            job = resume.with_defaults((read_record(folder) or {}).get("job", plan.identity), plan)
            if folder.kind(WORK) and job == plan.identity and holder(folder) is None:
                _sweep(folder, plan)
                _remove_work_area(folder, plan)
    report = recorded_report(state.result, plan.target.location)
    return replace(report, warnings=report.warnings + warnings_if_outdated(plan, state.result))


def _sweep(work_dir: Folder, plan: Plan) -> None:
    """Delete the bulk while the lock is held, the ledger first, lest it vouch for lost tiles."""
    if work_dir.location == plan.target.location:
        Ledger(work_dir).clear()
        work_dir.remove(WORKING_COPIES)
    else:
        empty(work_dir)


def _remove_work_area(work_dir: Folder, plan: Plan) -> None:
    work_dir.remove(WORK if work_dir.location == plan.target.location else "")
