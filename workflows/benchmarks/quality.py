"""PSNR of each preset on public images, and how well the automatic noise model does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from protocol import PRESETS, Images, mean_psnr, parse_arguments, print_table, with_noise
from scipy.ndimage import gaussian_filter

import gigadenoise

# The images, sigma (None for real noise), each preset's target, and BM3D's published figure.
TABLE = (
    ("Set12", 15, (31.7, 32.3, 32.55), 32.37),
    ("Set12", 25, (29.1, 29.85, 30.15), 29.97),
    ("Set12", 50, (25.7, 26.5, 26.9), 26.72),
    ("flower", 20, (40.1, 40.6, 40.8), 40.47),
    ("flower", 50, (35.5, 36.1, 36.3), 36.06),
    ("McMaster", 25, (30.7, 31.5, 31.8), 31.66),
    ("fmd", None, (32.8, 33.3, 33.6), ""),
)
PAPER = {"pca": (37.81, 32.31, 24.50), "nystrom": (38.80, 34.02, 26.69)}
SIGMAS = (10, 20, 50)


def score(noisy: Sequence[np.ndarray], clean: Sequence[np.ndarray], **options: Any) -> float:
    channel_axis = -1 if noisy[0].ndim == 3 else None
    results = (gigadenoise.denoise(image, channel_axis=channel_axis, **options) for image in noisy)
    return mean_psnr(results, clean)


def print_presets(images: Images) -> None:
    rows = []
    for name, sigma, targets, published in TABLE:
        clean = images[name if sigma else "fmd clean"]
        noisy = with_noise(clean, sigma) if sigma else images["fmd raw"]
        scores = [score(noisy, clean, sigma=sigma, preset=preset) for preset in PRESETS]
        cells = [
            f"{value:.2f} ({target}{'' if value >= target else ', **missed**'})"
            for value, target in zip(scores, targets, strict=True)
        ]
        label = f"{name}, σ = {sigma}" if sigma else f"{name}, real noise, no parameters"
        rows.append((label, *cells, published))
    print_table("PSNR in dB, with the target in brackets", ("Images", *PRESETS, "BM3D"), rows)


def print_paper(images: Images) -> None:
    clean, rows = images["flower"], []
    for method, published in PAPER.items():
        options = {"preset": "paper", "method": method}
        results = [gigadenoise.denoise(with_noise(clean, s)[0], sigma=s, **options) for s in SIGMAS]
        scores = [
            gigadenoise.psnr(result, clean[0]) for result in results
        ]  # The paper does not clip.
        rows.append(
            (method, *(f"{a:.2f} ({b:.2f})" for a, b in zip(scores, published, strict=True)))
        )
    header = ("Method", *(f"σ = {sigma}" for sigma in SIGMAS))
    print_table(
        "The paper preset on flower, unclipped, with the paper's figure in brackets", header, rows
    )


def print_noise_models(images: Images) -> None:
    clean = images["Set12"]
    white = with_noise(clean, 25)
    blurred = [
        image + gaussian_filter(noisy - image, 0.7)
        for image, noisy in zip(clean, white, strict=True)
    ]
    cases = (
        ("white, σ = 25", "sigma given", white, {"sigma": 25}),
        ("white, σ = 25", "automatic", white, {}),
        ("the same, blurred by 0.7 px", "white, fitted", blurred, {"noise": "white"}),
        ("the same, blurred by 0.7 px", "white, true sigma", blurred, {"sigma": blurred_sigma(25)}),
        ("the same, blurred by 0.7 px", "automatic", blurred, {}),
    )
    rows = [
        (noise, model, *(f"{score(noisy, clean, preset=p, **options):.2f}" for p in PRESETS))
        for noise, model, noisy, options in cases
    ]
    print_table("Noise models on Set12, in dB", ("Noise", "Model", *PRESETS), rows)


def blurred_sigma(sigma: float) -> float:
    return sigma * float(np.linalg.norm(gaussian_filter(np.pad([[1.0]], 8), 0.7)))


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
    images, _ = parse_arguments(__doc__)
    for section in (print_presets, print_paper, print_noise_models, print_estimates):
        section(images)


if __name__ == "__main__":
    main()
