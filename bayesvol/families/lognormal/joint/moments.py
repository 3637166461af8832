"""The mean of the variance e^h at any distance, which the premium is measured against.

A push's cumulant function is taken to its fourth order, so every sum over the steps has a closed
form. On daily and weekly fits that is right to about 0.1%.
"""

import math
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.data.periods import Frequency
from bayesvol.families.common import HALF_LIFE, half_life, long_run_quantities
from bayesvol.families.lognormal.joint.inputs import Given
from bayesvol.families.lognormal.joint.laws import Laws
from bayesvol.families.shocks import Shock
from bayesvol.parameters import Values


def over_shock(laws: Laws) -> tuple[Array, Array, Array]:
    """Values of z, their pushes and their weights, along a first axis before the draws'."""
    shock = laws.shock
    if not shock.is_normal:
        shock = Shock(np, *(np.asarray(value)[..., None] for value in (shock.nu, shock.skew)))
    z, weights = shock.nodes()
    weights = np.moveaxis(weights + 0 * np.asarray(laws.p.mu)[..., None], -1, 0)
    z = z.reshape(-1, *[1] * (weights.ndim - 1))
    return z, laws.shock.push(z), weights


def log_growth(laws: Laws, steps: Any) -> Array:
    """log E e^(what the shocks of this many periods add to h)."""
    p, (_, push, weights) = laws.p, over_shock(laws)
    mean = (weights * push).sum(axis=0)
    second, third, fourth = ((weights * (push - mean) ** k).sum(axis=0) for k in (2, 3, 4))
    slow = (p.phi_slow, p.sigma_slow, p.rho_slow) if laws.has_slow else (0.0, 0.0, 0.0)

    def geometric(ratio: Any) -> Any:
        return (1 - ratio**steps) / (1 - ratio)

    total = sum(
        sigma**2 * (1 - rho**2) * geometric(phi**2) / 2
        for phi, sigma, rho in ((p.phi, p.sigma, p.rho), slow)
    )
    for order, cumulant in enumerate((mean, second, third, fourth - 3 * second**2), start=1):
        for k in range(order + 1):
            lever = (p.sigma * p.rho) ** k * (slow[1] * slow[2]) ** (order - k)
            share = cumulant / (math.factorial(k) * math.factorial(order - k))
            total = total + share * lever * geometric(p.phi**k * slow[0] ** (order - k))
    return np.asarray(total)


def expected_variance(laws: Laws, fast: Array, slow: Any, level: Any, horizon: float) -> Array:
    """Per period over the horizon, from its first period's factors. The regressors stay put."""
    p, total, kind = laws.p, np.zeros_like(fast), fast.dtype
    steps = np.arange(math.ceil(horizon))
    growths = log_growth(laws, steps.reshape(-1, *[1] * np.ndim(p.mu)))
    for step, growth in zip(steps, growths, strict=True):
        exponent = np.asarray(p.phi**step, kind) * fast + np.asarray(p.mu + growth, kind)
        if laws.has_slow:
            exponent += np.asarray(p.phi_slow**step, kind) * (slow - np.asarray(p.mu, kind))
        total += float(min(horizon - step, 1) / horizon) * np.exp(exponent)
    return np.asarray(total * np.exp(level), kind)


def realized_per_variance(laws: Laws) -> Array:
    """E RV / e^h."""
    z, push, weights = over_shock(laws)
    mean, sd = laws.log_realized(0.0, z, push)
    return np.asarray((weights * np.exp(mean + sd**2 / 2)).sum(axis=0))


def derived(values: Values, given: Given, frequency: Frequency) -> dict[str, Array]:
    """Over the sample's values of any regressors."""
    laws = Laws(np, values)
    p, variance = laws.p, np.exp(values["mu"] + log_growth(laws, np.inf))
    variance = variance * np.exp(given.effect("volatility_on", values)).mean(axis=-1)
    mean = p.alpha + p.gamma * variance if {"alpha", "gamma"} & {*values} else None
    found = long_run_quantities(frequency, persistence=p.phi, variance=variance, mean=mean)
    if laws.has_slow or "volatility_on" in given.tables:
        found = {
            name.replace(HALF_LIFE, "half-life of the fast factor"): v for name, v in found.items()
        }
    if laws.has_slow:
        found[f"half-life of the slow factor, {frequency.name}s"] = half_life(p.phi_slow)
    if laws.has_realized:
        found["realized over return variance"] = realized_per_variance(laws)
    if laws.has_quotes:
        found[f"half-life of a premium shock, {frequency.name}s"] = half_life(p.premium_phi)
    return found
