"""How the noise spreads over frequencies, and whether that is noise at all, or texture.

Noise is the same everywhere, while texture varies from block to block. So a frequency's energy
is measured twice, in the flattest blocks and in the next flattest: what grows is texture.
"""

import functools
from dataclasses import dataclass

import numpy as np

from gigadenoise._numerics.noise.blocks import BASIS, FREQUENCY, SIDE
from gigadenoise._numerics.noise.channel import LAGS

_RING = np.digitize(FREQUENCY, [0.5, 1.5, 2.5, 3.7, 5, 6.5], right=True)
"""Each coefficient's ring of frequencies, from the mean (0) to the finest detail (6)."""
_RING_MEANS = np.equal.outer(np.arange(7), _RING) / np.bincount(_RING)[:, None]

_LEAST_GROWTH = 2.2
"""Even a uniform texture, such as grass, grows this much from one group of blocks to the next."""


@dataclass(frozen=True)
class Spectrum:
    energies: np.ndarray
    """The noise in each of a block's coefficients."""
    purity: float
    """The share of noise in what the flattest blocks hold at middle frequencies."""
    chance: float
    """The relative standard error of a ring's mean."""

    @property
    def is_correlated(self) -> bool:
        """Whether this is surely noise, far from white, and short in range as noise is."""
        rings = _RING_MEANS @ self.energies
        coloured = rings[3:5].mean() > (1.2 + 4 * self.chance) * rings[6]
        excess = rings - rings[6]
        short = excess[3] < 5.5 * excess[4]
        return bool(coloured and short and self.purity > 0.6 + self.chance and self._is_smooth)

    @property
    def _is_smooth(self) -> bool:
        """A regular pattern is as uniform as noise, but gathers in a few coefficients."""
        rings = (self.energies[ring == _RING] for ring in (3, 4, 5))
        return all(ring.max() < 5 * np.median(ring) for ring in rings)


def measure_spectrum(energies: np.ndarray) -> Spectrum:
    """From (n, 64) block energies in which the noise is equally strong."""
    count = len(energies)
    few, more = max(count // 12, 8), max(count // 4, 16)
    rough = energies[:, _RING > 0].sum(axis=1)
    flattest = energies[np.argsort(rough)[:more]].mean(axis=0)
    weights = (_RING > 0) / (_rings(flattest)[_RING] + 0.02 * flattest.mean() + 1e-30)
    shares = energies * (weights / (1 + (FREQUENCY / 4) ** 2)).astype(np.float32)
    scores = shares.sum(axis=1)
    first, second = np.partition(scores, [few, more])[[few, more]]
    # Each coefficient is measured in the blocks that the other 62 call flat.
    others = scores[:, None] - shares
    in_first = others <= first
    in_second = (others <= second) ^ in_first
    flattest, next_flattest = (
        np.einsum("nk,nk->k", energies, chosen).astype(float) / np.maximum(chosen.sum(axis=0), 1)
        for chosen in (in_first, in_second)
    )
    growth = _rings(next_flattest) / (_rings(flattest) + 1e-30)
    texture_growth = max(_LEAST_GROWTH, growth[1:].max())
    purity = np.clip((texture_growth - growth) / (texture_growth - 1), 0.05, 1)
    noise = _level_off(flattest * purity[_RING])
    return Spectrum(noise, float(purity[3:5].mean()), (2 / (8 * few)) ** 0.5)


def _rings(energies: np.ndarray) -> np.ndarray:
    return _RING_MEANS @ energies


def _level_off(energies: np.ndarray) -> np.ndarray:
    """Hold the lowest rings, where the image always shows, near a Gaussian through the next."""
    rings, squares = _rings(energies) + 1e-30, _rings(FREQUENCY**2)
    slope = max(np.log(rings[3] / rings[4]), 0) / (squares[4] - squares[3])
    gaussian = rings[3] * np.exp(slope * (squares[3] - squares))
    scales = np.ones(len(rings))
    for ring in (1, 2):
        allowed = (gaussian[ring] / rings[3]) ** np.array([0.7, 1.7]) * rings[3]
        scales[ring] = np.clip(rings[ring], *allowed) / rings[ring]
    energies = energies * scales[_RING]
    energies[0] = energies[_RING == 1].mean()
    return energies


def covariance_of(energies: np.ndarray) -> np.ndarray:
    """The (LAGS, LAGS) covariance of short range that gives a block these energies."""
    energies = energies + 1e-4 * energies.mean()
    design = _energies_of_lags() / energies[:, None]
    # Long lags are held toward 0, which also settles the mean's energy, which no block shows.
    distances = np.hypot(*np.divmod(np.arange(LAGS**2), LAGS))
    ridge = np.diag((distances / energies.mean()) ** 2 * 2)
    fitted = np.linalg.solve(design.T @ design + ridge, design.sum(axis=0))
    return fitted.reshape(LAGS, LAGS)


@functools.cache
def _energies_of_lags() -> np.ndarray:
    """(64, LAGS²): what a unit of covariance at each lag adds to each coefficient's energy."""
    apart = np.abs(np.subtract.outer(np.arange(SIDE), np.arange(SIDE)))
    along = np.einsum("ki,kj,ijl->kl", BASIS, BASIS, np.equal.outer(apart, np.arange(LAGS)))
    return np.kron(along, along)
