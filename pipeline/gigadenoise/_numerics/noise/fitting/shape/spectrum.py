"""How the energy of the calmest blocks spreads over frequencies.

Noise is much the same everywhere, while texture varies from block to block. So a frequency's energy
is measured twice, in the calmest blocks and in the next calmest: what grows is texture.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.noise.cosines import FREQUENCY, SIDE
from gigadenoise._numerics.noise.fitting.blocks import Blocks
from gigadenoise._numerics.noise.fitting.detail import band_sums
from gigadenoise._numerics.ordering import median
from gigadenoise._numerics.simd.compiling import kernel

RING = np.digitize(FREQUENCY, [0.5, 1.5, 2.5, 3.7, 5, 6.5], right=True)
"""Each coefficient's ring of frequencies, from the mean (0) to the finest detail (6)."""
_RING_MEANS = np.equal.outer(np.arange(7), RING) / np.bincount(RING)[:, None]

NOISE_GROWTH = 1.1
"""Real noise grows this much, as it is never quite uniform or Gaussian."""
STRIPED = 1.5
"""The first row of coefficients over the second. Blurred noise has up to 1.3."""

_AREA = SIDE * SIDE
_CALMEST, _CALM = 0.12, 0.35  # Shares of the blocks.
_MOST_OWN_GROWTH = 3


class Spectrum(NamedTuple):
    """In units of the variance that was expected of each block."""

    calmest: np.ndarray
    """The mean energy of each coefficient in the calmest blocks."""
    growth: np.ndarray
    """Of each ring, from those to the next calmest."""
    chance: float
    """The relative standard error of a ring's mean."""
    contrast: float
    """The variance of the blocks' levels."""

    @property
    def rings(self) -> np.ndarray:
        return rings_of(self.calmest)

    @property
    def table(self) -> np.ndarray:
        return self.calmest.reshape(SIDE, SIDE)

    @property
    def own_growth(self) -> float:
        """What all frequencies share is the noise's own, as when a camera has smoothed it."""
        return float(np.clip(self.growth[2:].min() / NOISE_GROWTH, 1, _MOST_OWN_GROWTH))

    def without_stripes(self) -> "Spectrum":
        """Stripes lie in the first row or column of coefficients, and nowhere else."""
        table = self.table.copy()
        for first, second in (table[:2, 2:], table.T[:2, 2:]):
            if median(first / second) > STRIPED:
                first[...] = second
        return self._replace(calmest=table.ravel())


def measure_spectrum(blocks: Blocks, variances: np.ndarray) -> Spectrum:
    """`variances` are what is expected of each block."""
    energies, scales = blocks.energies, (1 / np.maximum(variances, 1e-10)).astype(np.float32)
    few, more = (max(int(len(energies) * _CALMEST), 8), max(int(len(energies) * _CALM), 16))
    [rough] = blocks.bands(np.ones(_AREA)) * scales
    usual = np.argpartition(rough, more)[:more]
    typical = rings_of(np.einsum("nk,n->k", energies[usual], scales[usual]) / more)[RING]
    weights = (RING > 0) / (typical + 0.05 * typical.mean()) / (1 + (FREQUENCY / 5) ** 2)
    [scores] = band_sums(energies, weights[None]) * scales
    # A block is judged by its surroundings too, and each coefficient by the other 62 alone.
    scores += np.exp(blocks.cell_means(np.log(scores + 1e-6)))
    limits = np.partition(scores, [few, more])[[few, more]]
    sums, counts = np.zeros((2, 2, _AREA))
    _add_calm(energies, scales, weights.astype(np.float32), scores, limits, sums, counts)
    calmest, calm = sums / np.maximum(counts, 1)
    with np.errstate(over="ignore"):
        contrast = np.var(blocks.levels / blocks.unit) / max(median(variances), 1e-10)
    growth = rings_of(calm) / rings_of(calmest)
    return Spectrum(calmest + 1e-30, growth, (4 * few / blocks.overlap) ** -0.5, float(contrast))


@kernel
def _add_calm(
    energies: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    limits: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add each scaled energy to the row of the first limit that its block's other ones are in."""
    first, second = limits[0], limits[1]
    for block in range(len(energies)):
        if scores[block] <= 1.5 * second:
            for k in range(_AREA):
                energy = energies[block, k] * scales[block]
                others = scores[block] - energy * weights[k]
                is_calmest, is_calm = others <= first, (first < others) & (others <= second)
                sums[0, k] += energy if is_calmest else 0
                sums[1, k] += energy if is_calm else 0
                counts[0, k] += is_calmest
                counts[1, k] += is_calm


def rings_of(energies: np.ndarray) -> np.ndarray:
    return _RING_MEANS @ energies + 1e-30
