import importlib.util

import numba
import numpy as np
import pytest

from gigadenoise._numerics.denoisers.groups import group_filter, matching
from gigadenoise._numerics.denoisers.local import region_filter
from gigadenoise._numerics.simd import squares, vectors
from gigadenoise._numerics.simd.compiling import kernel


@kernel
def _exercise(values, results):
    wide = vectors.load_wide(values, 3, 48)
    vectors.store(results, 0, vectors.fma(wide, 2, -abs(wide)) / 4 - 1)
    vectors.store(results, 64, vectors.totals(values, 0))
    square = squares.load_square(values, 1, 20)
    squares.add_square(results, 128, 8, squares.transpose_square(square))
    dot = vectors.total(vectors.products(wide, wide))
    return dot, vectors.first_lane(wide >= vectors.largest(wide)), vectors.count_lanes(wide < 0)


def test_vectors_compute_what_numpy_does():
    values = np.random.default_rng(0).integers(-99, 99, 256).astype(np.float32)
    results, wide = vectors.aligned_zeros(3, 64), values[3:51]
    assert _exercise(values, results) == (wide @ wide, wide.argmax(), np.sum(wide < 0))
    np.testing.assert_array_equal(results[0, :48], (2 * wide - abs(wide)) / 4 - 1)
    np.testing.assert_array_equal(results[1, :16], values.reshape(16, 16).sum(1))
    np.testing.assert_array_equal(results[2].reshape(8, 8).T, values[1:161].reshape(8, 20)[:, :8])
    assert results.ctypes.data % 64 == 0


@kernel
def _choose(first, second, results):
    a, b = vectors.load_wide(first, 0, 64), vectors.load_wide(second, 0, 64)
    vectors.store(results, 0, vectors.maximum(a, b))
    vectors.store(results, 64, vectors.minimum(a, b))
    vectors.store(results, 128, vectors.where_less(a, b, 1, 2))
    vectors.store(results, 192, vectors.sqrt(a * b))
    return a < b, a <= b, a >= b


def test_nan_zeros_and_denormals_are_treated_alike_on_every_processor():
    """The processors' own maximum and minimum are not: ARM's give NaN for NaN on either side."""
    values = np.float32([np.nan, -np.inf, -0.0, 0, 1e-42, 1e-20, 3, np.inf])
    a, b, results = np.repeat(values, 8), np.tile(values, 8), np.zeros((4, 64), "f4")
    masks = _choose(a, b, results)
    chosen = np.float32([np.where(a > b, a, b), np.where(a < b, a, b), np.where(a < b, 1, 2)])
    np.testing.assert_array_equal(results[:3].view("u4"), chosen.view("u4"))
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(results[3], np.sqrt(a * b))
    assert masks == tuple(
        np.packbits(lanes, bitorder="little").view("<i8")[0] for lanes in (a < b, a <= b, a >= b)
    )


def _random(*shape):
    return np.random.default_rng(shape).standard_normal(shape, "f4")


def _rebuilt_region(module):
    scratch = region_filter.RegionScratch.create()
    scratch.copies[:], scratch.basis[:] = _random(*scratch.copies.shape), _random(36, 64)
    score, rebuild = module._score_patches, module._rebuild_copies
    numba.njit(lambda scratch: (score(3, scratch), rebuild(3, scratch)))(scratch)
    return scratch.copies


def _distances(module):
    matcher, measure = matching.Matcher.create(1, 0.5), module.measure_cell
    numba.njit(lambda *given: measure(*given))(_random(2, 40, 40), 18 * 40 + 18, 0, matcher)
    return matcher.distances


def _rebuilt_members(module):
    scratch, patches = group_filter.GroupScratch.create(), _random(6, 64)
    scratch.scores[:], scratch.basis[:] = _random(*scratch.scores.shape), _random(64, 64)
    rebuild = module._rebuild_members
    numba.njit(lambda a, b: rebuild(a, 5, 3, vectors.load_wide(a, 0, 64), b))(patches, scratch)
    return patches[:5]


@pytest.mark.parametrize(
    ("module", "compute"),
    [(region_filter, _rebuilt_region), (matching, _distances), (group_filter, _rebuilt_members)],
)
def test_the_room_in_registers_changes_no_bit(monkeypatch, module, compute):
    """So the loops of AVX-512 and those of AVX2 and NEON both run, whichever this machine has."""
    results = []
    for sums in (4, 8):
        monkeypatch.setattr(vectors, "SUMS", sums)
        afresh = importlib.util.module_from_spec(module.__spec__)
        module.__spec__.loader.exec_module(afresh)
        results.append(compute(afresh))
    np.testing.assert_array_equal(*results)
