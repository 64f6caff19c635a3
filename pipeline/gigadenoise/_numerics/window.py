"""Denoise one window of an image, whatever its type, its noise and its holes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from gigadenoise._numerics import mosaics
from gigadenoise._numerics.bands.spectra import Spectra
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.filtering import Filtering
from gigadenoise._numerics.noise.channel import ImageNoise
from gigadenoise._numerics.noise.model import NoiseModel, noise_of, with_channels
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._numerics.settings import Settings
from gigadenoise._numerics.tile_filter import KnownPixels, denoise_tile
from gigadenoise._tiling import Part


def halo(settings: Settings, noise: NoiseModel, copied: Collection[int] = ()) -> int:
    """How far outside a tile a pixel can change the tile's result."""
    own = filtering_for(settings, noise, len(noise.sigma), copied).halo
    return 2 * own + 2 if is_mosaic(settings, noise) else own


def is_mosaic(settings: Settings, noise: NoiseModel) -> bool:
    return bool(settings.mosaic or (noise_of(noise).mosaic and settings.recipe.uses_noise))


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
        noises = model.channels if model.mosaic else model.channels * mosaics.CHANNELS
        copied = range(mosaics.CHANNELS) if copied else ()
        return Filtering.make(settings, replace(model, channels=noises), copied)
    if model.mosaic:  # For a preset that takes no notice of mosaics.
        return Filtering.make(settings, ImageNoise(model.channels[:1]), copied)
    return Filtering.make(settings, noise_of(with_channels(noise, channels)), copied, spectra)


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
