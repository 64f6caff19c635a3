"""Fit the numbers of one preset, starting from today's, and print them as Python.

Each sweep takes new crops of the pictures that `pictures.py` lists, at σ = 15, 25 and 50. The score
is their mean PSNR, less a price for time. The numbers of `fast` are in `local/scales.py`, and the
others in `plane_rounds.py`. With `--method pca`, only that method's three numbers are fitted.
Phases are not fitted, nor are roughnesses, which trade quality for speed.
"""

import argparse
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pictures
from numpy.lib.stride_tricks import sliding_window_view
from pictures import SIDE, Crop
from search import Range, Ranges, Records, Search

from gigadenoise._numerics.denoisers.groups import anchors, rounds
from gigadenoise._numerics.denoisers.groups.group_filter import MOST_MEMBERS
from gigadenoise._numerics.denoisers.local import scales
from gigadenoise._numerics.denoisers.subspace import Shrinkage
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.plane_rounds import Round
from gigadenoise._numerics.presets import PRESETS
from gigadenoise._tiling import Box

SHAPE, BOX = (SIDE, SIDE), Box(0, 0, SIDE, SIDE)
SHARE, AMOUNT = Range(-1, 1.2, 0.03), Range(1e-6, 100, 0.4, is_ratio=True)
# A lower stop would buy little with much time.
SHRINKAGE = (Range(0, 3, 0.05), Range(0.04, 2, 0.3, True), Range(0.1, 20, 0.15, True))
OF_A_ROUND: Ranges = {
    "inertia": AMOUNT,
    "carry": SHARE._replace(step=0.05),
    "guide_share": SHARE,
    "pilot_share": SHARE,
    "sizes": Range(4, 8, 1),
    "members": Range(8, MOST_MEMBERS, 0.2, is_ratio=True),
    "contrasts": AMOUNT,
    "nystrom": SHRINKAGE,
    **dict.fromkeys(("nearness", "outlier_penalty", "trace_penalty"), AMOUNT._replace(step=1)),
    **dict.fromkeys(("mean_noise", "flat_noise", "flat_trace"), AMOUNT._replace(step=1)),
}
PRICES = {"balanced": 0.004, "best": 0.0005}  # Decibels for one more member in every group.
# A crop stands for part of a picture, whose error elsewhere would dwarf a blank crop's.
ERROR_ELSEWHERE = 0.008


def decibels(estimates: list[Placed], crops: list[Crop]) -> float:
    pairs = zip(estimates, crops, strict=True)
    errors = np.array([np.mean((one.view(BOX) - crop.clean) ** 2) for one, crop in pairs])
    return float(np.mean(-10 * np.log10(errors + ERROR_ELSEWHERE)))


def local_pass(crops: list[Crop], method: str) -> list[Placed]:
    padded = (Placed(crop.noisy, 0, 0).mirrored(BOX.grown(scales.HALO), SHAPE) for crop in crops)
    return [scales.denoise_scales(noisy, BOX, method, (1, 1, 1)) for noisy in padded]


def score_of_local_pass(crops: list[Crop], method: str) -> Callable[[Records], float]:
    def score(records: Records) -> float:
        with mock.patch.dict(scales._SHRINKAGE, {method: Shrinkage.of(*records[0][:3])}):
            return decibels(local_pass(crops, method), crops)

    return score


def score_of_rounds(crops: list[Crop], preset: str, method: str) -> Callable[[Records], float]:
    @functools.lru_cache(8)
    def after(plans: tuple[Round, ...]) -> tuple[list[Placed], float]:
        if not plans:
            return local_pass(crops, method), 0.0
        (earlier, price), plan = after(plans[:-1]), plans[-1]
        estimates = [
            rounds.refine(Placed(crop.noisy, 0, 0), one, BOX, SHAPE, plan, method)
            for crop, one in zip(crops, earlier, strict=True)
        ]
        return estimates, price + PRICES[preset] * np.mean([members(one, plan) for one in earlier])

    return lambda plans: decibels(after(plans)[0], crops) - after(plans)[1]


def members(estimate: Placed, plan: Round) -> float:
    """The mean over all places that could have an anchor."""
    inner = BOX.grown(-8)
    used = anchors.rough_anchors(estimate, inner, plan.roughnesses)[1:-1, 1:-1]
    patches = sliding_window_view(estimate.view(BOX), (8, 8), (1, 2))[inner.within(BOX)]
    contrasts = patches[:, ::4, ::4].var(axis=(3, 4)).mean(axis=0) + plan.guide_share**2
    kinds = np.sum([contrasts > bar for bar in plan.contrasts], axis=0)
    return np.mean(used * np.take(plan.members, kinds))


def search_for(preset: str, method: str, colour: bool) -> Search:
    if preset == "fast":
        start = Shrinkage(*(round(float(number), 3) for number in scales._SHRINKAGE[method]))
        return Search((start,), dict(zip(Shrinkage._fields, SHRINKAGE, strict=False)))
    plans = PRESETS[preset].colour_rounds if colour else PRESETS[preset].rounds
    return Search(plans, OF_A_ROUND if method == "nystrom" else {method: SHRINKAGE})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", choices=("fast", *PRICES))
    parser.add_argument("--method", choices=("nystrom", "pca"), default="nystrom")
    parser.add_argument("--colour", action="store_true", help="the rounds for several channels")
    parser.add_argument("--data", type=Path, help="the folder of test images")
    parser.add_argument("--sweeps", type=int, default=8)
    parser.add_argument("--crops", type=int, default=60, help="the most in a sweep")
    parser.add_argument("--seed", type=int, default=0, help="of the first sweep")
    arguments = parser.parse_args()
    preset, method, sources = arguments.preset, arguments.method, pictures.load(arguments.data)
    search = search_for(preset, method, arguments.colour)
    for number in range(arguments.sweeps):
        crops = pictures.draw(sources, arguments.colour, arguments.seed + number)
        order = np.random.default_rng(arguments.seed + number).permutation(len(crops))
        crops = [crops[index] for index in order[: arguments.crops]]
        if preset == "fast":
            score = score_of_local_pass(crops, method)
        else:
            score = score_of_rounds(crops, preset, method)
        gain = search.sweep(score, scale=1 - 0.6 * number / arguments.sweeps)
        print(f"Sweep {number + 1}: {gain:+.4f} dB, with {search.records}", file=sys.stderr)
    print(search.settled())


if __name__ == "__main__":
    main()
