"""What the steps between neighbouring columns, down a long band, say about stripes.

A step is the difference of two columns' offsets, plus noise and some of the scene. Stripes are
told from the scene by being sharp to the pixel, and the same in both halves of the band.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.defects.ranks import upper_median
from gigadenoise._numerics.simd.compiling import inline, kernel, step

BLOCK = 8
"""Rows whose steps are summed up together: few enough that some blocks miss all texture."""

FEWEST_BLOCKS = 6
FEWEST_COLUMNS = 16
"""A smaller band cannot tell stripes from the scene."""

_SURVEY = 48
"""The strength of stripes is measured over the columns this near, once every `_STRIDE`."""

_STRIDE = 16

_WIDE_LAG = 3
"""Stripes are measured between neighbours, and again between columns this far apart."""

_SMOOTH = 12.0
"""What has this many times more variance at the wide lag is the scene's own bands."""

REACH = _SURVEY + _STRIDE // 2 + 2 * _WIDE_LAG + 1
"""How many columns away a pixel can change what is said of a column."""

_NOISE = 2.0
"""The variance that noise gives to a step."""

_LARGEST = 1e30
"""Steps are clipped here, so that no square of one overflows."""

_TEXTURE = 2.0
"""Texture runs down a block, so it averages out less than noise does."""

_TAILS = 2.5
"""Degrees of freedom of the Student distribution by which a block is an outlier."""

_REWEIGHTINGS = 4

_AGREEMENT = 2.0
"""What the halves share must have this many times the energy of their difference."""

_THIRD_DIFFERENCE = 20 * 0.455
"""The median square of the third difference of independent normal offsets of variance 1."""

GAIN_REACH = 16
"""How strongly the stripes show in a block is measured over the columns this near."""

_GAIN_DOUBT = 0.2**2
"""The variance of that gain about 1, before the block is seen."""

_LARGEST_GAIN = 3.0

_LONE_SIGMAS = 5.0
"""A lone stripe must be this far beyond chance in each half of the band."""

_SHOULDER = 0.25
"""A lone stripe has no more slope beside it than this. A line of FWHM 1.5 px has 0.4."""

_BROKEN_SHARE = 0.6
"""Of the band's blocks. A broken column is sometimes right by chance, and a real line ends."""


class Steps(NamedTuple):
    """From each column to the next: an estimate, and the variance of its error."""

    values: np.ndarray
    doubts: np.ndarray


