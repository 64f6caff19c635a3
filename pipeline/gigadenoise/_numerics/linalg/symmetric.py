"""Symmetric float64 matrices of any size, to the same bits whatever threads LAPACK would use.

Its reductions share their sums among threads. Its tridiagonal eigensolver does not, and is used.
"""

import numpy as np

from gigadenoise._numerics.simd.compiling import inline, kernel


def eigenpairs_above(matrix: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above `floor`, descending, and their eigenvectors as rows."""
    from scipy.linalg import eigh_tridiagonal

    reflections = np.array(matrix, float)
    diagonal, beside = _tridiagonalise(reflections)
    values, vectors = eigh_tridiagonal(
        diagonal, beside, select="v", select_range=(floor, np.inf), lapack_driver="stemr"
    )
    vectors = np.ascontiguousarray(vectors[:, ::-1])
    _reflect_back(reflections, vectors)
    return values[::-1], vectors.T


@inline
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@kernel
def _tridiagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Householder's method. Each row's part above the diagonal becomes its reflection's vector."""
    size = len(matrix)
    diagonal, beside = np.empty(size), np.empty(size - 1)
    for k in range(size - 1):
        vector, pushed = matrix[k, k + 1 :], np.zeros(size - k - 1)
        length = np.sqrt(_dot(vector, vector))
        beside[k] = -length if vector[0] >= 0 else length
        vector[0] -= beside[k]
        scale = np.sqrt(2 / _dot(vector, vector)) if length else 0.0
        for row in range(len(vector)):
            vector[row] *= scale
            _add_multiple(pushed, vector[row], matrix[k + 1 + row, k + 1 :])
        _add_multiple(pushed, -_dot(vector, pushed) / 2, vector)
        for row in range(len(vector)):
            _add_multiple(matrix[k + 1 + row, k + 1 :], -vector[row], pushed)
            _add_multiple(matrix[k + 1 + row, k + 1 :], -pushed[row], vector)
    for k in range(size):
        diagonal[k] = matrix[k, k]
    return diagonal, beside


@inline
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def _reflect_back(reflections: np.ndarray, columns: np.ndarray) -> None:
    size, count = columns.shape
    for k in range(size - 2, -1, -1):
        along = np.zeros(count)
        for row in range(k + 1, size):
            _add_multiple(along, reflections[k, row], columns[row])
        for row in range(k + 1, size):
            _add_multiple(columns[row], -reflections[k, row], along)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix."""
    swept = np.array(matrix, float)
    _sweep(swept)
    return swept


@kernel
def _sweep(matrix: np.ndarray) -> None:
    """Gauss-Jordan elimination in place."""
    for k in range(len(matrix)):
        pivot, own = matrix[k, k], matrix[k]
        own[k] = 1
        for column in range(len(own)):
            own[column] /= pivot
        for row in range(len(matrix)):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0
                _add_multiple(matrix[row], -factor, own)
