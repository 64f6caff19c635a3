"""What the settings and a noise model ask of the filter."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gigadenoise._numerics.adapter import NoiseAdapter
from gigadenoise._numerics.bands import filtering as bands
from gigadenoise._numerics.bands.spectra import Spectra
from gigadenoise._numerics.masks import filling, flats
from gigadenoise._numerics.noise import speckle
from gigadenoise._numerics.noise.channel import ChannelNoise, ImageNoise
from gigadenoise._numerics.noise.colouring import Colouring
from gigadenoise._numerics.noise.stabilising import suits_float32
from gigadenoise._numerics.settings import Settings

MASK_HALO = max(filling.HALO + speckle.HALO, flats.STARVED_SIDE)

_CORRELATED_MARGIN = 1.08
"""Real noise is never whitened exactly, and assuming too little costs far more than too much."""

_FAINTEST = 1e-300  # The reciprocal of a lower sigma overflows.


@dataclass(frozen=True)
class Filtering:
    noises: dict[int, ChannelNoise]
    """The channels that are filtered."""
    strength: float
    adapter: NoiseAdapter

    @classmethod
    def make(
        cls,
        settings: Settings,
        model: ImageNoise,
        copied: Collection[int] = (),
        spectra: Spectra | None = None,
    ) -> "Filtering":
        noises = {
            channel: noise
            for channel, noise in enumerate(model.channels)
            if channel not in copied and noise.sigma * settings.strength > _FAINTEST
        }
        if not settings.recipe.uses_noise and not settings.remove:
            # It projects raw pixels and ignores the noise. Scaling by a power of two is exact.
            noises = {
                c: ChannelNoise(2.0 ** (math.frexp(n.sigma)[1] - 1)) for c, n in noises.items()
            }
            return cls(noises, 1, NoiseAdapter(settings, list(noises.values()), Colouring(), 1))
        components = model.components
        if settings.separate_channels or len(components) != len(noises):
            components = ()
        kept = list(noises.values())
        colouring = Colouring.of(kept, components)
        strength = float(settings.strength) * (_CORRELATED_MARGIN if colouring.halo else 1)
        mixed = (settings.along, "c" if bands.applies(settings, len(kept)) else None)
        strength *= math.prod(map(model.slow_power, mixed)) ** 0.5
        return cls(noises, strength, NoiseAdapter(settings, kept, colouring, strength, spectra))

    @property
    def has_speckle(self) -> bool:
        return any(noise.looks for noise in self.noises.values())

    @property
    def halo(self) -> int:
        return self.adapter.halo + MASK_HALO + speckle.MEAN_HALO * self.has_speckle

    def precision(self, dtype: np.dtype) -> type[np.floating]:
        narrow = all(suits_float32(dtype, noise, self.strength) for noise in self.noises.values())
        return np.float32 if narrow else np.float64
