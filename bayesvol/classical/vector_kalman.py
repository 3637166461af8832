"""The Kalman filter for several states and series, all of whose noises may be correlated.

    (observed[t], x[t+1]) = means[t] + loadings x[t] + e[t],      cov e[t] = covariances[regime[t]]

An observation of NaN is skipped.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesvol.arrays import Array
from bayesvol.jit import kernel


class VectorStateSpace(NamedTuple):
    """The first state has mean zero."""

    means: Array
    loadings: Array
    covariances: Array
    regime: NDArray[np.int64]
    first_covariance: Array


class VectorFiltered(NamedTuple):
    """By date. The moments are the state's, given earlier observations only."""

    log_likelihood: Array
    mean: Array
    covariance: Array


def vector_kalman_filter(observed: Array, system: VectorStateSpace) -> VectorFiltered:
    return VectorFiltered(*_filter(observed, *system))


@kernel
def _filter(
    observed: Array,
    means: Array,
    loadings: Array,
    covariances: Array,
    regime: NDArray[np.int64],
    first: Array,
) -> tuple[Array, Array, Array]:
    (n, series), (size, states) = observed.shape, loadings.shape
    log_likelihood, xs, ps = (
        np.zeros(n),
        np.zeros((n + 1, states)),
        np.empty((n + 1, states, states)),
    )
    mean, joint, carried = np.empty(size), np.empty((size, size)), np.empty(states)
    for a in range(states):
        for b in range(states):
            ps[0, a, b] = first[a, b]
    for t in range(n):
        # Only the lower triangle of `joint` is kept.
        for i in range(size):
            mean[i] = means[t, i]
            for a in range(states):
                mean[i] += loadings[i, a] * xs[t, a]
                carried[a] = 0.0
                for b in range(states):
                    carried[a] += loadings[i, b] * ps[t, b, a]
            for j in range(i + 1):
                joint[i, j] = covariances[regime[t], i, j]
                for a in range(states):
                    joint[i, j] += carried[a] * loadings[j, a]
        volume = 1.0
        for k in range(series):
            if math.isnan(observed[t, k]):
                continue
            error, precision = observed[t, k] - mean[k], 1 / joint[k, k]
            volume *= 2 * math.pi * joint[k, k]
            log_likelihood[t] -= 0.5 * error * error * precision
            for i in range(k + 1, size):
                gain = joint[i, k] * precision
                mean[i] += gain * error
                for j in range(k + 1, i + 1):
                    joint[i, j] -= gain * joint[j, k]
        log_likelihood[t] -= 0.5 * np.log(volume)
        for a in range(states):
            xs[t + 1, a] = mean[series + a]
            for b in range(a + 1):
                ps[t + 1, a, b] = ps[t + 1, b, a] = joint[series + a, series + b]
    return log_likelihood, xs[:n], ps[:n]
