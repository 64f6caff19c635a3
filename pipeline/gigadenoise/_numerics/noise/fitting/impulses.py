"""Impulses so many and so tall that they set the level of most blocks.

A fit would take them for noise that rises steeply with the intensity, and its inverse transform
would then move every pixel.
"""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics import ordering
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise.fitting.blocks import Blocks

_SUSPECT = 2  # A fitted sigma over that of the typical step between neighbours.
_LEAST_SHARE = 0.005
_LEAST_PICTURE = 4  # Sigmas that the picture beneath must span. Without one, they are photons.


def without_impulses(
    planes: Sequence[np.ndarray], nodata: float | None, blocks: Blocks, sigma: float
) -> list[np.ndarray] | None:
    """The planes with medians in their place, or None if there are not so many.

    They stand further out than the whole picture spans, and few pixels stand out half as far.
    """
    step = float(ordering.median(np.abs(np.diff(blocks.pixels[::4, :4].astype(float))).ravel()))
    if not 0 < _SUSPECT * step < sigma:
        return None
    from scipy.ndimage import median_filter

    medians = [median_filter(np.nan_to_num(plane.astype(float)), 3) for plane in planes]
    known = [~_holes(plane, nodata) for plane in planes]
    span = np.ptp(np.quantile(np.concatenate(list(map(np.extract, known, medians))), [0.01, 0.99]))
    distances = [
        np.where(k, np.abs(p - m), 0) for p, m, k in zip(planes, medians, known, strict=True)
    ]
    far, halfway = (sum(np.sum(each > bar) for each in distances) for bar in (span, span / 2))
    if span < _LEAST_PICTURE * step or far < max(
        _LEAST_SHARE * sum(map(np.sum, known)), 2 * halfway / 3
    ):
        return None
    parts = zip(planes, medians, distances, strict=True)
    return [
        np.where(each > span / 2, median.astype(plane.dtype), plane)
        for plane, median, each in parts
    ]


def _holes(plane: np.ndarray, nodata: float | None) -> np.ndarray:
    holes = find_holes(plane, nodata)
    return np.zeros(plane.shape, bool) if holes is None else holes
