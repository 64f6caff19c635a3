"""Find the few cells of 2x2 pixels that may hold a spot, in one pass over both planes."""

import numpy as np

from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import inline, kernel, step
from gigadenoise._numerics.simd.prefetch import prefetch
from gigadenoise._numerics.simd.vectors import (
    LANES,
    Vector,
    first_lane,
    fma,
    load,
    maximum,
    minimum,
    shuffle,
    splat,
    store,
    where_less,
)
from gigadenoise._numerics.spots.channel import SpotPlanes, flat_index, mirrored, pixel
from gigadenoise._numerics.spots.shapes import MARGIN, USUAL
from gigadenoise._tiling import Box

_BRIGHT, _DARK = 3.5, -4.0
"""In sigmas. They are well inside the final bars, since this filter fits few spots exactly."""
_LEAST_LOST = 0.7
"""Nor is a spot worth a look if it has lost fewer sigmas than this."""
_MOST_UNEVEN = 5.0
"""If a bump's height differs by more between directions, it is part of an edge or of texture."""
_BUMP_WORTH = 0.4
"""About the matched filter's response to a spot, for each unit of `_bump`."""

_AROUND = 3
"""The cells between a spot and its surroundings."""
_DIRECTIONS = ((0, 3), (2, 2), (3, 0), (2, -2))
_ROWS = 8
"""The last rows of cells are held in a ring: 7 are read, and a power of two is quick to index."""
_EVEN, _ODD = tuple(range(0, 2 * LANES, 2)), tuple(range(1, 2 * LANES, 2))


def screen(channel: SpotPlanes, cells: Box) -> np.ndarray:
    """The top and left of the patch around each candidate among these cells, row by row."""
    rows, columns = cells.shape
    rings = np.zeros((2, _ROWS, columns + 2 * LANES), np.float32)
    corners = np.empty((rows + columns, 2), np.intp)
    while (count := _screen(channel, cells, rings, corners)) > len(corners):
        corners = np.empty((count, 2), np.intp)
    return corners[:count]


@kernel
def _screen(channel: SpotPlanes, cells: Box, rings: np.ndarray, corners: np.ndarray) -> int:
    """Count the candidates, and list as many as there is room for."""
    count, removed, kept = 0, rings[0], rings[1]
    for row in range(cells.top - _AROUND, cells.bottom + _AROUND):
        _sum_row(channel, row, cells.left - _AROUND, cells.right + _AROUND, removed, kept)
        if row - _AROUND >= cells.top:
            count = _screen_row(channel, cells, row - _AROUND, removed, kept, corners, count)
    return count


