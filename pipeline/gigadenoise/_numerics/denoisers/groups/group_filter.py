"""Filter a group of similar patches in the subspace of their pilots.

A pilot is an earlier estimate of a patch, or the noisy patch itself. Each is one vector.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.groups.mean_patch import (
    CELLS,
    SQUARE,
    shrink_mean,
)
from gigadenoise._numerics.denoisers.subspace import (
    LARGEST_VARIANCE,
    ONE,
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
from gigadenoise._numerics.simd.squares import cosine_tables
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
    splat,
    splat_wide,
    store,
    total,
    totals,
)

MOST_MEMBERS = 96

_MEMBERS_AT_ONCE = SUMS * LANES // CELLS  # Two share the loads and hide each other's waits.


class GroupFilter(NamedTuple):
    shrinkage: Shrinkage
    mean_noise: np.float32
    """The noise variance of the mean patch, times the number of members."""
    flat_noise: np.float32
    """What is added to that in a flat group, whose members overlap and so share their noise."""
    flat_trace: np.float32
    """A group with this trace counts as half flat. A flat one takes its pilots' brightness."""


class GroupScratch(NamedTuple):
    masks: np.ndarray
    """For each patch size, ones in the lanes that it fills."""
    identity: np.ndarray
    cosines: np.ndarray
    partial_sums: np.ndarray
    factor: np.ndarray
    basis: np.ndarray
    scores: np.ndarray
    """Each member's coordinate along each basis row."""
    energies: np.ndarray
    """Each member's sum of squared scores, over all channels so far."""

    @classmethod
    def create(cls) -> "GroupScratch":
        masks, identity = aligned_zeros(SQUARE + 1, SQUARE, SQUARE), aligned_zeros(2 * CELLS)
        for size in range(SQUARE + 1):
            masks[size, :size, :size] = 1
        identity[CELLS] = 1  # Any row of the identity matrix is a slice of this.
        return cls(
            masks,
            identity,
            cosine_tables(),
            partial_sums=aligned_zeros(MOST_MEMBERS, LANES),
            factor=aligned_zeros(CELLS, ROW),
            basis=aligned_zeros(CELLS, ROW),
            scores=aligned_zeros(CELLS, MOST_MEMBERS),
            energies=aligned_zeros(MOST_MEMBERS),
        )


@step
def filter_group(
    patches: np.ndarray,
    pilots: np.ndarray,
    count: int,
    size: int,
    choices: GroupFilter,
    scratch: GroupScratch,
    eigen: EigenScratch | None,
) -> np.float32:
    """Replace the first `count` patches by their estimates, and return the filter's trace."""
    mean, pilot_mean = _centre(patches, count), _centre(pilots, count)
    variances = _pixel_variances(pilots, count) - choices.shrinkage.noise
    if not largest(variances) < LARGEST_VARIANCE:
        for at in range(0, count * CELLS, CELLS):
            store(patches, at, load_wide(patches, at, CELLS) + mean)
        return np.float32(CELLS)
    if eigen is not None:
        rank, trace = _exact_basis(pilots, count, size, choices.shrinkage, scratch, eigen)
    else:
        rank, trace = _nystrom_basis(pilots, count, variances, choices.shrinkage, scratch)
    _score_members(patches, count, rank, scratch)
    mask, area = load_wide(scratch.masks, size * CELLS, CELLS), np.float32(size * size)
    level, pilot_level = total(mean) / area, total(pilot_mean) / area
    detail, pilot_detail = mean - mask * level, pilot_mean - mask * pilot_level
    flatness = choices.flat_trace / (choices.flat_trace + trace)
    noise = (choices.mean_noise + choices.flat_noise * flatness) / np.float32(count)
    detail = shrink_mean(detail, pilot_detail, noise, size, scratch.cosines)
    level += (pilot_level - level) * flatness
    _rebuild_members(patches, count, rank, fma(mask, level, detail), scratch)
    return trace


@inline
def _centre(patches: np.ndarray, count: int) -> Vector:
    sums = splat_wide(0, CELLS)
    for at in range(0, count * CELLS, CELLS):
        sums += load_wide(patches, at, CELLS)
    mean = sums * (ONE / np.float32(count))
    for at in range(0, count * CELLS, CELLS):
        store(patches, at, load_wide(patches, at, CELLS) - mean)
    return mean


@inline
def _pixel_variances(pilots: np.ndarray, count: int) -> Vector:
    squares = splat_wide(0, CELLS)
    for at in range(0, count * CELLS, CELLS):
        pilot = load_wide(pilots, at, CELLS)
        squares = fma(pilot, pilot, squares)
    return squares * (ONE / np.float32(count))


