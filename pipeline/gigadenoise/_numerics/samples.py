"""Windows of an image as the denoisers would see them, for what is fitted after the noise."""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.filtering import Filtering
from gigadenoise._numerics.masks import filling
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise.stabilising import IN_RANGE, stabilise


def as_filtered(window: np.ndarray, filtering: Filtering, nodata: float | None) -> np.ndarray:
    """The filtered channels of a (c, h, w) window, as float32 with white noise.

    NaN stands for holes, for values too large for float32, and for areas that are blank.
    """
    planes = np.empty((len(filtering.noises), *window.shape[1:]), filtering.precision(window.dtype))
    unusable = {}
    for index, (channel, noise) in enumerate(filtering.noises.items()):
        plane = planes[index]
        if not stabilise(window[channel], noise, filtering.strength, plane) or nodata is not None:
            holes = find_holes(window[channel], nodata)
            unusable[index] = ~(np.abs(plane) < IN_RANGE) | (False if holes is None else holes)
            filling.fill(plane, unusable[index])
    planes = filtering.adapter.as_filtered(planes.astype(np.float32, copy=False))
    for index, mask in unusable.items():
        planes[index, mask] = np.nan
    planes[:, _blank(window[list(filtering.noises)[:: -(-len(planes) // 8)]])] = np.nan
    return planes


def _blank(window: np.ndarray) -> np.ndarray:
    """Where every channel equals the pixels to the right and below."""
    blank, corner = np.zeros(window.shape[1:], bool), window[:, :-1, :-1]
    blank[:-1, :-1] = ((corner == window[:, :-1, 1:]) & (corner == window[:, 1:, :-1])).all(axis=0)
    return blank


def band_samples(
    windows: Sequence[np.ndarray], filtering: Filtering, nodata: float | None
) -> list[np.ndarray]:
    samples = [as_filtered(window, filtering, nodata) for window in windows]
    counts = np.sum([np.count_nonzero(sample == sample, axis=(1, 2)) for sample in samples], axis=0)
    for sample in samples:  # A band that is mostly missing would cost the others their pixels.
        sample[counts < counts.max() / 2] = 0
    return samples
