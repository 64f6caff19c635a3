"""Whether the noise differs from place to place, beyond what the intensity explains."""

from dataclasses import replace

import numpy as np

from gigadenoise._numerics.noise import cosines
from gigadenoise._numerics.noise.channel import ChannelNoise, Grain
from gigadenoise._numerics.noise.cosines import SIDE
from gigadenoise._numerics.noise.fitting.blocks import Blocks
from gigadenoise._numerics.noise.fitting.detail import band_sums
from gigadenoise._numerics.ordering import order_within

LEAST_RATIO = 1.9
"""Of variances. Under it, one level for all loses less than measuring the level everywhere does."""
_LEAST_COLOURED_RATIO = 5  # Texture is more easily taken for noise that is not white.
_NOISE_LIKE = 1.35  # The most by which a place's coarse detail may exceed its fine detail.
_ENDS = 0.04  # The share of places at each end that is not believed.
_FEWEST_PLACES, _FEWEST_BLOCKS = 12, 6
_FEWEST_PHOTONS = 3  # With fewer, chance alone makes a block's variance swing too far.
_FEWEST_COEFFICIENTS = 14
_LEAST_SLOPE = 0.4  # Of the seen variance against a law's, in logarithms. Texture flattens it.
_UNKNOWN = 1.0, 1.0


def with_spread(
    noise: ChannelNoise, blocks: Blocks, variances: np.ndarray, *, forced: bool
) -> ChannelNoise:
    """The noise with its `spread`, if it has one. It expects these `variances` of the blocks."""
    coefficients = np.count_nonzero(cosines.bands(noise.grain)[0])
    if not forced and (noise.photons < _FEWEST_PHOTONS or coefficients < _FEWEST_COEFFICIENTS):
        return noise
    fine, coarse = _bands(blocks, noise.grain)
    expected = np.maximum(variances, 1e-10)
    ends = _ends(blocks.cells, fine / expected, coarse / expected)
    least = _LEAST_COLOURED_RATIO if noise.grain else LEAST_RATIO
    has_law = bool(noise.gain or noise.curve)
    if ends == _UNKNOWN and has_law and not _explains(expected, blocks.cells, fine, coarse):
        # A false law leaves no place even.
        plain = _without_law(noise, blocks, forced=forced)
        return plain if plain.spread else noise
    if not forced and ends[1] < least * ends[0]:
        return noise
    usable = blocks.unclipped & ~blocks.have_spikes() & (fine > 0)
    cells, fine, coarse, expected = (a[usable] for a in (blocks.cells, fine, coarse, expected))
    low, high = _ends(cells, fine / expected, coarse / expected)
    # Where even the calmest places exceed it, the model is wrong, and not merely uneven.
    if not forced and (high < least * low or (noise.grain and low > LEAST_RATIO)):
        return noise
    if has_law and not _explains(expected, cells, fine, coarse):
        return _without_law(noise, blocks, forced=True)
    return replace(noise, spread=spread_of(low**0.5, max(high, low) ** 0.5))


def mimics_speckle(blocks: Blocks) -> bool:
    """Whether the noise is stronger in bright places, but not in their brighter blocks."""
    blocks = blocks.only(blocks.levels > 0)
    expected = np.square(blocks.levels / blocks.levels.max(), dtype=float).clip(1e-30)
    return not _explains(expected, blocks.cells, *_bands(blocks, None))


def _bands(blocks: Blocks, grain: Grain | None) -> np.ndarray:
    """The variance that each block's fine detail stands for, and that its coarse detail does."""
    weights = cosines.bands(grain).reshape(2, SIDE, SIDE).swapaxes(1, 2).reshape(2, -1)
    return band_sums(blocks.energies, weights)


def _without_law(noise: ChannelNoise, blocks: Blocks, *, forced: bool) -> ChannelNoise:
    plain = replace(noise, gain=0.0, level=0.0, bias=1.0, curve=())
    even = np.full(len(blocks.levels), (noise.sigma / blocks.unit) ** 2)
    return with_spread(plain, blocks, even, forced=forced)


def spread_of(low: float, high: float) -> tuple[float, float]:
    """In the digits and the range that a model's file holds."""
    return max(round(min(low, 1e4), 4), 1e-4), max(round(min(high, 1e4), 4), 1e-4)


def _ends(cells: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> tuple[float, float]:
    """The variance of the calmest places, and of the noisiest that hold nothing but noise."""
    counts, fine_levels, upper = _quartiles(cells, fine)
    _, coarse_levels, _ = _quartiles(cells, coarse)
    measured = (counts >= _FEWEST_BLOCKS) & (fine_levels > 0)
    noise_like = measured & (coarse_levels < _NOISE_LIKE * fine_levels)
    noise_like &= upper < _NOISE_LIKE * fine_levels
    if measured.sum() < _FEWEST_PLACES or noise_like.sum() < 3:
        return _UNKNOWN
    low, high = np.sort(fine_levels[measured]), np.sort(fine_levels[noise_like])
    skipped = max(int(_ENDS * len(low)), 1)
    return float(low[skipped]), float(high[-1 - min(skipped, len(high) // 2)])


def _quartiles(cells: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each place that has blocks: their number, their median and their upper quartile."""
    counts = np.bincount(cells)
    counts = counts[counts > 0]
    ordered = values[order_within(cells, values)]
    return counts, *(ordered[np.cumsum(counts) - 1 - (counts - 1) // part] for part in (2, 4))


def _explains(
    expected: np.ndarray, cells: np.ndarray, fine: np.ndarray, coarse: np.ndarray
) -> bool:
    """Whether the law of intensity holds within places too. If not, it only mimics the map."""
    flat = coarse < 2 * fine
    cells, counts = cells[flat], np.bincount(cells[flat])
    law, seen = (
        values - np.bincount(cells, values)[cells] / counts[cells]
        for values in (np.log(expected[flat]), np.log(fine[flat]))
    )
    doubt = 2 * np.square(law * seen).sum() ** 0.5  # Two standard errors.
    return bool((law * seen).sum() + doubt >= _LEAST_SLOPE * (law * law).sum())
