"""Find the patches like an anchor, in its own plane and in those around it.

The search follows motion: each plane's window is centred on the best match in the plane before,
as in V-BM3D (Dabov, Foi and Egiazarian 2007). A window's row is one vector of 16 offsets.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.groups.matching import (
    FINALISTS,
    MASK,
    RADIUS,
    distance_limit,
)
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import (
    LANES,
    Vector,
    aligned_zeros,
    first_lane,
    fma,
    largest,
    load,
    load_wide,
    minimum,
    smallest,
    splat,
    splat_wide,
    store,
    where_less,
)

_HALF_WIDTH = LANES // 2
_HALF_HEIGHT = 4  # Of the window in another plane.
_FAR = np.float32(np.inf)
# An offset is labelled by three digits of this base, few enough for a float32 to hold exactly.
_BASE, _ZERO_DIGIT = 64, 32
_ROW_SHIFT = 7
"""Rows of offsets take turns at the finalists. This keeps the like rows of next planes apart."""


class Search(NamedTuple):
    reach: int
    nearness: np.float32
    """Added to a distance for each squared pixel from the window's centre, or squared plane."""
    columns: np.ndarray
    """Each lane's offset from the window's centre."""
    finalists: np.ndarray
    """The least distance so far among the offsets that compete for each place."""
    labels: np.ndarray

    @classmethod
    def create(cls, reach: int, nearness: float) -> "Search":
        columns = np.arange(-_HALF_WIDTH, _HALF_WIDTH, dtype=np.float32)
        finalists, labels = aligned_zeros(2, FINALISTS)
        return cls(reach, np.float32(nearness), columns, finalists, labels)


@step
def measure_distances(
    estimate: np.ndarray, at: int, probes: np.ndarray, room: tuple[int, int], search: Search
) -> np.float32:
    """Fill the finalists for the anchor at a flat index, which can move by `room` planes.

    Returns the mean squared distance of the best match in a next plane.
    """
    store(search.finalists, 0, splat_wide(_FAR, FINALISTS))
    _search_window(estimate, at, probes, 0, 0, 0, _HALF_WIDTH, search)
    nearest = _FAR
    for direction, planes in ((-1, room[0]), (1, room[1])):
        down = across = 0
        for step_number in range(1, min(search.reach, planes) + 1):
            ahead = direction * step_number
            least, best = _search_window(
                estimate, at, probes, ahead, down, across, _HALF_HEIGHT, search
            )
            nearest = min(nearest, least) if step_number == 1 else nearest
            _, down, across = _offset_of(best)
            down = _clamped(down, RADIUS - _HALF_HEIGHT)
            across = _clamped(across, RADIUS - _HALF_WIDTH)
    return nearest / np.float32(len(probes) * len(estimate))


@inline
def _clamped(offset: int, most: int) -> int:
    return min(max(offset, -most), most)


@inline
def _offset_of(label: np.float32) -> tuple[int, int, int]:
    digits = np.uintp(label)
    ahead, down, across = digits // _BASE**2, digits // _BASE % _BASE, digits % _BASE
    return int(ahead) - _ZERO_DIGIT, int(down) - _ZERO_DIGIT, int(across) - _ZERO_DIGIT


@step
def _search_window(
    estimate: np.ndarray,
    at: int,
    probes: np.ndarray,
    ahead: int,
    down: int,
    across: int,
    half_height: int,
    search: Search,
) -> tuple[np.float32, np.float32]:
    """Offer a window's offsets as finalists, and return the distance and label of its best."""
    channels, depth, height, width = estimate.shape
    columns = load(search.columns, 0)
    penalty = fma(columns, columns, np.float32(ahead * ahead)) * search.nearness
    best = best_labels = splat(_FAR)
    for row in range(-half_height, half_height, 4):  # Four rows share each probe's load.
        a = b = c = d = penalty
        shift = (ahead * height + down + row) * width + across - _HALF_WIDTH
        for channel in range(channels):
            for probe in probes:
                own = channel * depth * height * width + at + probe
                value = estimate.flat[own]
                a = _add_squares(a, estimate, own + shift, value)
                b = _add_squares(b, estimate, own + shift + width, value)
                c = _add_squares(c, estimate, own + shift + 2 * width, value)
                d = _add_squares(d, estimate, own + shift + 3 * width, value)
        for line, sums in enumerate((a, b, c, d), row):
            distances = sums + search.nearness * np.float32(line * line)
            label = ((ahead + _ZERO_DIGIT) * _BASE + down + line + _ZERO_DIGIT) * _BASE
            labels = columns + np.float32(label + across + _ZERO_DIGIT)
            _offer(distances, labels, ahead * _ROW_SHIFT + line, search)
            best_labels = where_less(distances, best, labels, best_labels)
            best = minimum(distances, best)
    least = smallest(best)
    return least, largest(where_less(least, best, 0, best_labels))


@inline
def _add_squares(sums: Vector, estimate: np.ndarray, at: int, value: np.float32) -> Vector:
    difference = load(estimate, at) - value
    return fma(difference, difference, sums)


@inline
def _offer(distances: Vector, labels: Vector, row: int, search: Search) -> None:
    at = row * LANES % FINALISTS
    held = load(search.finalists, at)
    store(search.labels, at, where_less(distances, held, labels, load(search.labels, at)))
    store(search.finalists, at, minimum(distances, held))


@step
def choose_members(
    wanted: int, at: int, height: int, width: int, search: Search, members: np.ndarray
) -> int:
    """List the flat indices of the nearest patches, the anchor `at` first, and count them."""
    limit = distance_limit(wanted, search.finalists)
    members[0], count = at, 1
    for start in range(0, FINALISTS, MASK):
        chosen = load_wide(search.finalists, start, MASK) <= limit
        while chosen and count < wanted:
            ahead, down, across = _offset_of(search.labels[np.uintp(start + first_lane(chosen))])
            chosen &= chosen - 1
            members[count] = at + (ahead * height + down) * width + across
            count += members[count] != at
    return count
