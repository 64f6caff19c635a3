"""The Wiener filter of a set of patches, from their covariance S.

The signal's covariance is taken to be S less `Shrinkage.noise` on the diagonal. With a factor L of
it, the filter is F = L (LᵀL + damping I)⁻¹ Lᵀ. Both methods give F as QQᵀ, where the columns of Q
are the rows of an array called the basis, so that applying F needs no solve.

L is the Nyström factor of Arcolano and Wolfe, with the columns that pivoted Cholesky picks
(Harbrecht, Peters and Schneider 2012).
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.simd.compiling import inline
from gigadenoise._numerics.simd.vectors import Vector, fma, load_like, products, store, total

ROW = 64
"""The length of a row of the factor and the basis: room for the largest patch."""

ZERO = np.float32(0)
ONE = np.float32(1)

LARGEST_VARIANCE = np.float32(1e6)
"""Beyond this, float32 rounding in S is as large as the noise, and patches are left as they are."""


class Shrinkage(NamedTuple):
    """How a covariance becomes a filter. Numbers are float32, in units of the noise variance."""

    noise: np.float32
    """The variance that noise adds to the patches that S is made from."""
    stop: np.float32
    """Nyström stops when no pixel has more signal variance left; PCA drops lesser eigenvalues."""
    damping: np.float32
    """The signal variance at which a component is halved."""
    most: np.float32 = np.float32(ROW)
    """Patches that need a higher rank than this are left as they are."""
    chance: np.float32 = ONE
    """Scales the bars that structure must clear to be taken for more than chance."""
    seeks_background: bool = True

    @classmethod
    def of(cls, noise: float, stop: float, damping: float) -> "Shrinkage":
        return cls(np.float32(noise), np.float32(stop), np.float32(damping))

    def scaled(self, variance: float) -> "Shrinkage":
        """The same for noise of another variance."""
        by = np.float32(variance)
        noise, stop, damping = by * self.noise, by * self.stop, by * self.damping
        return self._replace(noise=noise, stop=stop, damping=damping, chance=by)


@inline
def extend_factor(
    column: Vector, pivot: int, variance: np.float32, rank: int, factor: np.ndarray
) -> Vector:
    """One step of pivoted Cholesky, from the signal covariance's column at the pivot.

    `variance` is what the factor's first `rank` rows leave unexplained at the pivot.
    """
    for row in range(rank):
        column = fma(load_like(factor, row * ROW, column), -factor[row, np.uintp(pivot)], column)
    column = column * (ONE / np.sqrt(variance))
    store(factor, rank * ROW, column)
    return column


@inline
def extend_basis(added: Vector, damping: np.float32, rank: int, basis: np.ndarray) -> np.float32:
    """Update the filter for one more row of the factor, and return the gain in its trace.

    I - F is proportional to (damping I + LLᵀ)⁻¹, so this is the Sherman-Morrison formula.
    """
    rejected = added
    for row in range(rank):
        earlier = load_like(basis, row * ROW, added)
        rejected = fma(earlier, -total(products(earlier, added)), rejected)
    energy = max(total(products(rejected, added)), ZERO)
    rejected = rejected * (ONE / np.sqrt(damping + energy))
    store(basis, rank * ROW, rejected)
    return total(products(rejected, rejected))


@inline
def wiener_gain(signal: np.float32, damping: np.float32) -> np.float32:
    return max(signal, ZERO) / (abs(signal) + damping)
