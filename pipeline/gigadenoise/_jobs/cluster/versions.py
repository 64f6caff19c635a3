"""Whether a cluster has our Python and Dask. Asking sends no code, which another could die of."""

import asyncio
import contextlib
import json
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs.failures import explained

_NAMES = {"python": "Python", "dask": "Dask", "distributed": "distributed"}
_SECONDS_TO_ANSWER = 10


def own_versions() -> dict[str, str]:
    from distributed.versions import get_versions

    return _series(get_versions())


def require_our_versions(client: Any) -> None:
    with explained("check the cluster"):
        found = client.get_versions()
    _require_same("The scheduler", found["scheduler"])
    for address, report in found["workers"].items():
        _require_same(f"The worker at {address}", report)


def require_our_versions_for_arrays() -> None:
    """Of the cluster that Dask arrays would be computed on now, if any."""
    if "distributed" not in sys.modules:
        return
    from dask.base import get_scheduler

    with contextlib.suppress(RuntimeError, JobError):  # Dask itself reports a missing cluster.
        client = getattr(get_scheduler(), "__self__", None)
        if isinstance(client, sys.modules["distributed"].Client) and not client.asynchronous:
            require_our_versions(client)


def require_our_versions_at(place: Any, options: Mapping[str, Any]) -> None:
    """Of a scheduler that a `Client(place, **options)` could not talk to. It may not answer."""
    from distributed import Security, rpc

    async def ask() -> Any:
        address = getattr(place, "scheduler_address", place)
        address = address or json.loads(Path(options["scheduler_file"]).read_bytes())["address"]
        security = options.get("security") or getattr(place, "security", None) or Security()
        async with rpc(address, connection_args=security.get_connection_args("client")) as remote:
            return await asyncio.wait_for(remote.versions(), _SECONDS_TO_ANSWER)

    with ThreadPoolExecutor(1) as thread:  # This one may have an event loop, as in a notebook.
        answer = thread.submit(asyncio.run, ask())
    if not answer.exception():
        _require_same("The scheduler", answer.result())


def _series(report: Mapping[str, Any]) -> dict[str, str]:
    """Versions without their third number, which changes neither bytecode nor Dask's messages."""
    packages = report["packages"]
    return {name: ".".join(str(packages.get(key)).split(".")[:2]) for key, name in _NAMES.items()}


def _require_same(who: str, report: Mapping[str, Any]) -> None:
    theirs, ours = _series(report), own_versions()
    if differing := [name for name in ours if theirs[name] != ours[name]]:
        there, here = (", ".join(f"{n} {one[n]}" for n in differing) for one in (theirs, ours))
        raise InputError(
            f"{who} has {there}, but this process has {here}; install {there} here, "
            f"or start the cluster with {here}."
        )
