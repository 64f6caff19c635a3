"""The script that fits the presets."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from gigadenoise._numerics.plane_rounds import BALANCED, Round
from tests.workflows.test_benchmarks import WORKFLOWS
from workflows.fitting.search import Range, Search


class Numbers(NamedTuple):
    share: float
    counts: tuple[int, int]


def test_the_search_finds_a_peak_within_its_bounds_through_noise():
    def score(records):
        [(share, (few, many))] = records
        return -((share - 0.6) ** 2) - np.log(few / 3) ** 2 / 9 + many / 99 + random.normal(0, 0.01)

    ranges = {"share": Range(0.0, 1, 0.1), "counts": Range(1, 20, 0.3, is_ratio=True)}
    search, random = Search((Numbers(0.0, (9, 9)),), ranges, 3000), np.random.default_rng(0)
    for _ in range(3000):
        search.try_once(score, random)
    assert search.settled() == (Numbers(pytest.approx(0.6, abs=0.03), (3, 20)),)


def test_a_fit_prints_rounds_to_paste():
    command = [sys.executable, "-m", "workflows.fitting.fit", "balanced", "--trials=3"]
    printed = subprocess.check_output(command, text=True, cwd=WORKFLOWS.parent)
    [fitted] = eval(printed, {"Round": Round})
    assert fitted != BALANCED[0]
    assert (fitted.pca, fitted.phase) == (BALANCED[0].pca, BALANCED[0].phase)
