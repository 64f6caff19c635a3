"""Run whole commands, and watch their time and memory."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    report: dict[str, Any]

    def speed(self, pixels: int) -> float:
        return pixels / self.seconds / 1e6


def _resident(process: psutil.Process) -> int:
    try:
        return sum(one.memory_info().rss for one in (process, *process.children()))
    except psutil.NoSuchProcess:
        return 0


def command(*arguments: object, **environment: str) -> Run:
    """Run gigadenoise, and watch the resident memory of all its processes."""
    line = [sys.executable, "-m", "gigadenoise", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as printed:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(line, stdout=printed, env=os.environ | environment)
        while process.poll() is None:
            peak = max(peak, _resident(process))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, line)
        printed.seek(0)
        return Run(seconds, peak / 1e9, json.load(printed))


def job(name: str, source: Path, *options: object, **environment: str) -> Run:
    """A command that writes a store, which is then removed."""
    target = source.with_name("result.zarr")
    run = command(name, source, target, *options, **environment)
    shutil.rmtree(target)
    return run
