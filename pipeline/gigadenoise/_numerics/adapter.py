"""Fit stabilised planes to the denoisers, which want even, white noise and modest values.

In order: even out the noise's level, repair defects, cut out spikes, whiten, denoise, undo the
whitening, restore faint spots, and undo the levelling.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from gigadenoise._numerics import spots
from gigadenoise._numerics.bands import filtering as bands
from gigadenoise._numerics.bands.spectra import Spectra
from gigadenoise._numerics.defects import hot_pixels, spikes, stripes
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.noise import levelling
from gigadenoise._numerics.noise.channel import ChannelNoise
from gigadenoise._numerics.noise.colouring import Colouring
from gigadenoise._numerics.noise.stabilising import IN_RANGE
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._numerics.settings import HOT_PIXELS, STRIPES, Settings
from gigadenoise._tiling import Box, Part

Places = np.ndarray
"""A row and a column for each."""
_NOWHERE = np.empty((0, 2), np.intp)

_RIM = 8

_STARVED = 1.5  # Photons a pixel.
_STARVED_MARGIN = 1.15
"""With about a photon a pixel, chance makes higher peaks than Gaussian noise would."""

_PERIOD = 4 * IN_RANGE
"""Up to half of this many sigmas, float32 resolves a hundredth of the noise."""

_LARGEST = 2.0**50
"""Beyond this many sigmas not even float64 resolves the noise."""

_LARGEST_UNCENTRED = 2.0**24
"""The same for a preset that ignores the noise, and so takes no offset off its float32 pixels."""


class Cleaned(NamedTuple):
    """One plane's result."""

    pixels: np.ndarray
    """Of the same type as the noisy ones."""
    untouched: list[Places]
    """For each channel, those that must stay as they were: spikes, and any too large to denoise."""


