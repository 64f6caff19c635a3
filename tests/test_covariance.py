import doctest
import itertools
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import sklearn.covariance
import sklearn.datasets
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise import InputError, covariance
from gigadenoise.covariance import (
    greedy_subset,
    ledoit_wolf,
    nystrom_bias,
    nystrom_covariance,
    nystrom_eigh,
    nystrom_mse,
    sample_covariance,
    sample_mse,
    uniform_subset,
)

each_field = pytest.mark.parametrize("field", [float, complex])


def normal(rng, shape, field):
    if field is float:
        return rng.normal(size=shape)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@st.composite
def problems(draw):
    """Real or complex samples of any rank, and a subset of their features."""
    n, p, rank = (draw(st.integers(1, 12)) for _ in range(3))
    rng, field = (
        np.random.default_rng(draw(st.integers(0, 999))),
        draw(st.sampled_from([float, complex])),
    )
    samples = normal(rng, (n, rank), field) @ normal(rng, (rank, p), field)
    return samples, rng.permutation(p)[: draw(st.integers(1, p))]


def definition(samples, indices):
    x = samples.T
    projection = np.linalg.pinv(x[indices], rcond=1e-12) @ x[indices]
    return x @ projection @ x.conj().T / len(samples)


@given(problems())
def test_sample_covariance_is_the_mean_outer_product(problem):
    samples, _ = problem
    expected = np.mean([np.outer(x, x.conj()) for x in samples], axis=0)
    np.testing.assert_allclose(sample_covariance(samples), expected, atol=1e-12)


@given(problems())
def test_nystrom_covariance_follows_the_definition(problem):
    np.testing.assert_allclose(nystrom_covariance(*problem), definition(*problem), atol=1e-9)


@given(problems())
def test_nystrom_eigh_decomposes_the_estimate(problem):
    samples, indices = problem
    values, vectors = nystrom_eigh(samples, indices)
    assert len(values) == np.linalg.matrix_rank(samples[:, indices])
    assert (np.diff(values) <= 0).all()
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(len(values)), atol=1e-12)
    np.testing.assert_allclose(vectors * values @ vectors.conj().T, definition(*problem), atol=1e-9)


@given(problems())
def test_eigenvalues_never_exceed_the_samples(problem):
    values, _ = nystrom_eigh(*problem)
    bounds = np.linalg.eigvalsh(sample_covariance(problem[0]))[::-1]
    assert (values <= bounds[: len(values)] + 1e-10).all()


@given(problems())
def test_the_estimate_is_exact_when_the_chosen_rows_span_the_data(problem):
    samples, _ = problem
    rank = np.linalg.matrix_rank(samples)
    for indices in (range(rank), greedy_subset(samples, rank)):
        estimate = nystrom_covariance(samples, indices)
        np.testing.assert_allclose(estimate, sample_covariance(samples), atol=1e-8)


@each_field
def test_zero_and_repeated_features_lower_the_rank(field):
    samples = normal(np.random.default_rng(0), (20, 6), field)
    samples[:, 1], samples[:, 2] = 0, 3 * samples[:, 0]
    np.testing.assert_allclose(nystrom_eigh(samples, {0, 1, 2})[0], nystrom_eigh(samples, [0])[0])
    values, vectors = nystrom_eigh(samples, [1])
    assert (values.shape, vectors.shape) == ((0,), (6, 0))
    np.testing.assert_array_equal(nystrom_covariance(samples, [1]), np.zeros((6, 6)))


def test_a_feature_in_tiny_units_still_counts():
    samples = np.random.default_rng(0).normal(size=(20, 5))
    units = np.array([1, 1e-18, 1, 1, 1])
    estimate = nystrom_covariance(samples * units, [0, 1]) / np.outer(units, units)
    np.testing.assert_allclose(estimate, nystrom_covariance(samples, [0, 1]))


def test_integer_samples_do_not_overflow():
    np.testing.assert_array_equal(sample_covariance(np.full((3, 2), 200, np.uint8)), 40000)


def test_memory_is_linear_in_p():
    samples = np.random.default_rng(0).normal(size=(10, 100_000))
    tracemalloc.start()
    _, vectors = nystrom_eigh(samples, greedy_subset(samples, 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert vectors.shape == (100_000, 3)
    assert peak < 2 * samples.nbytes


def assert_mean_is(draws, expected):
    """Within four standard errors."""
    error = np.std(draws, axis=0) / np.sqrt(len(draws))
    assert (abs(np.mean(draws, axis=0) - expected) <= 4 * error + 1e-9).all()


@each_field
@pytest.mark.parametrize(
    ("n", "indices", "twins"),
    [(6, [4, 1], False), (2, [0, 2, 3], False), (6, [0, 1, 3], True)],
    ids=["k under n", "k over n", "singular block"],
)
def test_monte_carlo_agrees_with_the_bias_and_error_formulas(field, n, indices, twins):
    rng = np.random.default_rng(0)
    mixing = normal(rng, (6, 6), field) + 2 * np.eye(6)
    if twins:
        mixing[1] = 2 * mixing[0]
    truth = mixing @ mixing.conj().T
    trials = normal(rng, (4000, n, 6), field) @ mixing.T
    errors = truth - np.array([nystrom_covariance(samples, indices) for samples in trials])
    assert_mean_is(errors, nystrom_bias(truth, indices, n))
    assert_mean_is(np.sum(abs(errors) ** 2, axis=(1, 2)), nystrom_mse(truth, indices, n))
    errors = truth - np.array([sample_covariance(samples) for samples in trials])
    assert_mean_is(np.sum(abs(errors) ** 2, axis=(1, 2)), sample_mse(truth, n))


@pytest.mark.parametrize("n", [5, 11, 40])
def test_the_error_for_the_identity_is_the_papers(n):
    p, k = 10, 3
    expected = (p**2 + p) / n + (n - k) * (p - k) * (n - p - 1) / n**2
    assert nystrom_mse(np.eye(p), range(k), n) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(200, 5), (10, 40), (2, 3), (30, 1)])
