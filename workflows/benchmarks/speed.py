"""PSNR and megapixels per CPU-second of our presets and their peers, in memory."""

import os
import time
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import peers
from peers import CAREFUL, QUICK, REFERENCE, Denoiser
from protocol import PRESETS, mean_psnr, parse_arguments, print_table, with_noise

import gigadenoise

# The images, their noise, and the factor on sigma that suits AVX2 BM3D there.
CASES = {"Kodak, grey": (25, 1.4), "Set12": (25, 1.4), "flower": (20, 1.6)}

# Ours, the images and the peer.
PAIRS = (
    ("fast", "Kodak, grey", QUICK),
    ("balanced", "Kodak, grey", CAREFUL),
    ("best", "Kodak, grey", REFERENCE),
    ("fast", "flower", QUICK),
    ("fast", "Set12", QUICK),
    ("balanced", "flower", CAREFUL),
    ("balanced", "Set12", CAREFUL),
    ("best", "flower", CAREFUL),
    ("paper", "flower", QUICK),
)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt,+f16c"}
REPEATS = 10
PATIENCE = 5.0  # Seconds after which a contender is not run again.


class Score(NamedTuple):
    psnr: float
    speed: float


def ours(preset: str, method: str) -> Denoiser:
    return lambda image, sigma: gigadenoise.denoise(
        image, sigma=sigma, preset=preset, method=method
    )


OURS = {
    preset + suffix: ours(preset, method)
    for method, suffix in (("nystrom", ""), ("pca", ", PCA"))
    for preset in (*PRESETS, "paper")
}


def measure(
    contenders: dict[str, Denoiser], clean: Sequence[np.ndarray], sigma: float, repeats: int
) -> dict[str, Score]:
    """Each one's least CPU time on each image. They take turns, to share the machine's moods."""
    noisy = with_noise(clean, sigma)
    psnrs, spent = {}, dict.fromkeys(contenders, 0.0)
    least = {name: np.full(len(noisy), np.inf) for name in contenders}
    for denoiser in contenders.values():
        denoiser(noisy[0][:64, :64].copy(), sigma)  # Compiles.
    for _, (name, denoiser) in product(range(repeats), contenders.items()):
        if spent[name] < PATIENCE:
            results, times = zip(*(timed(denoiser, image, sigma) for image in noisy), strict=True)
            least[name], psnrs[name] = np.minimum(least[name], times), mean_psnr(results, clean)
            spent[name] += sum(times)
    megapixels = sum(image.size for image in noisy) / 1e6
    return {name: Score(psnrs[name], megapixels / least[name].sum()) for name in contenders}


def timed(denoiser: Denoiser, image: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return denoiser(image, sigma), time.process_time() - start


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def print_ratios(scores: dict[str, dict[str, Score]]) -> None:
    rows = []
    for name, case, peer in PAIRS:
        if peer in scores[case]:
            own, other = scores[case][name], scores[case][peer]
            ratio, gain = own.speed / other.speed, own.psnr - other.psnr
            rows.append((name, case, peer, f"{ratio:.3g}", f"{gain:+.2f}"))
    print_table("Against the peers", ("Ours", "Images", "Peer", "Times as fast", "dB"), rows)


def plot(scores: dict[str, dict[str, Score]], path: Path) -> None:
    figure, panels = plt.subplots(1, len(scores), figsize=(14, 4), layout="constrained")
    for panel, (case, results) in zip(panels, scores.items(), strict=True):
        line = [results[preset][::-1] for preset in PRESETS]
        panel.plot(*zip(*line, strict=True), "o-", color="C3", label="gigadenoise")
        others = [name for name in results if name not in OURS]
        points = zip(*(results[name][::-1] for name in others), strict=True)
        panel.plot(*points, "s", color="0.35", label="peers")
        for name in (*PRESETS, *others):
            place = results[name][::-1]
            panel.annotate(name, place, (0, 6), textcoords="offset points", ha="center", size=9)
        panel.set(title=f"{case}, σ = {CASES[case][0]}", xscale="log", ylabel="PSNR (dB)")
        panel.set_xlabel("Megapixels per second on one core")
        panel.margins(0.14)
        panel.grid(alpha=0.25)
    panels[0].legend(loc="lower left")
    figure.savefig(path, dpi=100)


def main() -> None:
    arguments = parse_arguments(__doc__, avx2="use no more than the fastest peer does")
    images, output, like_for_like = arguments.images, arguments.output, arguments.avx2
    if like_for_like:
        os.environ.update(AVX2)  # Numba is first imported by a call of ours.
    use_one_core()
    scores = {}
    for case, (sigma, boost) in CASES.items():
        contenders = OURS | peers.installed(boost)
        if like_for_like:
            wanted = (*PRESETS, "paper", QUICK, CAREFUL)
            contenders = {name: one for name, one in contenders.items() if name in wanted}
        if case != "Kodak, grey" or images.quick:
            contenders.pop(REFERENCE, None)  # It takes minutes.
        scores[case] = measure(contenders, images[case], sigma, 1 if images.quick else REPEATS)
    header = [f"{case}, σ = {CASES[case][0]}: {unit}" for case in CASES for unit in ("dB", "MP/s")]
    rows = []
    for name in scores["Kodak, grey"]:
        found = [results.get(name) for results in scores.values()]
        cells = [(f"{s.psnr:.2f}", f"{s.speed:.3g}") if s else ("", "") for s in found]
        rows.append((name, *(cell for pair in cells for cell in pair)))
    print_table("Per core", ("Denoiser", *header), rows)
    print_ratios(scores)
    plot(scores, output / f"speed{'-avx2' * like_for_like}.png")


if __name__ == "__main__":
    main()
