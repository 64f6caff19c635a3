"""Noise that channels share, as after demosaicing, JPEG, or saving a grey image as colour."""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.cutting import squares
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise.cosines import FREQUENCY, SIDE
from gigadenoise._numerics.noise.fitting.detail import coefficients_of

_LOW = (FREQUENCY > 0) & (FREQUENCY <= 3)
_MEASURED = (FREQUENCY > 3) & (FREQUENCY <= 7)

_MOST_CHANNELS = 8
_PITCH = 13
_FEWEST_BLOCKS = 40
_LEAST_CORRELATION = 0.15


def shared_directions(
    windows: Sequence[np.ndarray], sigmas: dict[int, float], nodata: float | None
) -> np.ndarray | None:
    """Orthonormal rows that mix channels into ones with independent noise, or None if it is so.

    `sigmas` names the channels of the (c, h, w) windows that take part.
    """
    channels = len(sigmas)
    windows = [window for window in windows if min(window.shape[1:]) >= SIDE]
    if not windows or not 2 <= channels <= _MOST_CHANNELS:
        return None
    pixels = np.array([np.concatenate([squares(w[c], _PITCH) for w in windows]) for c in sigmas])
    holes = find_holes(pixels, nodata)
    if holes is not None:
        pixels = pixels[:, ~holes.any(axis=(0, 2))]
    with np.errstate(over="ignore"):
        blocks = np.subtract(pixels, pixels[..., :1], dtype=np.float64)
        blocks /= np.reshape(list(sigmas.values()), (-1, 1, 1))
    spans = np.abs(blocks).max(axis=2)
    blocks = blocks[:, ((spans > 0) & (spans < 1e6)).all(axis=0)]
    if blocks.shape[1] < _FEWEST_BLOCKS:
        return None
    coefficients = coefficients_of(blocks)
    texture = np.square(coefficients[..., _LOW].sum(axis=0)).sum(axis=1)
    flattest = np.argsort(texture)[: max(len(texture) // 6, _FEWEST_BLOCKS // 2)]
    samples = coefficients[:, flattest][..., _MEASURED].reshape(channels, -1).astype(float)
    covariance = np.einsum("an,bn->ab", samples, samples) + 1e-12 * np.eye(channels)
    scales = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scales, scales)
    least = _LEAST_CORRELATION + 2 / samples.shape[1] ** 0.5
    if np.abs(correlation - np.eye(channels)).max() < least:
        return None
    return np.linalg.eigh(correlation).eigenvectors.T[::-1]
