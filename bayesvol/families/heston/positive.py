"""Laws of a positive quantity with a given mean, for PyTensor and NumPy alike.

    log-normal
    noncentral chi-square   the square-root process's own step: a gamma law with a Poisson shape
    gamma                   its stationary law
    gamma with jumps        times an inverse gamma variable of mean one, which adds a power tail

The last is a beta prime law. Unlike a t law of the logarithm, it has the mean that pricing needs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesvol.arrays import Array

type Value = Any
"""A number, an array or a tensor."""

_SMALLEST, _RAISED_ORDER = 1e-300, 8
# Debye's polynomials for the Bessel function I, over their lowest powers.
_DEBYE = (
    ((3, -5), 24),
    ((81, -462, 385), 1152),
    ((30375, -369603, 765765, -425425), 414720),
)


class Law(NamedTuple):
    """`centre` is about the mode of the logarithm, and `spread` one over its curvature there."""

    mean: Value
    centre: Value
    spread: Value
    shape: Value = None
    """Of the gamma law. None for a log-normal one."""
    tail: Value = None
    """The shape of the jumps' law, if there are any."""
    count: Value = None
    """The mean of a Poisson number that is added to `shape`, if any is."""

    def logp(self, xp: Any, logs: Value) -> Value:
        """The log density of the logarithm."""
        gap, a, b = logs - self.centre, self.shape, self.tail
        if a is None:
            return normal_logp(xp, gap, self.spread)
        if self.count is not None:
            scaled = (a + self.count) * xp.exp(gap)
            height = a * (gap + xp.log(a + self.count)) - scaled - self.count
            return height + _log_bessel_series(xp, a, self.count * scaled)
        log_gamma = special.gammaln if xp is np else xp.gammaln
        if b is None:
            return a * (gap - xp.exp(gap) + xp.log(a)) - log_gamma(a)
        height = log_gamma(a + b) - log_gamma(a) - log_gamma(b) + a * xp.log(a / b)
        return height + a * gap - (a + b) * xp.log1p(xp.exp(gap) * a / b)

    def cdf(self, value: float) -> Array:
        """Of a reading, which has no `count`."""
        gap, a, b = np.log(value) - self.centre, self.shape, self.tail
        if a is None:
            return special.ndtr(gap / np.sqrt(self.spread))
        scaled = a * np.exp(gap)
        return special.gammainc(a, scaled) if b is None else special.fdtr(2 * a, 2 * b, scaled / a)

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        if self.shape is None:
            return np.exp(self.centre + np.sqrt(self.spread) * rng.standard_normal(size))
        count, added = (0, 0) if self.count is None else (self.count, rng.poisson(self.count, size))
        scale = self.mean / (self.shape + count)
        drawn = np.maximum(rng.gamma(self.shape + added, scale, size), _SMALLEST)
        return drawn if self.tail is None else drawn * draw_jumps(self.tail, size, rng)


def log_normal(xp: Any, mean: Value, spread: Value) -> Law:
    return Law(mean, xp.log(mean) - spread / 2, spread)


def gamma(xp: Any, mean: Value, relative_variance: Value, jump_size: Value = None) -> Law:
    """`relative_variance` is before any jumps, and `jump_size` their standard deviation."""
    if jump_size is None:
        return Law(mean, xp.log(mean), relative_variance, 1 / relative_variance)
    tail = jump_tail(jump_size)
    centre = xp.log(mean) + xp.log1p(-1 / tail)
    return Law(mean, centre, relative_variance + 1 / tail, 1 / relative_variance, tail)


def noncentral(xp: Any, mean: Value, shape: Value, count: Value) -> Law:
    return Law(mean, xp.log(mean), (shape + 2 * count) / (shape + count) ** 2, shape, None, count)


def jump_tail(size: Value) -> Value:
    return 2 + 1 / size**2


def draw_jumps(tail: Value, size: Any, rng: np.random.Generator) -> Array:
    return np.asarray((tail - 1) / rng.standard_gamma(tail, size))


def normal_logp(xp: Any, error: Value, variance: Value) -> Value:
    return -0.5 * (error * error / variance + xp.log(variance) + math.log(2 * math.pi))


def _log_bessel_series(xp: Any, a: Value, x: Value) -> Value:
    """The logarithm of F(a), the sum of x^k / (k! Gamma(a + k)), to 1e-5.

    PyTensor's Bessel function has no gradient in its order. Debye's expansion holds at a higher
    order whatever x, and F(a) = a F(a + 1) + x F(a + 2) leads back down.
    """

    def expansion(order: Value) -> Value:
        root = xp.sqrt(order * order + 4 * x)
        square, series = (order / root) ** 2, 0.0
        for coefficients, divisor in reversed(_DEBYE):
            polynomial = 0.0
            for coefficient in reversed(coefficients):
                polynomial = polynomial * square + coefficient / divisor
            series = (series + polynomial) / root
        height = xp.log((1 + series) / xp.sqrt(2 * math.pi * root))
        return root - order * xp.log((order + root) / 2) + height

    first, second = 1.0, 0.0
    for k in range(_RAISED_ORDER):
        first, second = first * (a + k) + second, first * x
    nearer, farther = expansion(a + _RAISED_ORDER - 1), expansion(a + _RAISED_ORDER)
    return nearer + xp.log(first + second * xp.exp(farther - nearer))
