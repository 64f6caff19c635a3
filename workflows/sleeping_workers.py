"""Many real Dask workers in one process. Their tile is a sleep, and all else is as in a job."""

import asyncio
import contextlib
import gc
import os
import resource
import sys
import time
from collections.abc import Iterator

import dask
from distributed import Worker

from gigadenoise._jobs import tiles
from gigadenoise._jobs.runners import dask_runner

# Each worker's watch on itself would cost more than two cores can give a thousand of them.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.limit": "60s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def sleep_in_place_of_tiles(seconds: float, log: str) -> None:
    """Each task of the first pass adds its start, its end and its count of tiles to the log."""
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def slept(shared: tiles.Pass, indices: Iterator[int]) -> Iterator[tiles._Tile]:
        start, count, each = time.time(), 0, seconds * (shared.number == 0)
        place = shared.work.store.passes[shared.number].grid.tile(0)
        for count, index in enumerate(indices, 1):
            # Sleeps are joined, as ten thousand wakings a second would fill two cores.
            if (owed := start + count * each - time.time()) > 1:
                time.sleep(owed)
            yield tiles._Tile(index, *place, {})
        time.sleep(max(0, start + count * each - time.time()))
        if shared.number == 0:
            os.write(descriptor, f"{start} {time.time()} {count}\n".encode())

    tiles._written = slept
    # Real workers would do these side by side, each on a machine of its own.
    tiles.syncing = lambda _: contextlib.nullcontext(bool)
    check = dask_runner._check_once
    dask_runner._check_once = lambda name, content, _: check(name, content, "")


async def serve(scheduler: str, count: int, folder: str) -> None:
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    shape = {"nthreads": 1, "memory_limit": 0, "local_directory": folder, "death_timeout": 60}
    workers = [await Worker(scheduler, **loopback, **shape) for _ in range(count)]
    print("All have joined.", flush=True)
    await workers[0].finished()


def main() -> None:
    scheduler, count, seconds, log = sys.argv[1:]
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.disable()  # Each collection would go through the objects of all the workers.
    sys.setswitchinterval(1)  # Hundreds of threads that ask for the GIL every 5 ms never get it.
    sleep_in_place_of_tiles(float(seconds), log)
    with dask.config.set(_QUIET):
        asyncio.run(serve(scheduler, int(count), f"{log}-scratch"))
