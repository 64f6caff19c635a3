"""Denoise a group's mean patch, which its subspace says nothing about, in the cosine basis."""

import functools

import numpy as np

from gigadenoise._numerics.compiling import inline, step
from gigadenoise._numerics.simd import Vector, aligned_zeros, fma, load_wide, splat_wide, store
from gigadenoise._numerics.simd_square import load_square, transpose_square

SQUARE = 8
"""Every patch is held in a square of this size, with zeros to its right and below."""
CELLS = SQUARE * SQUARE
_TABLE = SQUARE * CELLS


@functools.cache
def cosine_tables() -> np.ndarray:
    """For each patch size, the orthonormal DCT and its inverse, laid out for `_transform`."""
    tables = aligned_zeros(SQUARE + 1, 2, SQUARE, SQUARE, SQUARE)
    for size in range(1, SQUARE + 1):
        cosines = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
        cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
        tables[size, 0, :size, :size] = cosines.T[..., None]
        tables[size, 1, :size, :size] = cosines[..., None]
    return tables


@step
def shrink_mean(
    noisy: Vector,
    pilot: Vector,
    noise: np.float32,
    size: int,
    tables: np.ndarray,
    spare: np.ndarray,
) -> Vector:
    """Wiener-filter a patch whose noise has this variance, taking the pilot as the signal."""
    forward, inverse = 2 * size * _TABLE, (2 * size + 1) * _TABLE
    signal = _transform(pilot, tables, forward, spare)
    power = signal * signal
    kept = _transform(noisy, tables, forward, spare) * power / (power + noise)
    return _transform(kept, tables, inverse, spare)


@inline
def _transform(patch: Vector, tables: np.ndarray, at: int, spare: np.ndarray) -> Vector:
    """Along both axes. The result is transposed, which the inverse undoes."""
    columns_done = _transform_columns(patch, tables, at, spare)
    return _transform_columns(transpose_square(columns_done), tables, at, spare)


@inline
def _transform_columns(patch: Vector, tables: np.ndarray, at: int, spare: np.ndarray) -> Vector:
    store(spare, 0, patch)
    result = splat_wide(0, CELLS)
    for row in range(SQUARE):
        repeated = load_square(spare, row * SQUARE, 0)
        result = fma(repeated, load_wide(tables, at + row * CELLS, CELLS), result)
    return result