@kernel
def block_steps(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each whole block of rows, the mean of each step, and its variance beyond the noise's."""
    shape = len(image) // BLOCK, image.shape[1] - 1
    means, textures = np.zeros(shape), np.zeros(shape)
    for block in range(len(means)):
        mean, texture = means[block], textures[block]
        for y in range(block * BLOCK, (block + 1) * BLOCK):
            for x in range(len(mean)):
                mean[x] += _step_at(image, y, x) * (1 / BLOCK)
        for y in range(block * BLOCK, (block + 1) * BLOCK):
            for x in range(len(mean)):
                texture[x] += (_step_at(image, y, x) - mean[x]) ** 2
        for x in range(len(mean)):
            texture[x] = max(texture[x] * (1 / (BLOCK - 1)) - _NOISE, 0)
    return means, textures


@inline
def _step_at(image: np.ndarray, y: int, x: int) -> float:
    return min(max(float(image[y, x + 1] - image[y, x]), -_LARGEST), _LARGEST)


@kernel
def typical_steps(means: np.ndarray, textures: np.ndarray) -> Steps:
    """Average over blocks, trusting those that are calm and that agree with the rest."""
    width, doubts = means.shape[1], np.empty(means.shape)
    for block in range(len(means)):
        texture = textures[block]
        for x in range(width):
            near = texture[max(x - 1, 0)] + texture[x] + texture[min(x + 1, width - 1)]
            doubts[block, x] = (_NOISE + near * (_TEXTURE / 3)) * (1 / BLOCK)
    steps, totals, weights = np.zeros(width), np.empty(width), np.empty(width)
    for done in range(1 + _REWEIGHTINGS):
        totals[:], weights[:], tails = 0, 0, 1 / _TAILS if done else 0.0
        for block in range(len(means)):
            for x in range(width):
                weight = 1 / (doubts[block, x] + tails * (means[block, x] - steps[x]) ** 2)
                totals[x] += weight * means[block, x]
                weights[x] += weight
        for x in range(width):
            steps[x], weights[x] = totals[x] / weights[x], 1 / weights[x]
    return Steps(steps, weights)


def halves(means: np.ndarray, textures: np.ndarray) -> tuple[Steps, Steps]:
    half = len(means) // 2
    upper = typical_steps(means[:half], textures[:half])
    return upper, typical_steps(means[half:], textures[half:])


@kernel
def stripe_variances(upper: np.ndarray, lower: np.ndarray, left: int) -> np.ndarray:
    """The two results of `fine_and_wide` around each column, as two rows.

    `left` is the first column's place in the image.
    """
    variances = np.zeros((2, len(upper) + 1))
    for start in range(-(left % _STRIDE), len(upper) + 1, _STRIDE):
        centre = start + _STRIDE // 2
        near = slice(max(centre - _SURVEY, 0), centre + _SURVEY)
        for row, variance in enumerate(fine_and_wide(upper[near], lower[near])):
            variances[row, max(start, 0) : start + _STRIDE] = variance
    return variances


@kernel
def fine_and_wide(upper: np.ndarray, lower: np.ndarray) -> tuple[float, float]:
    """The variance of stripes at each lag, from the steps in each half of a band."""
    # Numba would compile it anew for each plain constant.
    fine = _shared_variance(upper, lower, np.intp(1))
    wide = _shared_variance(upper, lower, np.intp(_WIDE_LAG)) if fine else 0.0
    return (fine, wide) if wide < _SMOOTH * fine else (0.0, 0.0)


@kernel
def _shared_variance(upper: np.ndarray, lower: np.ndarray, lag: np.intp) -> float:
    """The variance of offsets that both halves have, by medians, which ignore real edges."""
    count = len(upper) + 1 - 3 * lag
    if count < 1:
        return 0.0
    sums, differences = np.empty(count), np.empty(count)
    for x in range(count):
        one, other = _third_difference(upper, x, lag), _third_difference(lower, x, lag)
        sums[x], differences[x] = (one + other) ** 2, (one - other) ** 2
    shared, apart = upper_median(sums), upper_median(differences)
    return (shared - apart) / (4 * _THIRD_DIFFERENCE) if shared > _AGREEMENT * apart else 0.0


@inline
def _third_difference(steps: np.ndarray, first: int, lag: np.intp) -> float:
    total = 0.0
    for x in range(first, first + lag):
        total += steps[x] - 2 * steps[x + lag] + steps[x + 2 * lag]
    return total


@kernel
def local_gains(means: np.ndarray, textures: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """How strongly the offsets show around each column of a few blocks, by regression.

    Stripes grow with the light if they are of gain, follow a tone curve, and end at saturation.
    """
    width = len(offsets)
    shown, full = np.zeros(width + 2 * GAIN_REACH), np.zeros(width + 2 * GAIN_REACH)
    for block in range(len(means)):
        for x in range(width - 1):
            seen, expected = means[block, x], offsets[x + 1] - offsets[x]
            doubt = (_NOISE + _TEXTURE * textures[block, x]) / BLOCK
            edge = max(abs(seen - expected) - abs(expected), 0)  # Past gains of 0 to 2.
            weight = expected / (doubt + _GAIN_DOUBT * expected**2 + edge**2)
            shown[GAIN_REACH + x] += weight * seen
            full[GAIN_REACH + x] += weight * expected
    gains, weights = np.full(width, 1 / _GAIN_DOUBT), np.full(width, 1 / _GAIN_DOUBT)
    for shift in range(2 * GAIN_REACH):
        shown_near, full_near = shown[shift:], full[shift:]
        for x in range(width):
            gains[x] += shown_near[x]
            weights[x] += full_near[x]
    for x in range(width):
        gains[x] = min(max(gains[x] / weights[x], 0), _LARGEST_GAIN)
    return gains


@kernel
def lone_offsets(upper: Steps, lower: Steps) -> np.ndarray:
    """The offset of each column that stands alone, alike in both halves; 0 for the rest."""
    offsets = np.zeros(len(upper.values) + 1)
    for x in range(2, len(offsets) - 2):
        one, other = _lone_offset(upper, x), _lone_offset(lower, x)
        if abs(one - other) < abs(one + other) / 3:
            offsets[x] = (one + other) / 2
    return offsets


@step
def _lone_offset(steps: Steps, x: int) -> float:
    offset, beside = _jump(steps.values, x, 1)
    slope = (steps.values[x - 2] + steps.values[x + 1]) / 2
    doubt = (steps.doubts[x - 1] + steps.doubts[x]) / 2 + (slope / _LONE_SIGMAS) ** 2
    return offset if beside < _SHOULDER * abs(offset) and offset**2 > _LONE_SIGMAS**2 * doubt else 0


@inline
def _jump(steps: np.ndarray, x: int, span: int) -> tuple[float, float]:
    """How far `span` columns from x stand out, and how far those beside them are from a line."""
    before, after, across = steps[x - 2], steps[x + span], 0.0
    for inner in range(x - 1, x + span):
        across += steps[inner] - (before + after) / 2
    return (steps[x - 1] - steps[x + span - 1]) / 2, max(abs(before - after), abs(across)) / 2


def has_broken_column(means: np.ndarray, textures: np.ndarray) -> bool:
    """Where a column stands out, so does the step into it or the one out of it. Most have none."""
    steep = np.count_nonzero(np.square(_SHOULDER * means) > _NOISE / 4, axis=0)
    is_possible = 2 * steep.max() >= _BROKEN_SHARE * len(means)
    return bool(is_possible and broken_columns(means, textures).any())


@kernel
def broken_columns(means: np.ndarray, textures: np.ndarray) -> np.ndarray:
    """A mask of the columns, single or paired, that stand out by much in most blocks."""
    broken, allowed = np.zeros(means.shape[1] + 1, np.bool_), (1 - _BROKEN_SHARE) * len(means)
    for span in (1, 2):
        for x in range(2, means.shape[1] - span):
            misses = 0
            for block in range(len(means)):
                misses += not _stands_out(means[block], textures[block], x, span)
                if misses > allowed:
                    break
            else:
                broken[x : x + span] = True
    return broken


@inline
def _stands_out(means: np.ndarray, textures: np.ndarray, x: int, span: int) -> bool:
    offset, beside = _jump(means, x, span)
    around = beside**2 + (textures[x - 2] + textures[x + span]) / (2 * BLOCK)
    if span == 2:  # One broken column must not take its neighbour with it.
        offset = min(abs(offset), abs(means[x - 1]), abs(means[x + 1]))
    steady = offset**2 > min(textures[x - 1], textures[x + span - 1])
    return steady and (_SHOULDER * offset) ** 2 > max(around, _NOISE / 4)
