"""The mean and covariance of bands, to the same bits whatever threads the BLAS library uses.

Values are rounded to fine steps, so that every product and sum is a whole number that a float64
holds. The order of the sums then makes no difference.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.linalg.symmetric import inverse

_RIDGE = 1e-3
_PIXELS_PER_BAND = 3  # With fewer, a covariance says more of chance than of the image.
_STEPS = np.float32(64)  # To a sigma.
_LARGEST = np.float32(2**20)
_PIXELS_AT_ONCE = 2**12


class Moments(NamedTuple):
    pixels: int
    mean: np.ndarray
    covariance: np.ndarray

    def unexplained(self, apart: int = 1) -> np.ndarray:
        """Each band's variance left by a regression on those at least this far from it."""
        bands = len(self.covariance)
        precision = inverse(self.covariance + np.diag(_RIDGE + 1e-10 * np.diag(self.covariance)))
        variances = 1 / np.diag(precision)
        for band in range(bands if apart > 1 else 0):
            near = slice(max(band - apart + 1, 0), band + apart)
            variances[band] = np.diag(inverse(precision[near, near]))[band - near.start]
        return variances * self.pixels / (self.pixels - bands)


def moments_by_scale(samples: Sequence[np.ndarray], bands: int) -> list[Moments]:
    """Of the pixels, and of their sums in squares of 2 and of 4, as far as there are enough."""
    found: list[Moments] = []
    while (
        len(found) < 3
        and (moments := moments_of(samples, bands)).pixels >= _PIXELS_PER_BAND * bands
    ):
        found.append(moments)
        samples = [binned(sample) for sample in samples]
    return found


def moments_of(samples: Iterable[np.ndarray], bands: int) -> Moments:
    """From float32 (bands, ...) arrays in units of the noise. Pixels with a NaN are left out."""
    count, sums, products = 0, np.zeros(bands), np.zeros((bands, bands))
    origin = np.zeros((bands, 1), np.float32)
    for pixels in _whole_pixels(samples):
        if not count:
            origin = np.sort(pixels[:, :64])[:, [min(pixels.shape[1], 64) // 2]]
        steps = (pixels - origin) * _STEPS
        steps = np.clip(np.rint(steps, out=steps), -_LARGEST, _LARGEST, out=steps).astype(float)
        count += steps.shape[1]
        sums += steps.sum(axis=1)
        products += steps @ steps.T
    mean = sums / max(count, 1)
    covariance = products / max(count, 1) - np.outer(mean, mean)
    return Moments(count, origin[:, 0] + mean / _STEPS, covariance / _STEPS**2)


def _whole_pixels(samples: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for sample in samples:
        flat = sample.reshape(len(sample), -1)
        for start in range(0, flat.shape[1], _PIXELS_AT_ONCE):
            pixels = flat[:, start : start + _PIXELS_AT_ONCE]
            whole = np.isfinite(pixels.max(axis=0))
            if whole.any():
                yield pixels if whole.all() else pixels[:, whole]


def binned(sample: np.ndarray) -> np.ndarray:
    """Half the sum of four pixels, which keeps the variance of white noise."""
    even = sample[..., : sample.shape[-2] // 2 * 2, : sample.shape[-1] // 2 * 2]
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) / 2
