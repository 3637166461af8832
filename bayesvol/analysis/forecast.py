"""Forecasts, by simulating futures under the posterior's draws."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.arrays import Array, Seed
from bayesvol.data.periods import describe_date
from bayesvol.errors import DataError, require_count, require_probability
from bayesvol.parameters import Values
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model

QUANTILES = (0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99)
RISK_LEVELS = (0.95, 0.975, 0.99)
LONGEST_HORIZON = 2520
_FUTURES, _MOST_VALUES = 100_000, 10_000_000


@dataclass(frozen=True)
class Future:
    """Simulations with a row for each future and a column for each step ahead."""

    volatility: Array
    returns: Array | None
    others: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(PrintsSummary):
    """Tables with a row for each step ahead, from 1, in the input's units.

    The tables of returns have no columns if the model has no returns.
    """

    model: Model
    prob: float
    volatility: pd.DataFrame
    """`mean`, `lower` and `upper` of the standard deviation per period."""
    returns: pd.DataFrame
    """Quantiles of that period's return, a column for each probability."""
    cumulative_returns: pd.DataFrame
    """Quantiles of the sum of returns from step 1 to that step."""
    value_at_risk: pd.DataFrame
    """The loss on that sum, as a positive number, that is not exceeded with each probability."""
    expected_shortfall: pd.DataFrame
    """The mean loss beyond the value at risk."""
    others: dict[str, pd.DataFrame]
    """Bands of whatever else the model forecasts, by name."""
    caution: str | None = None
    """Why the forecasts of returns are not to be relied on, if the fit shows that."""
    doubts: tuple[str, ...] = ()
    """The other reasons not to rely on the fit, or on the data that it starts from."""

    @property
    def table(self) -> pd.DataFrame:
        """Volatility and the risk measures, side by side."""
        risk = {"VaR": self.value_at_risk, "ES": self.expected_shortfall}
        named = {
            f"{name} {100 * p:g}%": table[p]
            for p in self.value_at_risk
            for name, table in risk.items()
        }
        return self.volatility.rename(columns={"mean": "volatility"}).assign(**named)

    def summary(self) -> Summary:
        model, table = self.model, self.table
        facts = {"From": describe_date(model.data.index[-1]), "Units": str(model.units)}
        steps = table.index if len(table) <= 12 else [1, 2, 3, 5, 10, 21, 63, 126, 252, len(table)]
        shown = table[table.index.isin(steps)].drop(
            columns=["VaR 97.5%", "ES 97.5%"], errors="ignore"
        )
        unit, period = model.units.label, model.data.frequency.name
        lead = f"Volatility is in {unit} per {period}, with a {100 * self.prob:g}% band."
        notes = [" ".join(filter(None, [lead, model.volatility_scale]))]
        if not self.value_at_risk.empty:
            notes.append(f"VaR and ES are losses, in {unit}, on the sum of log returns up to then.")
        notes += filter(None, [self.caution, *self.doubts])
        tables = {f"By {period}s ahead": shown}
        return Summary(
            f"{model.title}: forecast", facts, tables, tuple(notes), dict.fromkeys(tables, unit)
        )

    @marks_doubts
    def plot(self) -> Figure:
        from bayesvol.reporting.plots import plot_forecast

        return plot_forecast(self)


def require_horizon(horizon: int) -> None:
    require_count("horizon", horizon)
    if horizon > LONGEST_HORIZON:
        raise DataError(f"horizon is {horizon:,} periods, and the limit is {LONGEST_HORIZON:,}.")


def spread_over(values: Values, count: int) -> dict[str, Array]:
    """`count` evenly spaced draws, in order, each repeated if there are too few."""
    rows = np.arange(count) * len(next(iter(values.values()))) // count
    return {name: draws[rows] for name, draws in values.items()}


def make_forecast(
    model: Model,
    values: Values,
    horizon: int,
    prob: float,
    seed: Seed,
    caution: str | None = None,
    doubts: tuple[str, ...] = (),
) -> Forecast:
    require_horizon(horizon)
    require_probability("prob", prob)
    repeated = spread_over(values, min(_FUTURES, _MOST_VALUES // horizon))
    future = model.simulate_ahead(repeated, horizon, np.random.default_rng(seed))

    steps = pd.RangeIndex(1, horizon + 1, name="step")
    single = summed = at_risk = shortfall = pd.DataFrame(index=steps)
    if future.returns is not None:
        sums = future.returns.cumsum(axis=1)
        single, summed = (_quantiles(v, QUANTILES, steps) for v in (future.returns, sums))
        at_risk = _quantiles(-sums, RISK_LEVELS, steps)
        beyond = {p: -sums.mean(axis=0, where=-sums >= at_risk[p].to_numpy()) for p in RISK_LEVELS}
        shortfall = pd.DataFrame(beyond, steps)
    volatility = band(future.volatility, steps, prob)
    others = {name: band(draws, steps, prob) for name, draws in future.others.items()}
    return Forecast(
        model, prob, volatility, single, summed, at_risk, shortfall, others, caution, doubts
    )


def _quantiles(draws: Array, levels: tuple[float, ...], steps: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(np.quantile(draws, levels, axis=0).T, steps, list(levels))
