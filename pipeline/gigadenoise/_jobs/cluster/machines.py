"""Keep a manager's machines: end and replace the lost ones, and give up the idle ones first.

Dask does both only for a worker that is named as its key in the manager. dask-cloudprovider's
machines make up their own names, and a batch job of several processes has one for each.
"""

import asyncio
import contextlib
import logging
import time
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Adaptive, SpecCluster

from gigadenoise._jobs.cluster.dask_internals import start_on_loop
from gigadenoise._jobs.failures import cause

_INTERVAL = 1.0
_RETRY_SECONDS = 10.0
_BOOT_SECONDS = 20 * 60.0  # A virtual machine installs Docker, and pulls the image.

_logger = logging.getLogger("gigadenoise")


def keep_machines(cluster: SpecCluster, shutdown: contextlib.ExitStack) -> None:
    """Until `shutdown`, which must close the cluster afterwards."""
    keeper = _Keeper()

    def stop() -> None:
        if stopping := start_on_loop(cluster, keeper.stop):
            stopping.result()

    if watching := start_on_loop(cluster, keeper.watch):
        shutdown.callback(stop)
        shutdown.callback(watching.cancel)


def _name_of(key: Any, machine: Any) -> str:
    """As text, since `dask worker` makes a number of a name that looks like one."""
    return str(getattr(machine, "name", None) or key)


class _Keeper:
    """Lives on the cluster's event loop."""

    def __init__(self) -> None:
        self._deadlines: dict[Any, float] = {}
        self._unended: dict[Any, Exception | None] = {}
        """Lost machines that may still cost money, and why the last try to end each failed."""
        self._mending: asyncio.Task[None] | None = None

    async def watch(self, cluster: SpecCluster) -> None:
        next_try = 0.0
        while cluster.status.name == "running":
            self._drop_lost(cluster)
            if time.monotonic() >= next_try and (not self._mending or self._mending.done()):
                # Never cancelled: the manager would forget the machines that it was starting.
                self._mending = asyncio.create_task(self._mend(cluster))
                next_try = time.monotonic() + _RETRY_SECONDS
            await asyncio.sleep(_INTERVAL)

    async def stop(self, _: SpecCluster) -> None:
        self._deadlines.clear()  # Dask would take a batch job that is still held for a running one.
        if self._mending:
            await self._mending
        await self._end_lost()
        for machine, error in self._unended.items():
            warning = "Warning: the lost machine %s could not be ended (%s); see that it is gone."
            _logger.warning(warning, getattr(machine, "name", machine), error and cause(error))

    def _drop_lost(self, cluster: SpecCluster) -> None:
        now, present = time.monotonic(), {*map(str, cluster.observed)}
        # Long enough for a nanny to start its worker again.
        grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        earlier, self._deadlines = self._deadlines, {}
        for key in cluster.workers.keys() & cluster.worker_spec.keys():
            machine, suffixes = cluster.workers[key], cluster.worker_spec[key].get("group", [""])
            if any(_name_of(key, machine) + suffix in present for suffix in suffixes):
                self._deadlines[machine] = now + grace
            elif machine not in earlier:
                # A batch job, unlike a virtual machine, may rightly wait for days.
                if hasattr(machine, "destroy_vm") and machine.status.name == "running":
                    self._deadlines[machine] = now + _BOOT_SECONDS
            elif now < earlier[machine]:
                self._deadlines[machine] = earlier[machine]
            else:
                self._unended[cluster.workers.pop(key)] = None

    async def _mend(self, cluster: SpecCluster) -> None:
        await self._end_lost()  # First, since the new ones may need their quota.
        with contextlib.suppress(Exception):  # The provider may accept it the next time.
            if cluster.status.name == "running":
                await cluster  # This starts whatever it lacks.

    async def _end_lost(self) -> None:
        async def end(machine: Any) -> None:
            try:
                await machine.close()
                del self._unended[machine]
            except Exception as error:
                self._unended[machine] = error

        await asyncio.gather(*map(end, list(self._unended)))


class NamesAsKeys(Adaptive):
    """Dask's own would take every machine for one that has not arrived, and end any of them."""

    cluster: SpecCluster

    def _keys(self) -> dict[str, Any]:
        return {_name_of(key, machine): key for key, machine in self.cluster.workers.items()}

    @property
    def observed(self) -> set[Any]:
        keys = self._keys()
        return {keys.get(str(name), name) for name in super().observed}

    async def workers_to_close(self, target: int) -> list[Any]:
        names, keys = await super().workers_to_close(target), self._keys()
        return [keys.get(str(name), name) for name in names]

    async def scale_down(self, workers: Any) -> None:
        """The scheduler retires workers by name, and the manager ends machines by key."""
        own_names = [name for name, key in self._keys().items() if key in workers and name != key]
        await super().scale_down([*workers, *own_names])
