"""Kalman quasi maximum likelihood for the joint model.

In logarithms, the squared return and both variances are linear in the factors. Given the return's
sign, the noises have moments that follow from the shock's law, which brings back the leverage
(Harvey and Shephard 1996); the signs' own likelihood is added. The mean return is a first step.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.classical.inference import jacobian
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.classical.qml import maximize
from bayesvol.classical.vector_kalman import VectorFiltered, VectorStateSpace, vector_kalman_filter
from bayesvol.families.lognormal.joint.inputs import Given
from bayesvol.families.lognormal.joint.laws import Laws, slow_persistence
from bayesvol.families.quasi import LOG_SQUARE_MEAN, QuasiResult, forecast_conditions

UNSEEN = ("premium_nu",)
"""A Gaussian likelihood has nothing to say on these."""
_SIZES = np.exp(np.linspace(-20, 5, 251))  # of the shock, for its moments
_LIMITS = {
    "phi": (-0.999, 0.9999),
    "speed_ratio": (1e-3, 0.99),
    "premium_phi": (1e-3, 0.9999),
    "nu": (3.0, 200.0),
    "skew": (-0.9, 0.9),
    "pass_through": (0.05, 5.0),
    **dict.fromkeys(("rho", "rho_slow"), (-0.995, 0.995)),
    **dict.fromkeys(("sigma", "sigma_slow", "rv_noise", "premium_sigma"), (1e-3, 10.0)),
}
_MEAN_STEP, _RECENT = 0.1, 0.94


class _Axis(NamedTuple):
    """The scale on which the optimizer moves a parameter."""

    forward: Callable[[float], float]
    backward: Callable[[float], float]


_PLAIN, _PERSISTENCE = _Axis(float, float), _Axis(math.atanh, math.tanh)
_AXES = {"phi": _PERSISTENCE, "premium_phi": _PERSISTENCE}
_AXES |= {"nu": _Axis(lambda nu: -1 / nu, lambda x: -1 / x)}
_AXES |= dict.fromkeys(
    ("speed_ratio", "sigma", "sigma_slow", "rv_noise", "premium_sigma"), _Axis(math.log, math.exp)
)


@dataclass(frozen=True)
class JointFit(QuasiResult):
    names: list[str]
    log_variance: tuple[Array, Array]
    """The mean and variance of h, given earlier data."""


def fit_qml(
    given: Given, starts: Mapping[str, float], fixed: Mapping[str, float], lags: int
) -> JointFit:
    """`starts` has every parameter that has a prior, for standardized data."""
    names = [name for name in starts if name not in UNSEEN]
    of_mean = [
        name for name in names if name in ("alpha", "gamma") or name.startswith("return_on[")
    ]
    mean_values, mean_influence, residuals, mean_error = _fit_mean(given, of_mean, fixed)
    known = {name: fixed[name] for name in names if name in fixed} | mean_values
    moving = [name for name in names if name not in known]
    axes = [_AXES.get(name, _PLAIN) for name in moving]
    limits = _LIMITS | ({"phi": (1e-3, 0.9999)} if {"sigma_slow", "iv_level"} & {*names} else {})
    ends = np.array(
        [[*map(a.forward, limits.get(k, (-30, 30)))] for k, a in zip(moving, axes, strict=True)]
    )
    guess = dict(starts) | _levels(given, residuals)
    start = np.array([axis.forward(guess[name]) for name, axis in zip(moving, axes, strict=True)])
    steps, reading = np.ones(len(moving)), _Reading(given, residuals)

    def natural(point: Array) -> dict[str, float]:
        moved = {k: a.backward(x) for k, a, x in zip(moving, axes, point * steps, strict=True)}
        return known | moved

    def contributions(point: Array, of: _Reading = reading) -> Array:
        return of.filter(natural(point))[0].log_likelihood

    if moving:
        # The quotes fix some parameters far more closely than the returns fix others.
        steps = 1 / np.sqrt(np.mean(jacobian(contributions, start) ** 2, axis=0)).clip(0.02)
    bounds = [(low / step, high / step) for (low, high), step in zip(ends, steps, strict=True)]
    maximum = maximize(contributions, [start / steps], bounds)
    values, own = natural(maximum.point), maximum.influence
    if moving and mean_error.any():
        # An error in the mean tips the balance of the signs, which moves mu and the skew.
        shift = _MEAN_STEP * float(np.nanmedian(np.abs(residuals))) / 0.6745
        above, below = (
            jacobian(partial(contributions, of=_Reading(given, residuals - each)), maximum.point)
            for each in (shift, -shift)
        )
        moved = maximum.inverse_information @ (above - below).sum(axis=0) / (2 * shift)
        own = own + np.outer(mean_error, moved)

    reported = [*names, *["phi_slow"] * ("speed_ratio" in names)]

    def listed(point: Array) -> Array:
        found = natural(point)
        found["phi_slow"] = slow_persistence(found["phi"], found.get("speed_ratio", 0.0))
        return np.array([found[name] for name in reported])

    influence = np.zeros((residuals.size, len(reported)))
    if moving:
        influence = own @ jacobian(listed, maximum.point).T
    influence[:, [reported.index(name) for name in mean_values]] = mean_influence
    cov = residuals.size * long_run_covariance(influence, lags)
    on_bound = [name for name, stuck in zip(moving, maximum.on_bound, strict=True) if stuck]
    for name in on_bound:
        cov[reported.index(name), :] = cov[:, reported.index(name)] = np.nan
    still = {name: 1e-6 for name in ("sigma", "sigma_slow") if name in values}
    constant = reading.filter(values | still)[0].log_likelihood.sum()
    return JointFit(
        listed(maximum.point),
        cov,
        maximum.log_likelihood,
        maximum.converged,
        on_bound,
        maximum.log_likelihood - float(constant),
        reported,
        reading.log_variance(values),
    )


def moment_conditions(given: Given, values: Mapping[str, float]) -> dict[str, float]:
    """Those of the filter's errors in each series, free of units."""
    mean = values.get("alpha", 0.0) + values.get("gamma", 0.0) * math.exp(values["mu"])
    reading = _Reading(given, given.returns - mean - given.effect("return_on", values)[:-1])
    filtered, system = reading.filter(values)
    found: dict[str, float] = {}
    for k, name in enumerate(reading.names):
        row = system.loadings[k]
        errors = reading.observed[:, k] - system.means[:, k] - filtered.mean @ row
        variances = filtered.covariance @ row @ row + system.covariances[system.regime, k, k]
        found |= forecast_conditions(errors, variances, reading.signs, name)
    return found


