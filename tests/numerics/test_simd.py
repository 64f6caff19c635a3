import numpy as np

from gigadenoise._numerics import simd, simd_square
from gigadenoise._numerics.compiling import kernel


@kernel
def _exercise(values, results):
    wide = simd.load_wide(values, 3, 48)
    simd.store(results, 0, simd.fma(wide, 2, -abs(wide)) / 4 - 1)
    simd.store(results, 64, simd.totals(values, 0))
    square = simd_square.load_square(values, 1, 20)
    simd_square.add_square(results, 128, 8, simd_square.transpose_square(square))
    dot = simd.total(simd.products(wide, wide))
    return dot, simd.first_lane(wide >= simd.largest(wide)), simd.count_lanes(wide < 0)


def test_vectors_compute_what_numpy_does():
    values = np.random.default_rng(0).integers(-99, 99, 256).astype(np.float32)
    results, wide = simd.aligned_zeros(3, 64), values[3:51]
    assert _exercise(values, results) == (wide @ wide, wide.argmax(), np.sum(wide < 0))
    np.testing.assert_array_equal(results[0, :48], (2 * wide - abs(wide)) / 4 - 1)
    np.testing.assert_array_equal(results[1, :16], values.reshape(16, 16).sum(1))
    np.testing.assert_array_equal(results[2].reshape(8, 8).T, values[1:161].reshape(8, 20)[:, :8])
    assert results.ctypes.data % 64 == 0
