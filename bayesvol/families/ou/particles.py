"""A particle filter for v under one draw of the parameters.

Half of the particles draw their jump from its law, and half jump to about the proxy, so a jump far
in the tail is not missed. The return's forecast integrates the jump by quadrature, for the same
reason. Random numbers are taken date by date, so no row affects an earlier one.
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

    which is inverse Gaussian if `repulsion` is positive, and otherwise Gamma.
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


@kernel
def _surprises(step: Step, value: float, before: Array, jumps: Array) -> tuple[Array, Array]:
    """A return in standard deviations, and one over that deviation, for each v and jump."""
    integrated = step.floor + step.loading * before + step.weight * jumps
    precision = 1 / np.sqrt(step.return_scale * integrated)
    unexpected = value - step.intercept - step.gamma * integrated - step.leverage * jumps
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
def _propose(step: Step, before: Array, proxy: float, rng: np.random.Generator) -> Array:
    """Each particle's jump. One that aims at the proxy can be negative, and then has no weight."""
    jumps, noise = np.empty(before.size), step.noise
    for i in range(before.size):
        if i % 2 == 1 and not math.isnan(proxy):
            aim = proxy * math.exp(noise * (rng.standard_normal() + noise / 2))
            jumps[i] = aim - step.persistence * before[i]
        elif step.repulsion > 0:
            jumps[i] = rng.wald(math.sqrt(step.repulsion / step.decay), 2 * step.repulsion)
        elif rng.random() < step.chance:
            jumps[i] = rng.gamma(step.power + 1, 1 / step.decay)
        else:
            jumps[i] = 0.0
    return jumps


@kernel
def _weigh(
    step: Step, before: Array, jumps: Array, value: float, proxy: float
) -> tuple[Array, float]:
    """The particles' weights, summed from the first; and the log density of return and proxy."""
    count, noise, log_height = before.size, step.noise, 0.0
    logs, factors = np.zeros(count), np.ones(count)
    if not math.isnan(value):
        z, factors = _surprises(step, value, before, np.abs(jumps))
        logs, log_height = -0.5 * z * z, -_LOG_ROOT_TWO_PI
    if not math.isnan(proxy):
        # Each proposal has half of the particles.
        log_height += math.log(2 / (proxy * noise)) - _LOG_ROOT_TWO_PI
        level = _LOG_ROOT_TWO_PI + math.log(noise) + step.height
        for i in range(count):
            jump = jumps[i]
            log_after = log(step.persistence * before[i] + jump)
            error = (log_after - math.log(proxy)) / noise - noise / 2
            # The log density of the guided half, less that of the other.
            ratio = step.decay * jump + step.repulsion / jump - step.power * log(jump)
            ratio = ratio - 0.5 * error * error - log_after - level if jump > 0 else -math.inf
            factors[i] /= 1 + exp(-abs(ratio))
            logs[i] -= 0.5 * error * error + (ratio if ratio > 0 else 0.0)
            logs[i] = logs[i] if jump >= 0 else -math.inf
    top = logs.max()
    for i in range(count):
        factors[i] *= exp(logs[i] - top)
    weights = np.cumsum(factors)
    return weights, log_height + top + math.log(weights[-1] / count)


@kernel
def run_filter(
    step: Step,
    returns: Array,
    proxy: Array,
    particles: Array,
    nodes: Array,
    masses: Array,
    kept: int,
    rng: np.random.Generator,
) -> tuple[Array, NDArray[np.float32]]:
    """By date: the last v's mean and variance, the return's PIT and log score, and the log density
    of return and proxy together; and draws of v.

    `particles` holds the start, and is left holding the last v.
    """
    count, length = particles.size, returns.size
    forecasts, draws = np.full((5, length), np.nan), np.empty((kept, length), np.float32)
    for t in range(length):
        forecasts[0, t], forecasts[1, t] = mean, variance = particles.mean(), particles.var()
        if not math.isnan(returns[t]):
            scores = _score(step, returns[t], mean, variance, nodes, masses)
            forecasts[2, t], forecasts[3, t] = scores
        jumps = _propose(step, particles, proxy[t], rng)
        weights, forecasts[4, t] = _weigh(step, particles, jumps, returns[t], proxy[t])
        moved, offset, source = step.persistence * particles + jumps, rng.random(), 0
        spacing = weights[-1] / count
        for i in range(count):
            while source < count - 1 and weights[source] < spacing * (i + offset):
                source += 1
            particles[i] = moved[source]
        for i in range(kept):
            draws[i, t] = particles[int(count * (i + rng.random()) / kept) % count]
    return forecasts, draws
