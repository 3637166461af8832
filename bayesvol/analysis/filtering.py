"""Data run through a fitted model, each date seeing only what came before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.analysis.basel import BASEL_DAYS, BASEL_LEVEL, zone
from bayesvol.analysis.calendars import SampleCalendar
from bayesvol.analysis.dates import known_on
from bayesvol.analysis.forecast import RISK_LEVELS, Forecast, make_forecast
from bayesvol.analysis.new_rows import by_name, first_difference, joined, remarks_on
from bayesvol.arrays import Array, Seed
from bayesvol.data.periods import is_dated
from bayesvol.errors import DataWarning, collecting_warnings, warn
from bayesvol.files import PathLike
from bayesvol.parameters import Values
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model

_TABLES = ("volatility", "predicted", "pits", "scores")
_SHORTEST_TAIL = 60
# Of a band's width, which is about four standard deviations.
_FORGOTTEN = 0.01


@dataclass(frozen=True)
class Filtering:
    """What a family's filter gives: arrays by date, averaged over draws with equal weights."""

    volatility: Array
    """Draws, a row each."""
    pit: Array
    log_scores: Array
    predicted: dict[str, Array]
    """One-step forecasts by name, such as the return's `mean` and `variance`."""
    end: Values
    """Parameter draws with each path's filtered `<path>_end`, to forecast from."""
    pits: dict[str, Array] = field(default_factory=dict)
    """By input. Without them, `pit` is that of the returns."""
    log_likelihood: Array | None = None
    """log p(all of a date's data | earlier data, the draw), a row a draw. Zero if none was seen."""
    paths: dict[str, Array] = field(default_factory=dict)
    """Draws of whatever else is known at each date, as `volatility` has them."""
    origins: dict[str, Array] = field(default_factory=dict)
    """Optional: each `<path>_end` as it stood before each date, which is a column. Each draw of the
    parameters has as many rows, in order. Without them a backtest filters anew for every date."""


@dataclass(frozen=True)
class HeldFit:
    """What a filter keeps of the fit that it runs under."""

    model: Model
    """On the fitted data, which give regressors and states their scale."""
    values: Values
    seed: int
    rows: int
    last_date: str | None
    caution: str | None = None
    doubts: tuple[str, ...] = ()
    lack_of_history: tuple[str, ...] = ()
    """A doubt that lapses as rows are added."""
    exchange: str | None = None