class _Reading:
    """The data as the filter sees them. A return has no sign if it is missing or zero."""

    def __init__(self, given: Given, residuals: Array) -> None:
        usable = np.where((given.returns == 0) | (residuals == 0), np.nan, residuals)
        self.given, self.signs = given, np.nan_to_num(np.sign(usable))
        self.regime = (self.signs + 1).astype(np.int64)
        columns = {
            "log squared returns": np.log(usable**2),
            "log realized variance": given.log_realized,
            "log implied variance": given.log_implied,
        }
        self._rows = [k for k, v in enumerate(columns.values()) if not k or np.isfinite(v).any()]
        self.names = [[*columns][k] for k in self._rows]
        self.observed = np.column_stack([columns[name] for name in self.names])

    def filter(self, values: Mapping[str, float]) -> tuple[VectorFiltered, VectorStateSpace]:
        laws = Laws(np, values)
        chances, noise_means, noise_covariances = _noise_moments(laws)
        constants, by_level, loadings, by_noise = _linear_form(laws, self.given.horizon)
        states = [k for k, is_on in enumerate((True, laws.has_slow, laws.has_quotes)) if is_on]
        rows = [*self._rows, *(3 + k for k in states)]
        by_noise, loadings = by_noise[rows], loadings[np.ix_(rows, states)]
        means = (constants[rows] + noise_means @ by_noise.T)[self.regime]
        if "volatility_on" in self.given.tables:
            level = self.given.effect("volatility_on", values)
            means += np.column_stack([level[:-1], level[1:]]) @ by_level[rows].T
        covariances = by_noise @ noise_covariances @ by_noise.T
        keeps, shocks = (
            np.diag(loadings[-len(states) :]),
            covariances[1, -len(states) :, -len(states) :],
        )
        first = shocks / (1 - np.outer(keeps, keeps))
        system = VectorStateSpace(means, loadings, covariances, self.regime, first)
        found = vector_kalman_filter(self.observed, system)
        return found._replace(
            log_likelihood=found.log_likelihood + np.log(chances)[self.regime]
        ), system

    def log_variance(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        filtered, system = self.filter(values)
        row, level = system.loadings[0], self.given.effect("volatility_on", values)[:-1]
        return values["mu"] + level + filtered.mean @ row, filtered.covariance @ row @ row


def _noise_moments(laws: Laws) -> tuple[Array, Array, Array]:
    """For a fall, any return and a rise: the chance, and the moments of the seven noises.

    Those are log z^2, push(z) and size(z); then the own shocks of RV, the two factors and u.
    """
    z = np.concatenate([-_SIZES, _SIZES])
    mass = np.exp(laws.shock.logp(z)) * np.abs(z)
    weights = np.array([z < 0, z == z, z > 0]) * mass / mass.sum()
    chances, parts = (
        weights.sum(axis=1),
        np.array([np.log(z * z), laws.shock.push(z), laws.size(z)]),
    )
    weights /= chances[:, None]
    means, covariances = np.zeros((3, 7)), np.tile(np.eye(7), (3, 1, 1))
    means[:, :3] = weights @ parts.T
    gaps = parts - means[:, :3, None]
    covariances[:, :3, :3] = gaps * weights[:, None] @ gaps.transpose(0, 2, 1)
    return chances, means, covariances


def _linear_form(laws: Laws, horizon: float) -> tuple[Array, Array, Array, Array]:
    """The three series and the next (fast, slow - mu, u), in terms of what they are linear in.

    That is 1; the regressors' level, now and next; (fast, slow - mu, u); and the seven noises.
    """
    p, unit = laws.p, np.eye(13)
    one, level, later_level, fast, slow, premium, square, push, size, *own = unit
    h, rows = p.mu * one + slow + fast + level, np.zeros((6, 13))
    mean, sd = laws.fast_step(fast, push)
    rows[0], rows[3] = h + square, mean + sd * own[1]
    if laws.has_slow:
        mean, sd = laws.slow_step(p.mu + slow, push)
        rows[4] = mean - p.mu + sd * own[2]
    if laws.has_realized:
        rows[1] = (
            p.rv_level * one + h + p.rv_leverage * push + p.rv_size * size + p.rv_noise * own[0]
        )
    if laws.has_quotes:
        mean, sd = laws.premium_step(premium, push, 1.0)
        rows[5], centre = mean + sd * own[3], p.iv_level + p.mu
        moves = laws.fair_quote(rows[3], p.mu + rows[4], later_level, horizon) - centre
        rows[2] = centre * one + moves + rows[5]
    return rows[:, 0], rows[:, 1:3], rows[:, 3:6], rows[:, 6:]


def _levels(given: Given, residuals: Array) -> dict[str, float]:
    squares = residuals[np.abs(residuals) > 0] ** 2
    found = {"mu": float(np.log(squares).mean()) - LOG_SQUARE_MEAN}
    for name, logs in (("rv_level", given.log_realized), ("iv_level", given.log_implied)):
        if np.isfinite(logs).any():
            found[name] = float(np.nanmean(logs)) - found["mu"]
    return found


def _fit_mean(
    given: Given, names: Sequence[str], fixed: Mapping[str, float]
) -> tuple[dict[str, float], Array, Array, Array]:
    """By instrumental variables: the values, each date's share of their error, the residuals, and
    each date's share of the error in those.

    The squared return is an unbiased reading of e^h. Its recent average is not, so that serves only
    as instrument and weight.
    """
    returns, seen = given.returns, np.isfinite(given.returns)
    squares = (returns - np.nanmean(returns)) ** 2
    earlier = np.append(1.0, np.nan_to_num(squares, nan=1.0)[:-1])
    recent = (
        0.05
        + recur_forward(np.full(earlier.size, _RECENT), np.append(1.0, (1 - _RECENT) * earlier))[1:]
    )
    columns = {"alpha": np.ones(returns.size), "gamma": recent}
    for name, column in zip(
        given.columns.get("return_on", ()),
        given.tables.get("return_on", np.zeros((1, 0)))[:-1].T,
        strict=True,
    ):
        columns[f"return_on[{name}]"] = column
    readings, free = columns | {"gamma": squares}, [name for name in names if name not in fixed]
    values, influence = (
        {name: fixed[name] for name in names if name in fixed},
        np.zeros((seen.size, 0)),
    )
    mean_error = np.zeros(returns.size)
    if free:
        target = np.nan_to_num(returns - sum(values[name] * readings[name] for name in values))
        x = np.nan_to_num(np.column_stack([readings[name] for name in free]))
        instruments = np.column_stack([columns[name] * seen / recent for name in free])
        weights = np.linalg.pinv(instruments.T @ x) @ instruments.T
        values |= dict(zip(free, weights @ target, strict=True))
        influence = (weights * (target - x @ (weights @ target))).T
        # A sign is most sensitive to the mean where volatility is low.
        mean_error = influence @ [np.average(columns[name], weights=recent**-0.5) for name in free]
    residuals = returns - sum(values[name] * columns[name] for name in values)
    return {name: float(values[name]) for name in free}, influence, residuals, mean_error
