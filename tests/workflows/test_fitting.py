"""The script that fits the presets."""

import subprocess
import sys
from typing import NamedTuple

from gigadenoise._numerics.plane_rounds import BALANCED, Round
from tests.workflows.test_benchmarks import WORKFLOWS
from workflows.fitting.search import Range, Search


class Numbers(NamedTuple):
    share: float
    counts: tuple[int, int]


def test_the_search_finds_a_peak_within_its_bounds():
    def score(records):
        [(share, (few, many))] = records
        return -((share - 0.6) ** 2) - (few - 3) ** 2 - (many - 99) ** 2

    ranges = {"share": Range(0, 1, 0.1), "counts": Range(1, 20, 0.3, is_ratio=True)}
    search = Search((Numbers(0.0, (9, 9)),), ranges)
    gains = [search.sweep(score, 1) for _ in range(4)]
    assert search.settled() == (Numbers(0.6, (3, 20)),)
    assert gains[0] > gains[-1] == 0


def test_a_fit_prints_rounds_to_paste():
    command = [sys.executable, WORKFLOWS / "fitting/fit.py", "balanced", "--sweeps=1", "--crops=2"]
    [fitted] = eval(subprocess.check_output(command, text=True), {"Round": Round})
    assert fitted != BALANCED[0]
    assert (fitted.pca, fitted.roughnesses) == (BALANCED[0].pca, BALANCED[0].roughnesses)
