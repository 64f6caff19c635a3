"""Fit one channel's noise. Each freedom of the model is taken only on evidence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gigadenoise._numerics.defects.hot_pixels import repair_hot_pixels
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise.channel import COARSE_PERIODS, ChannelNoise, Traits
from gigadenoise._numerics.noise.cosines import MIDDLE
from gigadenoise._numerics.noise.fitting.bias import with_measured_bias
from gigadenoise._numerics.noise.fitting.blocks import Blocks, cut_blocks
from gigadenoise._numerics.noise.fitting.curve import fit_curve, is_proportional, observed_variances
from gigadenoise._numerics.noise.fitting.impulses import without_impulses
from gigadenoise._numerics.noise.fitting.looks import fit_speckle, require_positive
from gigadenoise._numerics.noise.fitting.points import Points, coloured_points, white_points
from gigadenoise._numerics.noise.fitting.shape import evidence
from gigadenoise._numerics.noise.fitting.shape.grain import (
    grain_of,
    noise_energies,
    with_coarse_grain,
    with_compression,
)
from gigadenoise._numerics.noise.fitting.shape.spectrum import Spectrum, measure_spectrum
from gigadenoise._numerics.noise.fitting.unevenness import LEAST_RATIO, mimics_speckle, with_spread
from gigadenoise._numerics.noise.stabilising import restore, stabilise
from gigadenoise._numerics.ordering import median

_FEWEST_FOR_SPECTRUM = 100
_SPIKY_SHARE = 0.06  # Of the blocks. Fewer are simply passed over, as not calm.

# A field of small spots looks just like a few blurred photons a pixel, and is far more common.
_FEWEST_BLURRED_PHOTONS = 8


@dataclass(frozen=True)
class ChannelFit:
    planes: Sequence[np.ndarray]
    nodata: float | None
    traits: Traits
    floor: Callable[[], float] = float
    """The least sigma that compression allows. It takes time to find, so it is asked for late."""
    destriped: bool = False
    """Whether stripes will be removed before the filter sees them."""
    despiked: bool = False
    has_coloured_sibling: bool = False
    """Whether another channel's noise is correlated, which makes that likely here."""
    is_hue: bool = False
    """Whether it is a difference between colours, in which even blotches are noise."""

    def noise(self) -> ChannelNoise:
        blocks, traits = cut_blocks(self.planes, self.nodata), self.traits
        if blocks is None:
            return ChannelNoise(0.0)
        if traits.speckle:
            require_positive(blocks)
        points = white_points(blocks)
        if traits.speckle or (
            traits.speckle is None
            and is_proportional(blocks, points)
            and not mimics_speckle(blocks)
        ):
            sigmas = np.sqrt(points.variances) * blocks.unit
            measured = tuple(zip(points.levels.tolist(), sigmas.tolist(), strict=True))
            return fit_speckle(self.planes, self.nodata, blocks, measured, self._even)
        noise = fit_curve(blocks, points, traits)
        if not self.despiked and (
            planes := without_impulses(self.planes, self.nodata, blocks, noise.sigma)
        ):
            return replace(self, planes=planes, despiked=True).noise()
        if not self.despiked and _is_spiky(blocks, noise):
            planes = [_without_spikes(plane, noise, self.nodata) for plane in self.planes]
            return replace(self, planes=planes, despiked=True).noise()
        if not noise.sigma or blocks.folded or len(blocks.levels) < _FEWEST_FOR_SPECTRUM:
            return with_measured_bias(noise, blocks)
        suspected = traits.correlated or (
            traits.correlated is None and (points.may_be_correlated or self.is_hue)
        )
        if suspected and (coloured := self._coloured(blocks, points)):
            return coloured
        noise = with_measured_bias(noise, blocks)
        return self._with_spread(noise, blocks, observed_variances(noise, points, blocks))

    def _with_spread(
        self, noise: ChannelNoise, blocks: Blocks, variances: np.ndarray
    ) -> ChannelNoise:
        if self.traits.uneven is False:
            return noise
        return with_spread(noise, blocks, variances, forced=bool(self.traits.uneven))

    def _even(self, planes: list[np.ndarray]) -> ChannelNoise:
        traits = Traits(correlated=self.traits.correlated)
        return ChannelFit(planes, None, traits, destriped=self.destriped).noise()

    def _spectrum(self, blocks: Blocks, variances: np.ndarray) -> Spectrum:
        spectrum = measure_spectrum(blocks.without_clipped, variances[blocks.unclipped])
        return spectrum.without_stripes() if self.destriped else spectrum

    def _coloured(self, blocks: Blocks, points: Points) -> ChannelNoise | None:
        """Measure the spectrum, the curve knowing that, and the spectrum again."""
        traits, floor = self.traits, self.floor()
        spectra = (self._spectrum(blocks, each) for each in self._first_guesses(blocks, points))
        spectrum = next(
            (s for s in spectra if traits.correlated or floor or self._believes(s)), None
        )
        if spectrum is None:
            return None if traits.uneven is False else self._coloured_and_uneven(blocks)
        shape = noise_energies(spectrum)
        points = coloured_points(blocks, shape / shape.mean())
        if floor > median(points.variances) ** 0.5 * blocks.unit:  # It follows no intensity.
            traits = traits._replace(poisson=traits.poisson or False, curved=traits.curved or False)
        noise = fit_curve(blocks, points, traits)
        if not noise.sigma:
            return None
        variances = observed_variances(noise, points, blocks)
        if not (traits.correlated or floor) and (
            noise.photons < _FEWEST_BLURRED_PHOTONS or evidence.has_smooth_gaps(blocks, variances)
        ):
            return None
        spectrum = self._spectrum(blocks, variances)
        variance, grain = grain_of(with_compression(spectrum, (floor / noise.sigma) ** 2))
        noise = noise.scaled(variance**0.5)
        grain = with_coarse_grain(grain, self._halvings(noise), is_hue=self.is_hue)
        noise = replace(noise, grain=grain)
        if floor and not traits.uneven:
            return noise
        return self._with_spread(noise, blocks, variances * variance)

    def _believes(self, spectrum: Spectrum) -> bool:
        blotchy = self.is_hue and evidence.has_coarse_grain(spectrum)
        return (
            evidence.is_correlated(spectrum)
            or blotchy
            or (self.has_coloured_sibling and evidence.is_steep(spectrum))
        )

    def _coloured_and_uneven(self, blocks: Blocks) -> ChannelNoise | None:
        """Noise that is even within each place, at least. Texture seldom is even that."""
        [detail] = blocks.bands(MIDDLE)
        variances = np.exp(blocks.cell_means(np.log(detail + 1e-10)))
        spectrum = self._spectrum(blocks, variances)
        if not (evidence.is_correlated(spectrum) and evidence.is_even(spectrum)):
            return None
        variance, grain = grain_of(noise_energies(spectrum))
        usual = float(median(variances)) * variance
        noise = ChannelNoise(usual**0.5 * blocks.unit, grain=grain)
        noise = with_spread(noise, blocks, np.full(len(variances), usual), forced=True)
        low, high = noise.spread or (1, 1)
        return noise if (high / low) ** 2 > LEAST_RATIO else None

    def _first_guesses(self, blocks: Blocks, points: Points) -> Iterator[np.ndarray]:
        """The variance of each block: the same in all, and then as the points have it."""
        yield np.full(len(blocks.levels), median(points.variances))
        # The points doubt a sloping spectrum. If that is the noise's own, the best deserve trust.
        trusted = replace(points, errors=points.errors / max(10 * points.errors.min(), 1))
        noise = fit_curve(blocks, trusted, self.traits)
        if noise.gain or noise.curve:
            yield observed_variances(noise, points, blocks)

    def _halvings(self, noise: ChannelNoise) -> Iterator[Spectrum]:
        planes = [stabilised(plane, noise, self.nodata) for plane in self.planes]
        for _ in COARSE_PERIODS:
            planes = [_halved(plane) for plane in planes]
            blocks = cut_blocks(planes, None)
            if blocks is None or blocks.folded or len(blocks.levels) < _FEWEST_FOR_SPECTRUM:
                return
            yield self._spectrum(blocks, np.full(len(blocks.levels), blocks.unit**-2))


