"""The law of a standardized return z, and the push that it gives to volatility.

With `nu`, z is Hansen's (1994) skewed t, of mean 0 and variance 1: a t whose two sides are
stretched by 1 - skew and 1 + skew. Without, it is normal. `xp` is NumPy or `pytensor.tensor`.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.bayes import priors
from bayesvol.errors import Message
from bayesvol.parameters import CORRELATION, Parameter

LARGEST_PUSH = 15.0
"""Under t tails, the variance would have no mean if a shock could push its logarithm at will."""
TAILS = Parameter("nu", "degrees of freedom", priors.exponential(10, above=2), (2.0, math.inf))
SKEW = Parameter("skew", "skew of the return's shock", priors.beta(8, 8, -1, 1), CORRELATION)
TRY_SKEW = "try " + Message("errors='skew_t'.", "--errors skew_t.")
# The table of the distribution function: entries for each unit of asinh z, and units either way.
CDF_STEPS, CDF_REACH = 200, 7
_CDF_POINTS = np.sinh(np.arange(-CDF_STEPS * CDF_REACH, CDF_STEPS * CDF_REACH + 2) / CDF_STEPS)


class Shock:
    """The parameters are numbers, symbols, or arrays of draws that broadcast against z."""

    def __init__(self, xp: Any, nu: Any = None, skew: Any = 0.0) -> None:
        self.xp, self.nu, self.skew, self.is_normal = xp, nu, skew, nu is None
        if nu is None:
            return
        log_gamma = getattr(xp, "gammaln", special.gammaln)
        log_peak = log_gamma((nu + 1) / 2) - log_gamma(nu / 2) - xp.log(math.pi * (nu - 2)) / 2
        self.shift = 4 * skew * xp.exp(log_peak) * (nu - 2) / (nu - 1)
        self.stretch = xp.sqrt(1 + 3 * skew**2 - self.shift**2)
        self.log_height = log_peak + xp.log(self.stretch)

    @classmethod
    def of(cls, xp: Any, values: Mapping[str, Any]) -> Self:
        return cls(xp, values.get("nu"), values.get("skew", 0.0))

    def logp(self, z: Any) -> Any:
        if self.is_normal:
            return -0.5 * (z * z + math.log(2 * math.pi))
        xp, gap = self.xp, self.stretch * z + self.shift
        below, above = (1 / (self.nu - 2) / (1 + side * self.skew) ** 2 for side in (-1, 1))
        cost = xp.log1p(gap * gap * xp.where(gap < 0, below, above))
        return self.log_height - (self.nu + 1) / 2 * cost

    def push(self, z: Any) -> Any:
        """z itself to within 0.3% out to 5, and never beyond `LARGEST_PUSH`."""
        if self.is_normal:
            return z
        square = z * z * LARGEST_PUSH**-2
        return z / self.xp.sqrt(self.xp.sqrt(1 + square * square))

    def from_t(self, t: Any, uniform: Any) -> Any:
        """A draw, from one of Student's t and one of the uniform law."""
        side = self.xp.where(2 * uniform < 1 + self.skew, 1.0, -1.0)
        size = self.xp.abs(t) * self.xp.sqrt(1 - 2 / self.nu)
        return (size * (side + self.skew) - self.shift) / self.stretch

    def draw(self, rng: np.random.Generator, size: Any) -> Array:
        if self.is_normal:
            return rng.standard_normal(size)
        return np.asarray(self.from_t(rng.standard_t(self.nu, size), rng.random(size)))

    def cdf(self, z: Array) -> Array:
        if self.is_normal:
            return np.asarray(special.ndtr(z))
        gap = self.stretch * z + self.shift
        width = 1 + np.where(gap < 0, -self.skew, self.skew)
        tail = width * special.stdtr(self.nu, -np.abs(gap) / width / np.sqrt(1 - 2 / self.nu))
        return np.where(gap < 0, tail, 1 - tail)

    def cdf_table(self) -> Array:
        """For filters, which need it too often to call `cdf`. Interpolated, it is right to 2e-6."""
        return self.cdf(_CDF_POINTS)

    def nodes(self, count: int = 161) -> tuple[Array, Array]:
        """Values of z along a last axis, and weights that turn a sum into a mean."""
        angles = np.linspace(-6, 6, count)
        z = np.sinh(angles) / 2
        weights = np.exp(self.logp(z)) * np.cosh(angles)
        return z, weights / weights.sum(axis=-1, keepdims=True)
