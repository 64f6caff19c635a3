"""The paper's test images, and the denoisers that are compared on them."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import imageio.v3 as iio
import ksvd
import numpy as np

import gigadenoise

Denoiser = Callable[[np.ndarray, float], np.ndarray]

IMAGES = ("flower", "leaves", "hdr", "deer")
PEAK = 255


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        required=True,
        help=f"a folder of 8-bit grey PGM or PNG files whose names start with {', '.join(IMAGES)}",
    )


def load(parser: argparse.ArgumentParser, folder: Path, name: str) -> np.ndarray:
    found = sorted(path for path in folder.rglob(f"{name}*") if path.suffix in (".pgm", ".png"))
    if len(found) != 1:
        parser.error(f"{folder} holds {len(found)} files {name}*.pgm or {name}*.png; it needs one")
    image = iio.imread(found[0])
    if image.ndim != 2 or image.dtype != np.uint8:
        parser.error(f"{found[0]} is not an 8-bit grey image")
    return image.astype(np.float32)


def centre(image: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(length - side, 0) // 2 for length in image.shape)
    return image[top : top + side, left : left + side]


def add_noise(clean: np.ndarray, sigma: float, draw: int) -> np.ndarray:
    """Gaussian noise, neither rounded nor clipped, as the paper's noisy PSNRs show it to be."""
    return clean + sigma * np.random.default_rng(draw).standard_normal(clean.shape, np.float32)


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    return float(gigadenoise.psnr(image, clean, data_range=PEAK))


def _ours(method: str, preset: str) -> Denoiser:
    return lambda noisy, sigma: gigadenoise.denoise(
        noisy, method=method, preset=preset, sigma=sigma
    )


OURS = {
    "PCA": _ours("pca", "paper"),
    "Nyström": _ours("nystrom", "paper"),
    **{preset: _ours("nystrom", preset) for preset in ("fast", "balanced", "best")},
}


def all_denoisers() -> dict[str, Denoiser]:
    """Ours and the baselines. `bm3d` is for non-commercial use only, so it may be absent."""
    denoisers = {**OURS, "K-SVD": ksvd.denoise}
    try:
        import bm3d
    except (ImportError, OSError) as error:
        print(f"Skipping BM3D: the bm3d package does not load ({error}).", file=sys.stderr)
        return denoisers
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return {
        **denoisers,
        "BM3D": lambda noisy, sigma: bm3d.bm3d(noisy / PEAK, sigma / PEAK, profile) * PEAK,
    }
