import dataclasses

import numpy as np
import pytest

from gigadenoise import InputError
from gigadenoise.beamforming import (
    UniformLinearArray,
    empirical_sinr,
    ledoit_wolf_beamformer,
    nystrom_beamformer,
    optimal_beamformer,
    projection_beamformer,
    sample_beamformer,
    sinr,
)
from gigadenoise.covariance import ledoit_wolf, nystrom_covariance, sample_covariance

ARRAY = UniformLinearArray(sensors=12, angles=[10, -40, 55], powers=[2, 50, 80], noise_power=0.5)
WANTED = ARRAY.steering[0]
FEW, _ = ARRAY.simulate(30)


def test_the_phase_lags_by_pi_sin_theta_at_each_sensor():
    array = UniformLinearArray(sensors=4, angles=[0, 30, -90], powers=[1, 1, 1])
    expected = [[1, 1, 1, 1], [1, -1j, -1, 1j], [1, -1, 1, -1]]
    np.testing.assert_allclose(array.steering, expected, atol=1e-12)


def test_snapshots_are_circular_with_the_models_covariance():
    snapshots, unwanted = ARRAY.simulate(50_000, seed=1)
    np.testing.assert_allclose(sample_covariance(snapshots), ARRAY.covariance, atol=2.5)
    np.testing.assert_allclose(snapshots.T @ snapshots / len(snapshots), 0, atol=3)
    wanted = sample_covariance(snapshots - unwanted)
    np.testing.assert_allclose(wanted, 2 * np.outer(WANTED, WANTED.conj()), atol=0.05)
    np.testing.assert_allclose(np.linalg.eigvalsh(sample_covariance(unwanted))[:10], 0.5, rtol=0.05)


def test_the_seed_fixes_the_snapshots():
    np.testing.assert_array_equal(ARRAY.simulate(30)[0], FEW)
    assert not np.allclose(ARRAY.simulate(30, seed=1)[0], FEW)


def test_without_interference_the_gain_is_the_number_of_sensors():
    array = UniformLinearArray(sensors=100, angles=[10], powers=[0.1])
    assert sinr(optimal_beamformer(array), array) == pytest.approx(1 + 100 * 0.1)


def test_the_optimal_weights_are_the_least_squares_fit_to_the_signal():
    snapshots, unwanted = ARRAY.simulate(50_000, seed=2)
    fit = np.linalg.lstsq(snapshots, (snapshots - unwanted)[:, 0])[0].conj()
    np.testing.assert_allclose(optimal_beamformer(ARRAY), fit, atol=0.005)


def best_of_rank_three(snapshots):
    values, vectors = np.linalg.eigh(sample_covariance(snapshots))
    return vectors[:, -3:] * values[-3:] @ vectors[:, -3:].conj().T


BEAMFORMERS = [
    (sample_beamformer, (), sample_covariance),
    (ledoit_wolf_beamformer, (), ledoit_wolf),
    (projection_beamformer, (3,), best_of_rank_three),
    (nystrom_beamformer, ([0, 4, 9],), lambda x: nystrom_covariance(x, [0, 4, 9])),
]
each_beamformer = pytest.mark.parametrize(("beamformer", "arguments", "estimate"), BEAMFORMERS)


@each_beamformer
def test_weights_are_the_pseudoinverse_of_the_estimate(beamformer, arguments, estimate):
    expected = np.linalg.pinv(estimate(FEW), rcond=1e-12) @ WANTED * 2
    np.testing.assert_allclose(beamformer(FEW, WANTED, *arguments, power=2), expected)


@each_beamformer
def test_many_snapshots_come_near_the_optimum_but_not_past_it(beamformer, arguments, estimate):
    weights = beamformer(ARRAY.simulate(20_000)[0], WANTED, *arguments)
    assert 0.7 < sinr(weights, ARRAY) / sinr(optimal_beamformer(ARRAY), ARRAY) < 1


def test_low_rank_beamformers_agree_with_fewer_snapshots_than_the_rank():
    np.testing.assert_allclose(
        projection_beamformer(FEW[:2], WANTED, 5), nystrom_beamformer(FEW[:2], WANTED, range(5))
    )


def test_measured_sinr_tends_to_the_expected():
    weights = ledoit_wolf_beamformer(FEW, WANTED)
    measured = empirical_sinr(weights, *ARRAY.simulate(50_000, seed=3))
    assert measured == pytest.approx(sinr(weights, ARRAY), rel=0.02)


def test_nothing_unwanted_gives_an_infinite_sinr():
    assert empirical_sinr(WANTED, FEW, np.zeros_like(FEW)) == np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensors": 0}, "sensors is 0"),
        ({"angles": []}, "angles has shape"),
        ({"angles": [0, 91, 3]}, "-90 to 90"),
        ({"angles": [0, np.nan, 3]}, "finite"),
        ({"powers": [1, 2]}, r"powers has shape \(2,\).*\(3,\)"),
        ({"powers": [-10, 20, 20]}, "above 0"),
        ({"noise_power": 0}, "noise_power is 0"),
    ],
)
def test_a_bad_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(ARRAY, **change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ARRAY.simulate(0), "n is 0"),
        (lambda: sample_beamformer(FEW[:11], WANTED), "give 12 or more"),
        (lambda: sample_beamformer(np.tile(FEW[:5], (4, 1)), WANTED), "singular"),
        (lambda: ledoit_wolf_beamformer(FEW[:1], WANTED), "singular"),
        (lambda: ledoit_wolf_beamformer(FEW.T, WANTED), r"steering has shape \(12,\).*\(30,\)"),
        (lambda: ledoit_wolf_beamformer(FEW, WANTED, power=-1), "power is -1"),
        (lambda: projection_beamformer(FEW, WANTED, 13), "rank is 13"),
        (lambda: nystrom_beamformer(FEW, WANTED, [1, 1]), "repeated"),
        (lambda: sinr(np.zeros(12), ARRAY), "no output"),
        (lambda: sinr(np.ones(5), ARRAY), "weights has shape"),
        (lambda: empirical_sinr(WANTED, FEW, FEW[1:]), "unwanted has shape"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
