"""The system GMM that Bollerslev and Zhou (2003) propose and leave for later.

The moments of the five regressions are linearly dependent, so a set of full rank stands in:

    the four of the constant premium       kappa, theta, lambda_v; on the quotes over return_scale
    Cov(RV[t], RV[t-1])                    sigma
    E R[t]                                 mu
    Var R[t]                               return_scale
    Cov(R[t], IV[t-1])                     lambda_s, by the feedback slope on implied variance
    Cov(R[t], RV[t])                       rho, by the feedback slope on realized variance

Each of the last five brings one parameter, so J tests the first four alone unless one is fixed.
Noise in RV leaves all nine intact. It would inflate Var RV[t], which is the other choice for sigma.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Literal

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.gmm import Method, fit_gmm
from bayesvol.classical.gmm_fit import GMMFit, Trouble
from bayesvol.classical.inference import HypothesisTest
from bayesvol.errors import ModelWarning, require_choice
from bayesvol.families.heston.estimator import BOUNDS, estimate_premium
from bayesvol.families.heston.joint.slopes import Population
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.moments import ConstantMoments, PremiumMoments
from bayesvol.families.heston.two_factor_moments import TwoFactorMoments, with_slow_mean

type SecondMoment = Literal["autocovariance", "variance"]

NAMES = ("mu", "kappa", "theta", "sigma", "rho", "lambda_s", "lambda_v", "return_scale")
PREMIUM_NAMES = ("kappa", "theta", "lambda_v")
TWO_FACTOR_NAMES = (*PREMIUM_NAMES, "kappa_ratio", "mu", "lambda_s", "return_scale")

# Each parameter's unit, as a power of the returns' unit.
_POWERS = {"mu": 1, "theta": 2, "sigma": 1, "lambda_s": -1}
_IS_POSITIVE = np.isin(NAMES, ["kappa", "theta", "sigma", "return_scale"])
_STEEPEST_SPEED = -8.0
_BOUNDS = BOUNDS | {
    "sigma": (1e-4, 1e3),
    "return_scale": (1e-4, 1e4),
}


@dataclass(frozen=True, eq=False)
class SystemMoments:
    """A row for each period but the first and the last, as for the constant premium."""

    returns: Array
    premium: PremiumMoments
    second_moment: SecondMoment
    form: Form = Form()  # noqa: RUF009

    def names(self) -> list[str]:
        second = f"{self.second_moment} of realized variance"
        of_returns = ["mean return", "variance of returns"]
        of_returns += [f"covariance of returns with {k}" for k in ("the last quote", "realized")]
        return [*self.premium.names(), second, *of_returns]

    def __call__(self, point: Array) -> Array:
        params = dict(zip(NAMES, point.tolist(), strict=True))
        model, scale = Population.of(params, self.form), _quote_factor(params, self.form)
        returns = self.returns[1:-1] - model.mean_return
        realized = self.premium.realized[:-1] - model.mean_realized
        implied = self.premium.implied[:-2] - model.mean_implied
        now = realized[1:]
        columns = [
            replace(self.premium, implied=self.premium.implied / scale)(
                np.array([params[name] for name in PREMIUM_NAMES])
            ),
            now * now - model.var_realized
            if self.second_moment == "variance"
            else now * realized[:-1] - model.realized_with_last_realized,
            returns,
            returns * returns - model.var_return,
            returns * implied - model.return_with_implied,
            returns * now - model.return_with_realized,
        ]
        return np.column_stack(columns)

    @cached_property
    def _sample(self) -> tuple[Array, Array]:
        """The means and covariances of R[t], RV[t], RV[t-1] and IV[t-1]."""
        realized = self.premium.realized
        series = [self.returns[1:-1], realized[1:-1], realized[:-2], self.premium.implied[:-2]]
        return np.mean(series, axis=1), np.cov(series, ddof=0)

    def mean(self, points: Array) -> Array:
        """Of the rows, without forming them. `points` may have a column for each of several."""
        params = dict(zip(NAMES, points, strict=True))
        model, (means, cov) = Population.of(params, self.form), self._sample
        centres = model.mean_return, model.mean_realized, model.mean_realized, model.mean_implied
        gaps = [mean - centre for mean, centre in zip(means, centres, strict=True)]

        def product(first: int, second: int) -> Array:
            return np.asarray(cov[first, second] + gaps[first] * gaps[second])

        assert isinstance(self.premium, ConstantMoments)
        scale = Laws.of(np, params, self.form).quote_factor
        rows = [
            *self.premium.mean_at(params["kappa"], params["theta"], params["lambda_v"], scale),
            product(1, 1) - model.var_realized
            if self.second_moment == "variance"
            else product(1, 2) - model.realized_with_last_realized,
            gaps[0],
            product(0, 0) - model.var_return,
            product(0, 3) - model.return_with_implied,
            product(0, 1) - model.return_with_realized,
        ]
        return np.array(rows)

    def derivative(self, point: Array) -> Array:
        """Central differences, all in one call."""
        steps = 1e-6 * np.where(_IS_POSITIVE, point, np.maximum(np.abs(point), 1))
        moved = point[:, None] + np.hstack([np.diag(steps), -np.diag(steps)])
        above, below = np.hsplit(self.mean(moved), 2)
        return (above - below) / (2 * steps)

    def start(self, known: Mapping[str, float]) -> list[float]:
        """Near the root of the last five moments, given the premium's and return_scale."""
        unit = Population.of(
            dict(known) | {"mu": 0, "sigma": 1, "rho": 0, "lambda_s": 1}, self.form
        )
        cov = np.cov([self.returns[1:], self.premium.realized[1:], self.premium.implied[:-1]])
        sigma = sqrt(cov[1, 1] / unit.var_realized)
        lambda_s = cov[0, 2] / (sigma**2 * unit.return_with_implied)
        rho = (cov[0, 1] / cov[1, 1] - lambda_s) * sigma / known["kappa"]
        guess = {
            "mu": self.returns.mean() - lambda_s * known["theta"],
            "sigma": sigma,
            "rho": np.clip(rho, -0.9, 0.9),
            "lambda_s": lambda_s,
        }
        return [float((guess | dict(known))[name]) for name in NAMES]


