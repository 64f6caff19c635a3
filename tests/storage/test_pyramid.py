from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gigadenoise._storage.pyramid import halve, level_shapes

INTEGERS = ["u1", "i1", "u2", "i2", ">u2", "u4", "i4", "u8", "i8"]
SHAPES = st.tuples(st.integers(1, 2), st.integers(1, 7), st.integers(1, 7))


def blocks(pixels):
    channels, height, width = pixels.shape
    for c, y, x in np.ndindex(channels, (height + 1) // 2, (width + 1) // 2):
        yield (c, y, x), pixels[c, 2 * y : 2 * y + 2, 2 * x : 2 * x + 2].ravel().tolist()


def test_levels_halve_until_they_fit_a_screen():
    assert level_shapes(512, 512) == [(512, 512)]
    assert level_shapes(5, 4001) == [(5, 4001), (3, 2001), (2, 1001), (1, 501)]


@pytest.mark.parametrize("dtype", INTEGERS)
@given(data=st.data())
def test_integer_means_are_exact_and_leave_out_nodata(dtype, data):
    limits = np.iinfo(dtype)
    values = st.sampled_from([limits.min, limits.min + 1, 0, 1, 2, 3, limits.max - 1, limits.max])
    pixels = data.draw(arrays(dtype, SHAPES, elements=values, fill=st.nothing()))
    nodata = data.draw(st.sampled_from([None, 2, limits.max, -9999.5]))
    result = halve(pixels, nodata)
    assert result.dtype == np.dtype(dtype).newbyteorder("=")
    for index, block in blocks(pixels):
        valid = [value for value in block if value != nodata]
        mean = round(Fraction(sum(valid), len(valid))) if valid else nodata
        assert result[index] == (valid[0] if valid and mean == nodata else mean)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@given(data=st.data())
def test_float_means_leave_out_holes_and_never_overflow(dtype, data):
    largest = float(np.finfo(dtype).max)
    values = st.sampled_from([np.nan, np.inf, -np.inf, -1024, largest, 0.5, 3])
    pixels = data.draw(arrays(dtype, SHAPES, elements=values, fill=st.nothing()))
    result = halve(pixels, -1024)
    for index, block in blocks(pixels):
        valid = [Fraction(value) for value in block if np.isfinite(value) and value != -1024]
        expected = float(sum(valid) / len(valid)) if valid else block[0]
        np.testing.assert_allclose(float(result[index]), expected, rtol=2 * np.finfo(dtype).eps)


def test_rounding_does_not_brighten_the_pyramid():
    pixels = np.random.default_rng(0).integers(0, 200, (1, 2048, 2048), np.uint8)
    assert abs(halve(halve(halve(pixels))).mean() - pixels.mean()) < 0.01  # Rounding up adds 0.375.


def test_a_large_array_equals_its_tiles():
    pixels = np.random.default_rng(0).integers(0, 65535, (3, 1001, 1501), np.uint16)
    halves = [halve(pixels[:, :500]), halve(pixels[:, 500:])]
    np.testing.assert_array_equal(halve(pixels), np.concatenate(halves, axis=1))
