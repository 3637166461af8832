"""A particle filter for v under one draw of the parameters.

Half of the particles draw their jump from its law, and half jump to about the proxy, so a jump far
in the tail is not missed. The return's forecast integrates the jump by quadrature, for the same
reason. Random numbers are taken date by date, so no row affects an earlier one.

Each particle carries the error in the log proxy that goes with its v. Where the proxy is missing,
that is the error's mean, and its variance is common to all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesvol.arrays import Array
from bayesvol.bayes.inline_math import exp, log
from bayesvol.jit import kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Three-point Gauss-Hermite, for log v.
_POINTS, _POINT_WEIGHTS = (-math.sqrt(3), 0.0, math.sqrt(3)), (1 / 6, 2 / 3, 1 / 6)


class Step(NamedTuple):
    """One period, as numbers. A jump that is not zero has the density

        exp(height + power log(jump) - decay jump - repulsion / jump),

    which is inverse Gaussian if `repulsion` is positive, and otherwise Gamma. It is then
    multiplied by 1 + growth v, and v decays by `excitation` more than its persistence says.
    """

    persistence: float
    chance: float
    height: float
    power: float
    decay: float
    repulsion: float
    noise: float
    floor: float
    """The integrated variance is floor + loading v + weight jump."""
    loading: float
    weight: float
    intercept: float
    """The mean return is intercept + gamma integrated + leverage jump."""
    gamma: float
    leverage: float
    return_scale: float
    growth: float
    excitation: float
    error_persistence: float
    error_correlation: float
    error_slope: float
    error_intercept: float
    """The error's drift is error_intercept + error_slope log v."""


@kernel
def _added(step: Step, before: Array, jumps: Array) -> Array:
    """To persistence times v, by these jumps."""
    return (1 + step.growth * before) * jumps - step.excitation * before


@kernel
def _surprises(step: Step, value: float, before: Array, jumps: Array) -> tuple[Array, Array]:
    """A return in standard deviations, and one over that deviation, for each v and jump."""
    added = _added(step, before, jumps)
    integrated = step.floor + step.loading * before + step.weight * added
    precision = 1 / np.sqrt(step.return_scale * integrated)
    unexpected = value - step.intercept - step.gamma * integrated - step.leverage * added
    return unexpected * precision, precision


@kernel
def _score(
    step: Step, value: float, mean: float, variance: float, nodes: Array, masses: Array
) -> tuple[float, float]:
    """A return's probability and log density, for a log-normal v with these moments."""
    spread, count = math.log1p(variance / mean**2), nodes.size
    before, jumps, weights = np.empty(3 * count), np.empty(3 * count), np.empty(3 * count)
    for i in range(3):
        v = mean * math.exp(math.sqrt(spread) * _POINTS[i] - spread / 2)
        for j in range(count):
            at = i * count + j
            before[at], jumps[at], weights[at] = v, nodes[j], _POINT_WEIGHTS[i] * masses[j]
    z, densities = _surprises(step, value, before, jumps)
    below, least = 0.0, math.inf
    for j in range(z.size):
        below += weights[j] * (1.0 if z[j] > 7 else 0.5 * math.erfc(-z[j] / math.sqrt(2)))
        least = min(least, 0.5 * z[j] * z[j])
    for j in range(z.size):
        densities[j] *= weights[j] * exp(least - 0.5 * z[j] * z[j])
    return below, math.log(densities.sum()) - least - _LOG_ROOT_TWO_PI


@kernel
def _propose(
    step: Step, before: Array, aims: Array, spread: float, rng: np.random.Generator
) -> Array:
    """Each particle's jump. One that aims at the proxy can be negative, and then has no weight.

    `aims` is the log v that each would read from the proxy, and `spread` its error.
    """
    jumps, decay = np.empty(before.size), step.persistence - step.excitation
    for i in range(before.size):
        if i % 2 == 1 and not math.isnan(aims[i]):
            aim = math.exp(aims[i] + spread * rng.standard_normal())
            jumps[i] = (aim - decay * before[i]) / (1 + step.growth * before[i])
        elif step.repulsion > 0:
            jumps[i] = rng.wald(math.sqrt(step.repulsion / step.decay), 2 * step.repulsion)
        elif rng.random() < step.chance:
            jumps[i] = rng.gamma(step.power + 1, 1 / step.decay)
        else:
            jumps[i] = 0.0
    return jumps


