"""Volumes, movies and many bands: quality, what is kept, speed on one core, and a gigavoxel job.

Needs about 4 GB of disk under --output, and removes what it wrote there.
"""

import os
import shutil
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile
import zarr
from commands import job
from peers import reference_bm4d
from protocol import PRESETS, Images, mean_psnr, print_table, run_with_scratch, with_noise

import gigadenoise

SIGMA = 25
AXES = {"brain": "zyx", "carphone": "tyx", "swan": "tyx", "cave": "cyx", "jasper": "cyx"}
CHUNK = 128


def load(images: Images, name: str) -> np.ndarray:
    stack = tifffile.imread(images.folder / f"stacks/{name}_clean.tif")
    stack = stack * (1 if stack.dtype == np.uint8 else 255 / stack.max())
    return stack[:10, 30:94, 30:94] if images.quick else stack


def noisy(clean: np.ndarray) -> np.ndarray:
    return with_noise([clean], SIGMA)[0]


def together(stack: np.ndarray, axes: str = "zyx", **options: object) -> np.ndarray:
    along = None if axes[0] == "c" else axes[0]
    return gigadenoise.denoise(stack, axes=axes, along=along, **{"sigma": SIGMA} | options)


def apart(stack: np.ndarray, axes: str = "zyx", **options: object) -> np.ndarray:
    """Planes one by one, or bands six at a time, as they go where no spectra are found."""
    with mock.patch("gigadenoise._api.arrays.has_many_bands", return_value=False):
        return gigadenoise.denoise(stack, axes=axes, sigma=SIGMA, **options)


def quality(images: Images) -> None:
    rows = []
    for name, axes in AXES.items():
        clean = load(images, name)
        results = [
            apart(noisy(clean), axes),
            *(together(noisy(clean), axes, preset=preset) for preset in PRESETS),
            together(noisy(clean), axes, sigma=None),
            *(together(noisy(clean), axes, preset=p, method="pca") for p in PRESETS),
        ]
        rows.append([name, *(f"{mean_psnr([result], [clean]):.2f}" for result in results)])
    header = ["Stack", "fast, apart", *PRESETS, "fast, no sigma", *(f"{p}, PCA" for p in PRESETS)]
    print_table(f"PSNR at σ = {SIGMA}", header, rows)


