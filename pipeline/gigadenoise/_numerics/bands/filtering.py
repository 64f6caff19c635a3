"""Denoise many bands with white noise: the image of each spectrum, and then what is rare."""

from functools import partial

import numpy as np

from gigadenoise._numerics.bands import rarities
from gigadenoise._numerics.bands.mixing import mixed
from gigadenoise._numerics.bands.spectra import Spectra
from gigadenoise._numerics.denoisers import contrast, white
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed, Planes, only
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box, Part

HALO = rarities.HALO + contrast.HALO

_USUAL = np.float32(2.5)
"""Spreads of a spectrum's amount, beyond which a material is rare and keeps its contrast."""


def applies(settings: Settings, channels: int) -> bool:
    """Whether so many filtered channels are denoised by their spectra, if any are found."""
    return (
        channels > MOST_CHANNELS and settings.recipe.uses_noise and not settings.separate_channels
    )


def denoise(
    noisy: Planes, part: Part, settings: Settings, whiteness: Whiteness, spectra: Spectra
) -> Planes:
    """As `white.denoise_planes`, from planes that hold `HALO` more."""
    denoised = partial(white.denoise_planes, settings=settings, whiteness=whiteness)
    near, wider = part.padded(rarities.HALO).box.on_grid(rarities.GRID), part.padded(HALO)
    known = wider.padded(white.halo(settings)).box
    amounts = {z: _amounts(plane, known, spectra) for z, plane in noisy.items()}
    cleaned: dict[int, list[np.ndarray]] = {z: [] for z in part.planes}
    # The strongest spectra share most of their structure, so the first bundle is a full one.
    for first in range(0, len(spectra.basis), MOST_CHANNELS):
        bundle = only(amounts, rows := slice(first, first + MOST_CHANNELS))
        usual = _USUAL * spectra.spreads[rows, None, None]
        for z, clean in denoised(bundle, wider).items():
            peaks = contrast.beyond(clean.view(wider.box), -usual, usual)
            clean = contrast.restore_contrast(bundle[z], clean, peaks, wider.box)
            cleaned[z].append(clean.view(near))
    results = {
        z: _rebuilt(noisy[z], np.concatenate(cleaned.pop(z)), near, part.box, spectra)
        for z in part.planes
    }
    if others := sorted({*range(len(noisy[part.planes.start].pixels))} - {*spectra.related}):
        rest = {z: Placed(plane.view(known)[others], *known.origin) for z, plane in noisy.items()}
        for z, clean in denoised(rest, part).items():
            results[z].pixels[others] = clean.view(part.box)
    return results


def _amounts(plane: Placed, box: Box, spectra: Spectra) -> Placed:
    """How much of each spectrum each pixel of a box holds, beyond the mean."""
    weights = np.zeros((len(spectra.basis), len(plane.pixels)), np.float32)
    weights[:, spectra.related] = spectra.basis
    amounts = plane._replace(pixels=mixed(weights, plane.pixels)).view(box)
    return Placed(amounts - mixed(spectra.basis, spectra.mean[:, None, None]), *box.origin)


def _rebuilt(noisy: Placed, amounts: np.ndarray, near: Box, box: Box, spectra: Spectra) -> Placed:
    """A box whose related bands are denoised, from the denoised amounts in the area near it."""
    with_mean = np.concatenate([amounts, np.ones_like(amounts[:1])])
    removed = mixed(np.column_stack([spectra.basis.T, spectra.mean]), with_mean)
    around, result = noisy.view(near), noisy.view(box).copy()
    for band, plane in zip(spectra.related, removed, strict=True):
        np.subtract(around[band], plane, out=plane)
    rarities.spare_rarities(removed)
    for band, noise in zip(spectra.related, removed[box.within(near)], strict=True):
        result[band] -= noise
    return Placed(result, *box.origin)
