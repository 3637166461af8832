"""A placebo test of the price of risk: the same fit, on returns that are known to have none.

A placebo is drawn from GJR-GARCH with skewed t shocks and a constant mean, fitted to the real
returns. It has their clustering, leverage, skew and tails, and shares no code with our models.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from bayesvol.analysis.backtest.refits import arguments_of, cores_of_a_refit
from bayesvol.analysis.backtest.shocks import fit_by_arch
from bayesvol.analysis.many import run_many
from bayesvol.arrays import Array
from bayesvol.errors import DataError, Message, SamplingError, require_count
from bayesvol.families.shocks import TRY_SKEW
from bayesvol.reporting.labels import glossary
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.families.base import Model
    from bayesvol.families.grid_model import GridModel

_FEWEST, _BURN_IN, _MOST_PERSISTENCE = 5, 500, 0.995


@dataclass(frozen=True, repr=False, eq=False)
class Placebo(PrintsSummary):
    """`table` has a row for each placebo: the price's posterior `mean`, its 95% interval's `lower`
    and `upper`, and whether the fit `converged`. `observed` is the posterior mean on the real data.
    """

    parameter: str
    observed: float
    table: pd.DataFrame
    failures: int
    unit: str = ""
    remedy: str = ""
    doubts: tuple[str, ...] = ()

    @property
    def bias(self) -> float:
        """The mean price found where the true one is zero."""
        return float(self.table["mean"].mean())

    @property
    def std_error(self) -> float:
        """Of `bias`."""
        return float(self.table["mean"].sem())

    @property
    def covered(self) -> int:
        """How many of the intervals hold zero."""
        return int(((self.table["lower"] <= 0) & (self.table["upper"] >= 0)).sum())

    @property
    def p_value(self) -> float:
        """Two-sided: that one more placebo would lie as far from the others as `observed` does."""
        count = len(self.table)
        size = abs(self.observed - self.bias) / (self.std_error * np.sqrt(count + 1))
        return float(2 * stats.t.sf(size, count - 1))

    @property
    def is_biased(self) -> bool:
        return bool(abs(self.bias) > stats.t.ppf(0.975, len(self.table) - 1) * self.std_error)

    @property
    def verdict(self) -> str:
        found = f"{self.bias:+.3g} on average (standard error {self.std_error:.2g})"
        bias = (
            f"The model finds a price where there is none: {self.parameter} is {found}."
            if self.is_biased
            else f"These placebos show no bias: {self.parameter} is {found}."
        )
        stands = "stands out from them" if self.p_value < 0.05 else "does not stand out from them"
        real = f"The real data's {self.observed:+.3g} {stands} (p = {self.p_value:.2g})."
        return " ".join(filter(None, [bias, real, self.remedy * self.is_biased]))

    def summary(self) -> Summary:
        count, unconverged = len(self.table), int((~self.table["converged"]).sum())
        facts = {
            "Placebos": f"{count}, from GJR-GARCH with skewed t shocks and a constant mean",
            "Intervals that hold zero": f"{self.covered} of {count}, at 95%",
        }
        notes = [self.verdict, *self.doubts]
        if unconverged or self.failures:
            notes.append(
                f"{unconverged} of these fits had not converged, and {self.failures} more failed. "
                "Pass more draws."
            )
        heading = f"{self.parameter} on each placebo"
        tables = {heading: self.table[["mean", "lower", "upper"]]}
        return Summary("Placebo test", facts, tables, tuple(notes), {heading: self.unit})


def require_testable(model: Model, count: int) -> None:
    if not (name := getattr(model, "price_name", None)):
        raise DataError("Only StochasticVolatility and SquareRootSV have a placebo test.")
    require_count("count", count, _FEWEST)
    if name not in model.priors or name in model.priors.fixed:
        remedy = Message("Pass in_mean=True.", "Pass --in-mean.")
        raise DataError(
            f"A placebo tests {name}, which this model does not estimate. "
            + ("Do not fix it." if name in model.priors else remedy)
        )
    for other in (other for other in model.data.inputs if other != "returns"):
        raise DataError(f"A placebo has returns alone. Test the model without {other}.")


def placebo_test(
    posterior: Posterior,
    count: int,
    sampling: Mapping[str, Any],
    cores: int | None,
    **running: Any,
) -> Placebo:
    """`running` has the options of `run_many`."""
    require_testable(posterior.model, count)
    model = cast("GridModel", posterior.model)
    name = model.price_name
    for option, count_given in sampling.items():
        require_count(option, 1 if count_given is None else count_given)
    require_count("seed", running["seed"], 0)
    returns = model.data.values("returns")
    cores = cores_of_a_refit(cores, running["workers"], running["client"])
    fits = run_many(
        _Refit(type(model), arguments_of(model), model.data.index, sampling, name, cores),
        placebo_returns(returns, count, running["seed"], lambda v: -model.convexity * v),
        **running,
        quiet=True,
    )
    rows = [row for row in fits.values if row is not None]
    if len(rows) < _FEWEST:
        raise SamplingError(f"Too many refits failed. One raised {max(fits.failures.values())}")
    return Placebo(
        name,
        float(posterior.params[name]),
        pd.DataFrame(rows).rename_axis("placebo"),
        len(fits.failures),
        glossary(model)["unit"][name],
        "" if "skew" in model.parameters else f"Skew is the usual cause: {TRY_SKEW}",
        posterior.doubts,
    )


@dataclass
class _Refit:
    kind: Callable[..., GridModel]
    arguments: Mapping[str, Any]
    dates: pd.Index
    sampling: Mapping[str, Any]
    name: str
    cores: InitVar[int | None]

    def __post_init__(self, cores: int | None) -> None:
        # Not a field: it changes no draw, so a checkpoint must not depend on it.
        self._cores = cores

    def __call__(self, returns: Array, seed: int) -> dict[str, Any]:
        model = self.kind(returns=pd.Series(returns, self.dates), **self.arguments)
        posterior = model.sample(**self.sampling, cores=self._cores, seed=seed, progress=False)
        lower, upper = posterior.interval().loc[self.name]
        found = {"mean": float(posterior.params[self.name]), "lower": lower, "upper": upper}
        return found | {"converged": bool(posterior.converged)}


def placebo_returns(
    returns: Array, count: int, seed: int, premium: Callable[[Array], Array] = np.zeros_like
) -> list[Array]:
    """Series like `returns`, gaps included. Their mean moves by `premium` of their variance."""
    seen = returns[~np.isnan(returns)]
    scale, series = seen.std(), []
    fit = fit_by_arch(seen / scale, o=1, dist="skewt")
    model, params = fit.model, fit.params.copy()
    # At a persistence of 1 the variance has no level, and a placebo would wander off.
    moving = ["alpha[1]", "gamma[1]", "beta[1]"]
    params[moving] *= min(1, _MOST_PERSISTENCE / (params[moving] @ [1, 0.5, 1]))
    for stream in np.random.default_rng(seed).spawn(count):
        model.distribution = type(model.distribution)(seed=stream)
        drawn = model.simulate(params, returns.size, burn=_BURN_IN)
        added = premium((scale * drawn["volatility"].to_numpy()) ** 2)
        placebo = scale * drawn["data"].to_numpy() + added - added.mean()
        series.append(np.where(np.isnan(returns), np.nan, placebo))
    return series