def hard_stacks(images: Images) -> None:
    brain, carphone, swan = (load(images, name) for name in ("brain", "carphone", "swan"))
    fading = np.linspace(1, 0.3, len(carphone))[:, None, None]
    stacks = {
        "Unrelated photographs (Set12)": np.stack([each[:256, :256] for each in images["Set12"]]),
        "brain, every fourth plane": brain[::4],
        "brain, two planes": brain[len(brain) // 2 :][:2],
        "carphone, fading to 30%": carphone * fading,
        "Cuts every four frames": np.concatenate(
            [s[4:8, :128, :128] for s in (carphone, swan, brain)]
        ),
    }
    rows = []
    for name, clean in stacks.items():
        gains = (
            mean_psnr([together(noisy(clean), preset=preset)], [clean])
            - mean_psnr([apart(noisy(clean), preset=preset)], [clean])
            for preset in PRESETS
        )
        rows.append([name, *(f"{gain:+.2f}" for gain in gains)])
    print_table("Decibels over planes taken one by one", ["Stack", *PRESETS], rows)


def _passed(clean: np.ndarray, axes: str, side: int, plane: int, preset: str) -> np.ndarray:
    """How much of a square of 3σ in one plane shows in each, as a mean over squares in turn."""
    before, shares = together(noisy(clean), axes, preset=preset), []
    for corner in np.linspace(10, min(clean.shape[1:]) - 16, 6).astype(int):
        square, changed = (slice(corner, corner + side),) * 2, noisy(clean)
        changed[plane][square] += 3 * SIGMA
        change = together(changed, axes, preset=preset) - before
        shares.append(change[:, *square].mean(axis=(1, 2)) / (3 * SIGMA))
    return np.mean(shares, axis=0)


def small_features(images: Images) -> None:
    rows = []
    for name in ("carphone", "swan"):
        clean = load(images, name)[:12, :128, :128]
        shares = [_passed(clean, "tyx", 6, 6, preset) for preset in PRESETS]
        rows.append([f"6x6 flash in {name}: height kept", *(f"{each[6]:.0%}" for each in shares)])
        rows.append(["Most in a next frame", *(f"{max(each[5], each[7]):.0%}" for each in shares)])
    for name in ("cave", "jasper"):
        shares = [_passed(load(images, name), "cyx", 3, 8, preset) for preset in PRESETS]
        rows.append([f"3x3 line in {name}: height kept", *(f"{each[8]:.0%}" for each in shares)])
    print_table("Features of 3σ in one frame or band", ["Feature", *PRESETS], rows)


def _seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def speed(images: Images) -> None:
    """Contenders take turns on one core, and each one's least time counts."""
    brain, jasper = noisy(load(images, "brain")), noisy(load(images, "jasper"))
    contenders = {f"brain, {p}": (brain, partial(together, preset=p)) for p in PRESETS} | {
        "brain, fast, apart": (brain, apart),
        "jasper, fast": (jasper, partial(together, axes="cyx")),
        "jasper, fast, six at a time": (jasper, partial(apart, axes="cyx")),
    }
    if find_spec("bm4d") and not images.quick:
        contenders["bm4d"] = (brain[16:48, 32:96, 32:96], partial(reference_bm4d, sigma=SIGMA))
    cores, least = os.sched_getaffinity(0), dict.fromkeys(contenders, np.inf)
    os.sched_setaffinity(0, [min(cores)])
    for _ in range(1 if images.quick else 3):
        for name, (stack, denoise) in contenders.items():
            least[name] = min(least[name], _seconds(partial(denoise, stack)) / stack.size)
    os.sched_setaffinity(0, cores)
    rows = [[name, f"{1e-6 / each:.3g}", ""] for name, each in least.items()]
    for row in rows:
        if "bm4d" in least and row[0].startswith("brain"):
            row[-1] = f"{least['bm4d'] / least[row[0]]:.0f}"
    print_table("Speed on one core", ["Denoiser", "Million values a second", "Times bm4d"], rows)


def _write_volume(path: Path, brain: np.ndarray, shape: tuple[int, int, int]) -> Path:
    """Mirrored copies of the brain, as 16 bits."""
    layout = {"chunks": (CHUNK,) * 3, "dtype": "u2", "dimension_names": tuple("zyx")}
    array, random = zarr.create_array(path, shape=shape, **layout), np.random.default_rng(0)
    z, y, x = (
        np.pad(np.arange(n), (0, s), "symmetric")[:s]
        for n, s in zip(brain.shape, shape, strict=True)
    )
    for top, first in np.ndindex(-(-shape[1] // CHUNK), -(-shape[0] // CHUNK)):
        planes, rows = (slice(n * CHUNK, (n + 1) * CHUNK) for n in (first, top))
        clean = brain[np.ix_(z[planes], y[rows], x)]
        array[planes, rows] = 2000 + 10 * (
            clean + SIGMA * random.standard_normal(clean.shape, "f4")
        )
    return path


def gigavoxel(images: Images, output: Path) -> None:
    shapes = [(12, 70, 70)] if images.quick else [(1024,) * 3, (475,) * 3, (102, 1024, 1024)]
    brain, rows = load(images, "brain").astype("f4"), []
    for shape in shapes:
        source = _write_volume(output / "volume.zarr", brain, shape)
        run = job("denoise", source, "--along=z", "--workers=2")
        shutil.rmtree(source)
        figures = (f"{run.seconds:.0f}", f"{run.speed(np.prod(shape)):.2f}", f"{run.gigabytes:.2f}")
        rows.append([" x ".join(map(str, shape)), *figures])
    print_table("Whole jobs along z", ["Volume", "Seconds", "Mvoxel/s", "Peak GB"], rows)


def benchmark(images: Images, output: Path) -> None:
    quality(images)
    hard_stacks(images)
    small_features(images)
    speed(images)
    gigavoxel(images, output)


if __name__ == "__main__":
    run_with_scratch(__doc__, benchmark)
