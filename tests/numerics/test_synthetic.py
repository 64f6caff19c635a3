import numpy as np
import pytest
from scipy import stats

from gigadenoise._numerics.synthetic import add_noise


def _noise(shape=(1, 300, 300), origin=(0, 0), plane=0, seed=0):
    return add_noise(np.zeros(shape), origin=origin, plane=plane, sigma=1, seed=seed)


def test_the_noise_is_normal_out_to_its_tails():
    noise = _noise((1, 1000, 1000)).ravel()
    assert stats.kstest(noise, "norm").pvalue > 0.01
    assert noise.std() == pytest.approx(1, abs=0.003)
    assert np.count_nonzero(np.abs(noise) > 4) == pytest.approx(63, abs=25)


def test_neighbours_channels_planes_and_seeds_are_independent():
    first, second = _noise((2, 300, 300))
    others = [second, _noise(plane=1), _noise(seed=1), _noise(origin=(0, 1)), _noise(origin=(1, 0))]
    for other in others:
        assert abs(np.mean(first * other)) < 0.015


def test_a_window_gets_the_noise_of_its_place():
    whole = _noise((2, 700, 300))
    assert np.array_equal(_noise((2, 300, 50), origin=(333, 71)), whole[:, 333:633, 71:121])


def test_holes_and_alpha_stay_and_integers_are_clipped():
    pixels = np.full((2, 50, 50), 2, np.uint8)
    pixels[0, :10] = 0
    noisy = add_noise(pixels, origin=(0, 0), plane=0, sigma=10, seed=0, nodata=0, alpha=1)
    assert np.array_equal(noisy[1], pixels[1])
    assert np.array_equal(noisy == 0, pixels == 0)
    assert 20 < noisy.max() < 60
