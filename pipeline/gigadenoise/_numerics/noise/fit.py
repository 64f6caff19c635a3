"""Fit a noise model to a sample of windows."""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.holes import find_holes
from gigadenoise._numerics.noise.model import NoiseModel


def fit_noise(
    windows: Sequence[np.ndarray],
    *,
    kind: str = "auto",
    nodata: float | None = None,
    alpha: int | None = None,
) -> NoiseModel:
    sigmas = []
    for channel in range(len(windows[0])):
        found = []
        for window in windows:
            plane = window[channel].astype(np.float64)
            holes = find_holes(window[channel], nodata)
            if holes is not None:
                plane[holes] = np.nan
            found.append(np.diff(np.diff(plane, 2, axis=0), 2, axis=1).ravel())
        details = np.abs(np.concatenate(found))
        details = details[details > 0]
        usable = details.size and channel != alpha
        sigmas.append(float(np.median(details)) / (6 * 0.6745) if usable else 0.0)
    return NoiseModel.white(sigmas)
