"""kill -9 a worker, the scheduler or the client at random moments of a job, again and again.

Where the kill stops the job, some shards are emptied or deleted, as by a power cut, and the job is
run again. Every file of its result must equal that of an undisturbed run, and no tile that was
finished and left whole may have been written twice. Exits with 1 if not.
"""

import argparse
import itertools
import json
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import zarr

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from workflows.loopback import Loopback, Process, scene

JOBS = ("plane", "along", "batch")
VICTIMS = ("worker", "scheduler", "client", "scheduler of a detached job")
PHASES = ("start", "tiles", "pyramid")
WORKERS = 2
_OF_ONE_RUN = ("results.csv", "results.json", ".gigadenoise-batch")


class Round(NamedTuple):
    job: str
    victim: str
    phase: str
    was_running: bool
    """False if the job had ended before the kill."""
    written: int
    """Shards in the store at the kill."""
    damaged: int
    rewritten: int
    """Of the others."""
    faults: list[str]


def job_words(job: str, folder: Path, side: int) -> tuple[object, ...]:
    """Write a job's inputs, and return its command up to the target."""
    folder.mkdir()
    if job == "batch":  # One image that is tiled, and many that run whole.
        zarr.create_array(folder / "large.zarr", data=scene(side + 256, 15), chunks=(256, 256))
        for index in range(24):
            iio.imwrite(folder / f"{index}.png", scene(100 + 20 * index, 15))
        return "batch", folder, "--tile=256", "--chunk=256", "--output"
    for name, sigma in (("noisy", 15), ("clean", 0)):
        pixels = scene(side, sigma)
        if job == "along":
            pixels = np.stack([pixels[z : z + 128, :640] for z in range(12)])
        axes = list("zyx"[-pixels.ndim :])
        zarr.create_array(folder / f"{name}.zarr", data=pixels, dimension_names=axes)
    # With chunks as large as tiles, each level of the pyramid is a pass of its own.
    options = ["--tile=128", "--chunk=128", f"--reference={folder}/clean.zarr"]
    return "denoise", *options, *["--along=z"] * (job == "along"), folder / "noisy.zarr"


class Soak:
    """One job, its undisturbed result, and a cluster to run it on."""

    def __init__(self, cluster: Loopback, job: str, side: int, seed: int, *options: str) -> None:
        self.cluster, self.job, self.random = cluster, job, random.Random(seed)
        self._words, self._options = job_words(job, cluster.folder / job, side), options
        self.quiet, self.target = (cluster.folder / f"{job}-{one}.zarr" for one in ("quiet", "hit"))
        if not cluster.workers:
            self._start_cluster()
        self._run(self.quiet).result()

    def _start_cluster(self) -> None:
        self.cluster.start_scheduler()
        self.cluster.start_workers(WORKERS)

    def _run(self, target: Path, *more: str) -> Process:
        where = f"--scheduler={self.cluster.address}"
        return self.cluster.gigadenoise(*self._words, target, *self._options, where, *more)

    def round(self, victim: str, phase: str) -> Round:
        shutil.rmtree(self.target, ignore_errors=True)
        is_detached = "detached" in victim
        client = self._run(self.target, *["--detach"] * is_detached)
        self._wait_for_a_moment_in(phase, self.cluster.scheduler if is_detached else client)
        if victim == "worker":
            self.cluster.workers.pop(self.random.randrange(WORKERS)).kill()
        else:
            (client if victim == "client" else self.cluster.scheduler).kill()
        was_running, before = not self._has_ended(), _shards(self.target)
        damaged, kept = [], set()
        if victim == "worker":
            self.cluster.start_workers(1)
        else:
            client.wait()
            # A dead client's tasks may run on beside the next job's, but not after a power cut.
            if victim != "client" or self.random.random() < 0.5:
                self.cluster.scheduler.kill()
                self._start_cluster()
                damaged = self._damage()
            kept = _finished_shards(self.target, without=damaged)
            client = self._run(self.target)
        client.result()

        after = _shards(self.target)
        rewritten = {name for name in before if after.get(name) != before[name]} - {*damaged}
        faults = [f"{name} differs" for name in _differences(self.quiet, self.target)]
        faults += [f"{name} was written again" for name in sorted(rewritten & kept)]
        counts = len(before), len(damaged), len(rewritten)
        return Round(self.job, victim, phase, was_running, *counts, faults)

    def _wait_for_a_moment_in(self, phase: str, driver: Process) -> None:
        """Until a random one of the phase's files is there, and a little longer."""
        shards = sorted(_shards(self.quiet))
        signs = {
            "start": [Path(), Path("zarr.json" if self.job != "batch" else ".gigadenoise-batch")],
            "tiles": [name for name in shards if "scale0" in name.parts],
            "pyramid": [name for name in shards if "scale0" not in name.parts],
        }
        sign = self.target / self.random.choice(signs[phase])
        driver.wait_for(sign.exists, f"{sign} was written", interval=0.002)
        time.sleep(self.random.uniform(0, 0.01))

    def _damage(self) -> list[Path]:
        """Empty or delete up to three shards. Those of a finished store are on the disk."""
        shards = [name for name in sorted(_shards(self.target)) if not self._is_finished(name)]
        victims = self.random.sample(shards, min(len(shards), self.random.randint(1, 3)))
        for name in victims:
            (self.target / name).unlink()
            if self.random.random() < 0.7:
                (self.target / name).touch()
        return victims

    def _has_ended(self) -> bool:
        return all(map(self._is_finished, _shards(self.quiet)))

    def _is_finished(self, shard: Path) -> bool:
        root = self.target / str(shard).partition("scale")[0] / "zarr.json"
        return root.exists() and "ome" in json.loads(root.read_text())["attributes"]


