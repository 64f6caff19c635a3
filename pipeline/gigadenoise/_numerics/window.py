"""Denoise one window of an image, whatever its type, its noise and its holes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from gigadenoise._numerics import mosaics, spots
from gigadenoise._numerics.adapter import repair_halo
from gigadenoise._numerics.bands import filtering as bands
from gigadenoise._numerics.bands.spectra import Spectra
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.denoisers.stacks import passes
from gigadenoise._numerics.filtering import MASK_HALO, Filtering
from gigadenoise._numerics.noise import levelling, whitening
from gigadenoise._numerics.noise.channel import ImageNoise
from gigadenoise._numerics.noise.model import NoiseModel, noise_of, with_channels
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._numerics.settings import Settings
from gigadenoise._numerics.tile_filter import BLOCK, KnownPixels, denoise_tile
from gigadenoise._tiling import Part


def halo(settings: Settings, noise: NoiseModel) -> int:
    """How far outside a tile a pixel can change the tile's result."""
    own = Filtering.make(settings, noise_of(noise)).halo
    return 2 * own + 2 if is_mosaic(settings, noise) else own


def is_mosaic(settings: Settings, noise: NoiseModel) -> bool:
    return bool(settings.mosaic or (noise_of(noise).mosaic and settings.recipe.uses_noise))


def working_bytes(channels: int, height: int, width: int, settings: Settings) -> int:
    """A bound on the memory that a plane's tile needs, with its input and its result."""
    steps = 2 * whitening.WIDEST_HALO + levelling.HALO + spots.HALO + MASK_HALO
    steps += bands.HALO * bands.applies(settings, channels)
    halos = 2 * (white.halo(settings) + repair_halo(settings) + steps)
    block = (min(height, BLOCK) + halos) * (min(width, BLOCK) + halos)
    tile = (height + halos) * (width + halos) + height * width
    return channels * (settings.recipe.bytes_per_value * block + 8 * tile)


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


def filtering_for(
    settings: Settings,
    noise: NoiseModel,
    channels: int,
    copied: Collection[int] = (),
    spectra: Spectra | None = None,
) -> Filtering:
    """For an image of so many channels, or for the four planes that a mosaic is split into."""
    model = noise_of(noise)
    if is_mosaic(settings, noise):
        model = (
            model if model.mosaic else replace(model, channels=model.channels * mosaics.CHANNELS)
        )
        return Filtering.make(settings, model, range(mosaics.CHANNELS) if copied else ())
    model = (
        ImageNoise(model.channels[:1]) if model.mosaic else noise_of(with_channels(noise, channels))
    )
    return Filtering.make(settings, model, copied, spectra)


def denoise_window(
    pixels: Planes,
    tile: Part,
    *,
    settings: Settings,
    noise: NoiseModel,
    spectra: Spectra | None = None,
    nodata: float | None = None,
    copied: Collection[int] = (),
    dtype: DTypeLike | None = None,
) -> np.ndarray:
    """A tile as (planes, channels, height, width), from the stack within its halos.

    The result has the same bits however the image is cut. Holes, constant areas and the `copied`
    channels are returned as they are.
    """
    image_shape, channels = tile.image_shape, len(pixels[tile.planes.start].pixels)
    filtering = filtering_for(settings, noise, channels, copied, spectra)
    needed = tile.padded(0, white.plane_halo(settings)).planes
    windows = {z: KnownPixels(pixels[z], image_shape, nodata) for z in needed}
    if not is_mosaic(settings, noise):
        return denoise_tile(windows, tile, filtering, dtype)
    cells = tile.halved()
    area = cells.box.grown(filtering.halo).doubled().inside(image_shape)
    for z, window in windows.items():
        planes = Placed(mosaics.split(window.around(area, 0).pixels), *area.halved().origin)
        windows[z] = KnownPixels(planes, cells.image_shape, nodata)
    result = denoise_tile(windows, cells, filtering, dtype, halved=True)
    return np.stack([mosaics.join(plane)[tile.box.within(cells.box.doubled())] for plane in result])
