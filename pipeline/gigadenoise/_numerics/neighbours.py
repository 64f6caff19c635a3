"""What neighbouring planes share: the picture, which helps, and noise, which misleads.

Both are measured in runs of windows, as (planes, channels, height, width) with white noise of
variance 1 and NaN where there is no data.
"""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.bands.moments import binned
from gigadenoise._numerics.noise.channel import PLANE_LAGS

LONGEST_RUN = PLANE_LAGS + 2
"""Enough for each lag, and for one more at which noise is taken to be independent."""

_BLOCK = 8
_FEWEST_BLOCKS = 30
_LEAST_CORRELATION = 0.1
_FROZEN = 0.15  # With less variance than this between them, planes are copies, noise and all.


def likeness(pairs: Sequence[np.ndarray]) -> float:
    """The share of their detail that two neighbours have in common, or 0 if it may be chance.

    It is 0 too for copies, which have nothing to add.
    """
    variances = np.concatenate([[], *(_differences(pair, 1) for pair in pairs)])
    if np.isfinite(variances).any() and np.nanmedian(variances) < _FROZEN:
        return 0.0
    shared = power = count = 0.0
    for pair in pairs:
        coarse = binned(binned(pair.astype(float)))
        for steps in (np.diff(coarse, axis=-1), np.diff(coarse, axis=-2)):
            for first, second in steps.swapaxes(0, 1):
                known = np.isfinite(first + second)
                if known.any():  # A slope that all planes have, as of uneven light, is no detail.
                    first, second = (each[known] - each[known].mean() for each in (first, second))
                    shared += np.sum(first * second)
                    power += np.sum(first * first + second * second) / 2
                    count += len(first)
    noise = 2 * count
    if not count or shared < noise * max(0.05, 6 / count**0.5):
        return 0.0
    return float(shared / max(power - noise, shared))


def noise_correlations(runs: Sequence[np.ndarray]) -> tuple[float, ...]:
    """Between planes 1, 2 and more apart. Empty if each plane has noise of its own.

    Motion can only raise the variance of two planes' difference. Noise that they share lowers it
    below the noise's own, and unlike a still texture does so for near planes alone.
    """
    lags = range(1, min(len(runs[0]), LONGEST_RUN))
    variances = np.array([np.concatenate([_differences(run, lag) for run in runs]) for lag in lags])
    variances = variances[:, np.isfinite(variances).all(axis=0)]
    if variances.shape[1] < _FEWEST_BLOCKS:
        return ()
    *near, far = np.median(variances, axis=1)
    if far < _FROZEN or not near:
        return (1.0,) * min(len(lags), PLANE_LAGS) * int(far < _FROZEN)
    correlations = np.minimum.accumulate(np.clip(1 - np.divide(near, min(far, 1)), 0, 1))
    return tuple(correlations.round(2).tolist()) if correlations[0] >= _LEAST_CORRELATION else ()


def _differences(run: np.ndarray, lag: int) -> np.ndarray:
    """Half the variance in each block of the difference between planes this far apart."""
    rows, columns = (side // _BLOCK for side in run.shape[-2:])
    cut = run[..., : rows * _BLOCK, : columns * _BLOCK].astype(float)
    blocks = (cut[lag:] - cut[:-lag]).reshape(
        len(run) - lag, run.shape[1], rows, _BLOCK, columns, _BLOCK
    )
    return blocks.var(axis=(3, 5), ddof=1).mean(axis=0).ravel() / 2