@inline
def _combine(patches: np.ndarray, count: int, shares: np.ndarray, at: int, stride: int) -> Vector:
    """The sum of the patches, each times a share; the shares are `stride` apart."""
    sums = splat_wide(0, CELLS)
    for member in range(count):
        share = shares.flat[at + member * stride]
        sums = fma(load_wide(patches, member * CELLS, CELLS), share, sums)
    return sums


@inline
def _nystrom_basis(
    pilots: np.ndarray, count: int, variances: Vector, shrinkage: Shrinkage, scratch: GroupScratch
) -> tuple[int, np.float32]:
    """Compute only those columns of the covariance whose pixel has the most variance left."""
    rank, trace = 0, ZERO
    strongest = largest(variances)
    while strongest > shrinkage.stop and rank < min(count, CELLS):
        pivot = first_lane(variances >= strongest)
        column = _combine(pilots, count, pilots, pivot, CELLS) * (ONE / np.float32(count))
        column = fma(load_wide(scratch.identity, CELLS - pivot, CELLS), -shrinkage.noise, column)
        added = extend_factor(column, pivot, strongest, rank, scratch.factor)
        trace += extend_basis(added, shrinkage.damping, rank, scratch.basis)
        variances = fma(added, -added, variances)
        strongest = largest(variances)
        rank += 1
    return rank, trace


@inline
def _exact_basis(
    pilots: np.ndarray,
    count: int,
    size: int,
    shrinkage: Shrinkage,
    scratch: GroupScratch,
    eigen: EigenScratch,
) -> tuple[int, np.float32]:
    """Decompose the members' Gram matrix, which has the covariance's eigenvalues and is smaller."""
    members = np.float32(count)
    for member in range(count, MOST_MEMBERS):  # The solver wants rows padded with zeros.
        store(scratch.partial_sums, member * LANES, splat(0))
    for member in range(count):
        pilot = load_wide(pilots, member * CELLS, CELLS) / members
        _dot_members(pilot, pilots, count, eigen.matrix, member, scratch.partial_sums)
    # Noise alone gives eigenvalues up to the Marchenko-Pastur edge.
    spread = ONE + np.float32(size) / np.sqrt(members)
    noise = shrinkage.noise * spread * spread
    floor, most = np.float64(noise + shrinkage.stop), min(count, CELLS)
    rank = leading_eigenpairs(
        eigen.matrix, count, floor, most, eigen.values, eigen.vectors, eigen.work
    )
    trace = ZERO
    for row in range(rank):
        gain = wiener_gain(eigen.values[row] - noise, shrinkage.damping)
        vector = _combine(pilots, count, eigen.vectors, row * MOST_MEMBERS, 1)
        store(scratch.basis, row * ROW, vector * np.sqrt(gain / (eigen.values[row] * members)))
        trace += gain
    return rank, trace


@inline
def _dot_members(
    vector: Vector, patches: np.ndarray, count: int, dots: np.ndarray, row: int, sums: np.ndarray
) -> None:
    """Fill a row with each member's dot product with the vector."""
    for member in range(count):
        store(sums, member * LANES, products(vector, load_wide(patches, member * CELLS, CELLS)))
    for first in range(0, count, LANES):
        store(dots, row * MOST_MEMBERS + first, totals(sums, first * LANES))


@inline
def _score_members(patches: np.ndarray, count: int, rank: int, scratch: GroupScratch) -> None:
    for row in range(rank):
        direction = load_wide(scratch.basis, row * ROW, CELLS)
        _dot_members(direction, patches, count, scratch.scores, row, scratch.partial_sums)
        for first in range(0, count, LANES):
            scores = load(scratch.scores, row * MOST_MEMBERS + first)
            store(scratch.energies, first, fma(scores, scores, load(scratch.energies, first)))


@inline
def _rebuild_members(
    patches: np.ndarray, count: int, rank: int, mean: Vector, scratch: GroupScratch
) -> None:
    for member in range(0, count, _MEMBERS_AT_ONCE):
        even = odd = mean
        for row in range(rank):
            direction = load_wide(scratch.basis, row * ROW, CELLS)
            even = fma(direction, scratch.scores[row, member], even)
            odd = fma(direction, scratch.scores[row, member + 1], odd)
        store(patches, member * CELLS, even)
        if _MEMBERS_AT_ONCE == 2:
            store(patches, (member + 1) * CELLS, odd)
