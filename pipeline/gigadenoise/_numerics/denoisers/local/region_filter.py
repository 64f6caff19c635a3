"""Filter all the patches of one region in their own subspace.

A region holds 16 x 16 positions of a 6 x 6 patch. Its 36 x 256 patch matrix is never built. The
region is copied six times, each copy shifted one pixel further left and cut to 16 columns. Any 16
consecutive lines of a copy are then one row of the matrix: one patch pixel at all positions.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.subspace import (
    LARGEST_VARIANCE,
    ROW,
    ZERO,
    Shrinkage,
    extend_basis,
    extend_factor,
    wiener_gain,
)
from gigadenoise._numerics.linalg.eigen import leading_eigenpairs
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.vectors import (
    LANES,
    SUMS,
    Vector,
    aligned_zeros,
    first_lane,
    fma,
    largest,
    load,
    load_wide,
    products,
    shuffle,
    splat,
    splat_wide,
    store,
    total,
    totals,
)

PATCH = 6
PIXELS = PATCH * PATCH
SIDE = LANES + PATCH - 1
"""A region's height and width in pixels."""
LINE = 2 * LANES
"""The length of a region's line in memory. Lanes past `SIDE` never reach a result."""
AREA = SIDE * LINE

_POSITIONS = LANES * LANES
_PER_POSITION = np.float32(1 / _POSITIONS)
_PADDED = 3 * LANES  # A patch's pixels in whole vectors, column by column.
_COPY = SIDE * LANES
_MARGIN = (PATCH - 1) * LANES
_SCORES = _POSITIONS + 2 * _MARGIN
_COLUMN = PATCH * LANES  # One column of the patch, at one line of positions.
_LINES_AT_ONCE = LANES if SUMS == 8 else 1
_SCORE_RUN = SUMS * LANES
_COPY_RUN = (SUMS - 1) * LANES  # Of 7 or 3 lines, to divide a copy's 21.
# Noise alone seldom gives a pixel more variance, a column more energy or a larger eigenvalue than
# these. Taken for signal, such chance structure would leave a patch of stripes in a flat area.
_CHANCE_VARIANCE = np.float32(1.3)
_CHANCE_COLUMN = np.float32(0.55)
_CHANCE_EIGENVALUE = np.float32(3.2)
_TAPER = 0.7  # A flatter window than the sine averages more, and still shows no seams.
_NEXT = tuple(range(1, LANES + 1))
_PREVIOUS = tuple(range(LANES - 1, 2 * LANES - 1))


class RegionScratch(NamedTuple):
    window: np.ndarray
    """The weight of the patch at each position."""
    cover: np.ndarray
    """The summed weight of the patches over each pixel. It sums to 1."""
    taper: np.ndarray
    """The cover is the outer product of this with itself."""
    spans: np.ndarray
    """For each patch column, ones in the lanes of a line that it passes over."""
    copies: np.ndarray
    partial_sums: np.ndarray
    column: np.ndarray
    factor: np.ndarray
    basis: np.ndarray
    scores: np.ndarray
    """Each patch's coordinate along each basis row, between margins of zeros."""

    @classmethod
    def create(cls) -> "RegionScratch":
        window, cover = aligned_zeros(LANES, LANES), aligned_zeros(SIDE, LINE)
        sine, taper = (
            np.sin(np.pi * (np.arange(LANES) + 0.5) / LANES) ** _TAPER,
            aligned_zeros(LINE),
        )
        sine /= PATCH * sine.sum()
        taper[:SIDE] = np.convolve(sine, np.ones(PATCH))
        window[:], cover[:] = np.outer(sine, sine), np.outer(taper[:SIDE], taper)
        spans = aligned_zeros(PATCH, LINE)
        for column in range(PATCH):
            spans[column, column : column + LANES] = 1
        return cls(
            window,
            cover,
            taper,
            spans,
            copies=aligned_zeros(PATCH, _COPY),
            partial_sums=aligned_zeros(_PADDED, LANES),
            column=aligned_zeros(_PADDED),
            factor=aligned_zeros(PIXELS, ROW),
            basis=aligned_zeros(PIXELS, ROW),
            scores=aligned_zeros(PIXELS, _SCORES),
        )


