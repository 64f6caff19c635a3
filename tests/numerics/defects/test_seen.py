import itertools

import numpy as np
import pytest

from gigadenoise._numerics.defects import columns
from gigadenoise._numerics.defects.seen import defects_in
from tests.numerics.defects.scenes import impulses, landscape, noise, offsets, stars, track

SOUND = landscape() + noise()
RNG = np.random.default_rng(0)
HOT = impulses((256, 256), 0.002)
CASES = {
    "landscape": (SOUND, ()),
    "noise fitted too low": (3 * SOUND, ()),
    "sharp stars": (stars(1.5, 300) + noise(), ()),
    "speckle": (np.log(RNG.exponential(size=(256, 256))) / 1.28, ()),
    "few photons": (2 * np.sqrt(RNG.poisson(0.5, (256, 256)) + 3 / 8), ()),
    "hot pixels": (SOUND + HOT, ("hot-pixels",)),
    "cosmic ray": (noise() + track((256, 256), 30, 30, 30, 0.4), ("hot-pixels",)),
    "rows": (SOUND + offsets(256, 0.6)[:, None], ("stripes",)),
    "dead column": (np.where(np.arange(256) == 70, -50, SOUND), ("stripes",)),
    "both": (SOUND + HOT + offsets(256, 0.6), ("hot-pixels", "stripes")),
}


@pytest.mark.parametrize("name", CASES)
def test_defects_are_seen_in_a_whole_image_and_in_windows(name):
    plane, expected = CASES[name][0].astype(np.float32), CASES[name][1]
    windows = [plane[y : y + 128, x : x + 128].copy() for y in (0, 128) for x in (0, 128)]
    assert defects_in([plane]) == defects_in(windows) == expected


def test_the_quick_look_misses_no_broken_column():
    verdicts = set()
    for offset, span in itertools.product(np.linspace(1, 12, 23), (1, 2)):
        band = noise()[:128].astype(np.float32)
        band[:90, 70 : 70 + span] += offset
        steps = columns.block_steps(band)
        verdicts.add(is_broken := bool(columns.broken_columns(*steps).any()))
        assert columns.has_broken_column(*steps) == is_broken
    assert verdicts == {False, True}


def test_an_empty_sample_has_none():
    assert defects_in([]) == ()
