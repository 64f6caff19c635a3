"""Blend overlapping regions into an image, a row of regions at a time.

A region's weight tapers alike along both axes, and only two rows of regions overlap on a line. So
weights and means are summed along the row alone, and a flat region costs almost nothing.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.local.region_filter import AREA, LINE, SIDE
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import Vector, fma, load_wide, store

SPACING = 12
"""Between regions. It must be at least half their side."""

_RING = 32  # A line is reused once no later region can touch it.


class Blend(NamedTuple):
    """Running sums for each channel. Column 0 of the result is at `LINE`."""

    taper: np.ndarray
    """A region's weight along either axis, and zeros up to `LINE`."""
    details: np.ndarray
    """A ring of lines of the weighted estimates, less their regions' means."""
    weights: np.ndarray
    """A line for the present row of regions, and one for the row above."""
    means: np.ndarray
    """The same for the weighted means."""

    @classmethod
    def create(cls, taper: np.ndarray, channels: int, width: int) -> "Blend":
        stride = width + 3 * LINE
        weights, means = np.zeros((2, channels, 2, stride), np.float32)
        return cls(taper, np.zeros((channels, _RING, stride), np.float32), weights, means)


@inline
def _add(sums: np.ndarray, at: int, values: Vector, weight: np.float32) -> None:
    store(sums, at, fma(values, weight, load_wide(sums, at, LINE)))


@inline
def add_mean(blend: Blend, channel: int, left: int, mean: np.float32, weight: np.float32) -> None:
    at, taper = 2 * channel * blend.weights.shape[2] + LINE + left, load_wide(blend.taper, 0, LINE)
    _add(blend.weights, at, taper, weight)
    _add(blend.means, at, taper, weight * mean)


@inline
def add_detail(
    blend: Blend, channel: int, top: int, left: int, regions: np.ndarray, weight: np.float32
) -> None:
    """Add a channel's region, which is already tapered."""
    for line in range(SIDE):
        at = (channel * _RING + (top + line) % _RING) * blend.details.shape[2] + LINE + left
        _add(blend.details, at, load_wide(regions, channel * AREA + line * LINE, LINE), weight)


@step
def finish_row(blend: Blend, top: int, result: np.ndarray, confidence: np.ndarray) -> None:
    """Write the lines that no later row of regions touches. `confidence` may be empty."""
    for channel in range(len(result)):
        weights, means = blend.weights[channel], blend.means[channel]
        for line in range(SPACING):
            y, own, above = top + line, blend.taper[line], blend.taper[line + SPACING]
            details = blend.details[channel, y % _RING]
            if 0 <= y < result.shape[1]:
                for x in range(result.shape[2]):
                    weight = own * weights[0, LINE + x] + above * weights[1, LINE + x]
                    mean = own * means[0, LINE + x] + above * means[1, LINE + x]
                    result[channel, y, x] = (mean + details[LINE + x]) / weight
                for x in range(confidence.shape[2]):
                    weight = own * weights[0, LINE + x] + above * weights[1, LINE + x]
                    confidence[channel, y, x] = weight
            for x in range(len(details)):
                details[x] = 0
        _advance(weights)
        _advance(means)


@inline
def _advance(rows: np.ndarray) -> None:
    for x in range(rows.shape[1]):
        rows[1, x], rows[0, x] = rows[0, x], 0
