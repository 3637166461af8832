"""The O(T) loops under every latent path, in plain arrays. `ops.py` makes them differentiable."""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def recur_forward(slope: Array, shock: Array) -> Array:
    """x[0] = shock[0], and x[t+1] = slope[t] x[t] + shock[t+1]."""
    out = np.empty(shock.size)
    out[0] = last = shock[0]
    for t in range(shock.size - 1):
        out[t + 1] = last = slope[t] * last + shock[t + 1]
    return out


@kernel
def recur_backward(slope: Array, shock: Array) -> Array:
    """x[-1] = shock[-1], and x[t] = slope[t] x[t+1] + shock[t]."""
    out = np.empty(shock.size)
    out[-1] = last = shock[-1]
    for t in range(shock.size - 2, -1, -1):
        out[t] = last = slope[t] * last + shock[t]
    return out


@kernel
def add_neighbours(first: Array, second: Array) -> Array:
    """Terms on the steps of a path, summed by point: first[t] goes to t, and second[t] to t + 1."""
    out = np.zeros(first.size + 1)
    for t in range(first.size):
        out[t] = first[t]
    for t in range(first.size):
        out[t + 1] += second[t]
    return out


def smooth(series: Array, span: float) -> Array:
    """A two-sided exponential average that steps over NaN: a first guess at a path."""
    weight = np.full(series.size - 1, 1 - 1 / span)

    def total(values: Array) -> Array:
        return recur_forward(weight, values) + recur_backward(weight, values) - values

    # A trace of the overall mean carries the average across a long gap.
    missing = np.isnan(series)
    counts = np.where(missing, 1e-3, 1.0)
    return total(counts * np.where(missing, np.nanmean(series), series)) / total(counts)


@kernel
def colour(white: Array, score: Array, diagonal: Array, off: Array) -> tuple[Array, Array, Array]:
    """Q^-1 score + L^-T D^-1/2 white, for the tridiagonal Q = L D L^T.

    Also returns the log Jacobian, and the rows that `colour_pullback` needs:
    1/D, its root, and L^-1 score.
    """
    n = white.size
    work, path = np.empty((3, n)), np.empty(n)
    inverse, root, solved = work[0], work[1], work[2]
    pivot, carried = diagonal[0], score[0]
    log_jacobian, product = 0.0, 1.0
    for t in range(n):
        inverse[t] = reciprocal = 1 / pivot
        solved[t] = carried
        # One logarithm serves many pivots.
        product *= reciprocal
        if not 1e-100 < product < 1e100:
            log_jacobian += math.log(product)
            product = 1.0
        if t < n - 1:
            pivot = diagonal[t + 1] - off[t] * off[t] * reciprocal
            carried = score[t + 1] - off[t] * reciprocal * carried
    for t in range(n):
        root[t] = math.sqrt(inverse[t])
        path[t] = solved[t] * inverse[t] + white[t] * root[t]
    last = path[n - 1]
    for t in range(n - 2, -1, -1):
        path[t] = last = path[t] - off[t] * inverse[t] * last
    return path, np.array(0.5 * (log_jacobian + math.log(product))), work


@kernel
def colour_pullback(
    white: Array, off: Array, path: Array, work: Array, d_path: Array, d_log_jacobian: Array
) -> tuple[Array, Array, Array, Array]:
    """The reverse pass of `colour`: cotangents of white, score, diagonal and off."""
    n = white.size
    inverse, root, solved = work[0], work[1], work[2]
    d_white, d_score, d_diagonal, d_off = np.empty(n), np.empty(n), np.empty(n), np.empty(n - 1)
    d_white[0] = last = d_path[0]
    for t in range(n - 1):
        d_white[t + 1] = last = d_path[t + 1] - off[t] * inverse[t] * last
    half = 0.5 * d_log_jacobian.item()
    d_solved = d_pivot = 0.0
    for t in range(n - 1, -1, -1):
        d_step = d_white[t]
        own = -inverse[t] * (d_step * (solved[t] * inverse[t] + 0.5 * white[t] * root[t]) + half)
        slope = d_slope = 0.0
        if t < n - 1:
            slope = -off[t] * inverse[t]
            d_slope = (d_step * path[t + 1] + d_solved * solved[t]) * inverse[t]
            d_off[t] = 2 * d_pivot * slope - d_slope
        d_diagonal[t] = d_pivot = own - d_slope * slope + slope * slope * d_pivot
        d_score[t] = d_solved = d_step * inverse[t] + slope * d_solved
        d_white[t] = d_step * root[t]
    return d_white, d_score, d_diagonal, d_off
