"""Fit the numbers of one preset, starting from today's, and print them as Python.

The score is the PSNR of `gigadenoise.denoise` on a crop of a picture that `pictures.py` lists,
less a price for large groups. The numbers of `fast` are in `local/scales.py`, and the others in
`plane_rounds.py`. With `--method pca`, only that method's three numbers are fitted. Phases are not
fitted, nor are roughnesses, which trade quality for speed.
"""

import argparse
import contextlib
import functools
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import gigadenoise
from gigadenoise._numerics.denoisers.groups.group_filter import MOST_MEMBERS
from gigadenoise._numerics.denoisers.local import scales
from gigadenoise._numerics.denoisers.subspace import Shrinkage
from gigadenoise._numerics.presets import PRESETS
from workflows.fitting import pictures
from workflows.fitting.search import Range, Ranges, Records, Search

SHARE, AMOUNT = Range(-1.0, 1.2, 0.04), Range(1e-6, 100, 1, is_ratio=True)
# A lower stop would buy little with much time.
SHRINKAGE = (Range(0.0, 3, 0.04), Range(0.045, 2, 0.35, True), Range(0.1, 20, 0.25, True))
OF_A_ROUND: Ranges = {
    "carry": SHARE._replace(step=0.07),
    "guide_share": SHARE._replace(step=0.06),
    "pilot_share": SHARE,
    "sizes": Range(4, 8, 1),
    "members": Range(8, MOST_MEMBERS, 0.3, is_ratio=True),
    "contrasts": AMOUNT._replace(step=0.6),
    "nystrom": SHRINKAGE,
    **dict.fromkeys(("inertia", "nearness"), AMOUNT),
    **dict.fromkeys(("outlier_penalty", "trace_penalty"), AMOUNT._replace(step=2)),
    **dict.fromkeys(("mean_noise", "flat_noise", "flat_trace"), AMOUNT._replace(step=1.5)),
}
PRICES = {"balanced": 0.0015, "best": 0.0001}  # Decibels for one more member in every group.
SHARES_OF_KINDS = (0.5, 0.3, 0.2)  # About so many anchors are faint, middling and strong.
ERROR_ELSEWHERE = 1.0
"""Squared error for each level of sigma. A crop stands for part of a picture, and a blank one's
decibels must not outweigh those of the detail around it."""


def using(records: Records, preset: str, method: str) -> contextlib.AbstractContextManager:
    if preset == "fast":
        return mock.patch.dict(scales._SHRINKAGE, {method: Shrinkage.of(*records[0][:3])})
    recipe = PRESETS[preset]._replace(rounds=records, colour_rounds=records)
    return mock.patch.dict(PRESETS, {preset: recipe})


def score(records: Records, crop: pictures.Crop, preset: str, method: str) -> float:
    noisy, axis = crop.noisy.astype(np.float32), -1 if crop.noisy.ndim == 3 else None
    with using(records, preset, method):
        result = gigadenoise.denoise(
            noisy, sigma=crop.sigma, preset=preset, method=method, channel_axis=axis
        )
    sigma = max(np.std(noisy - crop.truth), 1)  # A black crop has no photon noise.
    error = np.mean((result - crop.truth) ** 2) + ERROR_ELSEWHERE * sigma
    plans = records if preset in PRICES else ()
    price = sum(PRICES[preset] * np.dot(plan.members, SHARES_OF_KINDS) for plan in plans)
    return float(-10 * np.log10(error) - price)


def numbers_of(preset: str, method: str, colour: bool) -> tuple[Records, Ranges]:
    if preset == "fast":
        start = Shrinkage(*map(float, scales._SHRINKAGE[method][:3]))
        return (start,), dict(zip(Shrinkage._fields, SHRINKAGE, strict=False))
    plans = PRESETS[preset].colour_rounds if colour else PRESETS[preset].rounds
    return plans, OF_A_ROUND if method == "nystrom" else {method: SHRINKAGE}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", choices=("fast", *PRICES))
    parser.add_argument("--method", choices=("nystrom", "pca"), default="nystrom")
    parser.add_argument("--colour", action="store_true", help="the rounds for several channels")
    parser.add_argument("--data", type=Path, help="the folder of test images")
    parser.add_argument("--trials", type=int, default=20_000, help="each takes one crop")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    preset, method, colour = arguments.preset, arguments.method, arguments.colour
    sources, random = pictures.load(arguments.data, colour), np.random.default_rng(arguments.seed)
    search = Search(*numbers_of(preset, method, colour), arguments.trials)
    for trial in range(1, arguments.trials + 1):
        crop = pictures.draw(sources, colour, random)
        search.try_once(functools.partial(score, crop=crop, preset=preset, method=method), random)
        if trial % 1000 == 0:
            print(f"After {trial}: {search.settled()}", file=sys.stderr)
    print(search.settled())


if __name__ == "__main__":
    main()
