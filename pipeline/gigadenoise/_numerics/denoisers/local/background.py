"""Tell, in one look at a region, whether it holds only noise. In a large image most do."""

import numpy as np

from gigadenoise._numerics.denoisers.local.region_filter import SIDE
from gigadenoise._numerics.denoisers.subspace import ZERO
from gigadenoise._numerics.simd.compiling import inline
from gigadenoise._numerics.simd.vectors import LANES, fma, load, shuffle, splat, total

_CHANCE_EXCESS = np.float32(0.11)
"""Of variance. Noise alone gives one region in 20 more. A higher bar would lose faint edges."""

_SHIFT = SIDE - LANES  # A line is read as two vectors that overlap, so as not to read past it.
LAST_COLUMNS = tuple(range(LANES - _SHIFT, 2 * LANES - _SHIFT))
_PER_PIXEL = np.float32(1 / SIDE**2)


@inline
def is_background(
    pixels: np.ndarray, at: int, noise: np.float32, taper: np.ndarray, means: np.ndarray
) -> bool:
    """Of the region at a flat index. If it is, `means` has each channel's.

    Detail that is faint in each channel may be plain in their sum, so that must pass too. With
    less noise than was assumed, it could hide even there.
    """
    channels, height, width = pixels.shape
    excess, bar = ZERO, _CHANCE_EXCESS * noise
    for channel in range(channels):
        start = channel * height * width + at
        means[channel], variance = _mean_and_variance(pixels, start, width, taper)
        if not variance - noise < bar or (channels > 1 and variance - noise < -2 * bar):
            return False
        excess += variance - noise
    return bool(excess < bar)


@inline
def _mean_and_variance(
    pixels: np.ndarray, at: int, width: int, taper: np.ndarray
) -> tuple[np.float32, np.float32]:
    """Of the region at a flat index: its mean under the cover, and its variance about that."""
    base = pixels.flat[at + SIDE // 2 * (width + 1)]  # So a constant region has exactly its mean.
    zeros = splat(0)
    weighted = sums = squares = last_weighted = last_sums = last_squares = zeros
    for line in range(SIDE):
        first = load(pixels, at + line * width) - base
        last = load(pixels, at + line * width + _SHIFT) - base
        weighted = fma(first, taper[line], weighted)
        last_weighted = fma(last, taper[line], last_weighted)
        sums, last_sums = sums + first, last_sums + last
        squares, last_squares = fma(first, first, squares), fma(last, last, last_squares)
    last_weighted = shuffle(last_weighted, zeros, LAST_COLUMNS) * load(taper, LANES)
    mean = total(fma(weighted, load(taper, 0), last_weighted))
    twice = -(mean + mean)
    last_squares = shuffle(fma(last_sums, twice, last_squares), zeros, LAST_COLUMNS)
    return base + mean, total(fma(sums, twice, squares) + last_squares) * _PER_PIXEL + mean * mean
