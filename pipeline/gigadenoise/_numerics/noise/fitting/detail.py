"""The detail of 8x8 blocks in the cosine basis: all that a block holds but its mean."""

import numpy as np

from gigadenoise._numerics.noise.cosines import SIDE
from gigadenoise._numerics.simd.compiling import kernel
from gigadenoise._numerics.simd.squares import cosine_tables, cosine_transform, transpose_square
from gigadenoise._numerics.simd.vectors import load_wide, products, store, total

_AREA = SIDE * SIDE


def coefficients_of(blocks: np.ndarray) -> np.ndarray:
    """Float32 coefficients from pixels, both with a block's 64 on the last axis."""
    values = blocks.astype(np.float32, order="C")
    _transform(values.reshape(-1, _AREA), np.float32(1), False, cosine_tables())
    return values


def energies_of(blocks: np.ndarray, unit: float = 1) -> np.ndarray:
    """The squared coefficients of (n, 64) pixels, in `unit`s²."""
    values = blocks.astype(np.float32, order="C")
    _transform(values, np.float32(1 / unit), True, cosine_tables())
    return values


def band_sums(energies: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(m, n) weighted sums, from (n, 64) energies and (m, 64) weights."""
    sums = np.empty((len(weights), len(energies)), np.float32)
    _weigh(np.ascontiguousarray(energies), weights.astype(np.float32, order="C"), sums)
    return sums


@kernel
def _transform(blocks: np.ndarray, scale: np.float32, squared: bool, tables: np.ndarray) -> None:
    for index in range(len(blocks)):
        block = load_wide(blocks, index * _AREA, _AREA)
        deviations = (block - total(block) / np.float32(_AREA)) * scale
        detail = transpose_square(cosine_transform(deviations, tables, SIDE, False))
        store(blocks, index * _AREA, detail * detail if squared else detail)
        blocks[index, 0] = 0


@kernel
def _weigh(energies: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for index in range(len(energies)):
        block = load_wide(energies, index * _AREA, _AREA)
        for band in range(len(weights)):
            sums[band, index] = total(products(block, load_wide(weights, band * _AREA, _AREA)))
