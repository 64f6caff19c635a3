"""Repair the clumps and tracks that cosmic rays leave.

As in van Dokkum 2001, a hit is told from a star by edges sharper than optics can draw. It is told
from a real line or from texture as a whole: it ends, and it towers over all that is around it.
"""

import numpy as np

from gigadenoise._numerics.defects.ranks import ring_median
from gigadenoise._numerics.simd.compiling import inline, kernel, step

_LONGEST = 72
"""What spans more rows or columns than this is a real line."""

_AROUND = 4
"""How far from a hit its background is measured."""

_CLEAR = 2
"""Pixels this near to a hit may hold its skirt, so are not background."""

_MARGIN = _AROUND + _CLEAR

_BRIDGE = 10
"""How far a repair looks for sound pixels."""

HALO = _LONGEST + _MARGIN + _BRIDGE + 3

_CLUMP_CONTRAST = 20.0
"""A clump's peak is this many sigmas, times the roughness around it."""

_TRACK_CONTRAST = 50.0
"""The same for a track, times the roughness again: textures have glints of that shape."""

_NOISE_STEP = 1.13
"""The mean difference between two pixels of noise, which is a roughness of 1."""

_OUTLINE = 0.15
"""A hit is all that is joined to its peak above this share of its height."""

_CLUMP_RIM = 0.04
"""The most that a clump's rim has of its mean height. A star of FWHM 1.5 px has twice that."""

_TRACK_RIM = 0.2
"""The same for a track, along which charge spreads."""

_SHORTEST_TRACK = 10.0
"""Anything shorter may be a pair of stars."""

_WIDEST_TRACK = 2.0
"""Area over length. A line drawn by optics of FWHM 1.5 px has 2.3."""

_THIN = 0.17
"""The most variance across a short track, in px². A star of FWHM 1.5 px has over 0.2."""

_MOST_PIXELS = 4 * _LONGEST

_SKIRT = 3.0
"""A pixel beside a hit is repaired too if it is this many sigmas too bright."""


def repair_cosmic_rays(plane: np.ndarray) -> np.ndarray:
    """Repair hits in place, and return the flat indices of their pixels."""
    hits = find_cosmic_rays(plane)
    if not len(hits):
        return hits
    width, flat = plane.shape[1], plane.reshape(-1)
    places = np.unique(hits[:, None] + np.add.outer([-width, 0, width], [-1, 0, 1]).ravel())
    spoilt = np.zeros(plane.shape, bool)
    spoilt.reshape(-1)[places] = True
    values = _bridged(plane, spoilt, places)
    wrong = flat[places] > values + _SKIRT
    flat[places[wrong]] = values[wrong]
    return places[wrong]


def find_cosmic_rays(plane: np.ndarray, least: float = _CLUMP_CONTRAST) -> np.ndarray:
    """The flat indices of the pixels of hits of about `least` sigmas or more, without skirts."""
    peaks = _tall_peaks(plane, least / 2)
    return np.flatnonzero(_mark_hits(plane, peaks)) if len(peaks) else peaks


@kernel
def _tall_peaks(plane: np.ndarray, fall: float) -> np.ndarray:
    """The flat indices of local maxima that `fall` so far within 2 px."""
    peaks, width = [], plane.shape[1]
    for y in range(_MARGIN, len(plane) - _MARGIN):
        tall = 0  # Counting runs in vector lanes, and most rows have nothing more to look at.
        for x in range(width - 2 * _MARGIN):
            tall += _fall_from(plane, y, x + _MARGIN) > fall
        for x in range(_MARGIN, width - _MARGIN if tall else 0):
            if _fall_from(plane, y, x) > fall and _is_peak(plane, y, x):
                peaks.append(y * width + x)
    return np.array(peaks, np.intp)


@inline
def _fall_from(plane: np.ndarray, y: int, x: int) -> float:
    return plane[y, x] - min(plane[y, x - 2], plane[y, x + 2], plane[y - 2, x], plane[y + 2, x])


@inline
def _is_peak(plane: np.ndarray, y: int, x: int) -> bool:
    highest = plane[y, x]
    for i in range(y - 1, y + 2):
        highest = max(highest, plane[i, x - 1], plane[i, x], plane[i, x + 1])
    return highest == plane[y, x]