def _shards(target: Path) -> dict[Path, tuple[int, int]]:
    """A shard that is written again gets another inode or time."""
    found = (file for file in target.glob("**/scale*/image/c/**/*") if file.is_file())
    files = {file.relative_to(target): file.stat() for file in found}
    return {name: (facts.st_ino, facts.st_mtime_ns) for name, facts in files.items()}


def _finished_shards(target: Path, without: list[Path]) -> set[Path]:
    """Those of the tiles that a ledger lists, and that have no damaged shard."""
    finished: set[Path] = set()
    for page in target.glob("**/.gigadenoise/done/[0-9]*/*"):
        store = page.parents[3].relative_to(target)
        for entry in json.loads(page.read_text()).values():
            shards = {store / key for key in entry["files"]}
            finished |= shards if shards.isdisjoint(without) else set()
    return finished


def _differences(*targets: Path) -> list[str]:
    """The files that only one of two results has, or that differ in any byte."""
    ours, theirs = (
        {
            (str(file.relative_to(top)), file.read_bytes())
            for file in top.rglob("*")
            if file.is_file() and file.relative_to(top).parts[0] not in _OF_ONE_RUN
        }
        for top in targets
    )
    return sorted({name for name, _ in ours ^ theirs})


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="how many must hit a running job")
    parser.add_argument("--side", type=int, default=1280, help="of the image; at least 1280")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rounds: list[Round] = []
    _print_row("Job", "Killed", "During", "Running", "Shards", "Damaged", "Written again", "Result")
    _print_row(*["---"] * 8)
    with tempfile.TemporaryDirectory() as folder, Loopback(Path(folder)) as cluster:
        soaks = [Soak(cluster, job, arguments.side, arguments.seed) for job in JOBS]
        moments = itertools.cycle(itertools.product(("tiles", "pyramid", *PHASES), VICTIMS, soaks))
        for phase, victim, soak in itertools.islice(moments, 2 * arguments.kills):
            rounds.append(soak.round(victim, phase))
            _print_row(*rounds[-1][:-1], "; ".join(rounds[-1].faults) or "identical")
            if sum(one.was_running for one in rounds) == arguments.kills:
                break
    hits, failed = sum(one.was_running for one in rounds), sum(bool(one.faults) for one in rounds)
    print(f"\n{len(rounds)} kills, {hits} of them in a running job; {failed} went wrong.")
    return int(failed > 0 or hits < arguments.kills)


if __name__ == "__main__":
    sys.exit(main())
