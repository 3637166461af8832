"""Posterior predictive checks: could the fitted model have produced these data?"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import tails
from bayesvol.arrays import Array, Seed
from bayesvol.errors import require_probability
from bayesvol.parameters import Values
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.labels import statistic_units
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model

_MOST_PANELS = 24


@dataclass(frozen=True, repr=False, eq=False)
class Check(PrintsSummary):
    """`table` has each statistic `observed`, the replicates' range, and a two-sided p-value."""

    table: pd.DataFrame
    replicates: pd.DataFrame
    """A row for each simulated data set."""
    prob: float
    units: Mapping[str, str] = field(default_factory=dict)
    """Of each statistic, in words."""
    doubts: tuple[str, ...] = ()
    """Those of the fit."""
    remedies: tuple[str, ...] = ()
    """The model's options that may help with what it misses."""

    @property
    def failed(self) -> list[str]:
        """The statistics that lie outside their interval."""
        table = self.table
        outside = (table["observed"] < table["lower"]) | (table["observed"] > table["upper"])
        return list(table.index[outside])

    @property
    def verdict(self) -> str:
        share, count = f"{100 * self.prob:g}%", len(self.table)
        if not self.failed:
            return f"The model reproduces all {count} checked features of the data."
        verdict = (
            f"The model misses {len(self.failed)} of {count} checked features of the data, which "
            f"lie outside the middle {share} of its simulations: {'; '.join(self.failed)}."
        )
        return " ".join([verdict, *self.remedies])

    def summary(self) -> Summary:
        facts = {"Replicates": f"{len(self.replicates):,}, each simulated afresh"}
        heading = f"Statistics, with the replicates' {100 * self.prob:g}% range"
        notes = (self.verdict, *self.doubts)
        tables, units = {heading: self.table}, {heading: self.units}
        return Summary("Posterior predictive check", facts, tables, notes, units)

    @marks_doubts
    def plot(self) -> Figure:
        """A panel for each statistic; or a row for each, if they are many."""
        from bayesvol.reporting.plots import plot_check
        from bayesvol.reporting.positions import plot_positions

        return (plot_check if len(self.table) <= _MOST_PANELS else plot_positions)(self)


def check_model(
    model: Model,
    values: Values,
    prob: float,
    seed: Seed,
    statistics: Callable[[Mapping[str, Array]], Mapping[str, float]] | None = None,
) -> Check:
    """One replicate for each draw. The statistics are the model's own unless others are given."""
    measure = statistics or model.statistics
    require_probability("prob", prob)
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        observed = pd.Series(measure({n: model.data.values(n) for n in model.data.inputs}))
        replicates = pd.DataFrame([measure(data) for data in model.replicates(values, rng)])
    table = place_among(observed, replicates, prob).rename_axis("statistic")
    check = Check(table, replicates, prob, statistic_units(model, measure))
    return replace(check, remedies=tuple(model.remedies(check.failed)))


def place_among(observed: pd.Series, replicates: pd.DataFrame, prob: float) -> pd.DataFrame:
    """For each column: `observed`, the replicates' `lower` and `upper`, and a two-sided p-value."""
    lower, upper = replicates.quantile(tails(prob)).to_numpy()
    # Counting the data among the replicates keeps a p-value from being exactly zero.
    beyond = np.minimum((replicates >= observed).sum(), (replicates <= observed).sum())
    p_value = (2 * (beyond + 1) / (replicates.count() + 1)).clip(upper=1).where(observed.notna())
    return pd.DataFrame({"observed": observed, "lower": lower, "upper": upper, "p_value": p_value})
