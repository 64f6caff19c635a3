"""Linear algebra on the patch matrices of a batch, one matrix in each lane.

A patch matrix X is never built. Its entry (i, j) is the batch's vector at `rows[i] + columns[j]`,
where one table holds the offsets of a patch's pixels and the other those of the patches. Swapping
the tables transposes X. A set of vectors has the shape (vector, entry, lane), padded with zeros.
"""

import numpy as np

from gigadenoise._numerics.compiling import inline, step
from gigadenoise._numerics.denoisers.paper_batch import Batch, load_four, store_four
from gigadenoise._numerics.simd import (
    LANES,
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

GROUP = 4
"""Vectors are multiplied this many at a time, for each load of a pixel."""

SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal

# A vector of which less than this share of the squared length is new is only rounding.
_DEPENDENT = np.float32(4e-7**2)


def vector_set(count: int, length: int) -> np.ndarray:
    # An odd stride spreads a group of vectors over the cache.
    return aligned_zeros(-(-count // GROUP) * GROUP, -(-length // 4) * 4 + 1, LANES)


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
    for i in range(0, len(rows), 2):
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
        store_four(products, i * LANES, out, (a0, a1, a2, a3))
        store_four(products, k * LANES, out, (b0, b1, b2, b3))


@inline
def _add_outer_products(
    matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """X += u vᵀ for the first group of vectors u on the left and v on the right."""
    for i in range(len(rows)):
        row = rows[i]
        u0, u1, u2, u3 = load_four(left, i * LANES, left.shape[1] * LANES)
        for j in range(len(columns)):
            v0, v1, v2, v3 = load_four(right, j * LANES, right.shape[1] * LANES)
            entry = fma(u3, v3, fma(u2, v2, fma(u1, v1, u0 * v0)))
            at = row + columns[j]
            store(matrix, at, load(matrix, at) + entry)


@step
def project(
    batch: Batch, rows: np.ndarray, columns: np.ndarray, basis: np.ndarray, scratch: np.ndarray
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
    result = splat(SMALLEST_NORMAL)
    for at in range(start, start + length, 4 * LANES):
        a, b, c, d = load_four(vectors, at, LANES)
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
        u, v = load_four(vectors, first + at, LANES), load_four(vectors, second + at, LANES)
        a, b, c, d = fma(u[0], v[0], a), fma(u[1], v[1], b), fma(u[2], v[2], c), fma(u[3], v[3], d)
    return (a + b) + (c + d)
