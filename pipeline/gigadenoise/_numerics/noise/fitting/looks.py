"""What kind of speckle an image has: of amplitude or of intensity, and of how many looks."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise import speckle
from gigadenoise._numerics.noise.channel import ChannelNoise, Table
from gigadenoise._numerics.noise.cosines import HIGH, LOW, SIDE
from gigadenoise._numerics.noise.fitting.blocks import Blocks

_AMPLITUDE_SKEW = 1.35, 2.7
"""Of the logarithm: -κ₃ / κ₂² is near 1 for intensity, 2 for amplitude and 3 for a Gaussian."""
_FEWEST_AS_INTENSITY = 2.3  # One look of amplitude has the contrast of three of intensity.
_DEEPEST_NULL = 1e-3
_PEAK_SKEW = 60 / 20**1.5  # The share of the skewness that the five-point Laplacian keeps.
_FLAT_SHARE = 0.4
_MOST_NEGATIVE = 0.25  # Subtracting a radar's thermal noise leaves some.


def require_positive(blocks: Blocks) -> None:
    if (share := np.mean(blocks.pixels < 0)) > _MOST_NEGATIVE:
        raise InputError(
            f"Speckle is of an intensity or an amplitude, but {share:.0%} of the pixels are "
            f"negative; convert decibels to intensity, or leave out --noise speckle."
        )


def fit_speckle(
    planes: Sequence[np.ndarray],
    nodata: float | None,
    blocks: Blocks,
    points: Table,
    fit_even: Callable[[list[np.ndarray]], ChannelNoise],
) -> ChannelNoise:
    """`fit_even` fits noise of one level, white or not, to planes whose holes are NaN."""
    positive = blocks.levels > 0
    if not positive.any():
        return ChannelNoise(0.0)
    level = float(blocks.levels[positive].mean())
    flat = _flat_ratios(blocks, positive)
    noise = _with_looks(ChannelNoise(level, level=level), planes, nodata, fit_even)
    if noise.sigma and _is_amplitude(flat, noise.looks):
        noise = _with_looks(replace(noise, amplitude=True), planes, nodata, fit_even)
    return replace(noise, points=points) if noise.sigma else noise


def _with_looks(
    noise: ChannelNoise,
    planes: Sequence[np.ndarray],
    nodata: float | None,
    fit_even: Callable[[list[np.ndarray]], ChannelNoise],
) -> ChannelNoise:
    logarithms = [speckle.logarithm(plane, noise) for plane in planes]
    for plane, logarithm in zip(planes, logarithms, strict=True):
        if (holes := find_holes(plane, nodata)) is not None:
            logarithm[holes] = np.nan
    even = fit_even(logarithms)
    if not even.sigma:
        return even
    looks = round(speckle.looks_with(even.sigma), 3)
    sigma = noise.level / looks**0.5 / (1 + noise.amplitude)
    return replace(noise, sigma=sigma, looks=looks, grain=even.grain)


def _is_amplitude(flat: np.ndarray, looks: float) -> bool:
    """`looks` are as if of intensity."""
    logarithms = np.log(np.maximum(flat, _DEEPEST_NULL))
    squares = logarithms.reshape(-1, SIDE, SIDE)
    peaks = np.diff(squares, 2, axis=1)[..., 1:-1] + np.diff(squares, 2, axis=2)[:, 1:-1]
    variance = 1 / looks + 1 / (2 * looks**2)
    # Texture hides the skew of whole blocks, and correlation that of their finest detail.
    of_blocks = -np.mean((logarithms - logarithms.mean(axis=1, keepdims=True)) ** 3) / variance**2
    of_detail = np.mean(peaks**3) / (np.mean(peaks**2) ** 1.5 * variance**0.5 * _PEAK_SKEW + 1e-30)
    low, high = _AMPLITUDE_SKEW
    return looks > _FEWEST_AS_INTENSITY and bool(
        max(of_blocks, of_detail) > low and min(of_blocks, of_detail) < high
    )


def _flat_ratios(blocks: Blocks, positive: np.ndarray) -> np.ndarray:
    """The pixels of the blocks with the least shape, each over its block's mean."""
    low, high = blocks.bands(LOW, HIGH)
    shape = low / (high + 1e-30)
    shape = np.where(positive, np.exp(blocks.cell_means(np.log(shape + 1e-6))), np.inf)
    chosen = np.argsort(shape)[: int(_FLAT_SHARE * positive.sum()) + 1]
    return blocks.pixels[chosen] / blocks.levels[chosen, None]
