"""The system GMM that Bollerslev and Zhou (2003) propose and leave for later.

The moments of the five regressions are linearly dependent, so a set of full rank stands in:

    the four of the constant premium       kappa, theta, lambda_v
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
from bayesvol.families.heston.moments import PremiumMoments

type SecondMoment = Literal["autocovariance", "variance"]

NAMES = ("mu", "kappa", "theta", "sigma", "rho", "lambda_s", "lambda_v", "return_scale")
PREMIUM_NAMES = ("kappa", "theta", "lambda_v")

# Each parameter's unit, as a power of the returns' unit.
_POWERS = np.array([1, 0, 2, 1, 0, -1, 0, 0])
_BOUNDS = {name: BOUNDS[name] for name in PREMIUM_NAMES} | {
    "sigma": (1e-4, 1e3),
    "return_scale": (1e-4, 1e4),
}


@dataclass(frozen=True, eq=False)
class SystemMoments:
    """A row for each period but the first and the last, as for the constant premium."""

    returns: Array
    premium: PremiumMoments
    second_moment: SecondMoment

    def __call__(self, point: Array) -> Array:
        params = dict(zip(NAMES, point.tolist(), strict=True))
        model = Population.of(params)
        returns = self.returns[1:-1] - model.mean_return
        realized = self.premium.realized[:-1] - model.mean_realized
        implied = self.premium.implied[:-2] - model.mean_implied
        now = realized[1:]
        columns = [
            self.premium(np.array([params[name] for name in PREMIUM_NAMES])),
            now * now - model.var_realized
            if self.second_moment == "variance"
            else now * realized[:-1] - model.realized_with_last_realized,
            returns,
            returns * returns - model.var_return,
            returns * implied - model.return_with_implied,
            returns * now - model.return_with_realized,
        ]
        return np.column_stack(columns)

    def start(self, known: Mapping[str, float]) -> list[float]:
        """Near the root of the last five moments, given kappa, theta and lambda_v."""
        unit = Population.of(dict(known) | {"mu": 0, "sigma": 1, "rho": 0, "lambda_s": 1})
        cov = np.cov([self.returns[1:], self.premium.realized[1:], self.premium.implied[:-1]])
        sigma = sqrt(cov[1, 1] / unit.var_realized)
        lambda_s = cov[0, 2] / (sigma**2 * unit.return_with_implied)
        rho = (cov[0, 1] / cov[1, 1] - lambda_s) * sigma / known["kappa"]
        guess = {
            "mu": self.returns.mean() - lambda_s * known["theta"],
            "sigma": sigma,
            "rho": np.clip(rho, -0.9, 0.9),
            "lambda_s": lambda_s,
            "return_scale": cov[0, 0] / known["theta"],
        }
        return [float((guess | dict(known))[name]) for name in NAMES]


def estimate_system(
    returns: Array,
    realized: Array,
    implied: Array,
    *,
    method: Method = "iterated",
    lags: int = 5,
    second_moment: SecondMoment = "autocovariance",
    fixed: Mapping[str, float] | None = None,
) -> GMMFit:
    """Fit complete series of one length, in the input's units. The fit's `warn` shows its troubles.

    rho is left free to pass -1 or 1, so that its standard error holds. That is reported.
    """
    require_choice("second_moment", second_moment, ("autocovariance", "variance"))
    size = sqrt(realized.mean())
    units = size**_POWERS
    unit_of = dict(zip(NAMES, units, strict=True))
    held = {name: value / unit_of[name] for name, value in (fixed or {}).items()}
    returns, realized, implied = returns / size, realized / size**2, implied / size**2

    held_first = {name: held[name] for name in PREMIUM_NAMES if name in held}
    first = estimate_premium(
        realized, implied, method=method, lags=lags, fixed=held_first, quiet=True
    )
    premium = PremiumMoments.of("constant", realized, implied, np.empty((returns.size, 0)))
    moments = SystemMoments(returns, premium, second_moment)
    start = moments.start(dict(zip(first.names, first.params, strict=True)))
    fit = fit_gmm(
        moments, start, NAMES, method=method, lags=lags, fixed=held, bounds=_BOUNDS, quiet=True
    )
    fit = replace(fit, params=fit.params * units, cov=fit.cov * np.outer(units, units))
    return replace(fit, tests=_tests(fit), troubles=(*fit.troubles, *_not_a_correlation(fit)))


def _tests(fit: GMMFit) -> dict[str, HypothesisTest]:
    nulls = {
        "zero premium": {"lambda_v": 0.0},
        "no feedback": {"lambda_s": 0.0},
        "no leverage": {"rho": 0.0},
    }
    free = {name: null for name, null in nulls.items() if null.keys().isdisjoint(fit.fixed)}
    return dict(fit.tests) | {name: fit.wald(null) for name, null in free.items()}


def _not_a_correlation(fit: GMMFit) -> list[Trouble]:
    if abs(rho := fit.value("rho")) < 1:
        return []
    message = (
        f"GMM puts rho at {rho:.3g}, which no correlation can be: returns move more closely with "
        "realized variance than the model allows, or the sample is too short to tell. Use the "
        "posterior, or fix rho."
    )
    return [Trouble(message, ModelWarning)]
