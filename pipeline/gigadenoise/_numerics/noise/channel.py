"""The parts of a noise model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

Table = tuple[tuple[float, ...], ...]

KINDS = ("auto", "white", "poisson", "correlated", "poisson-correlated")

LAGS = 6
"""Correlation is modelled between pixels fewer than this many rows and columns apart."""


@dataclass(frozen=True)
class ChannelNoise:
    """Noise of variance `sigma² + gain (intensity - level)`, before any clipping."""

    sigma: float
    gain: float = 0.0
    """Intensity per photon; 0 where the noise does not depend on the signal."""
    level: float = 0.0
    """The intensity at which the noise is `sigma`."""
    bias: float = 1.0
    """The light lost to the square-root transform, relative to what pure counts lose."""
    correlation: Table | None = None
    """Between pixels [rows apart][columns apart]; None for white noise."""
    black: float | None = None
    """The value at which noisy pixels were clipped from below, if they were."""
    white: float | None = None
    points: Table = field(default=(), compare=False, repr=False)
    """The measured (intensity, sigma) pairs behind the fit, for plots."""

    @property
    def dark_level(self) -> float:
        """Where the variance would reach 0: the camera's offset, less read noise² / gain."""
        return self.level - self.sigma * (self.sigma / self.gain)

    @property
    def photons(self) -> float:
        """The count that has the same relative noise as a pixel at `level`."""
        return min(self.sigma / self.gain, 1e100) ** 2 if self.gain else math.inf

    def sigma_at(self, intensity: float) -> float:
        if not self.gain:
            return self.sigma
        return self.gain * max((intensity - self.dark_level) / self.gain, 0) ** 0.5


@dataclass(frozen=True)
class Component:
    """One of the independent parts of noise that channels share, as after demosaicing or JPEG."""

    direction: tuple[float, ...]
    """A unit vector over the channels that have noise, each in its own stabilised units."""
    sigma: float
    correlation: Table | None = None


def kind_of(channels: Sequence[ChannelNoise], components: Sequence[Component]) -> str:
    poisson = any(channel.gain for channel in channels)
    correlated = bool(components) or any(channel.correlation for channel in channels)
    return KINDS[1 + poisson + 2 * correlated]
