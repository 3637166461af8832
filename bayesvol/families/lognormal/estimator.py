"""Kalman quasi maximum likelihood for the log-normal model.

With u the standardized return, log(y^2) = h + log(u^2) is a linear state-space model with
non-normal noise (Harvey, Ruiz and Shephard 1994). Squaring loses the leverage, and conditioning
on the return's sign brings it back (Harvey and Shephard 1996). The mean is a second step.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.kalman import StateSpace, kalman_filter, kalman_smoother
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.classical.qml import Maximum, maximize
from bayesvol.families.lognormal.grid import shock_variances
from bayesvol.families.lognormal.process import Params
from bayesvol.families.quasi import (
    ABSOLUTE_LOG_COVARIANCE,
    ABSOLUTE_MEAN,
    LOG_SQUARE_MEAN,
    LOG_SQUARE_VARIANCE,
    QuasiResult,
    constant_log_likelihood,
    forecast_conditions,
)


class _Axis(NamedTuple):
    """The scale on which the optimizer moves a parameter, and its limits on the natural one."""

    forward: Callable[[float], float]
    backward: Callable[[float], float]
    slope: Callable[[float], float]
    """d parameter / d axis, as a function of the parameter."""
    limits: tuple[float, float]


_AXES = {
    "mu": _Axis(float, float, lambda _: 1.0, (-30.0, 30.0)),
    "phi": _Axis(math.atanh, math.tanh, lambda phi: 1 - phi**2, (-0.9999, 0.99999)),
    "sigma": _Axis(math.log, math.exp, float, (1e-4, 10.0)),
    "rho": _Axis(float, float, lambda _: 1.0, (-0.999, 0.999)),
    # Nearer 2, a unit-variance t is almost all peak, and nu trades off against mu and rho.
    "nu": _Axis(lambda nu: 1 / nu, lambda x: 1 / x, lambda nu: -(nu**2), (3.0, 200.0)),
}
_STARTS = ((0.98, 0.15), (0.9, 0.4), (0.3, 0.7))


class _Reading(NamedTuple):
    """The residuals as the filter sees them: NaN and no sign where there is nothing to read."""

    log_squares: Array
    signs: Array
    leak: Array
    """Cov(h, residual / volatility) given the past. With variance in the mean, a gain is itself
    a sign of high variance, which would pass for leverage of the opposite sign."""


@dataclass(frozen=True)
class QuasiFit(QuasiResult):
    smoothed: tuple[Array, Array]
    """The mean and variance of h given all returns."""


def fit_qml(
    returns: Array, names: Sequence[str], fixed: Mapping[str, float], lags: int
) -> QuasiFit:
    """Estimate the parameters in `names` that are not fixed, from standardized returns."""
    moving = [name for name in names if name in _AXES and name not in fixed]
    in_mean = [name for name in ("alpha", "gamma") if name in names and name not in fixed]
    values = dict(fixed)
    expected = np.nanmean(returns) if "alpha" in in_mean else fixed.get("alpha", 0.0)
    residuals = returns - expected
    leak = np.zeros(returns.size)
    mean_error = np.nan_to_num(residuals) / np.isfinite(returns).sum()
    # A mean that moves with the variance needs a first pass to find the variance.
    for is_last in [False, True] if "gamma" in names else [True]:
        reading = _read(returns, residuals, leak)
        maximum = _maximize(reading, moving, fixed)
        values |= _natural(moving, maximum.point)
        centre, system = _state_space(Params.of(values), reading)
        predicted = kalman_filter(reading.log_squares - centre, system)
        variance = np.exp(predicted.mean + predicted.variance / 2)
        variance *= np.nanmean(residuals**2 / variance)
        mean_values, mean_influence = _fit_mean(returns, residuals, variance, in_mean, fixed)
        values |= mean_values
        if not is_last:
            # Centred at the median variance, a residual is as likely to have either sign.
            median = variance * np.exp(-predicted.variance / 2)
            residuals = returns - values.get("alpha", 0.0) - values["gamma"] * median
            if "rho" in names:
                volatility = np.sqrt(variance) * np.exp(-predicted.variance / 8)
                leak = values["gamma"] * predicted.variance * volatility
            # A sign is most sensitive to the mean where volatility is low.
            loadings = {"alpha": 1.0, "gamma": np.average(median, weights=variance**-0.5)}
            mean_error = mean_influence @ np.array([loadings[name] for name in in_mean])

    own_influence = maximum.influence
    if in_mean and moving and values.get("rho"):
        # An error in the mean tips the balance of the signs, which under leverage moves mu.
        step = 0.15 * float(np.sqrt(np.median(variance)))
        above, below = (
            _maximize(_read(returns, residuals - shift, leak), moving, fixed, maximum.point).point
            for shift in (step, -step)
        )
        own_influence = own_influence + np.outer(mean_error, (above - below) / (2 * step))
    influence = np.zeros((returns.size, len(names)))
    slopes = [_AXES[name].slope(values[name]) for name in moving]
    influence[:, [names.index(name) for name in moving]] = own_influence * slopes
    influence[:, [names.index(name) for name in in_mean]] = mean_influence
    cov = returns.size * long_run_covariance(influence, lags)
    on_bound = [name for name, stuck in zip(moving, maximum.on_bound, strict=True) if stuck]
    for name in on_bound:
        cov[names.index(name), :] = cov[:, names.index(name)] = np.nan
    observed = reading.log_squares
    return QuasiFit(
        np.array([values[name] for name in names]),
        cov,
        maximum.log_likelihood,
        maximum.converged,
        on_bound,
        maximum.log_likelihood - constant_log_likelihood(observed, system.noise_variance),
        kalman_smoother(observed - centre, system),
    )


def moment_conditions(returns: Array, values: Mapping[str, float]) -> dict[str, float]:
    """Those of the filter and of the mean's second step, free of units."""
    params = Params.of(values)
    residuals = returns - params.alpha - params.gamma * math.exp(params.mu)
    reading = _read(returns, residuals, np.zeros(returns.size))
    centre, system = _state_space(params, reading)
    ahead = kalman_filter(reading.log_squares - centre, system)
    errors = reading.log_squares - centre - ahead.mean
    found = forecast_conditions(errors, ahead.variance + system.noise_variance, reading.signs)
    surprises = (returns - params.alpha - params.gamma * residuals**2) * math.exp(-params.mu / 2)
    if "alpha" in values:
        weights = np.exp(params.mu - ahead.mean - ahead.variance / 2)
        found["mean return, weighted towards calm periods"] = float(np.nanmean(surprises * weights))
    if "gamma" in values:
        found["mean return"] = float(np.nanmean(surprises))
    return found


