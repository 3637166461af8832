"""The Kalman QML of Lin and Hung (2008), corrected.

The log squared residual is y = c0 + log h + noise, with log h made linear about its forecast. Given
the residual's sign, the noise is correlated with the variance's shock (Harvey and Shephard 1996).
c0 and the noise's variance are those of a normal x. Then mu and the price of risk are a least
squares step, on the premium

    E[sqrt(h) (x + price) | past] = price sqrt(m) (1 - P / (8 m^2)) + rho a / (2 sqrt(m)),

where m and P are the mean and variance of h given past returns, and a = alpha sqrt(h[t-1]) is the
size of its last step. With next-day timing the second term is zero.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.classical.inference import jacobian
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.classical.qml import Maximum, maximize
from bayesvol.families.quasi import (
    ABSOLUTE_LOG_COVARIANCE,
    ABSOLUTE_MEAN,
    LOG_SQUARE_MEAN,
    LOG_SQUARE_VARIANCE,
    QuasiResult,
    constant_log_likelihood,
    forecast_conditions,
)
from bayesvol.families.square_root.process import Form, Params
from bayesvol.jit import kernel

_IN_VARIANCE, _IN_MEAN = ("omega", "beta", "alpha", "rho"), ("mu", "price_of_risk")
# The optimizer moves the log of the long-run variance, logit beta, log alpha and rho.
_BOUNDS = {"omega": (-9.0, 7.0), "beta": (-7.0, 9.0), "alpha": (-9.0, 3.0), "rho": (-0.999, 0.999)}
_STARTS = [(beta, spread) for beta in (0.99, 0.95, 0.8, 0.3) for spread in (0.4, 0.8)]
_FLOOR = 0.05  # of the variance before the push of a sign
# How far a rise in the residuals' centre lowers the filter's drift, over alpha rho.
_SIGN_LEAK = ABSOLUTE_MEAN**2 + ABSOLUTE_LOG_COVARIANCE**2 / LOG_SQUARE_VARIANCE


class Forecasts(NamedTuple):
    """By date, given earlier returns only."""

    variance: Array
    """E h."""
    volatility: Array
    """E sqrt(h)."""
    leverage_term: Array
    """E sqrt(h) x."""


@dataclass(frozen=True)
class QuasiFit(QuasiResult):
    centre: float
    """The median, which was taken from the returns before squaring them."""


def fit_qml(returns: Array, form: Form, fixed: Mapping[str, float], lags: int) -> QuasiFit:
    """Estimate the parameters that are not fixed, from standardized returns."""
    moving = [name for name in _IN_VARIANCE if name not in fixed]
    in_mean = [name for name in _IN_MEAN if name not in fixed]
    # The signs must be even, and same-day leverage holds the mean below the median.
    centre = float(np.nanmedian(returns))
    maximum = _maximize(_read(returns, centre), form, moving, fixed)

    def forecasts_at(point: Array) -> Forecasts:
        return kalman_forecasts(returns, centre, _natural(moving, point, fixed), form)

    def estimates_at(point: Array) -> Array:
        coefficients, _ = _fit_mean(returns, forecasts_at(point), form, in_mean, fixed)
        return np.array(Params.of(_natural(moving, point, fixed) | coefficients))

    estimates, names = Params(*estimates_at(maximum.point)), list(Params._fields)
    influence = np.zeros((returns.size, len(names)))
    if moving:
        influence += maximum.influence @ jacobian(estimates_at, maximum.point).T
    forecasts, (log_squares, signs) = forecasts_at(maximum.point), _read(returns, centre)
    _, own = _fit_mean(returns, forecasts, form, in_mean, fixed)
    influence[:, [names.index(name) for name in in_mean]] += own
    if "omega" in moving:
        # An error in the centre tips the balance of the signs, and omega makes up for it.
        centre_error = signs / (ABSOLUTE_MEAN * np.sum(np.abs(signs) / forecasts.volatility))
        leak = _SIGN_LEAK * estimates.alpha * estimates.rho
        influence[:, names.index("omega")] += leak * centre_error
    influence[:, [names.index(name) for name in fixed]] = 0.0
    cov = returns.size * long_run_covariance(influence, lags)
    on_bound = [name for name, stuck in zip(moving, maximum.on_bound, strict=True) if stuck]
    for name in on_bound:
        cov[names.index(name), :] = cov[:, names.index(name)] = np.nan
    constant = constant_log_likelihood(log_squares, LOG_SQUARE_VARIANCE)
    gain = maximum.log_likelihood - constant
    return QuasiFit(
        np.array(estimates), cov, maximum.log_likelihood, maximum.converged, on_bound, gain, centre
    )


def kalman_forecasts(
    returns: Array, centre: float, values: Mapping[str, float], form: Form
) -> Forecasts:
    omega, beta, alpha, rho = (float(values[name]) for name in _IN_VARIANCE)
    rows = _filter(*_read(returns, centre), omega, beta, alpha, rho, form.same_day)
    mean, variance, size = rows[2:]
    root = np.sqrt(mean)
    # Far outside its range, the expansion would turn negative.
    volatility = root * np.maximum(1 - variance / (8 * mean**2), 0.5)
    return Forecasts(mean, volatility, form.same_day * rho * size / (2 * root))


def moment_conditions(returns: Array, values: Mapping[str, float], form: Form) -> dict[str, float]:
    """Those of the filter and of the mean's least squares, free of units."""
    params, centre = Params.of(values), float(np.nanmedian(returns))
    log_squares, signs = _read(returns, centre)
    ahead = kalman_forecasts(returns, centre, values, form)
    errors = log_squares - np.log(ahead.variance)
    found = forecast_conditions(errors, np.full(errors.size, LOG_SQUARE_VARIANCE), signs)
    premium = params.price_of_risk * ahead.volatility + ahead.leverage_term
    usual = ahead.volatility.mean()
    surprises = (returns - params.mu + form.convexity * ahead.variance - premium) / usual
    return found | {
        "mean return": float(np.nanmean(surprises)),
        "return on forecast volatility": float(
            np.nanmean(surprises * (ahead.volatility / usual - 1))
        ),
    }


