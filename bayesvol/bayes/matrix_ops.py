"""The few operations on a table that graphs need, each as one kernel with its reverse pass.

Written with broadcasting they would be dozens of PyTensor's nodes, which are slow to compile.
"""

from typing import Any

import numpy as np
from pytensor.graph import Apply

from bayesvol.arrays import Array
from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.jit import kernel


@kernel
def _times(matrix: Array, vector: Array) -> Array:
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(vector.size):
            total += matrix[i, j] * vector[j]
        result[i] = total
    return result


@kernel
def _times_pullback(matrix: Array, vector: Array, d_result: Array) -> tuple[Array, Array]:
    d_matrix, d_vector = np.empty(matrix.shape), np.empty(vector.size)
    for j in range(vector.size):
        total = 0.0
        for i in range(len(matrix)):
            d_matrix[i, j] = d_result[i] * vector[j]
            total += d_result[i] * matrix[i, j]
        d_vector[j] = total
    return d_matrix, d_vector


@kernel
def _row_squares(matrix: Array) -> Array:
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * matrix[i, j]
        result[i] = total
    return result


@kernel
def _scale_rows(matrix: Array, factors: Array) -> Array:
    result = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            result[i, j] = matrix[i, j] * factors[i]
    return result


@kernel
def _shift_rows(matrix: Array, row: Array) -> Array:
    result = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(row.size):
            result[i, j] = matrix[i, j] + row[j]
    return result


@kernel
def _column_sums(matrix: Array) -> Array:
    result = np.empty(matrix.shape[1])
    for j in range(result.size):
        total = 0.0
        for i in range(len(matrix)):
            total += matrix[i, j]
        result[j] = total
    return result


class Times(KernelOp):
    """matrix @ vector."""

    kernel = _times

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0][:1]]

    def pullback(self, inputs: list[Tensor], _: list[Tensor], cotangents: list[Tensor]) -> Any:
        return TimesPullback()(*inputs, *cotangents)


class TimesPullback(KernelOp):
    kernel = _times_pullback
    output_ranks = (2, 1)


class RowSquares(Times):
    """(matrix ** 2).sum(axis=1)."""

    kernel = _row_squares

    def pullback(self, inputs: list[Tensor], _: list[Tensor], cotangents: list[Tensor]) -> Any:
        return [ScaleRows()(*inputs, 2 * cotangents[0])]


class ScaleRows(KernelOp):
    kernel = _scale_rows
    output_ranks = (2,)


class ShiftRows(KernelOp):
    """matrix + row."""

    kernel = _shift_rows
    output_ranks = (2,)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]]

    def pullback(self, inputs: list[Tensor], _: list[Tensor], cotangents: list[Tensor]) -> Any:
        return [cotangents[0], ColumnSums()(*cotangents)]


class ColumnSums(KernelOp):
    kernel = _column_sums


times, row_squares, shift_rows = Times(), RowSquares(), ShiftRows()
