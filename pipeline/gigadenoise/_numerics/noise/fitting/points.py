"""The noise variance at each of several intensities, measured in the flattest blocks.

The method is that of Ponomarenko et al. (2007), as Colom and Buades (2013) extend it to curves.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gigadenoise._numerics.noise.cosines import COLUMN, FREQUENCY, HIGH, LOW, MIDDLE, ROW
from gigadenoise._numerics.noise.fitting.blocks import Blocks
from gigadenoise._numerics.noise.fitting.detail import band_sums
from gigadenoise._numerics.ordering import median, order_within

Bins = list[tuple[int, int]]

_CALMEST_TWENTIETH = 2.167
"""Of χ² with 7 degrees of freedom."""

# Doubt about a point, for each unit by which the middle and the low band exceed the high one.
_MIDDLE_DOUBT, _LOW_DOUBT = 0.3, 0.02
# Noise may be correlated if the middle band exceeds the high one by this, in this share of blocks.
_LEAST_SLOPE, _SLOPING_SHARE = 0.05, 0.4
_TEXTURED = 1.5
"""Noise alone seldom lifts a block's lower bands this far over its high one."""

_EFFECTIVE_COEFFICIENTS = 10  # Of correlated noise, in the half of a block that is measured.
_COLOURED_DOUBT = 0.1

_BINS = 8
_SMALLEST_BIN = 30
_FLATTEST = 0.12
"""The share of a bin's blocks that is measured even where none of them is flat."""


@dataclass(frozen=True)
class Points:
    levels: np.ndarray
    variances: np.ndarray
    """In the blocks' unit, squared."""
    errors: np.ndarray
    """Of each variance, relative: chance, and doubt about the texture under it."""
    may_be_correlated: bool = True
    """False where the points already rule that out."""


