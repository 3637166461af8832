"""Algebra on matrices too thin to repay a call to BLAS. Where LAPACK would raise, NUTS gets NaN."""

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def product(left: Array, right: Array) -> Array:
    result = np.empty((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for m in range(left.shape[1]):
                total += left[i, m] * right[m, j]
            result[i, j] = total
    return result


@kernel
def split_triangle(lower: Array) -> tuple[Array, Array]:
    """A lower triangular matrix without its last row and column, and that row."""
    size = len(lower) - 1
    corner, last = np.empty((size, size)), np.empty(size + 1)
    for j in range(size + 1):
        last[j] = lower[size, j]
    for i in range(size):
        for j in range(size):
            corner[i, j] = lower[i, j]
    return corner, last


@kernel
def join_triangle(corner: Array, last: Array) -> Array:
    lower = np.zeros((last.size, last.size))
    for j in range(last.size):
        lower[-1, j] = last[j]
    for i in range(len(corner)):
        for j in range(len(corner)):
            lower[i, j] = corner[i, j]
    return lower


@kernel
def times(matrix: Array, vector: Array) -> Array:
    result = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for j in range(vector.size):
            result[i] += matrix[i, j] * vector[j]
    return result


@kernel
def inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse and log |determinant|."""
    size = len(matrix)
    work, result, log_determinant = matrix.copy(), np.eye(size), 0.0
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(work[i, j]) > abs(work[best, j]):
                best = i
        pivot = work[best, j]
        log_determinant += np.log(abs(pivot))
        for m in range(size):
            work[best, m], work[j, m] = work[j, m], work[best, m] / pivot
            result[best, m], result[j, m] = result[j, m], result[best, m] / pivot
        for i in range(size):
            factor = work[i, j] if i != j else 0.0
            for m in range(size):
                work[i, m] -= factor * work[j, m]
                result[i, m] -= factor * result[j, m]
    return result, log_determinant


@kernel
def cholesky(matrix: Array) -> Array:
    lower = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= lower[i, m] * lower[j, m]
            lower[i, j] = np.sqrt(rest) if i == j else rest / lower[j, j]
    return lower