def _read(returns: Array, centre: float) -> tuple[Array, Array]:
    """Log squares less c0, and signs: NaN and no sign where there is nothing to read."""
    # A zero is a stale price more often than a reading, and near the centre it is a wild one.
    usable = np.where((returns == 0) | (returns == centre), np.nan, returns - centre)
    return np.log(usable**2) - LOG_SQUARE_MEAN, np.nan_to_num(np.sign(usable))


def _log_likelihood(error: Array, total: Array) -> Array:
    return np.where(total == 0, 0.0, -0.5 * (np.log(2 * math.pi * total + (total == 0)) + error))


@kernel
def _filter(
    observed: Array,
    signs: Array,
    omega: float,
    beta: float,
    alpha: float,
    rho: float,
    same_day: bool,
) -> Array:
    """Rows: the squared standardized error, its variance, and m, P and a. Zeros for no reading."""
    out = np.zeros((5, observed.size))
    mean = omega / (1 - beta)
    variance = alpha**2 * mean / (1 - beta**2)
    for t in range(observed.size):
        size = alpha * math.sqrt(mean)
        push = size * rho * signs[t] * ABSOLUTE_MEAN
        link = size * rho * signs[t] * ABSOLUTE_LOG_COVARIANCE
        ahead, ahead_variance = omega + beta * mean, beta**2 * variance + size**2
        following, variance_left = _positive(ahead + push, ahead), ahead_variance - push**2
        if same_day:
            # The day's own sign goes into its likelihood, but not into its forecast.
            out[2, t], out[3, t], out[4, t] = ahead, ahead_variance, size
            own, slope = following, 1 / following
            total = (variance_left * slope + 2 * link) * slope + LOG_SQUARE_VARIANCE
            covariance = variance_left * slope + link
        else:
            out[2, t], out[3, t] = mean, variance
            own, slope = mean, 1 / mean
            total = variance * slope * slope + LOG_SQUARE_VARIANCE
            covariance = beta * variance * slope + link
        mean, variance = following, variance_left
        if not math.isnan(observed[t]):
            error, gain = observed[t] - math.log(own), covariance / total
            # The standard update, made in log h. Added to h itself it would pass zero after one
            # tiny return, and fill the likelihood with false peaks.
            factor = math.exp(gain * error / mean)
            mean, variance = mean * factor, (variance - gain * covariance) * factor**2
            out[0, t], out[1, t] = error * error / total, total
    return out


@kernel
def _positive(value: float, before: float) -> float:
    """The push of a sign can take a variance below zero. Bend it away, smoothly to order two."""
    floor = _FLOOR * before
    if value >= floor:
        return value
    short = 1 - value / floor
    return floor / (1 + short + short * short)


def _natural(names: Sequence[str], point: Array, fixed: Mapping[str, float]) -> dict[str, float]:
    axes, values = dict(zip(names, map(float, point), strict=True)), dict(fixed)
    if "beta" in axes:
        values["beta"] = float(special.expit(axes["beta"]))
    if "omega" in axes:
        values["omega"] = math.exp(axes["omega"]) * (1 - values["beta"])
    if "alpha" in axes:
        values["alpha"] = math.exp(axes["alpha"])
    return values | ({"rho": axes["rho"]} if "rho" in axes else {})


def _maximize(
    reading: tuple[Array, Array],
    form: Form,
    names: Sequence[str],
    fixed: Mapping[str, float],
) -> Maximum:
    def contributions(point: Array) -> Array:
        values = _natural(names, point, fixed)
        params = (float(values[name]) for name in _IN_VARIANCE)
        return _log_likelihood(*_filter(*reading, *params, form.same_day)[:2])

    level = float(np.clip(np.nanmean(reading[0]), -8, 6))
    starts = []
    for beta, spread in _STARTS:
        alpha = math.log(spread) + (level + math.log(1 - beta**2)) / 2
        guess = {"omega": level, "beta": special.logit(beta), "alpha": alpha, "rho": 0.0}
        starts.append(np.array([guess[name] for name in names]))
    # On a year of data, the likeliest start leads to a lower peak about one time in thirteen.
    return maximize(contributions, starts, [_BOUNDS[name] for name in names])


def _fit_mean(
    returns: Array,
    forecasts: Forecasts,
    form: Form,
    names: Sequence[str],
    fixed: Mapping[str, float],
) -> tuple[dict[str, float], Array]:
    """mu and the price of risk by least squares, with each date's share of their error."""
    if not names:
        return {}, np.zeros((returns.size, 0))
    regressors = {"mu": np.ones(returns.size), "price_of_risk": forecasts.volatility}
    known = sum(fixed.get(name, 0.0) * column for name, column in regressors.items())
    target = returns + form.convexity * forecasts.variance - forecasts.leverage_term - known
    x = np.column_stack([regressors[name] * ~np.isnan(returns) for name in names])
    weights = np.linalg.pinv(x.T @ x) @ x.T
    coefficients = weights @ np.nan_to_num(target)
    residuals = np.nan_to_num(target - x @ coefficients)
    return dict(zip(names, coefficients, strict=True)), (weights * residuals).T
