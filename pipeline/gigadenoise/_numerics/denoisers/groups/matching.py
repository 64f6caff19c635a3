"""Find the patches near an anchor that look most like it.

Distances are sums of squared differences over 8 x 8 pixels, for 32 x 32 offsets. Anchors lie
4 pixels apart, so each is four cells of 4 x 4 and shares them with its neighbours: the distances
of a cell are computed once, and used four times.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.subspace import ZERO
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import (
    LANES,
    SUMS,
    Vector,
    aligned_zeros,
    count_lanes,
    first_lane,
    fma,
    largest,
    load,
    load_wide,
    minimum,
    splat_wide,
    store,
    where_less,
)

CELL = 4
RADIUS = 16
"""Offsets run from -RADIUS to RADIUS - 1."""

_WINDOW = 2 * RADIUS
_OFFSETS = _WINDOW * _WINDOW
_CENTRE = RADIUS * _WINDOW + RADIUS
FINALISTS = _OFFSETS // 4
MASK = 64  # The lanes that one comparison can report on.
_MOST_BISECTIONS = 20
_RUN = SUMS * LANES // 4  # The part of a row of offsets that is measured at once.


class Matcher(NamedTuple):
    cell_to_left: np.ndarray
    pairs_above: np.ndarray
    """For each column of cells, the summed distances of two cells in the row above."""
    penalties: np.ndarray
    distances: np.ndarray
    labels: np.ndarray
    finalists: np.ndarray
    finalist_labels: np.ndarray

    @classmethod
    def create(cls, columns: int, nearness: float) -> "Matcher":
        """`nearness` is added to a distance for each squared pixel of offset."""
        squares = np.arange(-RADIUS, RADIUS) ** 2
        penalties, labels = aligned_zeros(_WINDOW, _WINDOW), aligned_zeros(_OFFSETS)
        penalties[:] = nearness * (squares[:, None] + squares)
        labels[:] = np.arange(_OFFSETS)
        return cls(
            cell_to_left=aligned_zeros(_OFFSETS),
            pairs_above=aligned_zeros(columns, _OFFSETS),
            penalties=penalties,
            distances=aligned_zeros(_OFFSETS),
            labels=labels,
            finalists=aligned_zeros(FINALISTS),
            finalist_labels=aligned_zeros(FINALISTS),
        )


@step
def measure_cell(guide: np.ndarray, at: int, column: int, matcher: Matcher) -> None:
    """Take in the cell at a flat index, in raster order.

    `matcher.distances` are then those of the patch that has this cell at its bottom right.
    """
    for row in range(0, _WINDOW, 4):
        for left in range(0, _WINDOW, _RUN):
            _measure_rows(guide, at, row, left, column, matcher)


@inline
def _measure_rows(
    guide: np.ndarray, at: int, row: int, left: int, column: int, matcher: Matcher
) -> None:
    """Four rows of offsets at once share most of their loads."""
    channels, height, width = guide.shape
    a = b = c = d = splat_wide(0, _RUN)
    for channel in range(channels):
        for x in range(CELL):
            own = at + channel * height * width + x
            other = own + (row - RADIUS) * width + left - RADIUS
            for y in range(CELL):
                pixel = guide.flat[own + y * width]
                a = _add_squares(a, guide, other + y * width, pixel)
                b = _add_squares(b, guide, other + (y + 1) * width, pixel)
                c = _add_squares(c, guide, other + (y + 2) * width, pixel)
                d = _add_squares(d, guide, other + (y + 3) * width, pixel)
    _join_cells(a, row * _WINDOW + left, column, matcher)
    _join_cells(b, (row + 1) * _WINDOW + left, column, matcher)
    _join_cells(c, (row + 2) * _WINDOW + left, column, matcher)
    _join_cells(d, (row + 3) * _WINDOW + left, column, matcher)


@inline
def _add_squares(sums: Vector, guide: np.ndarray, at: int, pixel: np.float32) -> Vector:
    difference = load_wide(guide, at, _RUN) - pixel
    return fma(difference, difference, sums)


@inline
def _join_cells(cell: Vector, at: int, column: int, matcher: Matcher) -> None:
    pair = cell + load_wide(matcher.cell_to_left, at, _RUN)
    above = load_wide(matcher.pairs_above, column * _OFFSETS + at, _RUN)
    store(matcher.distances, at, pair + above + load_wide(matcher.penalties, at, _RUN))
    store(matcher.pairs_above, column * _OFFSETS + at, pair)
    store(matcher.cell_to_left, at, cell)


@step
def choose_members(wanted: int, at: int, width: int, matcher: Matcher, members: np.ndarray) -> int:
    """List the flat indices of the nearest patches, the anchor `at` first, and count them."""
    _pick_finalists(matcher)
    limit = distance_limit(wanted, matcher.finalists)
    members[0], count = at, 1
    for start in range(0, FINALISTS, MASK):
        chosen = load_wide(matcher.finalists, start, MASK) <= limit
        while chosen and count < wanted:
            label = int(matcher.finalist_labels[np.uintp(start + first_lane(chosen))])
            chosen &= chosen - 1
            members[count] = at + (label // _WINDOW - RADIUS) * width + label % _WINDOW - RADIUS
            count += label != _CENTRE
    return count


@inline
def _pick_finalists(matcher: Matcher) -> None:
    """Keep the best of each four offsets that lie half a window apart: they rarely compete."""
    for row in range(RADIUS):
        at = row * _WINDOW
        best, labels = load(matcher.distances, at), load(matcher.labels, at)
        for rival in (at + RADIUS, at + _OFFSETS // 2, at + _CENTRE):
            distances = load(matcher.distances, rival)
            labels = where_less(distances, best, load(matcher.labels, rival), labels)
            best = minimum(distances, best)
        store(matcher.finalists, row * LANES, best)
        store(matcher.finalist_labels, row * LANES, labels)


@inline
def distance_limit(wanted: int, finalists: np.ndarray) -> np.float32:
    """Bisect for a distance that `wanted` finalists are within, which avoids a sort."""
    low, high = ZERO, largest(load_wide(finalists, 0, FINALISTS))
    for _ in range(_MOST_BISECTIONS):
        middle = low + (high - low) * np.float32(0.5 if low else 0.25)
        within = 0
        for start in range(0, FINALISTS, MASK):
            within += count_lanes(load_wide(finalists, start, MASK) <= middle)
        if within == wanted:
            return middle
        low, high = (low, middle) if within > wanted else (middle, high)
    return high