@dataclass(frozen=True)
class NoiseAdapter:
    settings: Settings
    noises: Sequence[ChannelNoise]
    colouring: Colouring
    strength: float
    """The planes' unit, in sigmas."""
    spectra: Spectra | None = None

    @property
    def halo(self) -> int:
        uneven = any(noise.spread for noise in self.noises)
        return self._filter_halo + repair_halo(self.settings) + levelling.HALO * uneven

    @property
    def overhang(self) -> int:
        """How much of the halo is needed past the image's edge, where it is a mirror image.

        Stacks and spectra mirror for themselves, which spares many small planes a wide margin.
        """
        mirrored = white.halo(self.settings) * bool(self.settings.along or self.spectra)
        return self.halo - mirrored - bands.HALO * bool(self.spectra)

    @property
    def _filter_halo(self) -> int:
        around = spots.HALO * self.settings.recipe.uses_noise + spikes.HALO
        around += bands.HALO * bands.applies(self.settings, len(self.noises))
        return white.halo(self.settings) + 2 * self.colouring.halo + around

    def denoise(self, noisy: Planes, part: Part, *, in_range: bool) -> Iterator[Cleaned]:
        """Denoise each plane of a part, from planes that hold the stack within its halos.

        Pixels `in_range` are known not to be too large to denoise. `noisy` is overwritten.
        """
        denoise, uses_noise = self._with_spots, self.settings.recipe.uses_noise
        box, channels = part.box, len(self.noises)
        kept = {z: [_NOWHERE] * channels for z in noisy}
        if not in_range and any(_extreme(plane) >= IN_RANGE for plane in noisy.values()):
            limit = _LARGEST if uses_noise else _LARGEST_UNCENTRED
            for z, plane in noisy.items():
                kept[z] = [np.argwhere(np.abs(each) > limit) for each in plane.view(box)]
                np.clip(plane.pixels, -limit, limit, out=plane.pixels)
            denoise = self._wrapped if uses_noise else denoise
        place, levels = box.within(noisy[part.planes.start].box)[1:], {}
        for z in noisy:
            measured = self._level(noisy[z])
            levels[z] = measured if z in part.planes else {}
            if uses_noise or self.settings.remove:
                noisy[z], cut = self._without_defects(noisy[z], box, part.image_shape)
                kept[z] = [np.concatenate(pair) for pair in zip(kept[z], cut, strict=True)]
        for z, clean in zip(part.planes, denoise(noisy, part), strict=True):
            clean = clean.astype(noisy[z].pixels.dtype, copy=False)
            for channel, level in levels[z].items():
                level.undo(clean[channel], place)
            yield Cleaned(clean, kept[z])

    def as_filtered(self, sample: np.ndarray) -> np.ndarray:
        """A stabilised window of one plane, as the filter would get it. It is overwritten."""
        self._level(Placed(sample, 0, 0))
        for plane in sample:
            padded = np.pad(plane, _RIM, "reflect")  # Defects are not looked for at the very edge.
            if HOT_PIXELS in self.settings.remove:
                hot_pixels.repair_hot_pixels(padded)
            spikes.cut_spikes(padded)
            plane[...] = padded[_RIM:-_RIM, _RIM:-_RIM]
        return sample if self.colouring.is_white else self.colouring.whiten(sample)

    def _without_defects(
        self, noisy: Placed, box: Box, image_shape: tuple[int, int]
    ) -> tuple[Placed, list[Places]]:
        """Repair what was asked for, and cut out spikes. Also gives the box's spikes."""
        remove, cut = self.settings.remove, []
        unit = np.float32(min(self.strength, 1))  # A weak filter does not make the noise weaker.
        for plane in noisy.pixels:
            if unit < 1:
                plane *= unit
            repaired = hot_pixels.repair_hot_pixels(plane) if HOT_PIXELS in remove else None
            if STRIPES in remove:
                stripes.remove_stripes(plane, noisy.box.origin, image_shape)
            found = spikes.cut_spikes(plane)
            if repaired is not None:
                found = found[~hot_pixels.crowded(plane.shape, repaired)[found]]
            cut.append(_within(found, noisy.box, box))
            if unit < 1:
                plane /= unit
        if remove:  # Their halo is wide, and the filter need not see it.
            needed = box.grown(self._filter_halo).clipped(noisy.box)
            noisy = Placed(noisy.view(needed).copy(), *needed.origin)
        return noisy, cut

    def _level(self, noisy: Placed) -> dict[int, levelling.Levels]:
        levels = {}
        for channel, noise in enumerate(self.noises):
            if noise.spread:
                plane = noisy._replace(pixels=noisy.pixels[channel : channel + 1])
                levels[channel] = levelling.measure(plane, noise.grain, noise.spread, self.strength)
                levels[channel].flatten(noisy.pixels[channel])
        return levels

    def _wrapped(self, noisy: Planes, part: Part) -> list[np.ndarray]:
        """Take whole periods off large values, which keeps their noise within float32's digits.

        No one offset can be agreed between tiles. Instead there are two ways to wrap, half a
        period apart, and each pixel takes the result of the one whose seam is further from it.
        """
        values = np.stack([noisy[z].view(part.box) for z in part.planes])
        odd, result = np.rint(values * (2 / _PERIOD)) % 2 == 1, np.empty_like(values)
        for shift, chosen in ((0, ~odd), (0.5, odd)):
            if chosen.any():
                wrapped = {
                    z: plane._replace(pixels=plane.pixels - _periods_in(plane.pixels, shift))
                    for z, plane in noisy.items()
                }
                clean = np.stack(self._with_spots(wrapped, part)) + _periods_in(values, shift)
                np.copyto(result, clean, where=chosen)
        return list(result)

    def _with_spots(self, noisy: Planes, part: Part) -> list[np.ndarray]:
        noisy = {
            z: plane._replace(pixels=plane.pixels.astype(np.float32, copy=False))
            for z, plane in noisy.items()
        }
        if not self.settings.recipe.uses_noise:
            return [
                p.view(part.box) for p in white.denoise_planes(noisy, part, self.settings).values()
            ]
        clean = self._whitened(noisy, part.padded(spots.HALO))
        # A weak filter leaves the noise as strong as ever, and its peaks are no spots.
        levels = self.colouring.blurred_sigmas(spots.WIDTHS) / min(self.strength, 1)
        levels *= [[_STARVED_MARGIN if noise.photons < _STARVED else 1] for noise in self.noises]
        for z, bundle in product(part.planes, white.bundles(len(levels), self.settings)):
            before, after = (p._replace(pixels=p.pixels[bundle]) for p in (noisy[z], clean[z]))
            spots.restore_spots(before, after, part.box, part.image_shape, levels[bundle])
        return [clean[z].view(part.box) for z in part.planes]

    def _whitened(self, noisy: Planes, part: Part) -> Planes:
        """Whiten, denoise, and subtract what was removed, no longer white, from the input."""
        colouring = self.colouring
        if colouring.is_white:
            is_starved = any(noise.photons < _STARVED for noise in self.noises)
            return self._denoised(noisy, part, Whiteness(is_starved=is_starved))
        whitened = {z: p._replace(pixels=colouring.whiten(p.pixels)) for z, p in noisy.items()}
        wider = part.padded(colouring.halo)
        clean = self._denoised(whitened, wider, Whiteness(colouring.variances, is_exact=False))
        for z in part.planes:
            removed = colouring.unwhiten(whitened[z].view(wider.box) - clean[z].view(wider.box))
            clean[z] = Placed(noisy[z].view(wider.box) - removed, *wider.box.origin)
        return clean

    def _denoised(self, noisy: Planes, part: Part, whiteness: Whiteness) -> Planes:
        if self.spectra:
            return bands.denoise(noisy, part, self.settings, whiteness, self.spectra)
        return white.denoise_planes(noisy, part, self.settings, whiteness)


def _extreme(plane: Placed) -> float:
    return max(-plane.pixels.min(), plane.pixels.max())


def _periods_in(values: np.ndarray, shift: float) -> np.ndarray:
    return (np.rint(values / _PERIOD - shift) + shift) * _PERIOD


def repair_halo(settings: Settings) -> int:
    return sum({HOT_PIXELS: hot_pixels, STRIPES: stripes}[name].HALO for name in settings.remove)


def _within(indices: np.ndarray, plane: Box, box: Box) -> Places:
    """Those flat indices of a plane that lie in a box."""
    if not len(indices):
        return _NOWHERE
    places = np.column_stack(np.divmod(indices, plane.shape[1])) + plane.origin - box.origin
    return places[((places >= 0) & (places < box.shape)).all(axis=1)]
