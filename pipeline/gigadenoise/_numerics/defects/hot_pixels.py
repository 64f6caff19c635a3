"""Repair hot and dead pixels, impulses and cosmic rays.

A pixel is predicted from its neighbours, with weights fitted to the texture around it, as in the
edge-directed interpolation of Li and Orchard 2001. It is a defect if it misses by far more than
the pixels around it do, and lacks the shoulders that optics give to a star.
"""

import numpy as np

from gigadenoise._numerics.defects import cosmic_rays
from gigadenoise._numerics.defects.ranks import ring_median
from gigadenoise._numerics.defects.spikes import replacements, standing_out
from gigadenoise._numerics.simd.compiling import inline, kernel, step

_FIT = 3
"""The weights are fitted to the pixels this near."""

_REACH = _FIT + 2
_TERMS = 5

_ROUNDS = 2
"""Defects hide each other, so each is judged again once the plainer ones are mended."""

_CROWD_REACH = 24
_CROWD = 4
"""This many plain defects within `_CROWD_REACH` halve the benefit of the doubt."""

_SHAPE_REACH = 2

HALO = _SHAPE_REACH + _CROWD_REACH + (_ROUNDS - 1) * _REACH + cosmic_rays.HALO

_SUSPECT = 3.0
"""Sigmas beyond its neighbours from which a pixel is looked at. The filter removes what is less."""

_LIKELY = (_SUSPECT, 0.2)
"""Spikes by these limits are left out of the first round's fits. Less is only judged in a crowd."""

_PLAIN = (5.0, 2.0)
"""Spikes by these limits are rare in any texture."""

_LIMIT_IN_CROWD = (4.0, 2.0)
_LIMIT_ALONE = (5.5, 22.0)
"""The miss that makes a defect: in sigmas, and more for each sigma by which texture misses.

Textures have glints of their own, so there a pixel is only blamed among other defects.
"""

_LIMIT_BEYOND_DOUBT = (9.0, 40.0)
"""The same to tell of defects unasked: past the tails of speckle and of few photons."""

_ENOUGH = 512
"""Of more suspects than this, a count needs only a sample."""

_NOISE_ERROR = 1.2
"""The fit's error on noise alone is mostly under this."""

_RIDGE = 30.0
"""Keeps the weights from fitting noise: about what noise adds to a term's energy."""

_SHOULDER = 0.15
"""A star of FWHM 1.5 px raises its four neighbours by 0.29 of its peak, and a defect by none."""

_NOISE_RANGE = 2.0
"""The quartiles of 16 pixels of noise are mostly closer than this."""


def repair_hot_pixels(plane: np.ndarray) -> np.ndarray:
    """Repair defects in place, and return their flat indices."""
    flat, suspects = plane.reshape(-1), standing_out(plane, _SUSPECT, _REACH)
    likely = replacements(plane, suspects, *_LIKELY)
    crowd = _count_near(plane.shape, _plain(plane, suspects[~np.isnan(likely)]))[suspects]
    kept = np.flatnonzero(~np.isnan(likely) | (crowd > 0))
    kept = kept[~_have_shoulders(plane, suspects[kept])]
    suspects, likely, doubt = suspects[kept], likely[kept], 1 / (1 + (crowd[kept] / _CROWD) ** 2)
    limits = _LIMIT_IN_CROWD + doubt[:, None] * np.subtract(_LIMIT_ALONE, _LIMIT_IN_CROWD)
    seen = flat[suspects]
    flat[suspects] = np.where(np.isnan(likely), seen, likely)
    for _ in range(_ROUNDS):
        flat[suspects] = _judge(plane, suspects, seen, limits)
    return np.union1d(suspects[flat[suspects] != seen], cosmic_rays.repair_cosmic_rays(plane))


def crowded(shape: tuple[int, int], repaired: np.ndarray) -> np.ndarray:
    """For each flat index, whether defects so crowd it that a spike there is one too."""
    return _count_near(shape, repaired) >= _CROWD


def count_plain_defects(plane: np.ndarray) -> int:
    """About how many single pixels are defects beyond doubt. It changes nothing."""
    places = standing_out(plane, _LIMIT_BEYOND_DOUBT[0], _REACH)
    if not len(places):  # Most images, which thus need not wait for the other kernels to compile.
        return 0
    stride = 1 + len(places) // _ENOUGH
    places = _plain(plane, places[::stride])
    seen, limits = plane.reshape(-1)[places], np.tile(_LIMIT_BEYOND_DOUBT, (len(places), 1))
    return stride * int(np.count_nonzero(_judge(plane, places, seen, limits) != seen))


