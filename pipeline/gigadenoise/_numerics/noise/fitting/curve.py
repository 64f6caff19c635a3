"""The simplest law of variance against intensity that explains the measured points."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gigadenoise._numerics.noise.channel import ChannelNoise, Traits
from gigadenoise._numerics.noise.fitting.blocks import Blocks
from gigadenoise._numerics.noise.fitting.clipping import find_limit, unclip
from gigadenoise._numerics.noise.fitting.points import Points
from gigadenoise._numerics.ordering import median
from gigadenoise._numerics.simd.compiling import inline, kernel

_MODEL_ERROR = 0.04
"""How far real noise strays from a straight line, relative to its variance."""

_LARGEST_ERROR_BELOW = 0.5

# What a richer model must save in misfit, whose unit is half a squared standard error.
_POISSON_PRICE = 5.0
_CURVE_PRICE = 10.0
_CLIPPING_PRICE = 0.5

# How much a curve's log variance usually changes from point to point, and that change itself.
_SLOPE, _BEND = 1.0, 0.25
_ROUNDS = 5
_LEAST_SWING = 0.6  # Of the log variance. A flatter curve gains nothing, and may be only texture.
_HOPELESS = 1e30

_LEAST_CONTRAST = 0.08
"""Of speckle: sigma over intensity. With less, a curve serves as well."""

_Fit = tuple[float, ChannelNoise]

# Distances from the darkest point down to zero variance, in spans of the points' intensities.
_DARK_DISTANCES = np.geomspace(1e-5, 30, 320)[:, None]


def fit_curve(blocks: Blocks, points: Points, traits: Traits) -> ChannelNoise:
    """The best of the models that the traits allow."""
    if len(points.levels) == 0:
        return ChannelNoise(0.0)
    sigmas = np.sqrt(points.variances) * blocks.unit
    end = max(len(blocks.pixels) // 4, 1)
    black = find_limit(blocks.pixels[:end], float(median(sigmas)), upper=False)
    white = find_limit(blocks.pixels[-end:], float(sigmas.max()), upper=True)
    errors = np.hypot(points.errors, _MODEL_ERROR)
    typical = float(blocks.levels.mean())

    best_cost, best = math.inf, ChannelNoise(0.0)
    # A pile at black may be clipping, or pixels that caught no photon: the fit tells them apart.
    for limit in dict.fromkeys([black, None]):
        levels, true_sigmas = _unclipped(points.levels, sigmas, limit, white)
        measured = tuple(zip(levels.tolist(), true_sigmas.tolist(), strict=True))
        # The further a point was moved, the more it leans on the noise being Gaussian.
        widened = np.hypot(errors, 0.1 * np.log(true_sigmas / sigmas))
        for price, fit in _laws(traits, levels):
            price += _CLIPPING_PRICE * (limit is not None)
            if price < best_cost:
                misfit, noise = fit(levels, true_sigmas, widened, typical)
                if misfit + price < best_cost:
                    best_cost = misfit + price
                    best = replace(noise, black=limit, white=white, points=measured)
    return best


def _laws(traits: Traits, levels: np.ndarray) -> list[tuple[float, Callable[..., _Fit]]]:
    """Each with its price, the simplest first."""
    laws = [
        (traits.poisson, _POISSON_PRICE, _rising, np.ptp(levels) > 0),
        (traits.curved, _CURVE_PRICE, _smooth, len(levels) > 2 and np.diff(levels).min() > 0),
    ]
    forced: list[tuple[float, Callable[..., _Fit]]] = [
        (0.0, fit) for trait, _, fit, possible in laws if trait and possible
    ]
    open_ = [(price, fit) for trait, price, fit, possible in laws if trait is None and possible]
    return forced or [(0.0, _constant), *open_]


def is_proportional(blocks: Blocks, points: Points) -> bool:
    """Whether sigma is a good share of the intensity, and the same share at every intensity."""
    levels, sigmas = points.levels, np.sqrt(points.variances) * blocks.unit
    half = len(levels) // 2
    if len(levels) < 3 or levels[0] <= 0 or sigmas[half:].mean() < 1.05 * sigmas[:half].mean():
        return False
    if np.sort(sigmas / levels)[half // 2] < _LEAST_CONTRAST:
        return False
    errors = np.hypot(points.errors, _MODEL_ERROR)
    misfit, _ = _constant(levels, sigmas / levels, errors, 0)
    others = (fit(levels, sigmas, errors, 0)[0] for fit in (_constant, _rising))
    return misfit + _POISSON_PRICE < next(others) and misfit < next(others) + _CLIPPING_PRICE


def observed_variances(noise: ChannelNoise, points: Points, blocks: Blocks) -> np.ndarray:
    """The variance that each block would show without texture, clipping included."""
    fitted = np.array([noise.sigma_at(level) / sigma for level, sigma in noise.points]) ** 2
    return np.interp(blocks.levels, points.levels, points.variances * fitted)


def _unclipped(
    levels: np.ndarray, sigmas: np.ndarray, black: float | None, white: float | None
) -> tuple[np.ndarray, np.ndarray]:
    if black is not None:
        distances, sigmas = unclip(levels - black, sigmas)
        levels = black + distances
    if white is not None:
        distances, sigmas = unclip(white - levels, sigmas)
        levels = white - distances
    return levels, sigmas


def _constant(_: np.ndarray, sigmas: np.ndarray, errors: np.ndarray, __: float) -> _Fit:
    centres, misfits = _robust_centres(2 * np.log(sigmas)[None], errors)
    return float(misfits[0]), ChannelNoise(float(np.exp(centres[0] / 2)))


def _rising(levels: np.ndarray, sigmas: np.ndarray, errors: np.ndarray, typical: float) -> _Fit:
    above_dark = levels - levels.min() + np.ptp(levels) * _DARK_DISTANCES
    log_gains, misfits = _robust_centres(2 * np.log(sigmas) - np.log(above_dark), errors)
    best = np.argmin(misfits)
    gain = float(np.exp(log_gains[best]))
    level = max(typical, float(levels.min()))
    sigma = gain**0.5 * float(level - levels[0] + above_dark[best, 0]) ** 0.5
    return float(misfits[best]), ChannelNoise(sigma, gain, level)


def _smooth(levels: np.ndarray, sigmas: np.ndarray, errors: np.ndarray, typical: float) -> _Fit:
    """A smoothing spline through the logarithms, over the points' ranks."""
    values = 2 * np.log(sigmas)
    bends = np.diff(np.eye(len(values)), 2, axis=0) / _BEND
    slopes = np.diff(np.eye(len(values)), axis=0) / _SLOPE
    stiffness = bends.T @ bends + slopes.T @ slopes
    weights = 1 / errors**2
    for _ in range(_ROUNDS):
        curve = np.linalg.solve(np.diag(weights) + stiffness, weights * values)
        _reweigh(values - curve, 0.0, errors, weights)
    misfit = _misfit(values - curve, 0.0, errors)
    pairs = tuple(zip(levels.tolist(), np.exp(curve / 2).tolist(), strict=True))
    noise = ChannelNoise(1.0, level=typical, curve=pairs)
    cost = misfit + curve @ stiffness @ curve / 2 if np.ptp(curve) > _LEAST_SWING else _HOPELESS
    return float(cost), replace(noise, sigma=noise.sigma_at(typical))


