"""Bounds on the memory that denoising a tile takes."""

import math
from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics import spots
from gigadenoise._numerics.adapter import repair_halo
from gigadenoise._numerics.bands import filtering as bands
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.denoisers.stacks import passes
from gigadenoise._numerics.filtering import MASK_HALO, Filtering
from gigadenoise._numerics.noise import levelling, whitening
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._numerics.settings import Settings
from gigadenoise._numerics.tile_filter import BLOCK
from gigadenoise._tiling import Part

_WAITING_BYTES = 36  # For a value of a channel outside the bundle at hand, as measured at worst.


def working_bytes(channels: int, height: int, width: int, settings: Settings) -> int:
    """A bound on the memory that a plane's tile needs, with its input and its result."""
    steps = 2 * whitening.WIDEST_HALO + levelling.HALO + spots.HALO + MASK_HALO
    steps += bands.HALO * bands.applies(settings, channels)
    halos = 2 * (white.halo(settings) + repair_halo(settings) + steps)
    block = (min(height, BLOCK) + halos) * (min(width, BLOCK) + halos)
    tile = (height + halos) * (width + halos) + height * width
    together = min(channels, MOST_CHANNELS)
    per_pixel = together * settings.recipe.bytes_per_value + (channels - together) * _WAITING_BYTES
    return per_pixel * block + channels * 8 * tile


def stack_bytes(tile: Part, filtering: Filtering, dtype: np.dtype) -> int:
    """The same for a tile of a stack that is as far from the edges as any, with its input.

    Its halo is most of it, so this is a bound for the noise at hand and not for any.
    """
    adapter, channels = filtering.adapter, len(filtering.noises)
    settings, block = adapter.settings, [min(side, BLOCK) for side in tile.box.shape]

    def area(sides: Sequence[int], halo: int, overhang: int) -> int:
        pairs = zip(sides, tile.image_shape, strict=True)
        return math.prod(min(side + 2 * halo, whole + 2 * overhang) for side, whole in pairs)

    held = min(len(tile.planes) + 2 * white.plane_halo(settings), tile.depth)
    source = held * area(tile.box.shape, filtering.halo, 0) * dtype.itemsize
    # Stabilised, then as float32 if that is not, whitened, and for many bands their spectra's.
    copies = 1.0 + 2 * (filtering.precision(dtype) is np.float64) + (not adapter.colouring.is_white)
    copies += 0.5 * bands.applies(settings, channels)
    prepared = 4 * copies * held * area(block, filtering.halo, adapter.overhang)
    extras = 2 * any(noise.spread for noise in adapter.noises) + 2 * filtering.has_speckle
    results = 4 * len(tile.planes) * (1 + extras) * area(block, adapter.halo, adapter.overhang)
    margin = filtering.halo - white.halo(settings)
    working = passes.working_bytes(
        settings, held, lambda halo, past: area(block, margin + halo, past)
    )
    together = min(channels, 1 if settings.separate_channels else MOST_CHANNELS)
    return int(channels * (source + prepared + results) + together * working)
