"""Give back the contrast that shrinkage took from a feature that is plainly there.

In each box of 3 x 3 cells, what was removed is regressed on a guide that shows the feature. If the
fit is more than chance, it goes back into the box's middle cell. This is the refitting of
Deledalle, Papadakis, Salmon and Vaiter (2017), made local.
"""

import numpy as np

from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import inline, kernel
from gigadenoise._tiling import Box

_CELL = 4
HALO = 3 * _CELL

_PLAIN = 4.5
"""A feature's least energy in the guide, which is about its area in pixels."""
_DOUBTFUL, _CERTAIN = 1.0, 2.0
"""Sigmas of the fit, between which more and more of it is put back."""


def beyond(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A guide to where values lie outside their usual range.

    It has a flat top, since a feature loses most at its rim, where the estimate is lowest.
    """
    excess = values - np.minimum(np.maximum(values, low), high)
    return np.clip(excess, -1, 1, out=excess)


def restore_contrast(noisy: Placed, clean: Placed, guide: np.ndarray, area: Box) -> Placed:
    """The `guide` covers the area. Its outer `HALO` is not valid, but at the image's edge."""
    grid = area.on_grid(_CELL)
    result = clean.view(grid).copy()
    removed, guide = noisy.view(grid) - result, np.ascontiguousarray(guide[grid.within(area)])
    for planes in zip(result, removed, guide, strict=True):
        _refit(*planes)
    return Placed(result, *grid.origin)


@kernel
def _refit(result: np.ndarray, removed: np.ndarray, guide: np.ndarray) -> None:
    cells = _cell_sums(removed, guide)
    rows, columns, _ = cells.shape
    box = np.empty(5)
    for row, column in np.ndindex(rows, columns):
        box[:] = 0
        for v in range(max(row - 1, 0), min(row + 2, rows)):
            for u in range(max(column - 1, 0), min(column + 2, columns)):
                for which in range(5):
                    box[which] += cells[v, u, which]
        guide_mean, removed_mean = box[1] / box[0], box[2] / box[0]
        energy, shared = box[3] - box[1] * guide_mean, box[4] - box[1] * removed_mean
        if energy > _PLAIN and shared > _DOUBTFUL * np.sqrt(energy):
            trust = min((shared / np.sqrt(energy) - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 1)
            for y in range(row * _CELL, min((row + 1) * _CELL, len(result))):
                for x in range(column * _CELL, min((column + 1) * _CELL, result.shape[1])):
                    fit = removed_mean + shared / energy * (guide[y, x] - guide_mean)
                    result[y, x] += trust * fit


@inline
def _add_pixel(sums: np.ndarray, x: int, removed: float, guide: float) -> None:
    sums[0, x] += 1
    sums[1, x] += guide
    sums[2, x] += removed
    sums[3, x] += guide * guide
    sums[4, x] += guide * removed


@kernel
def _cell_sums(removed: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """The five sums of `_add_pixel` in each cell."""
    height, width = guide.shape
    cells = np.zeros((-(-height // _CELL), -(-width // _CELL), 5))
    columns = np.empty((5, cells.shape[1] * _CELL))
    for row in range(len(cells)):
        columns[:] = 0
        for y in range(row * _CELL, min((row + 1) * _CELL, height)):
            for x in range(width):
                _add_pixel(columns, x, np.float64(removed[y, x]), np.float64(guide[y, x]))
        for which, column in np.ndindex(5, cells.shape[1]):
            for x in range(_CELL):
                cells[row, column, which] += columns[which, np.uintp(column * _CELL + x)]
    return cells
