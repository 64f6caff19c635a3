"""What is known of an image's noise."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._numerics.noise import file
from gigadenoise._numerics.noise.channel import ChannelNoise, ImageNoise
from gigadenoise._wording import counted

_MOST_LISTED = 8


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The noise in each channel of an image.

    Get one from `estimate_noise`, `NoiseModel.white` or `NoiseModel.load`, and give it as `noise=`
    to denoise other images from the same instrument.
    """

    _noise: ImageNoise

    @property
    def sigma(self) -> tuple[float, ...]:
        """Each channel's standard deviation at its mean intensity, in the image's units."""
        return tuple(channel.sigma for channel in self._noise.channels)

    @property
    def kind(self) -> str:
        """The simplest that covers every channel. `noise=` takes the same names."""
        return self._noise.kind

    @classmethod
    def white(cls, sigma: float | Iterable[float], channels: int | None = None) -> "NoiseModel":
        """White Gaussian noise, from one sigma for all channels or one for each."""
        given: Any = sigma.tolist() if hasattr(sigma, "tolist") else sigma
        several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        sigmas = list(given) if several else [given]
        if not sigmas or not all(map(_is_sigma, sigmas)):
            raise InputError(f"sigma is {sigma!r}; give a number of 0 or more, or one a channel.")
        if channels is not None and len(sigmas) not in (1, channels):
            raise InputError(
                f"sigma has {len(sigmas)} values, but the image has "
                f"{counted(channels, 'channel')}; give one value, or one a channel."
            )
        model = cls(ImageNoise(tuple(ChannelNoise(float(value)) for value in sigmas)))
        return model if channels is None else with_channels(model, channels)

    def to_dict(self) -> dict[str, Any]:
        """The model as plain data for JSON, which `from_dict` reads back."""
        return file.encode(self._noise)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "NoiseModel":
        return cls(file.decode(data, "The noise model"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as a JSON file. It may replace an earlier model, but no other file."""
        file.write(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "NoiseModel":
        """Read a file that `save` wrote."""
        return cls(file.decode(file.read(path), f"The noise model {os.fspath(path)}"))

    def __str__(self) -> str:
        noise, channels = self._noise, self._noise.channels
        facts = [f"{self.kind}, sigma {_listed(self.sigma)}"]
        if noise.traits.poisson:
            facts.append(f"gain {_listed(channel.gain for channel in channels)}")
        if noise.traits.speckle:
            of = "amplitude" if any(channel.amplitude for channel in channels) else "intensity"
            facts.append(f"{of} of {_listed(round(c.looks, 1) for c in channels)} looks")
        if spreads := [channel.spread for channel in channels if channel.spread]:
            low, high = min(map(min, spreads)), max(map(max, spreads))
            facts.append(f"{low:.2g} to {high:.2g} times that from place to place")
        tables = (channel.grain and channel.grain.correlation for channel in channels)
        if any(nearest := [round((t[0][1] + t[1][0]) / 2, 2) + 0 if t else 0 for t in tables]):
            facts.append(f"correlation of neighbours {_listed(nearest)}")
        facts += ["shared between channels"] * bool(noise.components)
        facts += [f"correlation along {axis} {values[0]:.2g}" for axis, values in noise.between]
        return "; ".join(facts + ["of a 2x2 colour mosaic"] * noise.mosaic)

    def __repr__(self) -> str:
        return f"<NoiseModel: {self}>"


def noise_of(model: NoiseModel) -> ImageNoise:
    """What a model holds. It is no attribute, so that it does not become public."""
    return model._noise


def with_channels(model: NoiseModel, count: int) -> NoiseModel:
    """The model for an image of `count` channels. A model of one channel serves them all."""
    channels = noise_of(model).channels
    if noise_of(model).mosaic and count != 1:
        raise InputError(
            f"The noise model is of a colour mosaic, but the image has "
            f"{counted(count, 'channel')}; fit a model to an image like this one."
        )
    if len(channels) == count or noise_of(model).mosaic:
        return model
    if len(channels) == 1:
        return NoiseModel(replace(noise_of(model), channels=channels * count, components=()))
    raise InputError(
        f"The noise model has {counted(len(channels), 'channel')}, but the image has "
        f"{counted(count, 'channel')}; fit a model to an image like this one."
    )


def with_correlation(model: NoiseModel, axis: str, correlation: tuple[float, ...]) -> NoiseModel:
    """The model, with this correlation along an axis if there is any."""
    between = dict(noise_of(model).between) | ({axis: correlation} if correlation else {})
    return NoiseModel(replace(noise_of(model), between=tuple(sorted(between.items()))))


def _is_sigma(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _listed(values: Iterable[float]) -> str:
    values = list(values)
    if len(values) > _MOST_LISTED:
        return f"{min(values):.4g} to {max(values):.4g}"
    return ", ".join(f"{value:.4g}" for value in values)
