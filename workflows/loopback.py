"""A Dask cluster of real processes on 127.0.0.1, for the soak script, a benchmark and the tests."""

import json
import multiprocessing
import os
import pkgutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import zarr

from gigadenoise._malloc import REUSING_MEMORY

SIGMA = 20
PATIENCE = 200.0
"""Seconds after which anything that is waited for counts as hung."""

_COMMANDS = {
    "scheduler": "distributed.cli.dask_scheduler:main",
    "worker": "distributed.cli.dask_worker:main",
    "gigadenoise": "gigadenoise._cli.app:main",
    "sleepers": "workflows.sleeping_workers:main",
}
_SLOW_IMPORTS = [
    *(entry.partition(":")[0] for entry in _COMMANDS.values()),
    "gigadenoise._api.request",
    "gigadenoise._jobs.runners.dask_runner",
    "gigadenoise._numerics.denoisers.white",
    "gigadenoise._numerics.window",
    "gigadenoise._numerics.denoisers.paper.regions",
    "gigadenoise._storage.readers.zarr.array",
    "numba.cpython.unicode",
    "numba.np.arraymath",
    "numba.np.linalg",
    "numba.typed",
    "s3fs",
    "zarr",
]
_ON_LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
_ENVIRONMENT = {"AWS_EC2_METADATA_DISABLED": "true", "NO_PROXY": "127.0.0.1"}


def wait_until(condition: Callable[[], Any], what: str, interval: float = 0.02) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(interval)
    return answer


def _run_command(command: str, words: list[str], stem: Path) -> None:
    for descriptor, suffix in ((1, ".out"), (2, ".log")):
        os.dup2(os.open(stem.with_suffix(suffix), os.O_WRONLY), descriptor)
    os.environ.update(_ENVIRONMENT)
    sys.argv = [command, *words]
    pkgutil.resolve_name(_COMMANDS[command])()


class Process:
    """One command, with its output kept in files."""

    def __init__(self, context: Any, command: str, words: list[str], stem: Path) -> None:
        self._output, self._log = stem.with_suffix(".out"), stem.with_suffix(".log")
        self._output.touch()
        self._log.touch()
        self._child = context.Process(target=_run_command, args=(command, words, stem))
        self._child.start()
        self.system = psutil.Process(self._child.pid)

    @property
    def log(self) -> str:
        return self._log.read_text()

    @property
    def output(self) -> str:
        return self._output.read_text()

    def is_running(self) -> bool:
        return self._child.is_alive()

    def cpu_seconds(self) -> float:
        return sum(self.system.cpu_times()[:2])

    def wait(self) -> int:
        """Its exit status."""
        self._child.join(PATIENCE)
        if self.is_running():
            raise TimeoutError(f"A process hangs. Its log:\n{self.log}")
        return self._child.exitcode

    def result(self, status: int = 0) -> dict[str, Any]:
        """What it prints as JSON. It must end with this status."""
        if self.wait() != status:
            raise RuntimeError(f"Exit status {self.wait()}, not {status}. Its log:\n{self.log}")
        return json.loads(self.output)

    def kill(self) -> None:
        """kill -9."""
        self._child.kill()
        self._child.join()

    def wait_for(self, condition: Callable[[], Any], what: str, interval: float = 0.02) -> None:
        """Wait for something that this process must live to bring about."""
        wait_until(lambda: condition() or not self.is_running(), what, interval)
        if not condition():
            raise RuntimeError(f"A process ended before {what}. Its log:\n{self.log}")


class Loopback:
    """Starts processes, and kills all of them at the end of a `with` block.

    Unless they must be `fresh`, they are forked from a server that has done their imports.
    """

    def __init__(self, folder: Path, *, fresh: bool = False) -> None:
        self.folder = folder
        self.folder.mkdir(parents=True, exist_ok=True)
        self.started: list[Process] = []
        self.workers: list[Process] = []
        self._context = multiprocessing.get_context("spawn" if fresh else "forkserver")
        if fresh:
            os.environ.update(REUSING_MEMORY)
        else:
            self._context.set_forkserver_preload(_SLOW_IMPORTS)

    def __enter__(self) -> "Loopback":
        return self

    def __exit__(self, *failure: object) -> None:
        for process in self.started:
            process.kill()

    def _start(self, command: str, *words: object) -> Process:
        stem = self.folder / f"{len(self.started)}-{command}"
        self.started.append(Process(self._context, command, [*map(str, words)], stem))
        return self.started[-1]

    def start_scheduler(self, *options: object) -> None:
        """Sets `scheduler` and `address`. The workers of an earlier scheduler are killed."""
        for worker in self.workers:
            worker.kill()
        self.workers = []
        file = self.folder / f"{len(self.started)}-scheduler.json"
        # Should this process be killed, the scheduler ends by itself, and its workers with it.
        where = ("--port=0", f"--scheduler-file={file}", f"--idle-timeout={2 * PATIENCE}")
        self.scheduler = self._start("scheduler", *_ON_LOOPBACK, *where, *options)
        self.scheduler.wait_for(
            lambda: file.exists() and file.read_text().endswith("}"), "the scheduler started"
        )
        self.address = json.loads(file.read_text())["address"]

    def start_workers(self, count: int, *options: object) -> None:
        """Workers of one thread. No nanny starts them again when they are killed."""
        shape = ("--no-nanny", "--nthreads=1", f"--local-directory={self.folder}")
        words = (self.address, *_ON_LOOPBACK, *shape, f"--death-timeout={PATIENCE}", *options)
        new = [self._start("worker", *words) for _ in range(count)]
        self.workers += new
        for worker in new:
            worker.wait_for(lambda one=worker: "Registered to" in one.log, "a worker joined")

    def start_sleepers(self, count: int, seconds: float, log: Path) -> None:
        """Workers of one thread whose tile is a sleep, up to 250 to a process."""
        shares = [min(250, count - first) for first in range(0, count, 250)]
        new = [self._start("sleepers", self.address, share, seconds, log) for share in shares]
        self.workers += new
        for process in new:
            process.wait_for(lambda one=process: one.output, "the workers joined")

    def gigadenoise(self, *words: object) -> Process:
        return self._start("gigadenoise", *words, "--json")

    def denoise(self, *words: object) -> Process:
        return self.gigadenoise("denoise", *words, f"--scheduler={self.address}")


def scene(side: int, sigma: float = 0) -> np.ndarray:
    """An 8-bit picture of waves, edges and stripes, with white noise."""
    y, x = np.ogrid[:side, :side]
    picture = 110 + 40 * np.sin(y / 37) * np.cos(x / 53) + 40 * ((x + 2 * y) // 150 % 2)
    picture = picture + 20 * (y // 200 % 3 == 0) * (x // 4 % 2)
    noise = np.random.default_rng(0).normal(0, sigma, picture.shape)
    return (picture + noise).round().clip(0, 255).astype(np.uint8)


def make_source(path: Path, side: int, block: int, blocks_across: int, chunk: int = 512) -> Path:
    """A square of blocks with noise of `SIGMA` at the top left. The rest is never written."""
    array = zarr.create_array(path, shape=(side, side), chunks=(chunk, chunk), dtype="uint8")
    pixels = scene(block, SIGMA)
    for top in range(0, block * blocks_across, block):
        for left in range(0, block * blocks_across, block):
            array[top : top + block, left : left + block] = pixels
    return path
