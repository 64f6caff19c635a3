"""The few spectra that an image's many bands are mixtures of, found in a sample.

Denoising only their images is the FastHyDe of Zhuang and Bioucas-Dias (2018).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gigadenoise._numerics.bands.moments import Moments, moments_by_scale
from gigadenoise._numerics.linalg.symmetric import eigenpairs_above
from gigadenoise._numerics.presets import MOST_CHANNELS

_SHARES = (0.4, 0.4, 0.2)
"""Of the pixels, and of their sums in squares of 2 and of 4, in which smooth spectra stand out."""
_FREQUENCIES_AVERAGED = 15


@dataclass(frozen=True, eq=False)
class Spectra:
    """Bands are numbered among those that are filtered, and are in units of their noise."""

    related: np.ndarray
    """The bands that the others say much about. The rest are denoised as they are."""
    mean: np.ndarray
    basis: np.ndarray
    """Orthonormal rows over the related bands."""
    spreads: np.ndarray
    """The standard deviation of the signal along each."""


def fit_spectra(samples: Sequence[np.ndarray], bands: int) -> Spectra | None:
    """From (bands, height, width) windows with white noise, and NaN where there is no data.

    Gives None where too few bands are related, or the sample is too small to tell.
    """
    found = moments_by_scale(samples, bands)
    related = _related(found[-1]) if found else np.empty(0, np.intp)
    if len(related) <= MOST_CHANNELS:
        return None
    shares = np.divide(_SHARES[: len(found)], sum(_SHARES[: len(found)]))
    blend = np.average([each.covariance for each in found], axis=0, weights=shares)
    pixels = [each.pixels for each in found]
    # Each direction in the space of pixels has a weight. Those that survive a binning have more.
    weights = np.cumsum(shares / pixels)
    edge = _noise_edge(len(related), weights, -np.diff([*pixels, 0]))
    values, basis = eigenpairs_above(blend[np.ix_(related, related)], edge)
    if not len(values):
        return None
    basis = _orthonormal(_smoothed(basis, weights[-1] * values / (values - 1) ** 2))
    variances = np.einsum("ka,ab->kb", basis, found[0].covariance[np.ix_(related, related)])
    spreads = np.sqrt(np.maximum(np.sum(variances * basis, axis=1) - 1, 0))
    return Spectra(
        related, *(each.astype(np.float32) for each in (found[0].mean[related], basis, spreads))
    )


def _related(moments: Moments) -> np.ndarray:
    """The bands of which the others explain half the signal, and more than they would by chance."""
    variances, unexplained = np.diag(moments.covariance), moments.unexplained()
    bands, pixels = len(variances), moments.pixels
    by_chance = 4 * unexplained * np.sqrt(2 * bands) / (pixels - bands)
    return np.flatnonzero(variances - unexplained > np.maximum((variances - 1) / 2, by_chance))


def _noise_edge(bands: int, weights: np.ndarray, counts: np.ndarray) -> float:
    """The largest eigenvalue that noise alone gives, by Marchenko and Pastur (1967)."""
    tries = np.linspace(0.01, 0.99, 99)[:, None] / (bands * weights[-1])
    edges = 1 / tries[:, 0] + (counts * weights / (1 - bands * weights * tries)).sum(axis=1)
    return float(edges.min())


def _smoothed(spectra: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Wiener-filter the error of this variance that a finite sample leaves in each spectrum.

    Bands that are in no order have as much signal at every frequency, and are left as they are.
    """
    from scipy.fft import dct, idct
    from scipy.ndimage import uniform_filter1d

    cosines = dct(spectra, norm="ortho")
    squared_powers = uniform_filter1d(cosines**2, _FREQUENCIES_AVERAGED) ** 2
    gains = squared_powers / (squared_powers + (2 * variances[:, None]) ** 2)
    return idct(cosines * gains, norm="ortho")


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram and Schmidt's method, which keeps the strongest spectrum as it is."""
    for number, row in enumerate(rows):
        row /= np.sqrt(np.sum(row * row))
        later = rows[number + 1 :]
        later -= np.sum(later * row, axis=1, keepdims=True) * row
    return rows