def white_points(blocks: Blocks) -> Points:
    """Pick blocks by their low frequencies, and measure the high ones.

    White noise is independent between frequencies, so the choice does not bias the measure.
    """
    low, middle = blocks.bands(LOW, MIDDLE)
    high_band = _without_patterns(blocks, low)
    [high] = blocks.bands(high_band)
    bins = _bins(blocks.levels)
    groups = _flat_groups(bins, low + middle / 2, _TEXTURED * high)
    levels, low_mean, middle_mean, high_mean = _means(groups, blocks.levels, low, middle, high)
    leak = _texture_leak(bins, low, middle, high)
    excess = np.maximum(middle_mean - high_mean, 0)
    variances = np.maximum(high_mean - excess * leak / (1 - leak), high_mean / 10)
    sizes = np.array([len(group) for group in groups])
    chance = 2 / (high_band.sum() * sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        doubt = _MIDDLE_DOUBT * excess / high_mean
        doubt += _LOW_DOUBT * np.maximum(low_mean / high_mean - 1, 0) ** 0.5
    sloping = sizes[excess > _LEAST_SLOPE * high_mean].sum() > _SLOPING_SHARE * sizes.sum()
    points = Points(levels, variances, np.sqrt(chance + doubt**2), bool(sloping))
    return _noisy_only(_bounded_by_gaps(points, blocks, bins, textured=low > _TEXTURED * high))


def _bounded_by_gaps(points: Points, blocks: Blocks, bins: Bins, textured: np.ndarray) -> Points:
    """In dense print no block is flat and strokes fill every frequency, but the gaps are calm."""
    middle = next(index for index, (_, stop) in enumerate(bins) if 2 * stop > len(textured))
    if (
        textured.mean() < 0.5
        or points.variances[middle] < 2 * _calmest_gaps(blocks, *bins[middle])[1]
    ):
        return points
    gaps = np.array([_calmest_gaps(blocks, start, stop) for start, stop in bins])
    bounded = points.variances > 3 * gaps[:, 1]
    if np.diff(bins)[bounded].sum() <= len(textured) / 2:
        return points
    # All gaps lie on one background, so they give one point. Strokes take their share of the
    # patches, which makes the bound a little high.
    level, variance = np.median(gaps[bounded], axis=0)[:, None]
    return Points(level, variance / 1.4, np.array([0.3]), may_be_correlated=False)


def _calmest_gaps(blocks: Blocks, start: int, stop: int) -> tuple[float, float]:
    """The level of a bin's calmest 2x4 patches, and the most white noise that they allow."""
    pixels = blocks.pixels[start : stop : 1 + (stop - start) // 60].astype(np.float64)
    patches = pixels.reshape(-1, 2, 2, 4).swapaxes(1, 2).reshape(-1, 8)
    levels = patches.mean(axis=1)
    squares = np.square(np.clip((patches - levels[:, None]) / blocks.unit, -1e12, 1e12)).sum(axis=1)
    calmest = np.argsort(squares)[: len(squares) // 20 + 1]
    return levels[calmest].mean(), squares[calmest[-1]] / _CALMEST_TWENTIETH


def coloured_points(blocks: Blocks, spectrum: np.ndarray) -> Points:
    """Pick blocks by half of the coefficients, and measure the rest against a known spectrum.

    Texture now looks like noise, so a point is doubted as far as the next blocks exceed it.
    """
    # Each coefficient counts by how much of it is noise, over the whole sample.
    spectrum = spectrum + 0.01
    shares = spectrum / (blocks.energies.mean(axis=0) + 1e-30) * (FREQUENCY > 0)
    weights = (shares / shares.max()) ** 2 / spectrum
    picking = weights * (((ROW + COLUMN) % 2 == 1) | (FREQUENCY < 2.5))
    halves = np.array([picking, weights - picking])
    low, high = band_sums(blocks.energies, halves / (halves @ spectrum)[:, None])
    texture = low + np.exp(blocks.cell_means(np.log(low + 1e-30)))
    orders = _orders(_bins(blocks.levels), texture)
    calmest = [order[: len(order) // 5 + 4] for order in orders]
    calm = [order[len(order) // 5 : len(order) // 2 + 1] for order in orders]
    levels, variances = _means(calmest, blocks.levels, high)
    chance = 2 / (_EFFECTIVE_COEFFICIENTS * np.array([len(group) for group in calmest]))
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(_means(calm, high)[0] / variances)
        doubt = _COLOURED_DOUBT + np.maximum(growth, 0) + np.maximum(-growth, 0) / 2
    return _noisy_only(Points(levels, variances, np.sqrt(chance + doubt**2)))


def _noisy_only(points: Points) -> Points:
    """The points that have a logarithm, in order of level."""
    order = np.argsort(points.levels)
    order = order[points.variances[order] > 0]
    columns = points.levels[order], points.variances[order], points.errors[order]
    return Points(*columns, points.may_be_correlated)


def _without_patterns(blocks: Blocks, low: np.ndarray) -> np.ndarray:
    """The high band, less the coefficients in which a fine regular pattern stands out."""
    flat = blocks.energies[low <= np.sort(low)[len(low) // 8]]
    energies = np.einsum("nk->k", flat) / len(flat)
    return HIGH & (energies <= median(energies[HIGH]) * (2 + 8 / len(flat) ** 0.5))


def _bins(levels: np.ndarray) -> Bins:
    """Runs of the sorted levels, short both in count and in intensity."""
    shares = np.arange(1, _BINS) / _BINS
    by_level = np.searchsorted(levels, levels[0] + (levels[-1] - levels[0]) * shares**2)
    edges = [0]
    for edge in sorted({*by_level.tolist(), *(shares * len(levels)).astype(int).tolist()}):
        if edges[-1] + _SMALLEST_BIN <= edge <= len(levels) - _SMALLEST_BIN:
            edges.append(edge)
    return list(pairwise([*edges, len(levels)]))


def _flat_groups(bins: Bins, texture: np.ndarray, noise: np.ndarray) -> list[np.ndarray]:
    """For each bin, the blocks whose `texture` is no more than noise alone would give."""
    orders = _orders(bins, texture)
    fewest = [max(4, int(_FLATTEST * len(order))) for order in orders]
    [limits] = _means([order[: 2 * n] for order, n in zip(orders, fewest, strict=True)], noise)
    is_flat = texture < limits.repeat([len(order) for order in orders])
    counts = np.add.reduceat(is_flat, [start for start, _ in bins], dtype=int)
    return [order[:n] for order, n in zip(orders, np.maximum(counts, fewest), strict=True)]


def _orders(bins: Bins, texture: np.ndarray) -> list[np.ndarray]:
    """Each bin's blocks, from the flattest on."""
    numbers = np.arange(len(bins)).repeat([stop - start for start, stop in bins])
    order = order_within(numbers, texture)
    return [order[start:stop] for start, stop in bins]


def _means(groups: list[np.ndarray], *values: np.ndarray) -> np.ndarray:
    sizes = np.array([len(group) for group in groups])
    members = np.concatenate(groups)
    table = np.array([each[members] for each in values], float)
    return np.add.reduceat(table, sizes.cumsum() - sizes, axis=1) / sizes


def _texture_leak(bins: Bins, low: np.ndarray, middle: np.ndarray, high: np.ndarray) -> float:
    """What texture adds to the high band for each unit that it adds to the middle one.

    From the flattest blocks to the next flattest, the noise stays and the texture grows.
    """
    orders = _orders(bins, low)
    flattest = [order[: len(order) // 5 + 1] for order in orders]
    others = [order[len(order) // 5 : len(order) // 2 + 1] for order in orders]
    before, after = _means(flattest, middle, high), _means(others, middle, high)
    weights = np.array([len(group) for group in others]) / (after[0] + 1e-30)
    middle_growth, high_growth = (after - before) @ weights / (after[0] @ weights + 1e-30)
    # Without texture both growths are chance, and the constant sends their ratio to 0.
    return float(min(max(high_growth * middle_growth / (middle_growth**2 + 0.08**2), 0), 0.5))
