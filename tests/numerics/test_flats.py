"""Constant areas are all found, although most windows get only a short look."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from gigadenoise._numerics.masks.flats import SIDE, STARVED_SIDE, find_flats


@pytest.mark.parametrize("side", [SIDE, STARVED_SIDE])
def test_a_lone_square_is_found_at_every_height(side):
    noise = np.random.default_rng(0).permutation(3 * side * 900).reshape(1, 3 * side, 900)
    for top in range(2 * side + 1):
        pixels = noise.copy()
        pixels[0, top : top + side, 40 : 40 + side] = -1
        np.testing.assert_array_equal(find_flats(pixels, side), pixels < 0)


def test_runs_in_clipped_noise_are_no_squares():
    pixels = np.random.default_rng(0).normal(0, 20, (1, 300, 300)).clip(0).astype(np.uint8)
    assert not sliding_window_view(pixels[0, SIDE - 1 :: SIDE], SIDE, 1).any(axis=-1).all()
    assert find_flats(pixels) is None