@dataclass(frozen=True, eq=False)
class TwoFactorSystem:
    """The premium's two-factor conditions, and three on R[t] - mu - lambda_s RV[t].

    That error has mean zero whatever the last quote, and its square the mean of return_scale RV.
    """

    returns: Array
    premium: PremiumMoments
    form: Form

    def names(self) -> list[str]:
        own = ["mean return", "covariance of returns with the last quote", "variance of returns"]
        return [*TwoFactorMoments.of(self.premium).names(), *own]

    def __call__(self, point: Array) -> Array:
        params = dict(zip(TWO_FACTOR_NAMES, point.tolist(), strict=True))
        quotes = self.premium.implied / _quote_factor(params, self.form)
        moments = TwoFactorMoments.of(replace(self.premium, implied=quotes))
        realized = self.premium.realized[2:-1]
        error = self.returns[2:-1] - params["mu"] - params["lambda_s"] * realized
        own = [
            error,
            error * self.premium.implied[1:-2],
            error**2 - params["return_scale"] * realized,
        ]
        return np.column_stack([moments(point[:4]), *own])

    def start(self, known: Mapping[str, float]) -> list[float]:
        guess = {"mu": self.returns.mean(), "lambda_s": 0.0} | dict(known)
        return [float(guess[name]) for name in TWO_FACTOR_NAMES]


def _quote_factor(params: Mapping[str, float], form: Form) -> float:
    return float(Laws.of(np, params, form).quote_factor)


