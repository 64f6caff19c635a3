"""How busy a real scheduler and client keep many workers, with the default tile.

One real worker first shows how long a tile of `fast` takes. Then real Dask workers of one thread
run the whole job, except that they sleep for that long in place of each tile.
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from protocol import print_table

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from workflows.loopback import SIGMA, Loopback, make_source

TILE = 2048
FLEETS = ((100, 0.1), (1000, 1), (1000, 4))  # Workers, and terapixels.
HEADER = ("Workers", "Tiles", "Tasks", "Seconds", "Busy", "Before the first tile, s")
COSTS = ("Scheduler CPU s", "Client CPU s", "Scheduler MiB", "Client MiB")


def seconds_of_a_tile(cluster: Loopback, across: int) -> float:
    source = make_source(cluster.folder / "real.zarr", TILE * across, TILE, across)
    cluster.start_scheduler()
    cluster.start_workers(1)
    for name in ("warm-up.zarr", "measured.zarr"):
        start = cluster.workers[0].cpu_seconds()
        options = f"--sigma={SIGMA}", f"--tile={TILE}"
        tiles = cluster.denoise(source, cluster.folder / name, *options).result()["tiles"]
    return (cluster.workers[0].cpu_seconds() - start) / tiles


def fleet_row(cluster: Loopback, workers: int, seconds: float, tiles: float) -> tuple[object, ...]:
    """Busy is the tiles' share of the workers' time, from the first's start to the last's end."""
    folder, side = cluster.folder / f"{workers}-{tiles}", round(tiles**0.5) * TILE
    source, log = make_source(folder / "sparse.zarr", side, TILE, 1, TILE), folder / "tasks.txt"
    cluster.start_scheduler()
    cluster.start_sleepers(workers, seconds, log)
    began, idle = time.time(), cluster.scheduler.cpu_seconds()
    client = cluster.denoise(source, folder / "out.zarr", f"--sigma={SIGMA}", f"--tile={TILE}")
    client.wait_for((folder / "out.zarr/.gigadenoise/done/1").exists, "the tiles were made", 0.2)
    cpu = cluster.scheduler.cpu_seconds() - idle, client.cpu_seconds()
    memory = [one.system.memory_info().rss >> 20 for one in (cluster.scheduler, client)]
    client.kill()
    starts, ends, counts = np.loadtxt(log, ndmin=2).T
    shutil.rmtree(folder, ignore_errors=True)
    made, span = round(counts.sum()), ends.max() - starts.min()
    figures = f"{span:.1f}", f"{made * seconds / span / workers:.0%}", f"{starts.min() - began:.1f}"
    return workers, made, len(counts), *figures, *(f"{one:.1f}" for one in cpu), *memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny fleet, to check the script")
    quick = parser.parse_args().quick
    with (
        tempfile.TemporaryDirectory() as folder,
        Loopback(Path(folder), fresh=not quick) as cluster,
    ):
        seconds = seconds_of_a_tile(cluster, 1 if quick else 8)
        sizes = [(3, 25)] if quick else [(count, size * 1e12 / TILE**2) for count, size in FLEETS]
        rows = [fleet_row(cluster, workers, seconds, tiles) for workers, tiles in sizes]
    print_table(f"Workers whose tile is a sleep of {1000 * seconds:.0f} ms", HEADER + COSTS, rows)


if __name__ == "__main__":
    main()