def _robust_centres(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's centre and misfit."""
    centres = np.sort(values, axis=1)[:, (len(errors) - 1) // 2].copy()
    misfits = np.empty_like(centres)
    _recentre(values, errors, np.empty_like(errors), centres, misfits)
    return centres, misfits


@kernel
def _recentre(
    values: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    misfits: np.ndarray,
) -> None:
    for row in range(len(values)):
        for _ in range(_ROUNDS):
            centre = centres[row]
            _reweigh(values[row], centre, errors, weights)
            weighted = total = 0.0
            for point in range(len(weights)):
                weighted += weights[point] * values[row, point]
                total += weights[point]
            centres[row] = weighted / total
        misfits[row] = _misfit(values[row], centre, errors)


@kernel
def _reweigh(values: np.ndarray, centre: float, errors: np.ndarray, weights: np.ndarray) -> None:
    for point in range(len(values)):
        variance, _, damping = _doubt(values[point] - centre, errors[point])
        weights[point] = 1 / (variance * damping)


@kernel
def _misfit(values: np.ndarray, centre: float, errors: np.ndarray) -> float:
    misfit = 0.0
    for point in range(len(values)):
        _, tolerance, damping = _doubt(values[point] - centre, errors[point])
        misfit += tolerance / 2 * math.log(damping)
    return misfit


@inline
def _doubt(residual: float, error: float) -> tuple[float, float, float]:
    """A point's variance, its tolerance, and the factor by which its residual damps its weight.

    Texture only ever adds. So a value far above counts for little, and one far below counts
    however much texture it is suspected of.
    """
    tolerance = 4.0
    if residual <= 0:
        error, tolerance = min(error, _LARGEST_ERROR_BELOW), 16.0
    return error * error, tolerance, 1 + residual * residual / (error * error * tolerance)