@kernel
def _weigh(
    step: Step, before: Array, jumps: Array, value: float, aims: Array, spread: float, tied: float
) -> tuple[Array, float, Array]:
    """The particles' weights, summed from the first; the log density of the return and the log
    proxy; and the part of each error that comes with the return, which is `tied` times its shock.
    """
    count, log_height = before.size, 0.0
    logs, factors, pushes = np.zeros(count), np.ones(count), np.zeros(count)
    if not math.isnan(value):
        z, factors = _surprises(step, value, before, np.abs(jumps))
        logs, log_height, pushes = -0.5 * z * z, -_LOG_ROOT_TWO_PI, tied * z
    if not math.isnan(aims[0]):
        own, decay = math.sqrt(spread**2 - tied**2), step.persistence - step.excitation
        # Each proposal has half of the particles.
        log_height += math.log(2 / own) - _LOG_ROOT_TWO_PI
        level = _LOG_ROOT_TWO_PI + math.log(spread) + step.height
        for i in range(count):
            jump, size = jumps[i], 1 + step.growth * before[i]
            log_after = log(decay * before[i] + size * jump)
            miss = aims[i] - log_after
            # The log density of the guided half, less that of the other.
            ratio = step.decay * jump + step.repulsion / jump - step.power * log(jump) + log(size)
            ratio = ratio - 0.5 * (miss / spread) ** 2 - log_after - level
            ratio = ratio if jump > 0 else -math.inf
            factors[i] /= 1 + exp(-abs(ratio))
            logs[i] -= 0.5 * ((miss - pushes[i]) / own) ** 2 + (ratio if ratio > 0 else 0.0)
            logs[i] = logs[i] if jump >= 0 else -math.inf
    top = logs.max()
    for i in range(count):
        factors[i] *= exp(logs[i] - top)
    weights = np.cumsum(factors)
    return weights, log_height + top + math.log(weights[-1] / count), pushes


@kernel
def run_filter(
    step: Step,
    returns: Array,
    proxy: Array,
    particles: Array,
    unread: float,
    nodes: Array,
    masses: Array,
    kept: int,
    rng: np.random.Generator,
) -> tuple[Array, NDArray[np.float32], Array]:
    """By date: the last v's mean and variance, the return's PIT and log score, and the log density
    of return and proxy together; draws of v and of its error's mean; and that error's variance.

    `particles` has a row for v and one for the error's mean, whose variance is `unread`. It holds
    the start, and is left holding the end.
    """
    v, errors, count, length = particles[0], particles[1], particles.shape[1], returns.size
    forecasts, draws = np.full((5, length), np.nan), np.empty((2, kept, length), np.float32)
    variances = np.empty(length)
    for t in range(length):
        forecasts[0, t], forecasts[1, t] = mean, variance = v.mean(), v.var()
        tied, log_proxy = 0.0, math.log(proxy[t])
        if not math.isnan(returns[t]):
            scores = _score(step, returns[t], mean, variance, nodes, masses)
            forecasts[2, t], forecasts[3, t] = scores
            tied = step.noise * step.error_correlation
        expected = step.error_intercept + step.error_persistence * errors
        if step.error_slope:
            expected += step.error_slope * np.log(v)
        aims = log_proxy - expected
        spread = math.sqrt(step.error_persistence**2 * unread + step.noise**2)
        jumps = _propose(step, v, aims, spread, rng)
        weights, forecasts[4, t], pushes = _weigh(step, v, jumps, returns[t], aims, spread, tied)
        moved = step.persistence * v + _added(step, v, jumps)
        if math.isnan(log_proxy):
            expected, unread = expected + pushes, spread**2 - tied**2
        else:
            forecasts[4, t] -= log_proxy
            for i in range(count):
                expected[i] = log_proxy - log(moved[i])
            unread = 0.0
        spacing, offset, source = weights[-1] / count, rng.random(), 0
        for i in range(count):
            while source < count - 1 and weights[source] < spacing * (i + offset):
                source += 1
            v[i], errors[i] = moved[source], expected[source]
        for i in range(kept):
            chosen = int(count * (i + rng.random()) / kept) % count
            draws[0, i, t], draws[1, i, t] = v[chosen], errors[chosen]
        variances[t] = unread
    return forecasts, draws, variances
