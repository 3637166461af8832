"""Simulated samples under three realized and three implied measures of monthly variance.

This is the design of section 3 of Bollerslev, Gibson and Zhou (2004). A month is the unit of time,
variances are decimals, and the drift and the interest rate are zero.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayesvol.arrays import Array, Seed
from bayesvol.families.heston.estimator import estimate_premium
from bayesvol.families.heston.process import (
    DAYS_PER_MONTH,
    FIVE_MINUTES_PER_MONTH,
    expected_variance,
    simulate_heston,
)
from bayesvol.measures import heston_call, implied_volatility, jiang_tian_variance

REALIZED_MEASURES = ("integrated", "five_minute", "daily")
IMPLIED_MEASURES = ("risk_neutral", "model_free", "black_scholes")

# Log strikes, in risk-neutral standard deviations. The paper does not give its own.
STRIKES = np.linspace(-3.5, 3.5, 21)
INTERPOLATION_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Scenario:
    """The true parameters."""

    kappa: float
    theta: float
    sigma: float
    lambda_v: float
    rho: float


class Sample(NamedTuple):
    """One simulated history. The mappings hold an array for each measure, by name."""

    returns: Array
    realized: Mapping[str, Array]
    implied: Mapping[str, Array]


def simulate_sample(scenario: Scenario, months: int, seed: Seed) -> Sample:
    sampling = (FIVE_MINUTES_PER_MONTH, DAYS_PER_MONTH)
    path = simulate_heston(months, **asdict(scenario), sampling=sampling, seed=seed)
    realized = [path.integrated_variance, *path.realized_variance.values()]
    implied = [path.implied_variance, *interpolated_option_variances(scenario, path.variance).T]
    return Sample(
        path.returns,
        dict(zip(REALIZED_MEASURES, realized, strict=True)),
        dict(zip(IMPLIED_MEASURES, implied, strict=True)),
    )


def fit_every_pair(scenario: Scenario, sample: Sample) -> list[dict[str, str | float]]:
    """The constant-premium GMM on each pair of measures, with a Wald test of the true lambda."""
    rows: list[dict[str, str | float]] = []
    for implied, realized in product(sample.implied, sample.realized):
        fit = estimate_premium(sample.realized[realized], sample.implied[implied], quiet=True)
        wald = fit.wald({"lambda_v": scenario.lambda_v})
        rows.append(
            {
                "implied": implied,
                "realized": realized,
                **{name: fit.value(name) for name in fit.names},
                "std_error": fit.std_error("lambda_v"),
                "wald": wald.statistic,
                "p_value": wald.p_value,
                "J": fit.tests["J"].statistic,
                "converged": fit.converged,
            }
        )
    return rows


def option_variances(scenario: Scenario, variance: Array) -> Array:
    """From one-month Heston prices: model-free, then at-the-money Black-Scholes, in two columns."""
    expected = expected_variance(variance, scenario.kappa, scenario.theta, scenario.lambda_v)
    strikes = np.exp(np.sqrt(expected)[:, None] * STRIKES)
    calls = heston_call(1.0, strikes, 1.0, rate=0.0, v0=variance[:, None], **asdict(scenario))
    model_free = jiang_tian_variance(calls, 1.0, strikes, 1.0, rate=0.0)
    at_the_money = implied_volatility(calls[:, STRIKES.size // 2], 1.0, 1.0, 1.0, rate=0.0)
    return np.column_stack([model_free, at_the_money**2])


def interpolated_option_variances(scenario: Scenario, variance: Array) -> Array:
    """`option_variances` from a checked spline. Values beyond its range are priced directly."""
    values = _spline(scenario)(np.sqrt(variance))
    beyond = np.isnan(values[:, 0])
    if beyond.any():
        values[beyond] = option_variances(scenario, variance[beyond])
    return values


@lru_cache(maxsize=32)
def _spline(scenario: Scenario) -> scipy.interpolate.CubicSpline:
    """In the root of the variance, refined until it is right halfway between its knots."""
    shape = 2 * scenario.kappa * scenario.theta / scenario.sigma**2
    highest = special.gammainccinv(shape, 1e-6) * scenario.theta / shape
    for knots in (33, 65, 129, 257, 513):
        grid = np.linspace(0, np.sqrt(highest), 2 * knots - 1)
        exact = option_variances(scenario, grid**2)
        spline = scipy.interpolate.CubicSpline(grid[::2], exact[::2], extrapolate=False)
        if np.abs(spline(grid[1::2]) / exact[1::2] - 1).max() < INTERPOLATION_TOLERANCE:
            return spline
    raise ArithmeticError(f"Implied variances are too rough to interpolate under {scenario}.")