@step
def filter_region(
    regions: np.ndarray,
    at: int,
    shrinkage: Shrinkage,
    scratch: RegionScratch,
    eigen: EigenScratch | None,
) -> np.float32:
    """Replace the centred region at a flat index by the weighted sum of its filtered patches.

    Returns the filter's trace: the number of noise dimensions that it lets through.
    """
    variances = _pixel_variances(regions, at, scratch)
    strongest = largest(variances)
    rank, trace = 0, ZERO
    if not strongest < LARGEST_VARIANCE:
        rank = ROW + 1
    elif strongest > _CHANCE_VARIANCE * shrinkage.chance:
        _make_copies(regions, at, scratch)
        if eigen is not None:
            rank, trace = _exact_basis(shrinkage, scratch, eigen)
        else:
            rank, trace = _nystrom_basis(variances - shrinkage.noise, shrinkage, scratch)
    if rank > shrinkage.most:
        _keep(regions, at, scratch)
        return np.float32(PIXELS)
    if rank:
        _score_patches(rank, scratch)
        _rebuild_copies(rank, scratch)
        _merge_copies(regions, at, scratch)
    else:
        for line in range(SIDE):
            store(regions, at + line * LINE, splat_wide(0, LINE))
    return trace


@inline
def _keep(regions: np.ndarray, at: int, scratch: RegionScratch) -> None:
    for line in range(0, AREA, LINE):
        pixels = load_wide(regions, at + line, LINE)
        store(regions, at + line, pixels * load_wide(scratch.cover, line, LINE))


@inline
def _pixel_variances(regions: np.ndarray, at: int, scratch: RegionScratch) -> Vector:
    """The diagonal of the covariance, by a sum of squares that slides down the region."""
    squares = splat_wide(0, LINE)
    for line in range(LANES - 1):
        pixels = load_wide(regions, at + line * LINE, LINE)
        squares = fma(pixels, pixels, squares)
    for row in range(PATCH):
        entering = load_wide(regions, at + (row + LANES - 1) * LINE, LINE)
        squares = fma(entering, entering, squares)
        for column in range(PATCH):
            span = load_wide(scratch.spans, column * LINE, LINE)
            store(scratch.partial_sums, (column * PATCH + row) * LANES, products(squares, span))
        leaving = load_wide(regions, at + row * LINE, LINE)
        squares = fma(leaving, -leaving, squares)
    _finish_column(scratch)
    return load_wide(scratch.column, 0, _PADDED)


@inline
def _finish_column(scratch: RegionScratch) -> None:
    for at in range(0, _PADDED, LANES):
        store(scratch.column, at, totals(scratch.partial_sums, at * LANES) * _PER_POSITION)


@inline
def _make_copies(regions: np.ndarray, at: int, scratch: RegionScratch) -> None:
    for line in range(SIDE):
        low, high = load(regions, at + line * LINE), load(regions, at + line * LINE + LANES)
        for column in range(PATCH):
            store(scratch.copies, column * _COPY + line * LANES, low)
            low, high = shuffle(low, high, _NEXT), shuffle(high, high, _NEXT)


@inline
def _covariance_column(pixel: int, scratch: RegionScratch) -> None:
    start = pixel // PATCH * _COPY + pixel % PATCH * LANES
    lines = len(scratch.window)  # Were it a constant, LLVM would unroll past AVX2's registers.
    for column in range(PATCH):
        sums = splat_wide(0, _COLUMN)
        for at in range(0, lines * LANES, _LINES_AT_ONCE * LANES):
            for line in range(_LINES_AT_ONCE):
                own = load(scratch.copies, start + at + line * LANES)
                others = load_wide(scratch.copies, column * _COPY + at + line * LANES, _COLUMN)
                sums = fma(others, own, sums)
        store(scratch.partial_sums, column * _COLUMN, sums)
    _finish_column(scratch)


