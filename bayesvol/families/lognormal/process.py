"""The log-normal stochastic volatility process, simulated.

    y[t]   = alpha + gamma e^h[t] + e^(h[t]/2) (rho n[t] + sqrt(1 - rho^2) e[t])
    h[t+1] = mu + phi (h[t] - mu) + sigma n[t],      h[1] stationary

n is standard normal, and e standard normal or Student t with unit variance.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward


class Params(NamedTuple):
    """Numbers, or arrays of draws. The defaults switch an option off."""

    mu: Any
    phi: Any
    sigma: Any
    rho: Any = 0.0
    nu: Any = math.inf
    alpha: Any = 0.0
    gamma: Any = 0.0

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{name: values[name] for name in cls._fields if name in values})

    @property
    def stationary_variance(self) -> Any:
        """Of the log variance."""
        return self.sigma**2 / (1 - self.phi**2)


def returns_given(params: Params, h: Array, shocks: Array, rng: np.random.Generator) -> Array:
    """Returns at the log variance `h`, whose next step has these shocks."""
    if np.all(np.isinf(params.nu)):
        noise = rng.standard_normal(h.shape)
    else:
        noise = rng.standard_t(params.nu, h.shape) * np.sqrt(1 - 2 / params.nu)
    volatility = np.exp(h / 2)
    standardized = params.rho * shocks + np.sqrt(1 - params.rho**2) * noise
    return np.asarray(params.alpha + volatility * (params.gamma * volatility + standardized))


def simulate(params: Params, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Returns and log variances, from the stationary law."""
    shocks = rng.standard_normal(n + 1)
    steps = params.sigma * shocks[:-1]
    steps[0] /= math.sqrt(1 - params.phi**2)
    h = params.mu + recur_forward(np.full(n - 1, float(params.phi)), steps)
    return returns_given(params, h, shocks[1:], rng), h


def simulate_from(
    params: Params, first: Array, horizon: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Returns and log variances with a row for each draw. `first` is the first step's h."""
    returns, h = np.empty((horizon, first.size)), np.empty((horizon, first.size))
    now = first
    for step in range(horizon):
        shocks = rng.standard_normal(first.size)
        returns[step], h[step] = returns_given(params, now, shocks, rng), now
        now = params.mu + params.phi * (now - params.mu) + params.sigma * shocks
    return returns.T, h.T
