"""The reparameterization of several paths at once, whose precision is banded by date.

Entry j = t K + k is state k on date t. With the precision Q = C C^T, NUTS samples z, where

    step = C^-T (C^-1 score + z).

Arguments hold one path after another. In `band`, vector 2 K k + d links state k to the entry d on.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayesvol.arrays import Array
from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.jit import kernel
from bayesvol.statespace.two_paths import two_path_pullback, two_path_step


@kernel
def _by_date(paths: Array, count: int) -> Array:
    length, out = paths.size // count, np.empty(paths.size)
    for k in range(count):
        for t in range(length):
            out[t * count + k] = paths[k * length + t]
    return out


@kernel
def _solve(root: Array, x: Array) -> None:
    """`root[j, d]` is C[j + d, j], except that the diagonal holds reciprocals."""
    size, width = root.shape
    for j in range(size):
        x[j] = solved = x[j] * root[j, 0]
        for d in range(1, min(width, size - j)):
            x[j + d] -= root[j, d] * solved


@kernel
def _solve_transposed(root: Array, x: Array) -> None:
    size, width = root.shape
    for j in range(size - 1, -1, -1):
        rest = x[j]
        for d in range(min(width, size - j) - 1, 0, -1):
            rest -= root[j, d] * x[j + d]
        x[j] = rest * root[j, 0]


@kernel
def _banded_step(white: Array, score: Array, band: Array) -> tuple[Array, Array, Array, Array]:
    """The step and its log Jacobian; and for the reverse pass, C and C^-1 score."""
    if band.size == 4 * white.size:
        return two_path_step(white, score, band)
    size, width = white.size, band.size // white.size
    count = width // 2
    length, root = size // count, np.empty((size, width))
    for k in range(count):
        for d in range(width):
            for t in range(length):
                root[t * count + k, d] = band[(k * width + d) * length + t]
    log_jacobian, product = 0.0, 1.0
    for j in range(size):
        span = min(width - j % count, size - j)
        root[j, 0] = reciprocal = 1 / math.sqrt(root[j, 0])
        for d in range(1, span):
            root[j, d] *= reciprocal
        for a in range(1, span):
            for b in range(a, span):
                root[j + a, b - a] -= root[j, a] * root[j, b]
        # One logarithm serves many pivots.
        product *= reciprocal
        if not 1e-100 < product < 1e100:
            log_jacobian, product = log_jacobian + math.log(product), 1.0
    half = _by_date(score, count)
    _solve(root, half)
    step = _by_date(white, count)
    for j in range(size):
        step[j] += half[j]
    _solve_transposed(root, step)
    return _by_date(step, length), np.array(log_jacobian + math.log(product)), root, half


@kernel
def _banded_step_pullback(
    paths: Array, root: Array, half: Array, d_paths: Array, d_log_jacobian: Array
) -> tuple[Array, Array, Array]:
    size, width = root.shape
    if width == 4:
        return two_path_pullback(paths, root, half, d_paths, d_log_jacobian.item())
    count = width // 2
    length, step = size // count, _by_date(paths, count)
    d_white = _by_date(d_paths, count)
    _solve(root, d_white)
    d_score = d_white.copy()
    _solve_transposed(root, d_score)
    d_root, by_pivot = np.zeros((size, width)), d_log_jacobian.item()
    for j in range(size - 1, -1, -1):
        span, reciprocal = min(width - j % count, size - j), root[j, 0]
        for d in range(span):
            d_root[j, d] = -step[j + d] * d_white[j] - d_score[j + d] * half[j]
        for a in range(1, span):
            for b in range(a, span):
                later = d_root[j + a, b - a]
                d_root[j, a] -= later * root[j, b]
                d_root[j, b] -= later * root[j, a]
        d_pivot = d_root[j, 0] - by_pivot * reciprocal
        for d in range(1, span):
            d_root[j, d] *= reciprocal
            d_pivot -= d_root[j, d] * root[j, d]
        d_root[j, 0] = 0.5 * d_pivot * reciprocal
    d_band = np.empty(size * width)
    for k in range(count):
        for d in range(width):
            for t in range(length):
                d_band[(k * width + d) * length + t] = d_root[t * count + k, d]
    return _by_date(d_white, length), _by_date(d_score, length), d_band


class BandedStep(KernelOp):
    kernel = _banded_step
    output_ranks = (1, 0, 2, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        (size,), (entries,) = shapes[0], shapes[2]
        return [(size,), (), (size, entries // size), (size,)]

    def pullback(self, _: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> Any:
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:2], cotangents[:2], strict=True)
        ]
        return BandedStepPullback()(outputs[0], *outputs[2:], *given)


class BandedStepPullback(KernelOp):
    kernel = _banded_step_pullback
    output_ranks = (1, 1, 1)


banded_step = BandedStep()
