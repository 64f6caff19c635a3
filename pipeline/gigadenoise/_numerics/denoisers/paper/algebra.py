"""Linear algebra on the patch matrices of a batch, one matrix in each lane.

A patch matrix X is never built. Its entry (i, j) is the batch's vector at `rows[i] + columns[j]`,
where one table holds the offsets of a patch's pixels and the other those of the patches. Swapping
the tables transposes X. A set of vectors has the shape (vector, entry, lane), padded with zeros.
"""

import numpy as np

from gigadenoise._numerics.denoisers.paper.batch import RegionBatch
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import (
    LANES,
    SUMS,
    Vector,
    aligned_zeros,
    fma,
    load,
    maximum,
    splat,
    sqrt,
    store,
    where_less,
)

Quad = tuple[Vector, Vector, Vector, Vector]

GROUP = 4
"""Vectors are multiplied this many at a time, for each load of a pixel."""

_ROWS_AT_ONCE = SUMS // GROUP

_SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal

# A vector of which less than this share of the squared length is new is only rounding.
_DEPENDENT = np.float32(4e-7**2)


def vector_set(count: int, length: int) -> np.ndarray:
    # An odd stride spreads a group of vectors over the cache.
    return aligned_zeros(-(-count // GROUP) * GROUP, -(-length // 4) * 4 + 1, LANES)


@inline
def _load_four(array: np.ndarray, at: int, stride: int) -> Quad:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
    )


@inline
def _store_four(array: np.ndarray, at: int, stride: int, vectors: Quad) -> None:
    store(array, at, vectors[0])
    store(array, at + stride, vectors[1])
    store(array, at + 2 * stride, vectors[2])
    store(array, at + 3 * stride, vectors[3])


@step
def multiply(
    matrix: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    vectors: np.ndarray,
    products: np.ndarray,
) -> None:
    """X v for the first group of vectors v."""
    stride, out = vectors.shape[1] * LANES, products.shape[1] * LANES
    for i in range(0, len(rows), _ROWS_AT_ONCE):
        k = min(i + 1, len(rows) - 1)
        upper, lower = rows[i], rows[k]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0)
        for j in range(len(columns)):
            a, b = load(matrix, upper + columns[j]), load(matrix, lower + columns[j])
            v = load(vectors, j * LANES)
            a0, b0 = fma(a, v, a0), fma(b, v, b0)
            v = load(vectors, j * LANES + stride)
            a1, b1 = fma(a, v, a1), fma(b, v, b1)
            v = load(vectors, j * LANES + 2 * stride)
            a2, b2 = fma(a, v, a2), fma(b, v, b2)
            v = load(vectors, j * LANES + 3 * stride)
            a3, b3 = fma(a, v, a3), fma(b, v, b3)
        _store_four(products, i * LANES, out, (a0, a1, a2, a3))
        if _ROWS_AT_ONCE == 2:
            _store_four(products, k * LANES, out, (b0, b1, b2, b3))


@inline
def _add_outer_products(
    matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """X += u vᵀ for the first group of vectors u on the left and v on the right."""
    stride = left.shape[1] * LANES
    # After an odd last row comes the padding, which adds zero.
    for i in range(0, len(rows), _ROWS_AT_ONCE):
        upper, lower = rows[i], rows[min(i + 1, len(rows) - 1)]
        a, b = _load_four(left, i * LANES, stride), _load_four(left, (i + 1) * LANES, stride)
        for j in range(len(columns)):
            column, v = columns[j], _load_four(right, j * LANES, right.shape[1] * LANES)
            store(matrix, upper + column, _inner(a, v) + load(matrix, upper + column))
            if _ROWS_AT_ONCE == 2:
                store(matrix, lower + column, _inner(b, v) + load(matrix, lower + column))


@inline
def _inner(u: Quad, v: Quad) -> Vector:
    return fma(u[3], v[3], fma(u[2], v[2], fma(u[1], v[1], u[0] * v[0])))


@step
def project(
    batch: RegionBatch,
    rows: np.ndarray,
    columns: np.ndarray,
    basis: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add U Uᵀ X to the estimates, for an orthonormal basis U."""
    for first in range(0, len(basis), GROUP):
        multiply(batch.regions, columns, rows, basis[first:], scratch)
        _add_outer_products(batch.estimates, rows, columns, basis[first:], scratch)


@step
def orthonormalise(vectors: np.ndarray, count: int) -> None:
    """Gram-Schmidt. A vector that depends on those before it becomes zero."""
    stride = vectors.shape[1] * LANES
    length = stride - LANES
    for start in range(0, count * stride, stride):
        _scale(vectors, start, length, 1 / peak(vectors, start, length))
        before = _dot(vectors, start, start, length)
        # Twice, because on a large offset the first round leaves errors as large as the signal.
        for _ in range(2):
            for earlier in range(0, start, stride):
                overlap = -_dot(vectors, earlier, start, length)
                for at in range(0, length, LANES):
                    entry = fma(overlap, load(vectors, earlier + at), load(vectors, start + at))
                    store(vectors, start + at, entry)
        after = _dot(vectors, start, start, length)
        _scale(vectors, start, length, where_less(before * _DEPENDENT, after, 1 / sqrt(after), 0))


@inline
def peak(vectors: np.ndarray, start: int, length: int) -> Vector:
    """The largest magnitude in a run of whole fours of entries. It is safe to divide by."""
    result = splat(_SMALLEST_NORMAL)
    for at in range(start, start + length, 4 * LANES):
        a, b, c, d = _load_four(vectors, at, LANES)
        result = maximum(result, maximum(maximum(abs(a), abs(b)), maximum(abs(c), abs(d))))
    return result


@inline
def _scale(vectors: np.ndarray, start: int, length: int, factor: Vector) -> None:
    for at in range(start, start + length, LANES):
        store(vectors, at, load(vectors, at) * factor)


@inline
def _dot(vectors: np.ndarray, first: int, second: int, length: int) -> Vector:
    a = b = c = d = splat(0)
    for at in range(0, length, 4 * LANES):
        u, v = _load_four(vectors, first + at, LANES), _load_four(vectors, second + at, LANES)
        a, b, c, d = fma(u[0], v[0], a), fma(u[1], v[1], b), fma(u[2], v[2], c), fma(u[3], v[3], d)
    return (a + b) + (c + d)
