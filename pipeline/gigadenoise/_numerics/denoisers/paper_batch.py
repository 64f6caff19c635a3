"""Moving 16 regions between the image and the lanes of vectors.

A *batch* holds one region in each lane: its vector at (y, x) is that pixel of all 16. The algebra
then needs no shuffle and no sum across lanes, whatever the sizes, and no lane sees another.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.compiling import inline, step
from gigadenoise._numerics.simd import LANES, Vector, fma, load, shuffle, splat, store

Quad = tuple[Vector, Vector, Vector, Vector]

HEADROOM = np.float32(2**14)
"""Pixels are divided by this in a batch, so that sums of the largest floats stay finite."""


class Grid(NamedTuple):
    """The regions that reach into a plane's core, numbered row by row."""

    first_row: int
    """Region (row, column) starts at the image's pixel (row * step, column * step)."""
    first_column: int
    rows: int
    columns: int
    step: int
    corner: int
    """The flat index in the plane at which the first region starts."""


class Batch(NamedTuple):
    regions: np.ndarray
    """(size, size padded to whole vectors, 16): the noisy pixels."""
    estimates: np.ndarray
    """Like `regions`: the sums of the patches' estimates."""
    weights: np.ndarray
    """(size, padded size): the share of one estimate in each pixel's average; 0 in the padding."""
    corners: np.ndarray
    """The flat index in the plane at which each lane's region starts."""
    square: np.ndarray
    """(16, 16): scratch for transposing."""


_PAIRS_LOW = (0, 16, 1, 17, 4, 20, 5, 21, 8, 24, 9, 25, 12, 28, 13, 29)
_PAIRS_HIGH = tuple(lane + 2 for lane in _PAIRS_LOW)
_QUARTERS_LOW = (0, 1, 2, 3, 16, 17, 18, 19, 4, 5, 6, 7, 20, 21, 22, 23)
_QUARTERS_HIGH = tuple(lane + 8 for lane in _QUARTERS_LOW)


@inline
def _interleave(a: Vector, b: Vector, c: Vector, d: Vector, low: tuple, high: tuple) -> Quad:
    """Transpose 4 x 4 lanes within each quarter, or 4 x 4 quarters. Both make a whole transpose."""
    a, c = shuffle(a, c, low), shuffle(a, c, high)
    b, d = shuffle(b, d, low), shuffle(b, d, high)
    return shuffle(a, b, low), shuffle(a, b, high), shuffle(c, d, low), shuffle(c, d, high)


@inline
def load_four(array: np.ndarray, at: int, stride: int) -> Quad:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
    )


@inline
def store_four(array: np.ndarray, at: int, stride: int, vectors: Quad) -> None:
    store(array, at, vectors[0])
    store(array, at + stride, vectors[1])
    store(array, at + 2 * stride, vectors[2])
    store(array, at + 3 * stride, vectors[3])


@step
def gather(plane: np.ndarray, grid: Grid, first: int, batch: Batch) -> None:
    """Load the regions from number `first` on. Spare lanes repeat the grid's last region."""
    width, corners, square = plane.shape[1], batch.corners, batch.square
    size, padded = batch.weights.shape
    for lane in range(LANES):
        row, column = divmod(min(first + lane, grid.rows * grid.columns - 1), grid.columns)
        corners[lane] = grid.corner + (row * width + column) * grid.step
    shrink = splat(1 / HEADROOM)
    for y in range(size):
        for x in range(0, padded, LANES):
            at = y * width + x
            for i in range(4):
                a = load(plane, corners[4 * i] + at) * shrink
                b = load(plane, corners[4 * i + 1] + at) * shrink
                c = load(plane, corners[4 * i + 2] + at) * shrink
                d = load(plane, corners[4 * i + 3] + at) * shrink
                half_done = _interleave(a, b, c, d, _PAIRS_LOW, _PAIRS_HIGH)
                store_four(square, 4 * i * LANES, LANES, half_done)
            for i in range(4):
                a, b, c, d = load_four(square, i * LANES, 4 * LANES)
                done = _interleave(a, b, c, d, _QUARTERS_LOW, _QUARTERS_HIGH)
                store_four(batch.regions, (y * padded + x + i) * LANES, 4 * LANES, done)


@step
def scatter(batch: Batch, count: int, result: np.ndarray) -> None:
    """Add the first `count` lanes' weighted estimates to the result, and clear the estimates.

    A pixel lies higher, or further left, in each later region. So by going backwards it gets its
    estimates in the order of the regions, however they fall into batches.
    """
    width, estimates, square = result.shape[1], batch.estimates, batch.square
    size, padded = batch.weights.shape
    zero = splat(0)
    for y in range(size - 1, -1, -1):
        for x in range(padded - LANES, -1, -LANES):
            for i in range(4):
                source = (y * padded + x + 4 * i) * LANES
                a, b, c, d = load_four(estimates, source, LANES)
                store_four(estimates, source, LANES, (zero, zero, zero, zero))
                half_done = _interleave(a, b, c, d, _PAIRS_LOW, _PAIRS_HIGH)
                store_four(square, 4 * i * LANES, LANES, half_done)
            for i in range(4):
                a, b, c, d = load_four(square, i * LANES, 4 * LANES)
                done = _interleave(a, b, c, d, _QUARTERS_LOW, _QUARTERS_HIGH)
                store_four(square, i * LANES, 4 * LANES, done)
            weights = load(batch.weights, y * padded + x)
            for lane in range(count):
                at = batch.corners[lane] + y * width + x
                store(result, at, fma(load(square, lane * LANES), weights, load(result, at)))
