import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gigadenoise._numerics.ordering import median, order_within, quantile

sizes = st.floats(0, 2.0**100, width=32).map(abs)
samples = arrays(np.float32, st.integers(1, 40), elements=sizes)


@settings(max_examples=50)
@given(samples, st.floats(0, 1))
def test_medians_and_quantiles_are_those_of_numpy(values, share):
    rows = np.array([values, values[::-1] / 3])
    np.testing.assert_array_equal(median(rows), np.median(rows, axis=1))
    expected = np.quantile(values.astype(float), share)
    assert quantile(values, share) == pytest.approx(expected, abs=1e-12 * float(values.max()))


@settings(max_examples=50)
@given(samples)
def test_the_order_is_by_group_then_by_value_then_by_place(values):
    groups = np.arange(len(values)) * 7 % 3
    np.testing.assert_array_equal(order_within(groups, values), np.lexsort((values, groups)))


def test_groups_stay_apart_when_keys_run_out_of_bits_and_values_out_of_range():
    groups, values = np.array([1 << 40, 1 << 40, 0, 0]), np.array([1e300, 1.0, 3.0, 0.0])
    assert order_within(groups, values).tolist() == [3, 2, 1, 0]