def stabilised(plane: np.ndarray, noise: ChannelNoise, nodata: float | None) -> np.ndarray:
    """In units of the noise, with NaN for holes."""
    result = np.empty(plane.shape)
    stabilise(plane, noise, 1, result)
    if (holes := find_holes(plane, nodata)) is not None:
        result[holes] = np.nan
    return result


def _is_spiky(blocks: Blocks, noise: ChannelNoise) -> bool:
    """Single photons are spikes too, and those are the noise itself."""
    if not noise.sigma or noise.photons < _FEWEST_BLURRED_PHOTONS:
        return False
    return bool(blocks.have_spikes(every=1 + len(blocks.levels) // 200).mean() > _SPIKY_SHARE)


def _without_spikes(plane: np.ndarray, noise: ChannelNoise, nodata: float | None) -> np.ndarray:
    values, result = stabilised(plane, noise, nodata), plane.copy()
    holes = np.isnan(values)
    values[holes] = 0
    places = np.unravel_index(repair_hot_pixels(values), plane.shape)
    mended = np.empty((1, len(places[0])), plane.dtype)
    if mended.size:
        restore(values[places][None], noise, 1, mended)
        result[places] = np.where(holes[places], plane[places], mended[0])
    return result


def _halved(plane: np.ndarray) -> np.ndarray:
    """Half the sum of four pixels, which keeps the variance of white noise."""
    even = plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
    return (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 2
