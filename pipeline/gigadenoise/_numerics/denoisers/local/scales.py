"""The local pass at several scales.

A region is too small to average strong noise out of a smooth area. At half the resolution it sees
four times the area, so there the coarse result supplies the low frequencies.

Burger and Harmeling (2011) describe this way to make a denoiser multiscale.
"""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.denoisers.local import regions
from gigadenoise._numerics.denoisers.subspace import ONE, Shrinkage
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import inline, kernel
from gigadenoise._numerics.simd.vectors import LANES, load, shuffle, store
from gigadenoise._tiling import Box

_SCALES = 3
# From workflows/fitting, but Nyström stops and damps a little more, or chance would get into flat
# areas of few photons. PCA takes off more: chance lifts a sample's leading eigenvalues.
_SHRINKAGE = {
    "nystrom": Shrinkage.of(noise=1.22, stop=0.08, damping=0.7),
    "pca": Shrinkage.of(noise=2.01, stop=0.049, damping=0.45),
}
_EMPTY_BAND_POWER = 0.55
"""Such noise has less variance, yet is as strong where the signal is. This lies between the two."""
_MOST_COARSE_RANK = np.float32(13)
"""Where a coarse scale has more texture than this, it has little to add and is not worth time."""
_TRUST = np.float32(5)
"""The coarse result is taken in full where its confidence is above 1 over this."""

_EVEN, _ODD = tuple(range(0, 2 * LANES, 2)), tuple(range(1, 2 * LANES, 2))
_HALF = np.float32(0.5)
_NEAR, _FAR = np.float32(0.75), np.float32(0.25)

# Each coarser scale needs up to 3 more pixels, for interpolation and to start on an even one.
HALO = (regions.HALO + 3) * 2 ** (_SCALES - 1) - 3


def denoise_scales(
    noisy: Placed, box: Box, method: str, whiteness: Whiteness, planes: int = 1
) -> Placed:
    """Denoise a box, given `HALO` pixels around it. Only the box of the result is valid.

    The channels may be those of several neighbouring `planes`.
    """
    shrinkage = _SHRINKAGE[method]
    if len(noisy.pixels) > 1 and not whiteness.is_exact:  # Faint shared detail would pass for it.
        shrinkage = shrinkage._replace(seeks_background=False)
    finest, *coarser = (shrinkage.scaled(v**_EMPTY_BAND_POWER) for v in whiteness.variances)
    shrinkages = [finest, *(each._replace(most=_MOST_COARSE_RANK) for each in coarser)]
    return _at_scale(noisy, box, method, shrinkages, planes)[0]


def _at_scale(
    noisy: Placed, box: Box, method: str, shrinkages: Sequence[Shrinkage], planes: int
) -> tuple[Placed, np.ndarray]:
    """A result and its confidence, over at least the box."""
    scales, coarse_box = len(shrinkages), box.halved().grown(1)
    fine_box = coarse_box.doubled() if scales > 1 else box
    fine, confidence = regions.denoise_regions(
        noisy,
        fine_box,
        shrinkages[0],
        method,
        confident=scales < _SCALES,
        fit_slopes=scales == 1,
        planes=planes,
    )
    if scales > 1:
        reduced = Placed.empty(len(noisy.pixels), _input_box(coarse_box, scales - 1))
        _reduce(noisy, reduced)
        coarse, trust = _at_scale(reduced, coarse_box, method, shrinkages[1:], planes)
        correction = Placed.empty(len(noisy.pixels), coarse_box)
        _reduce(fine, correction)
        _compare(correction, coarse, trust)
        _add_enlarged(correction.pixels, fine.pixels, np.empty(coarse_box.shape[1], np.float32))
    return fine, confidence


def _input_box(box: Box, scales: int) -> Box:
    if scales == 1:
        return box.grown(regions.HALO)
    return _input_box(box.halved().grown(1), scales - 1).doubled()


@kernel
def _reduce(fine: Placed, coarse: Placed) -> None:
    """Halve the resolution. Half the sum of four pixels has the noise variance of one."""
    channels, height, width = coarse.pixels.shape
    top, left = 2 * coarse.top - fine.top, 2 * coarse.left - fine.left
    for channel in range(channels):
        for y in range(height):
            upper = fine.pixels[channel, top + 2 * y, left:]
            lower = fine.pixels[channel, top + 2 * y + 1, left:]
            target = coarse.pixels[channel, y]
            whole = width // LANES * LANES
            for x in range(0, whole, LANES):
                first = load(upper, 2 * x) + load(lower, 2 * x)
                second = load(upper, 2 * x + LANES) + load(lower, 2 * x + LANES)
                sums = shuffle(first, second, _EVEN) + shuffle(first, second, _ODD)
                store(target, x, sums * _HALF)
            for x in range(whole, width):
                even, odd = np.uintp(2 * x), np.uintp(2 * x + 1)
                target[x] = ((upper[even] + lower[even]) + (upper[odd] + lower[odd])) * _HALF


@kernel
def _compare(reduced: Placed, coarse: Placed, confidence: np.ndarray) -> None:
    """Replace the reduced fine result by the change that the coarse result asks of it."""
    channels, height, width = reduced.pixels.shape
    top, left = reduced.top - coarse.top, reduced.left - coarse.left
    for channel in range(channels):
        for y in range(height):
            wanted = coarse.pixels[channel, top + y, left:]
            trust = confidence[channel, top + y, left:]
            line = reduced.pixels[channel, y]
            for x in range(width):
                line[x] = (wanted[x] - line[x]) * min(_TRUST * trust[x], ONE) * _HALF


@kernel
def _add_enlarged(coarse: np.ndarray, fine: np.ndarray, blended: np.ndarray) -> None:
    """Interpolate linearly, and add to all of `fine` but its outer two pixels."""
    channels, height, width = coarse.shape
    for channel in range(channels):
        for y in range(2, 2 * height - 2):
            near, far = coarse[channel, y // 2], coarse[channel, y // 2 + y % 2 * 2 - 1]
            for x in range(width):
                blended[x] = _NEAR * near[x] + _FAR * far[x]
            _add_enlarged_line(blended, fine[channel, y])


@inline
def _add_enlarged_line(coarse: np.ndarray, fine: np.ndarray) -> None:
    for x in range(len(coarse) - 2):
        centre = _NEAR * coarse[np.uintp(x + 1)]
        fine[np.uintp(2 * x + 2)] += centre + _FAR * coarse[x]
        fine[np.uintp(2 * x + 3)] += centre + _FAR * coarse[np.uintp(x + 2)]
