"""Checks that other machines can take part in a job."""

import pkgutil
import re
from collections.abc import Callable
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._jobs.cluster.versions import require_our_versions
from gigadenoise._jobs.failures import explained, refused_if_unable
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.reproducibility import installation, numerics_of, release
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.store.lock import Lock

_SHARE = "use a shared file system or object storage, with the same path on every machine"
_ABSENT = re.compile("ImportError|ModuleNotFoundError|AttributeError")


def require_our_release(client: Any) -> None:
    """Refuse a scheduler or worker whose Python, Dask or gigadenoise differs from this one's.

    Functions travel by name only. Nested ones would go as bytecode, which crashes another Python.
    """
    require_our_versions(client)
    with explained("check the cluster"):
        found = _call_everywhere(client, installation)
        if lacking := {who: error for who, error in found.items() if _is_absence(error)}:
            versions = _call_everywhere(client, pkgutil.resolve_name, "gigadenoise:__version__")
            found |= {who: _instead(versions.get(who), error) for who, error in lacking.items()}
    for who, answer in found.items():
        if isinstance(answer, str):  # A worker that is dying need not answer.
            require_release(who, release(), answer)


def _call_everywhere(client: Any, function: Callable[..., str], *arguments: str) -> dict[str, Any]:
    try:
        scheduler = client.run_on_scheduler(function, *arguments)
    except Exception as error:
        if not _is_absence(error):
            raise
        scheduler = error
    workers = client.run(function, *arguments, on_error="return")
    return {"The scheduler": scheduler} | {f"The worker at {at}": workers[at] for at in workers}


def _is_absence(answer: object) -> bool:
    """Dask passes on an error in unpickling as its text alone."""
    return isinstance(answer, Exception) and bool(_ABSENT.search(repr(answer)))


def _instead(version: object, error: Exception) -> str:
    """If it is a part of ours that cannot be found, its files are laid out otherwise."""
    if isinstance(version, str) and "gigadenoise." in str(error):
        return f"gigadenoise {version} (another release)"
    return f"no usable gigadenoise ({error})"


def require_release(who: str, wanted: str, found: str | None = None) -> None:
    """`found` is what `who` has, unless that is this process."""
    found = found or installation()
    if found != f"gigadenoise {wanted}":
        raise InputError(
            f"{who} has {found}, but the job was started with version {wanted}; "
            f"install the same gigadenoise, Python and Dask everywhere."
        )


def check_worker(shared: tuple[Plan, Lock], address: str) -> None:
    """Runs on each worker before its first task."""
    (plan, lock), who = shared, f"The worker at {address}"
    require_same_inputs(plan, who)
    work_dir = lock.folder.location
    with refused_if_unable(f"reach {work_dir} from the worker at {address}"):
        if not lock.is_held():
            raise InputError(f"{who} does not see the target {work_dir}; {_SHARE}.")
    numerics_of(plan)  # All workers load or compile the kernels now, at the same time.


def require_same_inputs(plan: Plan, who: str) -> None:
    for role, image in plan.inputs.items():
        try:
            same = retrying(image.fingerprint) == plan.identity[role]
        except (OSError, InputError):
            same = False
        if not same:
            raise InputError(f"{who} does not see the same {role} {image.name}; {_SHARE}.")