@inline
def _nystrom_basis(
    variances: Vector, shrinkage: Shrinkage, scratch: RegionScratch
) -> tuple[int, np.float32]:
    """Compute only those columns of the covariance whose pixel has the most variance left."""
    rank, trace = 0, ZERO
    strongest = largest(variances)
    while strongest > shrinkage.stop and rank < PIXELS and rank <= shrinkage.most:
        pivot = first_lane(variances >= strongest)
        _covariance_column(pivot, scratch)
        scratch.column[pivot] -= shrinkage.noise
        column = load_wide(scratch.column, 0, _PADDED)
        added = extend_factor(column, pivot, strongest, rank, scratch.factor)
        if rank == 0 and total(products(column, column)) < _CHANCE_COLUMN * shrinkage.chance**2:
            break
        trace += extend_basis(added, shrinkage.damping, rank, scratch.basis)
        variances = fma(added, -added, variances)
        strongest = largest(variances)
        rank += 1
    return rank, trace


@inline
def _exact_basis(
    shrinkage: Shrinkage, scratch: RegionScratch, eigen: EigenScratch
) -> tuple[int, np.float32]:
    for pixel in range(PIXELS):
        _covariance_column(pixel, scratch)
        store(eigen.matrix, pixel * _PADDED, load_wide(scratch.column, 0, _PADDED))
    floor = np.float64(shrinkage.noise + shrinkage.stop)
    size = len(eigen.values)
    rank = leading_eigenpairs(
        eigen.matrix, size, floor, size, eigen.values, eigen.vectors, eigen.work
    )
    if rank == 0 or eigen.values[0] < _CHANCE_EIGENVALUE * shrinkage.chance:
        return 0, ZERO
    trace = ZERO
    for row in range(rank):
        gain = wiener_gain(eigen.values[row] - shrinkage.noise, shrinkage.damping)
        vector = load_wide(eigen.vectors, row * _PADDED, _PADDED)
        store(scratch.basis, row * ROW, vector * np.sqrt(gain))
        trace += gain
    return rank, trace


@inline
def _score_patches(rank: int, scratch: RegionScratch) -> None:
    for component in range(rank):
        for at in range(0, _POSITIONS, _SCORE_RUN):
            scores = splat_wide(0, _SCORE_RUN)
            for column in range(PATCH):
                for row in range(PATCH):
                    pixel = load_wide(scratch.copies, column * _COPY + row * LANES + at, _SCORE_RUN)
                    scores = fma(pixel, scratch.basis[component, column * PATCH + row], scores)
            weighted = scores * load_wide(scratch.window, at, _SCORE_RUN)
            store(scratch.scores, component * _SCORES + _MARGIN + at, weighted)


@inline
def _rebuild_copies(rank: int, scratch: RegionScratch) -> None:
    """Overwrite each copy with what its patch column adds to the estimate."""
    for column in range(PATCH):
        for at in range(0, _COPY, _COPY_RUN):
            lines = splat_wide(0, _COPY_RUN)
            for component in range(rank):
                start = component * _SCORES + _MARGIN + at
                for row in range(PATCH):
                    scores = load_wide(scratch.scores, start - row * LANES, _COPY_RUN)
                    lines = fma(scores, scratch.basis[component, column * PATCH + row], lines)
            store(scratch.copies, column * _COPY + at, lines)


@inline
def _merge_copies(regions: np.ndarray, at: int, scratch: RegionScratch) -> None:
    """Shift the copies back and add them, by Horner's rule."""
    zeros = splat(0)
    for line in range(SIDE):
        low, high = zeros, zeros
        for column in range(PATCH - 1, -1, -1):
            high = shuffle(low, high, _PREVIOUS)
            low = shuffle(zeros, low, _PREVIOUS)
            low += load(scratch.copies, column * _COPY + line * LANES)
        store(regions, at + line * LINE, low)
        store(regions, at + line * LINE + LANES, high)
