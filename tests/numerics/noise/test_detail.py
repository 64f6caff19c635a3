import numpy as np
import pytest
from scipy.fft import dctn

from gigadenoise._numerics.noise.fitting.detail import band_sums, coefficients_of, energies_of


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_detail_is_the_cosine_transform_without_its_mean(dtype):
    random = np.random.default_rng(0)
    blocks = (random.integers(0, 200, (50, 64)) + 60_000 * (dtype != "u1")).astype(dtype)
    given, weights = blocks.copy(), random.random((3, 64))
    expected = dctn(blocks.reshape(-1, 8, 8).astype(float), axes=(1, 2), norm="ortho")
    expected = expected.reshape(-1, 64) * (np.arange(64) > 0)
    np.testing.assert_allclose(coefficients_of(blocks), expected, atol=1e-4)
    sums = band_sums(energies_of(blocks, unit=4), weights)
    np.testing.assert_allclose(sums, weights @ np.square(expected / 4).T, rtol=1e-5)
    np.testing.assert_array_equal(blocks, given)