@pytest.mark.parametrize("spread", [1, 10])
def test_ledoit_wolf_equals_scikit_learns(shape, spread):
    samples = np.random.default_rng(0).normal(size=shape) * np.linspace(1, spread, shape[1])
    expected, _ = sklearn.covariance.ledoit_wolf(samples, assume_centered=True)
    np.testing.assert_allclose(ledoit_wolf(samples), expected, atol=1e-10)


def test_ledoit_wolf_equals_scikit_learns_on_measured_data():
    samples = sklearn.datasets.load_wine().data
    expected, _ = sklearn.covariance.ledoit_wolf(samples)
    np.testing.assert_allclose(ledoit_wolf(samples - samples.mean(axis=0)), expected)


def test_complex_ledoit_wolf_ignores_each_samples_phase_and_follows_a_rotation():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(15, 6)) * np.arange(1, 7)
    rotation = np.linalg.qr(normal(rng, (6, 6), complex))[0]
    turned = np.exp(1j * rng.uniform(0, 7, (15, 1))) * samples @ rotation.T
    expected = rotation @ ledoit_wolf(samples) @ rotation.conj().T
    np.testing.assert_allclose(ledoit_wolf(turned), expected)


@pytest.mark.parametrize("scale", [0, 1e-120, 1e120])
def test_ledoit_wolf_follows_the_scale(scale):
    samples = np.random.default_rng(0).normal(size=(9, 4)) * [1, 2, 3, 9]
    np.testing.assert_allclose(ledoit_wolf(samples * scale), ledoit_wolf(samples) * scale**2)


def test_uniform_subsets_are_seeded_and_equally_likely():
    np.testing.assert_array_equal(uniform_subset(99, 5, seed=3), uniform_subset(99, 5, seed=3))
    rng = np.random.default_rng(0)
    drawn = [tuple(uniform_subset(4, 2, seed=rng)) for _ in range(3000)]
    for pair in itertools.combinations(range(4), 2):
        assert drawn.count(pair) == pytest.approx(500, abs=80)


@each_field
def test_greedy_subset_is_the_pivots_of_qr(field):
    samples = normal(np.random.default_rng(0), (30, 12), field) + 2
    pivots = scipy.linalg.qr(samples, pivoting=True)[2]
    np.testing.assert_array_equal(greedy_subset(samples, 8), pivots[:8])


@pytest.mark.parametrize("level", [0, 1])
def test_greedy_subset_stays_distinct_past_the_rank(level):
    assert sorted(greedy_subset(np.full((2, 5), level), 5)) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "estimate",
    [sample_covariance, ledoit_wolf, lambda x: nystrom_eigh(x, [0]), lambda x: greedy_subset(x, 1)],
)
@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.ones(3), r"shape \(3,\).*\(n, p\)"),
        (np.ones((0, 3)), "non-empty"),
        (np.ones((2, 2, 2)), "shape"),
        ([[1, 2], [3]], "unequal length"),
        ([["a"]], "real or complex"),
        ([[1, 2], [np.nan, 3]], r"samples\[1, 0\] is nan"),
        ([[complex(0, np.inf)]], "finite"),
        (np.ma.masked_equal([[1, 2]], 2), "masked"),
    ],
)
def test_bad_samples_are_refused(estimate, samples, message):
    with pytest.raises(InputError, match=message):
        estimate(samples)


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ([0, 2, 2], "2 is repeated"),
        ([3], "3 is out of range.*0 to 2"),
        ([-1], "-1 is out of range"),
        ([], "one index or more"),
        (2, "a list"),
        (np.array(2), "a list"),
        ([[0, 1]], "a list"),
        ([0.5], "whole numbers"),
        ([True, False, True], "whole numbers"),
    ],
)
def test_bad_indices_are_refused(indices, message):
    with pytest.raises(InputError, match=message):
        nystrom_eigh(np.eye(3), indices)
    with pytest.raises(InputError, match=message):
        nystrom_bias(np.eye(3), indices, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample_mse(np.ones((2, 3)), 5), "square"),
        (lambda: nystrom_mse([[1, 1], [0, 1]], [0], 5), "not symmetric"),
        (lambda: nystrom_bias([[1, 2], [2, 1]], [0], 5), "eigenvalue -1"),
        (lambda: nystrom_mse(np.eye(2), [0], 0), "n is 0"),
        (lambda: uniform_subset(3, 4), "size is 4.*from 1 to 3"),
        (lambda: uniform_subset(3, 2, seed=-1), "seed is -1"),
        (lambda: greedy_subset(np.eye(3), 1.5), "size is 1.5"),
    ],
)
def test_other_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_docstrings_examples_hold():
    failed, attempted = doctest.testmod(covariance)
    assert attempted and not failed
