"""Data run through a fitted model, each date seeing only what came before it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.analysis.forecast import Forecast, make_forecast
from bayesvol.arrays import Array, Seed
from bayesvol.parameters import Values
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model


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


class Filtered(PrintsSummary):
    """The result of `Posterior.apply`.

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

    The draws have seen the fitted data, so only later dates are out of sample.
    """

    def __init__(
        self,
        model: Model,
        filtering: Filtering,
        values: Values,
        caution: str | None = None,
        doubts: tuple[str, ...] = (),
    ) -> None:
        self.caution, self.doubts = caution, doubts
        index = model.data.index
        self.model, self._end = model, filtering.end
        self._values, self._origins = values, filtering.origins
        self.volatility = band(filtering.volatility, index)
        self.paths = {name: band(draws, index) for name, draws in filtering.paths.items()}
        vars(self).update(self.paths)
        self.predicted = pd.DataFrame(filtering.predicted, index.copy())
        self.pit = pd.Series(filtering.pit, index.copy(), name="pit")
        self.pits = pd.DataFrame(filtering.pits or {"returns": filtering.pit}, index.copy())
        self.log_scores = pd.Series(filtering.log_scores, index.copy(), name="log_score")

    def forecast(self, horizon: int = 1, *, prob: float = 0.95, seed: Seed = 0) -> Forecast:
        """As `Posterior.forecast`, from the end of these data."""
        return make_forecast(self.model, self._end, horizon, prob, seed, self.caution, self.doubts)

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
        notes = dict.fromkeys(filter(None, [self.caution, *self.doubts, *self.model.notes]))
        units = {
            "Latest volatility": f"{self.model.units.label} per {self.model.data.frequency.name}"
        }
        return Summary(f"{self.model.title}: filtered", facts, tables, tuple(notes), units)

    @marks_doubts
    def plot(self) -> Figure:
        from bayesvol.reporting.plots import plot_volatility

        return plot_volatility(self.model, self.volatility)
