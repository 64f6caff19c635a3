"""Plausible values for holes, so that the pixels around them are filtered like any others."""

import numpy as np

from gigadenoise._numerics.compiling import kernel
from gigadenoise._numerics.flats import grow

# Each round gives a hole the mean of the known pixels on a square grid around it:
# (the grid's radius in points, its spacing, the fewest known points that will do).
_ROUNDS = ((1, 1, 5), (3, 1, 1), (1, 3, 1), (1, 6, 1), (1, 11, 1))

REACH = sum(radius * spacing for radius, spacing, _ in _ROUNDS)


def fill(plane: np.ndarray, holes: np.ndarray) -> None:
    """Fill holes in place from the pixels within `REACH`. Deeper ones become 0."""
    plane[holes] = 0
    known = ~holes
    for radius, spacing, fewest in _ROUNDS:
        span = radius * spacing
        wanted = grow(known, 2 * span + 1)[span:-span, span:-span] & ~known
        places = np.flatnonzero(wanted)
        if len(places) == 0:
            return
        known = _fill_round(plane, known, known.copy(), places, radius, spacing, fewest)


@kernel
def _fill_round(
    plane: np.ndarray,
    known: np.ndarray,
    filled: np.ndarray,
    places: np.ndarray,
    radius: int,
    spacing: int,
    fewest: int,
) -> np.ndarray:
    height, width = plane.shape
    span = radius * spacing
    for place in places:
        row, column = divmod(place, width)
        total, count = 0.0, 0
        for y in range(row - span, row + span + 1, spacing):
            for x in range(column - span, column + span + 1, spacing):
                if 0 <= y < height and 0 <= x < width and known[y, x]:
                    total += plane[y, x]
                    count += 1
        if count >= fewest:
            plane[row, column] = total / count
            filled[row, column] = True
    return filled
