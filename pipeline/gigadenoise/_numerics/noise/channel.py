"""The parts of a noise model."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

Table = tuple[tuple[float, ...], ...]

LAGS = 6
"""Correlation is modelled between pixels fewer than this many rows and columns apart."""

PLANE_LAGS = 3
"""And between planes or bands up to this many apart."""

COARSE_PERIODS = (14, 28)
"""The periods, in pixels, at which grain that is too wide for those lags is measured."""


class Traits(NamedTuple):
    """The ways in which noise is not plain. None leaves a trait to the data."""

    poisson: bool | None = False
    """Its variance rises along a line with the intensity."""
    curved: bool | None = False
    """Its level follows the intensity in some other smooth way."""
    speckle: bool | None = False
    """It multiplies the signal, as in radar."""
    correlated: bool | None = False
    """Neighbouring pixels, or channels, share some of it."""
    uneven: bool | None = False
    """Its level differs from place to place, or from plane to plane."""


TRAITS = {
    "auto": Traits(None, None, None, None, None),
    "white": Traits(),
    "poisson": Traits(poisson=True),
    "correlated": Traits(correlated=True),
    "poisson-correlated": Traits(poisson=True, correlated=True),
    "curved": Traits(curved=True, correlated=None),
    "speckle": Traits(speckle=True, correlated=None),
    "uneven": Traits(poisson=None, curved=None, correlated=None, uneven=True),
}
KINDS = tuple(TRAITS)


class Grain(NamedTuple):
    """How noise of variance 1 spreads over frequencies."""

    correlation: Table
    """Between pixels [rows apart][columns apart]."""
    coarse: tuple[float, ...] = ()
    """At each of `COARSE_PERIODS`, its amplitude over what the correlation alone would give."""


@dataclass(frozen=True)
class ChannelNoise:
    """At most one of `gain`, `curve` and `looks` says how the noise follows the intensity."""

    sigma: float
    """The standard deviation at `level`, before any clipping."""
    gain: float = 0.0
    """Intensity per photon: the variance is `sigma² + gain (intensity - level)`."""
    level: float = 0.0
    bias: float = 1.0
    """The light lost to the square-root transform, relative to what pure counts lose."""
    curve: Table = ()
    """Pairs of intensity and sigma, joined by lines and level beyond the ends."""
    looks: float = 0.0
    """Of speckle: its intensity has a variance of mean² / looks."""
    amplitude: bool = False
    """Whether the pixels are the square root of that intensity."""
    grain: Grain | None = None
    """None for white noise."""
    spread: tuple[float, float] | None = None
    """The least and the most by which a place multiplies sigma."""
    black: float | None = None
    """The value at which noisy pixels were clipped from below, if they were."""
    white: float | None = None
    """The same from above: the white point, which has nothing to do with white noise."""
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

    def scaled(self, factor: float) -> "ChannelNoise":
        curve, points = (
            tuple((level, sigma * factor) for level, sigma in pairs)
            for pairs in (self.curve, self.points)
        )
        gain = self.gain * factor**2
        return replace(self, sigma=self.sigma * factor, gain=gain, curve=curve, points=points)

    def sigma_at(self, intensity: float) -> float:
        if self.curve:
            import numpy as np  # Loading a model should not load NumPy.

            return float(np.interp(intensity, *np.transpose(self.curve)))
        if self.looks:
            return self.sigma * max(intensity, 0) / self.level
        if self.gain:
            return self.gain * max((intensity - self.dark_level) / self.gain, 0) ** 0.5
        return self.sigma


@dataclass(frozen=True)
class Component:
    """One of the independent parts of noise that channels share, as after demosaicing or JPEG."""

    direction: tuple[float, ...]
    """A unit vector over the channels that have noise, each in its own stabilised units."""
    sigma: float
    grain: Grain | None = None


@dataclass(frozen=True)
class ImageNoise:
    """All that the filter knows of an image's noise. Users hold it as a `NoiseModel`."""

    channels: tuple[ChannelNoise, ...]
    components: tuple[Component, ...] = ()
    mosaic: bool = False
    """Whether the four channels are the places in the 2x2 cell of one raw colour mosaic."""
    between: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """For any of the axes z, t and c, the correlation between planes or bands 1, 2 and more apart,
    as after reconstruction or resampling."""

    def slow_power(self, axis: str | None) -> float:
        """What that multiplies the noise's variance by, in all that changes slowly on an axis."""
        return 1 + 2 * sum(dict(self.between).get(str(axis), ()))

    @property
    def traits(self) -> Traits:
        return Traits(
            poisson=any(channel.gain for channel in self.channels),
            curved=any(channel.curve for channel in self.channels),
            speckle=any(channel.looks for channel in self.channels),
            correlated=bool(self.components) or any(channel.grain for channel in self.channels),
            uneven=any(channel.spread for channel in self.channels),
        )

    @property
    def kind(self) -> str:
        """Channels that are of different kinds go by the rarest."""
        traits = self.traits
        rare = (name for name in ("speckle", "uneven", "curved") if getattr(traits, name))
        return next(rare, None) or next(kind for kind in KINDS if TRAITS[kind] == traits)
