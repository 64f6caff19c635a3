"""Whole commands on large images, start-up included, against a plain copy by Dask.

Needs about 6 GB of disk under --output, and removes what it wrote there.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile
import zarr
from commands import job
from mosaics import CHUNK, GIGAPIXEL_SIDE, SIGMA, mosaic
from peers import scikit_image_means
from protocol import Images, print_table, run_with_scratch

_COPY = """
import sys, dask.array as da, zarr
chunks = (*zarr.open_array(sys.argv[1]).chunks[:-2], 2048, 2048)
da.from_zarr(sys.argv[1], chunks=chunks).to_zarr(sys.argv[2])
"""
_STEPS = ("compute", "write", "read", "pyramid")


def copy_seconds(source: Path) -> float:
    """Of a script that copies the array on threads, in chunks of 2048², with no pyramid."""
    target, start = source.with_name("copy.zarr"), time.perf_counter()
    subprocess.run([sys.executable, "-c", _COPY, source, target], check=True)
    seconds = time.perf_counter() - start
    shutil.rmtree(target)
    return seconds


def peer_speed(source: Path, side: int) -> float:
    """`map_overlap` with non-local means on a crop, zarr to zarr, on threads."""
    crop = da.from_zarr(str(source))[:side, :side]
    start = time.perf_counter()
    result = crop.map_overlap(scikit_image_means, depth=8, sigma=SIGMA, meta=np.empty((0, 0), "f4"))
    target = source.with_name("peer.zarr")
    result.round().clip(0, 255).astype(np.uint8).to_zarr(str(target))
    seconds = time.perf_counter() - start
    shutil.rmtree(target)
    return crop.size / seconds / 1e6


def as_tiff(source: Path, tiled: bool) -> Path:
    array, path = zarr.open_array(source, mode="r"), source.with_name("noisy.tif")
    layout: dict[str, Any] = {"tile": (CHUNK, CHUNK)} if tiled else {"rowsperstrip": 16}
    codec = {"compression": "zlib", "compressionargs": {"level": 1}}
    tifffile.imwrite(path, array[:], bigtiff=True, **codec, **layout)
    return path


def against_a_copy(name: str, source: Path, side: int) -> tuple[str, ...]:
    run, copy = job("denoise", source), copy_seconds(source)
    times = run.report["task_seconds"]
    shares = " / ".join(f"{100 * times.get(step, 0) / sum(times.values()):.0f}" for step in _STEPS)
    figures = f"{run.seconds:.1f}", f"{run.speed(side**2):.3g}", f"{run.gigabytes:.2f}"
    return f"{name}, {side}²", *figures, f"{copy:.1f}", f"{copy / run.seconds:.2f}", shares


def print_variations(source: Path, flower: np.ndarray, side: int, folder: Path) -> None:
    def row(name: str, source: Path, side: int, *options: object, verb: str = "denoise") -> tuple:
        run = job(verb, source, *options)
        figures = f"{run.seconds:.1f}", f"{run.speed(side**2):.3g}", f"{run.gigabytes:.2f}"
        return name.format(**run.report), *figures

    tenth, clean = round(side / 10**0.5), mosaic(folder / "clean.zarr", flower, side, sigma=0)
    rows = [
        row("A tenth the size", mosaic(folder / "tenth.zarr", flower, tenth), tenth),
        row("`--reference`: {input_psnr:.2f} to {psnr:.2f} dB", source, side, "--reference", clean),
        row("`convert`, a copy with a pyramid", source, side, verb="convert"),
        row("From a tiled Deflate TIFF", as_tiff(source, tiled=True), side),
        row("From a striped Deflate TIFF", as_tiff(source, tiled=False), side),
        ("`map_overlap` with non-local means", "", f"{peer_speed(source, side // 8):.3g}", ""),
    ]
    print_table("Variations of the first", ("Run", "Seconds", "MP/s", "Peak GB"), rows)


def benchmark(images: Images, folder: Path) -> None:
    side, source = 2 * CHUNK if images.quick else GIGAPIXEL_SIDE, folder / "noisy.zarr"
    [flower], camera = images["flower"], images["cameras"][0]
    cases = {
        "leaves": (images["leaves"][0], side, SIGMA),
        "flower, 16 bits": (flower, side, SIGMA, "u2"),
        "Kodak, RGB": (images["Kodak"][0], side // 2, SIGMA),
        "A camera's own noise, RGB": (camera, side // 2, 0),
    }
    if not images.quick:
        for photograph, _, *how in [(flower, 0), *cases.values()]:  # So that no job compiles.
            job("denoise", mosaic(source, photograph, 2500, *how))
    rows = [against_a_copy("flower", mosaic(source, flower, side), side)]
    print_variations(source, flower, side, folder)
    for name, recipe in list(cases.items())[: 1 if images.quick else None]:
        rows.append(against_a_copy(name, mosaic(source, *recipe), recipe[1]))
    header = ("Mosaic", "Seconds", "MP/s", "Peak GB", "Copy, seconds", "Against the copy")
    print_table("Large jobs", (*header, f"% {' / '.join(_STEPS)}"), rows)


if __name__ == "__main__":
    run_with_scratch(__doc__, benchmark)