def _plain(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    places = places[~np.isnan(replacements(plane, places, *_PLAIN))]
    return places[~_have_shoulders(plane, places)]


@kernel
def _have_shoulders(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each pixel lifts, or lowers, its neighbours both down and across, as a spot does."""
    found, around = np.empty(len(places), np.bool_), np.empty(8 * _SHAPE_REACH)
    for index, place in enumerate(places):
        y, x = divmod(place, plane.shape[1])
        floor = ring_median(plane, y, x, around)
        height = plane[y, x] - floor
        across = (plane[y, x - 1] + plane[y, x + 1]) / 2 - floor
        down = (plane[y - 1, x] + plane[y + 1, x]) / 2 - floor
        shoulder = min(across, down) if height > 0 else -max(across, down)
        unevenness = max(around[11] - around[4] - _NOISE_RANGE, 0) / 2
        found[index] = shoulder - unevenness > _SHOULDER * abs(height)
    return found


@kernel
def _count_near(shape: tuple[int, int], places: np.ndarray) -> np.ndarray:
    """For each flat index, how many of the places are within `_CROWD_REACH`."""
    counts = np.zeros(shape, np.int16)
    for place in places:
        y, x = divmod(place, shape[1])
        for row in range(max(y - _CROWD_REACH, 0), min(y + _CROWD_REACH + 1, shape[0])):
            near = counts[row, max(x - _CROWD_REACH, 0) : x + _CROWD_REACH + 1]
            for i in range(len(near)):
                near[i] += 1
    return counts.ravel()


@kernel
def _judge(
    plane: np.ndarray, places: np.ndarray, seen: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """For each place, the value `seen` there if it is credible, or else a prediction."""
    values, around, centre = seen.copy(), np.empty(8), np.empty(_TERMS + 1)
    patch, sums = np.empty((2 * _REACH + 1, 2 * _REACH + 1)), np.empty((_TERMS + 1, _TERMS + 1))
    for index, place in enumerate(places):
        y, x = divmod(place, plane.shape[1])
        level = ring_median(plane, y, x, around)
        for i in range(2 * _REACH + 1):
            for j in range(2 * _REACH + 1):
                patch[i, j] = plane[y - _REACH + i, x - _REACH + j] - level
        patch[_REACH, _REACH] = 0  # The suspect has no say in the fit.
        guess, error = _predict(patch, sums, centre)
        limit = limits[index, 0] + limits[index, 1] * max(error - _NOISE_ERROR, 0)
        if abs(seen[index] - level - guess) > limit:
            values[index] = level + guess
    return values


@inline
def _terms(patch: np.ndarray, y: int, x: int) -> tuple[float, ...]:
    """The means of opposite neighbours, then the pixel, all less the mean of the nearest four."""
    cross = (patch[y, x - 1] + patch[y, x + 1] + patch[y - 1, x] + patch[y + 1, x]) / 4
    return (
        (patch[y, x - 1] + patch[y, x + 1]) / 2 - cross,
        (patch[y - 1, x - 1] + patch[y + 1, x + 1]) / 2 - cross,
        (patch[y - 1, x + 1] + patch[y + 1, x - 1]) / 2 - cross,
        (patch[y, x - 2] + patch[y, x + 2]) / 2 - cross,
        (patch[y - 2, x] + patch[y + 2, x]) / 2 - cross,
        patch[y, x] - cross,
    )


@step
def _predict(patch: np.ndarray, sums: np.ndarray, centre: np.ndarray) -> tuple[float, float]:
    """The patch's centre by least squares, and the fit's typical error."""
    sums[:] = 0
    for y in range(_REACH - _FIT, _REACH + _FIT + 1):
        for x in range(_REACH - _FIT, _REACH + _FIT + 1):
            if y != _REACH or x != _REACH:
                terms = _terms(patch, y, x)
                for i in range(_TERMS + 1):
                    for j in range(i, _TERMS + 1):
                        sums[i, j] += terms[i] * terms[j]
    for i, term in enumerate(_terms(patch, _REACH, _REACH)):
        centre[i] = term
    # Eliminating the terms leaves the squared error in the last sum, and the centre's own miss.
    for i in range(_TERMS):
        for j in range(i + 1, _TERMS + 1):
            share = sums[i, j] / (sums[i, i] + _RIDGE)
            centre[j] -= share * centre[i]
            for k in range(j, _TERMS + 1):
                sums[j, k] -= share * sums[i, k]
    freedom = (2 * _FIT + 1) ** 2 - 1 - _TERMS
    return -centre[_TERMS], np.sqrt(max(sums[_TERMS, _TERMS], 0) / freedom)