@kernel
def _mark_hits(plane: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    hits, traced = np.zeros(plane.shape, np.bool_), np.zeros(plane.shape, np.bool_)
    around, members = np.empty(8 * _AROUND), np.empty((_MOST_PIXELS, 2), np.intp)
    for peak in peaks:
        y, x = divmod(peak, plane.shape[1])
        floor = ring_median(plane, y, x, around)
        height = plane[y, x] - floor
        if height < _CLUMP_CONTRAST:
            continue
        count, length = _trace(plane, y, x, floor + _OUTLINE * height, traced, members)
        hit = length > 0 and _is_hit(plane, members[:count], traced, floor, length)
        for i in range(count):
            traced[members[i, 0], members[i, 1]] = False
            hits[members[i, 0], members[i, 1]] |= hit
    return hits


@step
def _trace(
    plane: np.ndarray, y: int, x: int, level: float, traced: np.ndarray, members: np.ndarray
) -> tuple[int, float]:
    """List and mark what is joined to a peak above a level.

    Returns the count and the length, which is 0 if it is too large or has a higher peak.
    """
    members[0, 0], members[0, 1], traced[y, x] = y, x, True
    top, bottom, left, right, peak = y, y, x, x, plane[y, x]
    count, done = 1, 0
    while done < count:
        y, x = members[done, 0], members[done, 1]
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
        to_edge = min(top, left, len(plane) - 1 - bottom, plane.shape[1] - 1 - right)
        if max(bottom - top, right - left) >= _LONGEST or to_edge < _MARGIN or plane[y, x] > peak:
            return count, 0.0
        for i in range(y - 1, y + 2):
            for j in range(x - 1, x + 2):
                if plane[i, j] > level and not traced[i, j]:
                    if count == len(members):
                        return count, 0.0
                    members[count, 0], members[count, 1], traced[i, j] = i, j, True
                    count += 1
        done += 1
    return count, 1 + np.sqrt((bottom - top) ** 2 + (right - left) ** 2)


@step
def _is_hit(
    plane: np.ndarray, members: np.ndarray, traced: np.ndarray, floor: float, length: float
) -> bool:
    """Whether it is a clump with almost no rim, or a narrow track. Its peak comes first."""
    flux = energy = rim = sides = 0.0
    for index in range(len(members)):
        y, x = members[index, 0], members[index, 1]
        flux += plane[y, x] - floor
        energy += (plane[y, x] - floor) ** 2
        for i, j in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if not traced[i, j]:
                rim += abs(plane[i, j] - floor)
                sides += 1
    height, width = plane[members[0, 0], members[0, 1]] - floor, flux**2 / energy / length
    rim_share = (rim / sides) / (flux / len(members))
    if rim_share < _CLUMP_RIM:
        return height > _CLUMP_CONTRAST * _roughness(plane, members, traced)
    slender = width < _WIDEST_TRACK and length > _SHORTEST_TRACK
    if rim_share < _TRACK_RIM and (slender or _thickness(plane, members, floor) < _THIN):
        return height > _TRACK_CONTRAST * _roughness(plane, members, traced) ** 2
    return False


@step
def _thickness(plane: np.ndarray, members: np.ndarray, floor: float) -> float:
    """The variance of the light along its narrowest axis."""
    flux = sum_y = sum_x = sum_yy = sum_xx = sum_xy = 0.0
    for index in range(len(members)):
        light = plane[members[index, 0], members[index, 1]] - floor
        y, x = members[index, 0] - members[0, 0], members[index, 1] - members[0, 1]
        flux, sum_y, sum_x = flux + light, sum_y + light * y, sum_x + light * x
        sum_yy += light * y * y
        sum_xx += light * x * x
        sum_xy += light * x * y
    down, across = sum_yy - sum_y**2 / flux, sum_xx - sum_x**2 / flux
    slant = sum_xy - sum_x * sum_y / flux
    return (down + across - np.sqrt((down - across) ** 2 + 4 * slant**2)) / (2 * flux)


@step
def _roughness(plane: np.ndarray, members: np.ndarray, traced: np.ndarray) -> float:
    """The mean step on squares around the members, down or across, whichever is less.

    Bands along one axis, as in a spectrum, are then no roughness.
    """
    down = across = count = 0.0
    for index in range(len(members)):
        y, x = members[index, 0], members[index, 1]
        for i in range(y - _AROUND, y + _AROUND + 1, 2):
            for j in range(x - _AROUND, x + _AROUND + 1, 2):
                if _is_clear(traced, i, j):
                    down += abs(plane[i + 1, j] - plane[i - 1, j])
                    across += abs(plane[i, j + 1] - plane[i, j - 1])
                    count += 1
    return max(min(down, across) / count / _NOISE_STEP, 1)


@step
def _is_clear(traced: np.ndarray, y: int, x: int) -> bool:
    """Whether a pixel and its neighbours are beyond a hit's skirt."""
    for i in range(y - _CLEAR, y + _CLEAR + 1):
        for j in range(x - _CLEAR, x + _CLEAR + 1):
            if traced[i, j]:
                return False
    return True


@kernel
def _bridged(plane: np.ndarray, spoilt: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate in four directions, trusting most those in which little changes."""
    values = np.empty(len(places))
    for index, place in enumerate(places):
        y, x = divmod(place, plane.shape[1])
        total = weights = 0.0
        for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
            one, ahead, slope = _first_sound(plane, spoilt, y, x, down, across)
            other, behind, other_slope = _first_sound(plane, spoilt, y, x, -down, -across)
            if ahead and behind:
                change = (one - other) ** 2 + slope**2 + other_slope**2
                weight = 1 / ((_SKIRT**2 + change) ** 2 * (ahead + behind))
                total += weight * (one * behind + other * ahead) / (ahead + behind)
                weights += weight
        values[index] = total / weights if weights else plane[y, x]
    return values


@step
def _first_sound(
    plane: np.ndarray, spoilt: np.ndarray, y: int, x: int, down: int, across: int
) -> tuple[float, int, float]:
    """The first sound value in a direction, its distance or 0 if none, and the slope past it."""
    for distance in range(1, _BRIDGE + 1):
        i, j = y + distance * down, x + distance * across
        if 0 < i < len(plane) - 1 and 0 < j < plane.shape[1] - 1 and not spoilt[i, j]:
            return plane[i, j], distance, plane[i + down, j + across] - plane[i, j]
    return 0.0, 0, 0.0
