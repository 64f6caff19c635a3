"""How a job scales: with workers, and in storage requests. Prints Markdown.

Scheduler, workers and client are separate processes on loopback. Run it on two idle cores or more.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr
from protocol import print_table

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from workflows.loopback import SIGMA, Loopback, Process, make_source

MIB = 2**20


class Sizes(NamedTuple):
    tile: int
    tiles_across: dict[str, int]
    """For each preset that is run on one worker and on two."""
    tiles_across_in_s3: int


FULL = Sizes(2048, {"fast": 16, "balanced": 6}, tiles_across_in_s3=5)
QUICK = Sizes(256, {"fast": 2}, tiles_across_in_s3=1)


def peak_memory(process: Process) -> float:
    lines = Path(f"/proc/{process.system.pid}/status").read_text().splitlines()
    peak = next((line.split()[1] for line in lines if line.startswith("VmHWM")), None)
    return int(peak) / 1024 if peak else process.system.memory_info().rss / MIB


def two_workers_against_one(cluster: Loopback, sizes: Sizes) -> None:
    folder, jobs = cluster.folder, {}
    for preset, across in sizes.tiles_across.items():
        side = sizes.tile * across
        jobs[preset] = make_source(folder / f"{preset}.zarr", side, sizes.tile, across), side
    small = make_source(folder / "small.zarr", 1024, 1024, 1)

    def run(source: Path, tile: int, preset: str) -> dict:
        shutil.rmtree(folder / "out.zarr", ignore_errors=True)
        options = (f"--sigma={SIGMA}", f"--tile={tile}", f"--preset={preset}")
        return cluster.denoise(source, folder / "out.zarr", *options).result()

    rows, speeds = [], {}
    for count in (1, 2):
        cluster.start_workers(1)
        for preset, (source, side) in jobs.items():
            run(small, 256, preset)  # So that every worker has loaded its kernels.
            start = sum(map(Process.cpu_seconds, cluster.workers))
            report = run(source, sizes.tile, preset)
            busy = (sum(map(Process.cpu_seconds, cluster.workers)) - start) / report["tiles"]
            speed = speeds[preset, count] = report["megapixels_per_second"]
            memory = max(map(peak_memory, cluster.workers))
            figures = f"{speed:.1f}", f"{1000 * busy:.0f}", f"{memory:.0f}"
            rows.append((f"{preset}, {side}²", count, *figures))
    header = ("Job", "Workers", "MP/s", "Worker CPU ms a tile", "Peak MiB of a worker")
    print_table(f"Workers of one thread, tiles of {sizes.tile}²", header, sorted(rows))
    for preset in jobs:
        ratio = speeds[preset, 2] / speeds[preset, 1]
        print(f"Two workers give {ratio:.2f} times one on {preset}.\n")


def storage_requests(cluster: Loopback, sizes: Sizes) -> None:
    """The source repeats one square of noise, which compresses well: moto is slow."""
    from workflows.loopback_s3 import S3Server  # Slow to import, in each fresh process too.

    across, rows = sizes.tiles_across_in_s3, []
    square = np.random.default_rng(0).normal(128, SIGMA, (64, 64)).astype(np.uint8)
    pixels = np.tile(square, (sizes.tile * across // 64,) * 2)
    with S3Server() as server:
        server.files.mkdir("images")
        for chunk in (sizes.tile, sizes.tile // 4):
            source, target = (f"s3://images/{role}-{chunk}" for role in ("source", "target"))
            zarr.create_array(
                source, data=pixels, chunks=(chunk, chunk), storage_options=server.options
            )
            server.requests.clear()
            keys = f"--storage-options={json.dumps(server.options)}"
            job = cluster.denoise(source, target, f"--sigma={SIGMA}", f"--tile={sizes.tile}", keys)
            tiles = job.result()["tiles"]
            counts = Counter(purpose(request.method, request.path) for request in server.requests)
            rows.append((f"{chunk}²", *(f"{counts[one] / tiles:.1f}" for one in PURPOSES)))
    title = f"S3 requests a tile, over {across} x {across} tiles of {sizes.tile}² and their pyramid"
    print_table(title, ("Source chunks", *PURPOSES), rows)


PURPOSES = ("Source reads", "Shard writes", "Shard reads", "Ledger", "Lock", "Other")


def purpose(method: str, path: str) -> str:
    if "/c/" in path:
        if "/source-" in path:
            return "Source reads"
        return "Shard writes" if method == "PUT" else "Shard reads"
    return "Ledger" if "/done/" in path else "Lock" if "/lock." in path else "Other"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny inputs, to check the script")
    is_quick = parser.parse_args().quick
    with (
        tempfile.TemporaryDirectory() as folder,
        Loopback(Path(folder), fresh=not is_quick) as cluster,
    ):
        cluster.start_scheduler()
        for measure in (two_workers_against_one, storage_requests):
            measure(cluster, QUICK if is_quick else FULL)


if __name__ == "__main__":
    main()
