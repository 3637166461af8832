"""The result of `real_time`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.data.periods import describe_dates, describe_span
from bayesvol.errors import DataError
from bayesvol.families.heston.filtering import READINGS
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.heston.model import VolatilityRiskPremium

VINTAGE = "The states are today's revised values, which were not all known at the time."


@dataclass(frozen=True, eq=False, repr=False)
class RealTime(PrintsSummary):
    """What was known at each date, from parameters that had not seen the future either.

    Attributes:
        table: the three tables below, side by side. A failed refit leaves its dates empty.
        refits: by the first date that each one reads: its last row, `status`, mixing and seed.
        publication_lags: by state, for those that are late.
        resumed: how many refits were read from the checkpoint.
    """

    model: VolatilityRiskPremium
    table: pd.DataFrame
    refits: pd.DataFrame
    publication_lags: dict[str, int]
    resumed: int = 0

    @property
    def premium(self) -> pd.DataFrame:
        """lambda by date: `mean`, `lower` and `upper` (95%)."""
        return self.table["premium"]

    @property
    def risk_aversion_index(self) -> pd.DataFrame:
        """The same for -lambda."""
        return self.table["risk_aversion_index"]

    @property
    def variance_premium(self) -> pd.DataFrame:
        """The same for implied less expected realized variance, in the input's units."""
        return self.table["variance_premium"]

    @property
    def status(self) -> pd.Series:
        """By date, that of the refit which read it: "converged", "unconverged" or "failed"."""
        return self.refits["status"].reindex(self.table.index, method="ffill")

    @property
    def problems(self) -> list[str]:
        """The refits that failed or did not converge, in words."""
        outcomes = {
            "failed": "failed, and their dates are empty",
            "unconverged": "did not converge, so do not rely on their readings",
        }
        return [
            f"{len(dates)} of {len(self.refits)} refits {outcome}: those that take over on "
            f"{describe_dates(dates)}."
            for status, outcome in outcomes.items()
            if len(dates := self.refits.index[self.refits["status"] == status])
        ]

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those problems, and any doubt about the data."""
        return (*self.problems, *self.model.doubts)

    def summary(self) -> Summary:
        lags = ", ".join(f"{name} {lag}" for name, lag in self.publication_lags.items())
        facts = self.model.facts() | {"Readings": describe_span(self.table.index)}
        facts |= {"Publication lags": lags or "none"} if self.model.drivers.names else {}
        tables = {
            "At the last date": pd.DataFrame({k: self.table[k].iloc[-1] for k in READINGS}).T,
            "Refits": self.refits.drop(columns=["seed", "message"]),
        }
        notes = [*self.doubts, *self.model.notes, *[VINTAGE] * bool(self.model.drivers.names)]
        return Summary(f"{self.model.title}: real time", facts, tables, tuple(dict.fromkeys(notes)))

    @marks_doubts
    def plot(self, posterior: PremiumPosterior | None = None) -> Figure:
        """The index and the variance premium, beside the smoothed ones of `posterior`."""
        from bayesvol.families.heston.plots import plot_real_time

        if not isinstance(posterior, PremiumPosterior | None):
            raise DataError("plot takes the result of this model's sample(), or nothing.")
        doubtful = self.table.index[self.status == "unconverged"]
        return plot_real_time(self.table, posterior, self.model, doubtful)
