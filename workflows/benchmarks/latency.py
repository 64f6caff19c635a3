"""A large job from S3 to S3, with and without a delay on each request.

The server runs on loopback in a process of its own, and holds everything in memory.
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from protocol import print_table

import gigadenoise

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

SIGMA = 20
CHUNK = 512
DELAY = 0.03
SOURCE, WARM_UP, TARGET = (f"s3://images/{name}.zarr" for name in ("noisy", "small", "clean"))


class Run(NamedTuple):
    seconds: float
    requests: int
    server_share: float
    """Of the CPU time of the job and the server together."""


def serve(orders: Connection) -> None:
    """For each delay that is ordered, drop the last result and tell what has been done so far."""
    from workflows.loopback_s3 import LeanS3Server

    with LeanS3Server() as server:
        orders.send(server.options)
        for server.delay in iter(orders.recv, None):
            for key in [key for key in server.objects if "clean.zarr" in key]:
                del server.objects[key]
            orders.send((len(server.requests), time.process_time()))


@contextmanager
def s3_server() -> Iterator[tuple[Connection, dict[str, Any]]]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=serve, args=(theirs,))
    process.start()
    theirs.close()
    try:
        yield ours, ours.recv()
    finally:
        process.kill()
        process.join()


def write_source(url: str, side: int, options: dict[str, Any]) -> None:
    array = zarr.create_array(
        url, shape=(side, side), chunks=(CHUNK, CHUNK), dtype="u1", storage_options=options
    )
    y, x = np.ogrid[:CHUNK, :side]
    scene = 128 + 50 * np.sin(x / 40) * np.cos(y / 25) + 30 * (x // 100 % 2)
    noisy = np.random.default_rng(0).normal(scene, SIGMA).clip(0, 255).astype("u1")
    for top in range(0, side, CHUNK):
        array[top : top + CHUNK] = np.roll(noisy, top, axis=1)


def timed(source: str, delay: float, orders: Connection, options: dict[str, Any]) -> Run:
    def tally() -> np.ndarray:
        orders.send(delay)
        return np.array([*orders.recv(), time.process_time(), time.perf_counter()])

    before = tally()
    gigadenoise.run(source, TARGET, sigma=SIGMA, preset="fast", storage_options=options)
    requests, server, job, seconds = tally() - before
    return Run(seconds, int(requests), server / (server + job))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny image, to check the script")
    quick = parser.parse_args().quick
    side = CHUNK if quick else 32768
    with s3_server() as (orders, options):
        write_source(SOURCE, side, options)
        if not quick:  # Loading the kernels would flatter the ratio.
            write_source(WARM_UP, 4096, options)
            timed(WARM_UP, 0, orders, options)
        runs = {delay: timed(SOURCE, delay, orders, options) for delay in (0, DELAY)}
    rows = [
        (
            f"{delay * 1000:.0f} ms",
            f"{run.seconds:.1f}",
            f"{side**2 / run.seconds / 1e6:.1f}",
            f"{runs[0].seconds / run.seconds:.2f}",
            run.requests,
            f"{run.server_share:.0%}",
        )
        for delay, run in runs.items()
    ]
    header = ("Delay", "Seconds", "Mpixel/s", "Against none", "Requests", "Server's share of CPU")
    print_table(f"S3 to S3: {side}² in chunks of {CHUNK}²", header, rows)


if __name__ == "__main__":
    main()
