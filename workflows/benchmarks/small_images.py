"""Many small files and many small planes, against one large image. And the GIL's share of each.

The last needs py-spy, and the right to watch a process. Needs about 3 GB of disk under --output.
"""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import zarr
from commands import Run, command, job
from mosaics import CHUNK, GIGAPIXEL_SIDE, mosaic
from protocol import Images, print_table, run_with_scratch

import gigadenoise

SAMPLES_A_SECOND = 100


class Case(NamedTuple):
    name: str
    source: Path
    pixels: int

    def run(self, *options: str) -> Run:
        if self.source.suffix:
            return job("denoise", self.source, *options)
        target = self.source.with_name("results")
        run = command("batch", self.source, "--output", target, *options)
        shutil.rmtree(target)
        return run

    def run_here(self, target: Path) -> None:
        """On two threads, which start no processes."""
        if self.source.suffix:
            gigadenoise.run(self.source, target, workers=2)
        else:
            gigadenoise.run_batch(self.source, target, workers=2)


def pieces(source: Path, count: int) -> list[np.ndarray]:
    array = zarr.open_array(source, mode="r")
    return [array.blocks[divmod(index, array.shape[1] // CHUNK)] for index in range(count)]


def as_files(source: Path, count: int) -> Case:
    folder = source.with_name("files")
    folder.mkdir()
    for index, piece in enumerate(pieces(source, count)):
        iio.imwrite(folder / f"{index}.png", piece, compress_level=1)
    return Case(f"{count:,} PNG files of {CHUNK}²", folder, count * CHUNK**2)


def as_planes(source: Path, count: int) -> Case:
    path, planes = source.with_name("planes.zarr"), np.stack(pieces(source, count))
    zarr.create_array(path, data=planes, chunks=(1, CHUNK, CHUNK), dimension_names=list("zyx"))
    return Case(f"A stack of {count:,} such planes", path, planes.size)


def work_over_gil(work: Callable[[], None], record: Path) -> float:
    """This process's CPU time, over the time in which one of its threads holds the GIL."""
    options = f"--gil --nonblocking --format=raw --rate={SAMPLES_A_SECOND} --pid={os.getpid()}"
    line = ["py-spy", "record", *options.split(), f"--output={record}"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as spy:
        spy.stdout.readline()
        start = time.process_time()
        work()
        seconds = time.process_time() - start
        spy.send_signal(signal.SIGINT)
        summary = spy.stdout.read()
    # A sample fails where a stack changes as it is read, and only the GIL's holder is read.
    failed = int(summary.rpartition("Errors:")[2].split()[0])
    samples = sum(int(line.rpartition(" ")[2]) for line in record.read_text().splitlines())
    return seconds * SAMPLES_A_SECOND / (samples + failed)


def print_gil_shares(cases: list[Case], warm_up: Case, folder: Path) -> None:
    warm_up.run_here(folder / "warm.zarr")
    rows = []
    for index, case in enumerate(cases):
        work = partial(case.run_here, folder / f"{index}.zarr")
        rows.append((case.name, f"{work_over_gil(work, folder / 'samples.txt'):.1f}"))
    print_table("Threads that one process could keep busy", ("Source", "Work over GIL"), rows)


def print_start_up(source: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": str(source.with_name("cache"))}
    first = job("denoise", source, **cache).seconds
    later = min(job("denoise", source, **cache).seconds for _ in range(3))
    rows = [("With kernels to compile", f"{first:.1f}"), ("With kernels cached", f"{later:.1f}")]
    print_table(f"One image of {CHUNK}²", ("Run", "Seconds"), rows)


def benchmark(images: Images, folder: Path) -> None:
    side, files, planes = (2 * CHUNK, 3, 4) if images.quick else (GIGAPIXEL_SIDE, 1000, 2048)
    [flower] = images["flower"]
    large = Case(f"One image of {side}²", mosaic(folder / "large.zarr", flower, side), side**2)
    cases = [large, as_planes(large.source, planes), as_files(large.source, files)]
    warm_up = Case("", mosaic(folder / "small.zarr", flower, 2500), 0)
    if not images.quick:
        warm_up.run()  # So that no measured run compiles.
    runs = {case.name: (case.run(), case.pixels) for case in cases}
    runs["The files with `--shared-noise`"] = cases[-1].run("--shared-noise"), cases[-1].pixels
    speeds = {name: run.speed(pixels) for name, (run, pixels) in runs.items()}
    rows = [
        (name, f"{runs[name][0].seconds:.1f}", f"{speed:.3g}", f"{speed / speeds[large.name]:.2f}")
        for name, speed in speeds.items()
    ]
    print_table("Whole commands", ("Source", "Seconds", "MP/s", "Against one image"), rows)
    if not images.quick:
        print_gil_shares(cases, warm_up, folder)
        print_start_up(cases[-1].source / "0.png")


if __name__ == "__main__":
    run_with_scratch(__doc__, benchmark)
