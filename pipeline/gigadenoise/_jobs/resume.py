"""Whether a target's earlier work can be kept, must be refused or may be replaced."""

from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._jobs.failures import refused_if_unable
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.report import plain
from gigadenoise._options import OPTIONS
from gigadenoise._storage.io import files
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.store.lock import require_free
from gigadenoise._storage.store.output import FORMAT_VERSION, read_record
from gigadenoise._storage.store.safety import require_only_a_store
from gigadenoise._storage.store.target import TargetState

_CURE = "add --overwrite to start again, or choose another target"


def review(plan: Plan) -> tuple[TargetState, bool]:
    """Look at the target without writing, and refuse it if need be.

    Also says whether it already holds this very job's result, which then needs no work.
    """
    target = plan.target
    with refused_if_unable(f"look at {target.location}"):
        state = target.state()
        if state.result and not plan.output.overwrite:
            change = _change(plan, state.result)
            if change is None:
                return state, True
            raise InputError(
                f"{target.location} already exists and is the result of another job: {change}. "
                f"Add --overwrite to replace it, or choose another target."
            )
        if state.occupied:
            target.require_replaceable(state)
            if not plan.output.overwrite:
                raise InputError(
                    f"{target.location} already exists; add --overwrite to replace it, "
                    f"or choose another target."
                )
        work_dir = Folder.at(state.work_dir)
        require_free(work_dir)
        resumable_record(plan, work_dir)
    return state, False


def resumable_record(plan: Plan, work_dir: Folder) -> dict[str, Any] | None:
    """The record of the unfinished work that this job continues, or None to start afresh."""
    record = read_record(work_dir)
    change = _change(plan, record) if record else None
    if change and not plan.output.overwrite:
        raise InputError(
            f"{plan.target.location} holds the unfinished work of another job: {change}. "
            f"Use the earlier settings and files to resume it, {_CURE}."
        )
    if change or not record:
        require_only_a_store(work_dir, ours=True)
        return None
    return record


def same_numerics(plan: Plan, record: dict[str, Any], now: dict[str, str]) -> bool:
    """Whether new tiles would match the old. If not, only --overwrite lets the job go on."""
    before = record.get("numerics") or {}
    if before == now or plan.output.overwrite:
        return before == now
    key = "code" if before.get("code") != now["code"] else "arithmetic"
    what = {"code": "gigadenoise", "arithmetic": "a processor or libraries that compute"}[key]
    raise InputError(
        f"The numerics have changed: {plan.target.location} was started with {what} "
        f"{before.get(key)}, and this is {now[key]}. Resume it where it was started, {_CURE}."
    )


def with_defaults(job: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """A recorded job, with the default of each option that is newer than its record."""
    return {name: plain(OPTIONS[name].default) for name in plan.identity if name in OPTIONS} | job


def _change(plan: Plan, record: dict[str, Any]) -> str | None:
    """How a job differs from the recorded one, in words."""
    before = record.get("job")
    if record.get("format") != FORMAT_VERSION or not isinstance(before, dict):
        return "its record is of another version"
    before = with_defaults(before, plan)
    changes = [
        _describe(key, before.get(key), now)
        for key, now in plan.identity.items()
        if before.get(key) != now and not _is_older_fingerprint(plan, key, before.get(key))
    ]
    # A job that leaves the tile size open takes the earlier one.
    if plan.output.tile not in (None, record["layout"]["tile"]):
        changes.append(_describe("tile", record["layout"]["tile"], plan.output.tile))
    return "; ".join(changes[:3]) or None


def _is_older_fingerprint(plan: Plan, role: str, recorded: Any) -> bool:
    """Whether a record is of this very input, from a release that noticed less."""
    if role not in plan.inputs:
        return False
    with files.older_fingerprints():
        return recorded == retrying(plan.inputs[role].fingerprint)


def _describe(key: str, before: Any, now: Any) -> str:
    if key in ("source", "reference"):
        if before and now:
            return f"the {key} has changed"
        return f"it had {'a' if before else 'no'} reference"
    if isinstance(before, dict) or isinstance(now, dict):
        return f"the {key} settings (sigma or noise) have changed"
    before, now = ("not set" if value is None else value for value in (before, now))
    return f"{key} was {before}, and is now {now}"
