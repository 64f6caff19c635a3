"""What a sample of an image with many bands tells: their spectra, and more about their noise."""

import math
from dataclasses import replace

import numpy as np

from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.reading import Places, sample_boxes
from gigadenoise._numerics.noise.channel import TRAITS
from gigadenoise._numerics.noise.model import NoiseModel, noise_of, with_correlation
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._tiling import cells_needed

_MOST_VALUES = 32 << 20
_SIDE_TO_CORRELATE = 64


def has_many_bands(operation: Denoise, info: ImageInfo) -> bool:
    """Whether an operation whose noise is known is still to be given `with_spectra`."""
    if info.size("c") <= MOST_CHANNELS:
        return False
    from gigadenoise._numerics.bands.filtering import applies

    return applies(operation.settings, len(operation.filtering(info).noises))


def spectral_sample(image: Image) -> Places:
    """The usual windows, or fewer where the bands are so many that they would fill the memory."""
    places = sample_boxes(image)
    values = image.info.size("c") * sum(math.prod(box.shape) for _, box in places)
    return places[:: cells_needed(values, _MOST_VALUES)]


def with_spectra(operation: Denoise, info: ImageInfo, windows: list[np.ndarray]) -> Denoise:
    from gigadenoise._numerics.bands.spectra import fit_spectra
    from gigadenoise._numerics.samples import band_samples

    filtering = operation.filtering(info)
    samples = band_samples(windows, filtering, info.nodata)
    return replace(operation, spectra=fit_spectra(samples, len(filtering.noises)))


def with_band_noise(
    operation: Denoise, kind: str, info: ImageInfo, windows: list[np.ndarray]
) -> NoiseModel:
    """The operation's model, fitted to each band as this `kind`, after comparing the bands."""
    if not has_many_bands(operation, info):
        return operation.model
    from gigadenoise._numerics.bands.levels import level_corrections
    from gigadenoise._numerics.neighbours import noise_correlations
    from gigadenoise._numerics.samples import band_samples

    filtering, noise = operation.measuring().filtering(info), noise_of(operation.model)
    windows = windows[:: cells_needed(sum(window.size for window in windows), _MOST_VALUES)]
    samples = band_samples(windows, filtering, info.nodata)
    for sample in samples:
        sample *= np.float32(filtering.strength)
    factors, channels = level_corrections(samples, len(filtering.noises)), list(noise.channels)
    # Speckle's level is fixed by its looks, and whitened grain has no known variance.
    factors[[bool(own.looks or own.grain) for own in filtering.noises.values()]] = 1
    for (band, own), factor in zip(filtering.noises.items(), factors.tolist(), strict=True):
        channels[band] = own.scaled(factor)
    model = NoiseModel(replace(noise, channels=tuple(channels)))
    if TRAITS[kind].correlated is False:
        return model
    side, units = _SIDE_TO_CORRELATE, factors[:, None, None, None]
    runs = [sample[:, None, :side, :side] / units for sample in samples]
    return with_correlation(model, "c", noise_correlations(runs))