def system_moments(
    returns: Array, premium: PremiumMoments, second_moment: SecondMoment, form: Form, factors: int
) -> SystemMoments | TwoFactorSystem:
    if factors == 2:
        return TwoFactorSystem(returns, premium, form)
    return SystemMoments(returns, premium, second_moment, form)


def system_names(factors: int) -> tuple[str, ...]:
    return NAMES if factors == 1 else TWO_FACTOR_NAMES


def estimate_system(
    returns: Array,
    realized: Array,
    implied: Array,
    *,
    method: Method = "iterated",
    lags: int = 5,
    second_moment: SecondMoment = "autocovariance",
    fixed: Mapping[str, float] | None = None,
    form: Form = Form(),  # noqa: B008
    factors: int = 1,
) -> GMMFit:
    """Fit complete series of one length, in the input's units. The fit's `warn` shows its troubles.

    rho is left free to pass -1 or 1, so that its standard error holds. That is reported.
    """
    require_choice("second_moment", second_moment, ("autocovariance", "variance"))
    size = sqrt(realized.mean())
    names = system_names(factors)
    units = size ** np.array([_POWERS.get(name, 0) for name in names])
    unit_of = dict(zip(names, units, strict=True))
    held = {name: value / unit_of[name] for name, value in (fixed or {}).items()}
    returns, realized, implied = returns / size, realized / size**2, implied / size**2

    scale = {"return_scale": held.get("return_scale", float(returns.var()))}
    quotes = implied / (1.0 if form.scale == "returns_only" else scale["return_scale"])
    held_first = {name: held[name] for name in (*PREMIUM_NAMES, "kappa_ratio") if name in held}
    first = estimate_premium(
        realized, quotes, method=method, lags=lags, fixed=held_first, quiet=True, factors=factors
    )
    premium = PremiumMoments.of("constant", realized, implied, np.empty((returns.size, 0)))
    moments = system_moments(returns, premium, second_moment, form, factors)
    start = moments.start(dict(zip(first.names, first.params, strict=True)) | scale)
    bounds = {name: ends for name, ends in _BOUNDS.items() if name in names}
    speed = first.value("kappa") + first.value("lambda_v")
    if factors == 1 and "lambda_v" not in held and speed < _STEEPEST_SPEED:
        # The mean quote would swamp the other moments, and no weights could be found.
        bounds["lambda_v"] = (_STEEPEST_SPEED - first.value("kappa"), bounds["lambda_v"][1])
        start[NAMES.index("lambda_v")] = bounds["lambda_v"][0]
    fit = fit_gmm(
        moments,
        start,
        names,
        method=method,
        lags=lags,
        fixed=held,
        bounds=bounds,
        mean=getattr(moments, "mean", None),
        derivative=getattr(moments, "derivative", None),
        quiet=True,
    )
    fit = with_slow_mean(fit, realized, lags) if factors == 2 else fit
    fit = replace(fit, params=fit.params * units, cov=fit.cov * np.outer(units, units))
    return replace(fit, tests=_tests(fit), troubles=(*fit.troubles, *_not_a_correlation(fit)))


def _tests(fit: GMMFit) -> dict[str, HypothesisTest]:
    nulls = {
        "zero premium": {"lambda_v": 0.0},
        "no feedback": {"lambda_s": 0.0},
        "no leverage": {"rho": 0.0},
    }
    free = {
        name: null for name, null in nulls.items() if null.keys() <= {*fit.names} - {*fit.fixed}
    }
    return dict(fit.tests) | {name: fit.wald(null) for name, null in free.items()}


def _not_a_correlation(fit: GMMFit) -> list[Trouble]:
    if "rho" not in fit.names or abs(rho := fit.value("rho")) < 1:
        return []
    message = (
        f"GMM puts rho at {rho:.3g}, which no correlation can be: returns move more closely with "
        "realized variance than the model allows, or the sample is too short to tell. Use the "
        "posterior, or fix rho."
    )
    return [Trouble(message, ModelWarning)]
