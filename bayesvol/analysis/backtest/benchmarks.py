"""The rivals that need only returns. All but historical simulation are cases of

    r[t] = mu + e[t],      v[t+1] = omega + (alpha + gamma [e[t] < 0]) e[t]^2 + beta v[t]

`arch` finds the maximum likelihood estimates, and is shown the fitted rows alone: it takes its
starting variance and its bounds on the variance from all the data that it holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesvol.analysis.backtest.shocks import Law, Residuals, fit_by_arch, scaled, shape_of
from bayesvol.analysis.backtest.tails import FUTURES, read_samples, sums_from
from bayesvol.arrays import Array
from bayesvol.errors import DataError

BENCHMARKS = {"constant": "constant", "garch": "GARCH-t", "gjr": "GJR-GARCH-t"}
"""The default ones, and their names in the tables."""
RIVALS = BENCHMARKS | {
    "gjr_skew_t": "GJR-GARCH-skew-t",
    "ewma": "EWMA",
    "historical": "historical simulation",
    "filtered_historical": "filtered historical simulation",
    "har": "HAR",
}
_DECAY, _HISTORY = 0.94, 250  # RiskMetrics' decay, and the year that Basel asks for


@dataclass(frozen=True)
class _Recursion:
    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    last: float
    """The variance of the last return that was fitted."""
    law: Law | Residuals
    converged: bool = True

    def following(self, variance: Any, shock: Any) -> Any:
        news = (self.alpha + self.gamma * (shock < 0)) * shock**2
        return self.omega + news + self.beta * variance

    def variances(self, returns: Array) -> Array:
        """Of the return after each of these, the first of which is the last that was fitted."""
        variance, found = self.last, []
        for shock in returns - self.mu:
            expected = self.omega + (self.alpha + self.gamma / 2 + self.beta) * variance
            variance = expected if math.isnan(shock) else self.following(variance, shock)
            found.append(variance)
        return np.array(found)

    def sums(self, variance: Any, picks: tuple[int, int], rng: np.random.Generator) -> Array:
        """`picks` is the number of steps, and of futures."""
        total, pool = np.full(picks[1], picks[0] * self.mu), self.law.pool
        for shocks in pool[rng.integers(pool.size, size=picks)]:
            shocks *= np.sqrt(variance)
            total, variance = total + shocks, self.following(variance, shocks)
        return total


def forecast_benchmark(
    kind: str, task: tuple[Array, Array], seed: int, horizon: int = 1, futures: int = FUTURES
) -> dict[str, Any]:
    """Fit to the task's first returns, and forecast each of the later ones from those before it.

    The fit closes up any gaps. Later, a missing return leaves the variance at its expected value.
    `ahead` and `tails` are of the sum of `horizon` returns, in the row of the first.
    """
    fitted, later = task
    fitted = fitted[~np.isnan(fitted)]
    if fitted.size < 2 or not np.ptp(fitted):
        raise DataError("The returns of this window do not vary. Use a longer window.")
    rng, picks, converged = np.random.default_rng(seed), (horizon, futures), True
    if kind == "historical":
        forecasts, risks = read_samples(_histories(fitted, later), later)
        sums = (rng.choice(past, picks).sum(axis=0) for past in _histories(fitted, later))
    else:
        model = _fit(kind, fitted)
        variances, converged = model.variances(np.append(fitted[-1], later[:-1])), model.converged
        forecasts, risks = scaled(model.law, model.mu, variances, later)
        sums = (model.sums(variance, picks, rng) for variance in variances)
    found: dict[str, Any] = {"forecasts": forecasts, "tails": risks, "converged": converged}
    if horizon > 1:
        found["ahead"], found["tails"] = read_samples(sums, sums_from(later, horizon))
        found["ahead"][:, 0] = horizon * forecasts[:, 0]
    return found


def _histories(fitted: Array, later: Array) -> Iterator[Array]:
    past = fitted[-_HISTORY:]
    for outcome in later:
        yield past
        past = past if math.isnan(outcome) else np.append(past, outcome)[-_HISTORY:]


def _fit(kind: str, fitted: Array) -> _Recursion:
    if kind == "constant":
        variance = fitted.var(ddof=1)
        return _Recursion(fitted.mean(), variance, 0, 0, 0, variance, Law("normal"))
    if kind == "ewma":
        model = _Recursion(0, 0, 1 - _DECAY, 0, _DECAY, np.mean(fitted**2), Law("normal"))
        return replace(model, last=model.variances(fitted[:-1])[-1])
    scale, errors = fitted.std(), "skewt" if kind == "gjr_skew_t" else "t"
    fit = fit_by_arch(fitted / scale, o=int(kind != "garch"), dist=errors)
    mu, omega, alpha, beta = fit.params[["mu", "omega", "alpha[1]", "beta[1]"]]
    gamma = fit.params.get("gamma[1]", 0.0)
    last = (scale * np.asarray(fit.conditional_volatility)[-1]) ** 2
    law = Residuals(fit.std_resid) if kind == "filtered_historical" else Law(errors, shape_of(fit))
    converged = not fit.convergence_flag
    return _Recursion(scale * mu, scale**2 * omega, alpha, gamma, beta, last, law, converged)