@functools.lru_cache(maxsize=8)
def noise_moments(nu: float, rho: float) -> tuple[float, float, float, float]:
    """For the shock u: E log u^2, Var log u^2, E[n sign u] / rho, Cov(n sign u, log u^2) / rho.

    Given its variance v, u is normal and E[n | u] = rho u / v.
    """
    variances, weights = shock_variances(nu, rho)
    shift = weights @ np.log(variances)
    gaps, loadings = np.log(variances) - shift, weights / np.sqrt(variances)
    return (
        float(LOG_SQUARE_MEAN + shift),
        float(LOG_SQUARE_VARIANCE + weights @ gaps**2),
        float(ABSOLUTE_MEAN * loadings.sum()),
        float(loadings @ (ABSOLUTE_LOG_COVARIANCE + ABSOLUTE_MEAN * gaps)),
    )


def _read(returns: Array, residuals: Array, leak: Array) -> _Reading:
    # A zero has no logarithm, and near the mean its log square would be a wild outlier.
    usable = np.where((returns == 0) | (residuals == 0), np.nan, residuals)
    return _Reading(np.log(usable**2), np.nan_to_num(np.sign(usable)), leak)


def _state_space(params: Params, reading: _Reading) -> tuple[float, StateSpace]:
    """The mean of log u^2, and the model of the log squares less that mean."""
    mu, phi, sigma = params[:3]
    centre, noise, push, covariance = noise_moments(params.nu, params.rho)
    signs = reading.signs
    # The covariance of the return's shock with what is unknown about the next h.
    link = (sigma * params.rho + phi * reading.leak) * signs
    return centre, StateSpace(
        drift=mu * (1 - phi) + push * link,
        slope=float(phi),
        state_variance=sigma**2 - (push * link) ** 2,
        noise_variance=noise,
        covariance=covariance * link,
        first_mean=float(mu),
        first_variance=float(params.stationary_variance),
    )


def _natural(names: Sequence[str], point: Array) -> dict[str, float]:
    return {name: _AXES[name].backward(x) for name, x in zip(names, point, strict=True)}


def _maximize(
    reading: _Reading,
    names: Sequence[str],
    fixed: Mapping[str, float],
    start: Array | None = None,
) -> Maximum:
    observed = reading.log_squares

    def contributions(point: Array) -> Array:
        centre, system = _state_space(Params.of({**fixed, **_natural(names, point)}), reading)
        return kalman_filter(observed - centre, system).log_likelihood

    level = float(np.nanmean(observed)) - LOG_SQUARE_MEAN
    guesses = [{"mu": level, "phi": p, "sigma": s, "rho": 0.0, "nu": 12.0} for p, s in _STARTS]
    starts = [np.array([_AXES[name].forward(guess[name]) for name in names]) for guess in guesses]
    ends = [[_AXES[name].forward(limit) for limit in _AXES[name].limits] for name in names]
    bounds = [(min(pair), max(pair)) for pair in ends]
    return maximize(contributions, starts if start is None else [start], bounds)


def _fit_mean(
    returns: Array,
    residuals: Array,
    variance: Array,
    names: Sequence[str],
    fixed: Mapping[str, float],
) -> tuple[dict[str, float], Array]:
    """alpha and gamma by instrumental variables, with each date's share of their error.

    The squared residual is an unbiased reading of e^h. The filter's forecast of it is not, so it
    serves only as instrument and weight.
    """
    if not names:
        return {}, np.zeros((returns.size, 0))
    regressors = {"alpha": np.ones(returns.size), "gamma": residuals**2}
    instruments = {"alpha": 1 / variance, "gamma": np.ones(returns.size)}
    known = sum(fixed.get(name, 0.0) * column for name, column in regressors.items())
    seen = ~np.isnan(returns)
    target = np.nan_to_num(returns - known)
    x = np.nan_to_num(np.column_stack([regressors[name] for name in names]))
    z = np.column_stack([instruments[name] * seen for name in names])
    weights = np.linalg.pinv(z.T @ x) @ z.T
    coefficients = weights @ target
    return dict(zip(names, coefficients, strict=True)), (weights * (target - x @ coefficients)).T
