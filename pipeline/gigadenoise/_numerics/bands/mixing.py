"""A matrix product over bands, added in a fixed order, which BLAS does not promise."""

import numpy as np

from gigadenoise._numerics.simd.compiling import kernel
from gigadenoise._numerics.simd.vectors import (
    LANES,
    SUMS,
    aligned_zeros,
    fma,
    load_wide,
    splat_wide,
    store,
)

_RUN = SUMS * LANES


def mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """A float32 plane for each row of the matrix, which has a column for each of the planes."""
    result = np.empty((len(matrix), *planes.shape[1:]), np.float32)
    pixels = np.prod(planes.shape[1:])
    _mix(
        np.ascontiguousarray(matrix, np.float32),
        np.ascontiguousarray(planes, np.float32).reshape(len(planes), pixels),
        result.reshape(len(result), pixels),
        aligned_zeros(len(planes) + 1, _RUN),
    )
    return result


@kernel
def _mix(matrix: np.ndarray, planes: np.ndarray, result: np.ndarray, runs: np.ndarray) -> None:
    """`runs` holds a part of every plane close together, and in its last row their mixture."""
    bands, pixels = planes.shape
    for start in range(0, pixels, _RUN):
        length = min(_RUN, pixels - start)
        for band in range(bands):
            source = planes[band, start:]
            for x in range(length):
                runs[band, x] = source[x]
        for row in range(len(matrix)):
            sums = splat_wide(0, _RUN)
            for band in range(bands):
                sums = fma(load_wide(runs, band * _RUN, _RUN), matrix[row, band], sums)
            store(runs, bands * _RUN, sums)
            target = result[row, start:]
            for x in range(length):
                target[x] = runs[bands, x]
