"""Forecasts, by simulating futures under the posterior's draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.analysis.calendars import SampleCalendar
from bayesvol.arrays import Array, Seed
from bayesvol.data.periods import describe_date, is_dated
from bayesvol.errors import DataError, require_count, require_probability
from bayesvol.parameters import Values
from bayesvol.reporting.digits import significant
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model

QUANTILES = (0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99)
RISK_LEVELS = (0.95, 0.975, 0.99)
LONGEST_HORIZON = 2520
_FUTURES, _MOST_VALUES = 100_000, 10_000_000
_BATCHES, _FEWEST_BEYOND = 50, 5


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
    value_at_risk_error: pd.DataFrame
    """The Monte Carlo standard error of `value_at_risk`."""
    expected_shortfall_error: pd.DataFrame
    """The same for `expected_shortfall`."""
    paths: Array | None
    """The simulated returns: a row for each future, and a column for each step."""
    calendar: SampleCalendar
    caution: str | None = None
    """Why the forecasts of returns are not to be relied on, if the fit shows that."""
    doubts: tuple[str, ...] = ()
    """The other reasons not to rely on the fit, or on the data that it starts from."""

    @property
    def table(self) -> pd.DataFrame:
        """Volatility and the risk measures, side by side."""
        risk = _side_by_side(self.value_at_risk, self.expected_shortfall)
        return self.volatility.rename(columns={"mean": "volatility"}).join(risk)

    @property
    def errors(self) -> pd.DataFrame:
        """The Monte Carlo errors of the risk measures in `table`."""
        return _side_by_side(self.value_at_risk_error, self.expected_shortfall_error)

    @cached_property
    def dates(self) -> pd.Index:
        """Of each step, on the calendar that the data follow."""
        return self.calendar.following(len(self.volatility))

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by step, with each one's date as text if there is one."""
        if not is_dated(self.dates) or self.dates.hasnans:
            return table
        dates = (
            self.dates.strftime("%Y-%m-%d")
            if isinstance(self.dates, pd.DatetimeIndex)
            else self.dates.astype(str)
        )
        return pd.DataFrame({"date": dates}, table.index).join(table)

    def summary(self) -> Summary:
        model, table = self.model, self.dated(self.table)
        facts = {"From": describe_date(model.data.index[-1]), "Units": str(model.units)}
        steps = table.index if len(table) <= 12 else [1, 2, 3, 5, 10, 21, 63, 126, 252, len(table)]
        shown = table.index.isin(steps)
        unit, period = model.units.label, model.data.frequency.name
        lead = f"Volatility is in {unit} per {period}, with a {100 * self.prob:g}% band."
        notes = [" ".join(filter(None, [lead, model.volatility_scale]))]
        tables = {f"By {period}s ahead": table[shown]}
        if not self.value_at_risk.empty:
            notes.append(f"VaR and ES are losses, in {unit}, on the sum of log returns up to then.")
            ends = self.errors.iloc[sorted({0, len(table) - 1})]
            tables["Monte Carlo errors"] = ends.map(partial(significant, digits=2))
        notes += filter(None, [self.calendar.note, self.caution, *self.doubts])
        return Summary(
            f"{model.title}: forecast", facts, tables, tuple(notes), dict.fromkeys(tables, unit)
        )

    @marks_doubts
    def plot(self) -> Figure:
        from bayesvol.reporting.plots import plot_forecast

        return plot_forecast(self)


def _side_by_side(at_risk: pd.DataFrame, shortfall: pd.DataFrame) -> pd.DataFrame:
    risk = {"VaR": at_risk, "ES": shortfall}
    named = {f"{name} {100 * p:g}%": table[p] for p in at_risk for name, table in risk.items()}
    return pd.DataFrame(named, at_risk.index)


def require_horizon(horizon: int) -> None:
    require_count("horizon", horizon)
    if horizon > LONGEST_HORIZON:
        raise DataError(f"horizon is {horizon:,} periods, and the limit is {LONGEST_HORIZON:,}.")


def spread_over(values: Values, count: int) -> dict[str, Array]:
    """`count` evenly spaced draws, in order, each repeated if there are too few."""
    rows = np.arange(count) * len(next(iter(values.values()))) // count
    return {name: draws[rows] for name, draws in values.items()}


def checked_levels(levels: Any, horizon: int) -> tuple[float, ...]:
    given = list(levels) if pd.api.types.is_list_like(levels) else [levels]
    highest = 1 - _FEWEST_BEYOND / _futures(horizon)
    for level in given or [None]:
        if not (isinstance(level, Real) and 0.5 <= float(level) <= highest):
            raise DataError(
                f"levels must lie between 0.5 and {highest:.5g} at this horizon, not {level!r}. "
                "For the loss that is exceeded one time in a hundred, pass 0.99."
            )
    return tuple(dict.fromkeys(map(float, given)))


def make_forecast(
    model: Model,
    values: Values,
    horizon: int,
    prob: float,
    seed: Seed,
    caution: str | None = None,
    doubts: tuple[str, ...] = (),
    levels: float | Sequence[float] = RISK_LEVELS,
    exchange: str | None = None,
) -> Forecast:
    require_horizon(horizon)
    require_probability("prob", prob)
    levels = checked_levels(levels, horizon)
    calendar = SampleCalendar(model.data.index, model.data.frequency, exchange)
    repeated = spread_over(values, _futures(horizon))
    future = model.simulate_ahead(repeated, horizon, np.random.default_rng(seed))

    steps = pd.RangeIndex(1, horizon + 1, name="step")
    tables = [pd.DataFrame(index=steps)] * 6
    if future.returns is not None:
        sums = future.returns.cumsum(axis=1)
        shares = sorted({*QUANTILES, *levels, *(round(1 - level, 12) for level in levels)})
        tables = [
            pd.DataFrame(np.quantile(draws, shares, axis=0).T, steps, shares)
            for draws in (future.returns, sums)
        ]
        risks = np.array([_risk(-sums, level) for level in levels])
        tables += [pd.DataFrame(each, steps, list(levels)) for each in risks.transpose(1, 2, 0)]
    single, summed, at_risk, shortfall, at_risk_error, shortfall_error = tables
    return Forecast(
        model,
        prob,
        band(future.volatility, steps, prob),
        single,
        summed,
        at_risk,
        shortfall,
        {name: band(draws, steps, prob) for name, draws in future.others.items()},
        at_risk_error,
        shortfall_error,
        future.returns,
        calendar,
        caution,
        doubts,
    )


def _futures(horizon: int) -> int:
    return min(_FUTURES, _MOST_VALUES // horizon)


def _risk(losses: Array, level: float) -> list[Array]:
    """By step: the value at risk, the shortfall, and the Monte Carlo error of each.

    Neighbouring futures share their draws, so the means of batches carry the draws' error too.
    """
    tail = 1 - level
    nearer, at_risk, further = np.quantile(losses, [level - tail / 4, level, level + tail / 4], 0)
    beyond = losses >= at_risk

    def error(terms: Array) -> Array:
        means = [batch.mean(axis=0) for batch in np.array_split(terms, _BATCHES)]
        return np.asarray(np.std(means, axis=0, ddof=1) / np.sqrt(_BATCHES))

    slope = (further - nearer) / (tail / 2)
    errors = slope * error(beyond), error(np.maximum(losses - at_risk, 0)) / tail
    return [at_risk, losses.mean(axis=0, where=beyond), *errors]
