"""A rotation of the channels, fitted to each set of patches, that makes them uncorrelated.

Detail that channels share gathers in one component, where it stands further above the noise. The
noise stays white, since the rotation is orthonormal and every channel has unit variance.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.subspace import ONE, ZERO
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import (
    LANES,
    aligned_zeros,
    fma,
    load_wide,
    splat_wide,
    store,
)

_LEAST_CORRELATION = np.float32(0.6)
_LEAST_LIKENESS = np.float32(0.5)
_SWEEPS = 2  # Jacobi converges fast, and a rough rotation serves as well as an exact one.
_RUN = 2 * LANES


class Colour(NamedTuple):
    """Kernels take None in its place for one channel, and are then compiled without it."""

    covariance: np.ndarray
    rotation: np.ndarray
    """One component a row."""
    spare: np.ndarray
    planes: int
    """The channels may be those of several neighbouring planes, one plane after another."""

    @classmethod
    def for_channels(cls, channels: int, planes: int = 1) -> "Colour | None":
        if channels == 1:
            return None
        covariance, rotation = aligned_zeros(2, channels, channels)
        return cls(covariance, rotation, aligned_zeros(channels, _RUN), planes)


@step
def part_unlike_planes(colour: Colour, noise: np.float32) -> None:
    """Wherever a plane is unlike the one before, keep all the planes on either side unmixed.

    `noise` is its part in a channel's variance. Unrelated pictures correlate by chance, and their
    mixture has the detail of both.
    """
    covariance = colour.covariance
    channels = len(covariance) // colour.planes
    for first in range(channels, len(covariance), channels):
        shared = signal = ZERO
        for p in range(first, first + channels):
            q = p - channels
            shared += covariance[p, q]
            signal += covariance[p, p] + covariance[q, q] - noise - noise
        if shared + shared < _LEAST_LIKENESS * signal:
            covariance[first:, :first] = 0
            covariance[:first, first:] = 0


@step
def fit_rotation(colour: Colour) -> None:
    """Diagonalise `colour.covariance` by Jacobi's method, leaving unrelated channels unmixed.

    A faint channel correlates a little with a bright one by chance. Acting on that would print
    the bright one's structure on it, so the bar rises to `_LEAST_CORRELATION` as they differ.
    """
    covariance, rotation = colour.covariance, colour.rotation
    channels = len(rotation)
    for p in range(channels):
        for q in range(channels):
            rotation[p, q] = p == q
    for _ in range(_SWEEPS):
        for p in range(channels):
            for q in range(p):
                first, second, shared = covariance[p, p], covariance[q, q], covariance[p, q]
                bar = _LEAST_CORRELATION * (first - second) / (first + second)
                if shared * shared > bar * bar * abs(first * second):
                    _decorrelate(covariance, rotation, p, q)


@inline
def _decorrelate(covariance: np.ndarray, rotation: np.ndarray, p: int, q: int) -> None:
    twice_shared = covariance[p, q] + covariance[q, p]
    gap = covariance[q, q] - covariance[p, p]
    length = np.sqrt(gap * gap + twice_shared * twice_shared)
    tangent = twice_shared / (gap + (length if gap >= ZERO else -length))
    if not abs(tangent) < 2:  # The squares overflowed or vanished.
        return
    cosine = ONE / np.sqrt(ONE + tangent * tangent)
    sine = tangent * cosine
    for k in range(len(rotation)):
        rotation[p, k], rotation[q, k] = _turn(rotation[p, k], rotation[q, k], cosine, sine)
        covariance[p, k], covariance[q, k] = _turn(covariance[p, k], covariance[q, k], cosine, sine)
    for k in range(len(rotation)):
        covariance[k, p], covariance[k, q] = _turn(covariance[k, p], covariance[k, q], cosine, sine)


@inline
def _turn(
    a: np.float32, b: np.float32, cosine: np.float32, sine: np.float32
) -> tuple[np.float32, np.float32]:
    return cosine * a - sine * b, sine * a + cosine * b


@step
def rotate(values: np.ndarray, length: int, colour: Colour, back: bool) -> None:
    """Turn the first `length` values in each channel's row into components, or back."""
    channels, stride = values.shape
    for at in range(0, length, _RUN):
        for channel in range(channels):
            store(colour.spare, channel * _RUN, load_wide(values, channel * stride + at, _RUN))
        for target in range(channels):
            mixed = splat_wide(0, _RUN)
            for source in range(channels):
                share = colour.rotation[source, target] if back else colour.rotation[target, source]
                mixed = fma(load_wide(colour.spare, source * _RUN, _RUN), share, mixed)
            store(values, target * stride + at, mixed)
