"""The Kalman filter and smoother for one state, whose two noises may be correlated.

    observed[t] = x[t] + u[t]
    x[t+1]      = drift[t] + slope x[t] + w[t],      cov(u[t], w[t]) = covariance[t]

An observation of NaN is skipped.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


class StateSpace(NamedTuple):
    drift: Array
    slope: float
    state_variance: Array
    noise_variance: float
    covariance: Array
    first_mean: float
    first_variance: float


class Filtered(NamedTuple):
    """By date. `mean` and `variance` are the state's, given earlier observations only."""

    log_likelihood: Array
    mean: Array
    variance: Array


def kalman_filter(observed: Array, system: StateSpace) -> Filtered:
    return Filtered(*_filter(observed, *system))


def kalman_smoother(observed: Array, system: StateSpace) -> tuple[Array, Array]:
    """The state's mean and variance given all observations."""
    _, mean, variance = kalman_filter(observed, system)
    return _smooth(observed, mean, variance, system.slope, system.noise_variance, system.covariance)


@kernel
def _filter(
    observed: Array,
    drift: Array,
    slope: float,
    state_variance: Array,
    noise_variance: float,
    covariance: Array,
    mean: float,
    variance: float,
) -> tuple[Array, Array, Array]:
    n = observed.size
    log_likelihood, means, variances = np.zeros(n), np.empty(n), np.empty(n)
    for t in range(n):
        means[t], variances[t] = mean, variance
        mean, variance = drift[t] + slope * mean, slope * slope * variance + state_variance[t]
        if not math.isnan(observed[t]):
            error, total = observed[t] - means[t], variances[t] + noise_variance
            gain = (slope * variances[t] + covariance[t]) / total
            mean, variance = mean + gain * error, variance - gain * gain * total
            log_likelihood[t] = -0.5 * (math.log(2 * math.pi * total) + error * error / total)
    return log_likelihood, means, variances


@kernel
def _smooth(
    observed: Array,
    means: Array,
    variances: Array,
    slope: float,
    noise_variance: float,
    covariance: Array,
) -> tuple[Array, Array]:
    mean, variance = np.empty(observed.size), np.empty(observed.size)
    pull = weight = 0.0
    for t in range(observed.size - 1, -1, -1):
        if math.isnan(observed[t]):
            pull, weight = slope * pull, slope * slope * weight
        else:
            total = variances[t] + noise_variance
            keep = slope - (slope * variances[t] + covariance[t]) / total
            pull = (observed[t] - means[t]) / total + keep * pull
            weight = 1 / total + keep * keep * weight
        mean[t] = means[t] + variances[t] * pull
        variance[t] = variances[t] * (1 - variances[t] * weight)
    return mean, variance