class Filtered(PrintsSummary):
    """The result of `Posterior.apply`, which `update` carries on.

    Attributes:
        volatility: `mean`, `lower` and `upper` (95%), given the data up to and including each date.
        predicted: each date's forecasts, made the period before.
        pit: the predictive probability of a value at most the observed one. Independent and
            uniform if the model is right.
        pits: the same with a column for each series, whatever the model. `pit` is one of them.
        paths: such tables of whatever else the model filters, by name. Each is an attribute too:
            a premium model has `premium`, `risk_aversion_index` and `variance_premium`.
        log_scores: the log predictive density of each observation, in the input's units.
        doubts: every reason not to rely on the fit, or on these data.
        caution: why forecasts of returns are not to be relied on, if the fit shows that.
        exchange: the one that `update` was last told to follow, if any.

    The draws have seen the fitted data, so only later dates are out of sample.
    """

    def __init__(
        self,
        model: Model,
        tables: dict[str, pd.DataFrame],
        end: Values,
        fit: HeldFit,
        origins: dict[str, Array] | None = None,
    ) -> None:
        self.model, self._tables, self._fit = model, tables, fit
        self._values, self._end, self._origins = fit.values, end, origins or {}
        short = fit.lack_of_history if len(model.data) < model.filter_memory else ()
        self.caution, self.exchange = fit.caution, fit.exchange
        self.doubts = tuple(dict.fromkeys([*short, *model.doubts, *fit.doubts]))
        self.volatility, self.predicted = tables["volatility"], tables["predicted"]
        self.pit, self.log_scores = tables["scores"]["pit"], tables["scores"]["log_score"]
        self.pits = tables["pits"]
        self.paths = {name: table for name, table in tables.items() if name not in _TABLES}
        vars(self).update(self.paths)

    @classmethod
    def of(cls, model: Model, fit: HeldFit) -> Self:
        """The filter over all of the model's data."""
        index = model.data.index
        found = model.filter(fit.values, np.random.default_rng(fit.seed))
        bands = {"volatility": found.volatility} | found.paths
        columns = {
            "predicted": found.predicted,
            "pits": found.pits or {"returns": found.pit},
            "scores": {"pit": found.pit, "log_score": found.log_scores},
        }
        tables = {name: band(draws, index) for name, draws in bands.items()}
        tables |= {name: pd.DataFrame(each, index.copy()) for name, each in columns.items()}
        return cls(model, tables, found.end, fit, found.origins)

    def forecast(
        self,
        horizon: int = 1,
        *,
        prob: float = 0.95,
        seed: Seed = 0,
        levels: float | Sequence[float] = RISK_LEVELS,
        exchange: str | None = None,
    ) -> Forecast:
        """As `Posterior.forecast`, from the end of these data."""
        options = horizon, prob, seed, self.caution, self.doubts, levels
        return make_forecast(self.model, self._end, *options, exchange or self.exchange)

    def update(
        self, *new_rows: Any, revise: bool = False, exchange: str | None = None, **named: Any
    ) -> Self:
        """A new result, with the filter carried on through these rows. This one stays as it is.

        Pass the series as to `apply`. Rows already seen may come again, and may fill its gaps. A
        value that has changed is refused, unless `revise`. Skipped days get a warning; `exchange`
        names their calendar, and is remembered.
        """
        old, fit = self.model.data, replace(self._fit, exchange=exchange or self.exchange)
        calendar = SampleCalendar(old.index, old.frequency, fit.exchange)
        inputs = joined(self.model, by_name(self.model, new_rows, named), revise)
        with collecting_warnings():
            model = self.model.with_data(**inputs)
        for remark in remarks_on(self.model, model, inputs, calendar):
            warn(remark, DataWarning)
        first = first_difference(old, model.data)
        if first == len(model.data):
            return type(self)(self.model, self._tables, self._end, fit)
        tail = self._refiltered(model, first)
        index, count = model.data.index, len(model.data) - first
        tables = {
            name: pd.concat([table.iloc[:first], tail._tables[name].iloc[-count:]]).set_axis(index)
            for name, table in self._tables.items()
        }
        return type(self)(model, tables, tail._end, fit)

    def _refiltered(self, model: Model, first: int) -> Self:
        """From far enough before this row for the filter to forget its start. That is checked."""
        history = max(model.filter_history // 2, _SHORTEST_TAIL)
        while start := model.data.with_every_series(first - history, first):
            with collecting_warnings():
                recent = model.with_data(**model.data.rows(slice(start, None)))
            tail = self.of(recent, self._fit)
            if self._agrees_with(tail, first, len(model.data) - len(recent.data)):
                return tail
            history *= 3
        return self.of(model, self._fit)

    def _agrees_with(self, tail: Filtered, first: int, start: int) -> bool:
        """Over the later half of what they share, where this one had the longer history."""
        for rows in np.array_split(np.arange((start + first) // 2, first), 2):
            for name in ("volatility", *self.paths):
                ours, theirs = self._tables[name].iloc[rows], tail._tables[name].iloc[rows - start]
                room = _FORGOTTEN * (ours["upper"] - ours["lower"]).mean() + 1e-9 * ours.abs().max()
                if ((ours.mean() - theirs.mean()).abs() > room).any():
                    return False
        return True

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `bayesvol.load` opens, ready for the next `update`."""
        from bayesvol.saving import save

        save(self, path)

    @property
    def rows_since_fit(self) -> int:
        """How many of the latest rows the parameters have not seen."""
        data, fit = self.model.data, self._fit
        if fit.last_date is None or not is_dated(data.index):
            return max(len(data) - fit.rows, 0)
        return int((known_on(data.index, data.frequency) > pd.Timestamp(fit.last_date)).sum())

    @property
    def breaches(self) -> pd.Series:
        """Whether each loss exceeded its 99% value at risk. Dates with no return are left out."""
        pit = self.predicted.get("return_pit", self.pits.get("returns", self.pit.iloc[:0]))
        return (pit.dropna() < 1 - BASEL_LEVEL).rename("breach")

    @property
    def refit_due(self) -> str | None:
        """Why it is time for a refit: a year of new rows, or breaches in Basel's red zone."""
        rows, period = self.rows_since_fit, self.model.data.frequency
        latest = self.model.data.index[len(self.model.data) - min(rows, BASEL_DAYS) :]
        recent = self.breaches[self.breaches.index.isin(latest)]
        if zone(int(recent.sum())) == "red":
            return (
                f"The 99% value at risk was breached {recent.sum()} times in the last "
                f"{len(recent)} {period.name}s, Basel's red zone. Refit, and check the model."
            )
        if rows >= (period.per_year or BASEL_DAYS):
            return f"The parameters have not seen the last {rows:,} {period.name}s. Refit them."
        return None

    @property
    def coverage(self) -> pd.DataFrame:
        """How often an observation fell in each tail of its one-step forecast."""
        pit = self.pit.dropna()
        rows = {f"lowest {p:.0%}": (p * len(pit), int((pit < p).sum())) for p in (0.01, 0.05)}
        rows |= {f"highest {p:.0%}": (p * len(pit), int((pit > 1 - p).sum())) for p in (0.05, 0.01)}
        table = pd.DataFrame.from_dict(rows, "index", columns=["expected", "observed"])
        return table.rename_axis("tail")

    def summary(self) -> Summary:
        facts = self.model.facts() | {"Mean log score": f"{self.log_scores.mean():.4f}"}
        tables = {"Latest volatility": self.volatility.tail(3), "Tail counts": self.coverage}
        if self.paths:
            latest = {name: table.iloc[-1] for name, table in self.paths.items()}
            tables["At the last date"] = pd.DataFrame(latest).T
        notes = dict.fromkeys(
            filter(None, [self.refit_due, self.caution, *self.doubts, *self.model.notes])
        )
        units = {
            "Latest volatility": f"{self.model.units.label} per {self.model.data.frequency.name}"
        }
        return Summary(f"{self.model.title}: filtered", facts, tables, tuple(notes), units)

    @marks_doubts
    def plot(self) -> Figure:
        from bayesvol.reporting.plots import plot_volatility

        return plot_volatility(self.model, self.volatility)
