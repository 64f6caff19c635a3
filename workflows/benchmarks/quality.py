"""PSNR of each preset on public images, and how well the automatic noise model does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import real_noise
from protocol import PRESETS, Images, mean_psnr, parse_arguments, print_table, with_noise

import gigadenoise

# The images, sigma, and BM3D's published figure.
TABLE = (
    ("Kodak", 25, ""),
    ("Set12", 15, 32.37),
    ("Set12", 25, 29.97),
    ("Set12", 50, 26.72),
    ("flower", 20, 40.47),
    ("flower", 50, 36.06),
    ("McMaster", 25, 31.66),
)
SIGMAS = (10, 20, 50)


def score(noisy: Sequence[np.ndarray], clean: Sequence[np.ndarray], **options: Any) -> float:
    channel_axis = -1 if noisy[0].ndim == 3 else None
    results = (gigadenoise.denoise(image, channel_axis=channel_axis, **options) for image in noisy)
    return mean_psnr(results, clean)


def print_presets(images: Images) -> None:
    rows = []
    for name, sigma, published in TABLE:
        clean = images[name]
        noisy = with_noise(clean, sigma)
        scores = [f"{score(noisy, clean, sigma=sigma, preset=p):.2f}" for p in PRESETS]
        rows.append((f"{name}, σ = {sigma}", *scores, published))
    print_table("PSNR in dB", ("Images", *PRESETS, "BM3D"), rows)


def print_estimates(images: Images) -> None:
    rows = []
    for name in ("flower", "leaves", "hdr", "deer"):
        clean = images[name]
        fitted = [gigadenoise.estimate_noise(with_noise(clean, s)[0]).sigma[0] for s in SIGMAS]
        unchanged = score(clean, clean)
        rows.append((name, *(f"{sigma:.1f}" for sigma in fitted), f"{unchanged:.1f}"))
    header = ("Image", *(f"σ = {sigma}" for sigma in SIGMAS), "No noise added: dB from the input")
    print_table("Estimated sigma", header, rows)


def main() -> None:
    images = parse_arguments(__doc__).images
    for section in (print_presets, print_estimates, *real_noise.SECTIONS):
        section(images)


if __name__ == "__main__":
    main()