@step
def _sum_row(
    channel: SpotPlanes, row: int, left: int, right: int, removed: np.ndarray, kept: np.ndarray
) -> None:
    """Put a row of cells in the rings: what the denoiser removed from each, and what it kept."""
    noisy, clean, known, _ = channel
    upper, lower = _lines(known, row)
    # Between these columns, whole vectors can be read without a mirror.
    start, stop = max((known.left + 1) // 2, left), min(known.right // 2, right)
    if stop - start < LANES:
        start = stop = left
    for run in range(start, stop, LANES):
        column = min(run, stop - LANES)
        at, sums = _slot(kept, row, column - left), _cells(clean, upper, lower, 2 * column)
        store(kept, at, sums)
        store(removed, at, _cells(noisy, upper, lower, 2 * column) - sums)
    for first, last in ((left, start), (stop, right)):
        for column in range(first, last):
            place = row % _ROWS, column - left
            after = _cell(clean, known, upper, lower, 2 * column)
            kept[place] = after
            removed[place] = _cell(noisy, known, upper, lower, 2 * column) - after


@step
def _screen_row(
    channel: SpotPlanes,
    cells: Box,
    row: int,
    removed: np.ndarray,
    kept: np.ndarray,
    corners: np.ndarray,
    count: int,
) -> int:
    noisy, clean, known, levels = channel
    level, (upper, lower) = levels[USUAL], _lines(known, row + _AROUND + 1)
    for column in range(cells.left, cells.right, LANES):
        # Memory is the limit, so the next lines are fetched while this loop computes.
        for x in (2 * column, 2 * column + LANES):
            _fetch(noisy, upper, lower, x)
            _fetch(clean, upper, lower, x)
        lanes = _suspects(removed, kept, row, column - cells.left + _AROUND, level)
        if lanes:
            count = _note(lanes, row, column, cells.right, corners, count)
    return count


@inline
def _fetch(plane: Placed, upper: int, lower: int, x: int) -> None:
    prefetch(plane.pixels, flat_index(plane, upper, x))
    prefetch(plane.pixels, flat_index(plane, lower, x))


@inline
def _lines(known: Box, row: int) -> tuple[int, int]:
    """The two lines of pixels in a row of cells."""
    top, bottom = known.top, known.bottom
    return mirrored(2 * row, top, bottom), mirrored(2 * row + 1, top, bottom)


@inline
def _note(lanes: int, row: int, left: int, right: int, corners: np.ndarray, count: int) -> int:
    while lanes:
        column = left + first_lane(lanes)
        lanes &= lanes - 1
        if column < right and count < len(corners):
            corners[count, 0], corners[count, 1] = 2 * row - MARGIN, 2 * column - MARGIN
        count += column < right
    return count


@inline
def _cells(plane: Placed, upper: int, lower: int, x: int) -> Vector:
    """The sums of the cells from pixel `x` on, in two rows."""
    above, below = flat_index(plane, upper, x), flat_index(plane, lower, x)
    first = load(plane.pixels, above) + load(plane.pixels, below)
    second = load(plane.pixels, above + LANES) + load(plane.pixels, below + LANES)
    return shuffle(first, second, _EVEN) + shuffle(first, second, _ODD)


@inline
def _cell(plane: Placed, known: Box, upper: int, lower: int, x: int) -> np.float32:
    """One lane of `_cells`, added in the same order, but from anywhere."""
    even, odd = mirrored(x, known.left, known.right), mirrored(x + 1, known.left, known.right)
    first = pixel(plane, upper, even) + pixel(plane, lower, even)
    return first + (pixel(plane, upper, odd) + pixel(plane, lower, odd))


@inline
def _slot(ring: np.ndarray, row: int, column: int) -> int:
    return (row & (_ROWS - 1)) * ring.shape[1] + column


@inline
def _suspects(removed: np.ndarray, kept: np.ndarray, row: int, column: int, level: float) -> int:
    """A bit for each of 16 cells: whether what was removed and what was kept add up to a spot."""
    outer = _blurred(removed, row - 1, column) + _blurred(removed, row + 1, column)
    lost = fma(_blurred(removed, row, column), 2, outer) * (1 / 12)  # To unit energy.
    evidence = fma(_bump(kept, row, column, level), _BUMP_WORTH, lost)
    stands_out = (evidence >= _BRIGHT * level) | (evidence <= _DARK * level)
    return stands_out & (abs(lost) >= _LEAST_LOST * level)


@inline
def _blurred(ring: np.ndarray, row: int, column: int) -> Vector:
    at = _slot(ring, row, column)
    return fma(load(ring, at), 2, load(ring, at - 1) + load(ring, at + 1))


@inline
def _bump(ring: np.ndarray, row: int, column: int, level: float) -> Vector:
    """The least that a cell stands out from two opposite ones: nothing on a slope or a line."""
    centre = load(ring, _slot(ring, row, column)) * 2
    least, most = splat(np.inf), splat(-np.inf)
    for down, across in _DIRECTIONS:
        ahead = load(ring, _slot(ring, row + down, column + across))
        height = centre - (ahead + load(ring, _slot(ring, row - down, column - across)))
        least, most = minimum(least, height), maximum(most, height)
    return where_less(most - least, _MOST_UNEVEN * level, maximum(least, 0) + minimum(most, 0), 0)
