"""What a calibration found."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import pandas as pd

from bayesvol.analysis.calibration.fits import (
    CLASSICAL,
    CONVERGED,
    FAILED,
    LARGEST_R_HAT,
    POSTERIOR,
    REFUSED,
    SMALLEST_ESS,
    STATUSES,
    UNCONVERGED,
)
from bayesvol.analysis.calibration.uniformity import p_value
from bayesvol.data.series import Input
from bayesvol.errors import DataError, require_choice
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import PrintsSummary, Summary
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.base import Model


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(PrintsSummary):
    """`table` has each estimator's accuracy, and `uniformity` the test of the posterior's ranks."""

    model: Model
    truths: pd.DataFrame
    """What each data set was drawn under: all that is not fixed."""
    fits: pd.DataFrame
    """By data set and estimator: its `status`, NUTS's diagnostics, and any `message`."""
    estimates: pd.DataFrame
    """A row for each data set, estimator and parameter: `truth`, `value`, `lower`, `upper`."""
    ranks: pd.DataFrame
    """The truth's place among the posterior's draws, from 0 to 1, by data set and quantity."""
    data: tuple[dict[str, Input], ...]
    """Each data set, as the arguments of `model.builder()`."""
    prob: float
    level: float
    seed: int

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.accuracy()

    def accuracy(self, *, converged_only: bool = False) -> pd.DataFrame:
        """By parameter: the `sd` of the truths under "prior", and under "posterior" and "classical"
        the `bias`, `rmse`, `median_error` (absolute) and `coverage`.

        A fit without an interval counts as one that missed.
        """
        rows = self.estimates.join(self.fits["status"], on=["dataset", "estimator"])
        rows = rows[rows["status"] == CONVERGED] if converged_only else rows
        rows = rows.assign(
            bias=(error := rows["value"] - rows["truth"]),
            rmse=error**2,
            median_error=error.abs(),
            coverage=rows["truth"].between(rows["lower"], rows["upper"]),
        )
        names = [name for name in self.truths if name in self.model.parameters]
        parts = {"prior": self.truths[names].std().to_frame("sd")}
        measures = {"bias": "mean", "rmse": "mean", "median_error": "median", "coverage": "mean"}
        for estimator in self.counts.index:
            own = rows[rows["estimator"] == estimator].groupby("parameter").agg(measures)
            parts[estimator] = own.assign(rmse=own["rmse"] ** 0.5).reindex(names).astype(float)
        return pd.concat(parts, axis=1).rename_axis("parameter")

    @cached_property
    def uniformity(self) -> pd.DataFrame:
        """By quantity: `mean_rank`, the exact `p_value`, and that `adjusted` by Bonferroni."""
        ranks = self.ranks if len(self.ranks) else pd.DataFrame()
        p = pd.Series({name: p_value(own.to_numpy()) for name, own in ranks.items()}, dtype=float)
        table = {"mean_rank": ranks.mean(), "p_value": p, "adjusted": (p * len(p)).clip(upper=1)}
        return pd.DataFrame(table).rename_axis("parameter")

    @property
    def p_value(self) -> float:
        """Of the hypothesis that every quantity's ranks are uniform. NaN without any."""
        return float(self.uniformity["adjusted"].min())

    @property
    def failed(self) -> list[str]:
        """The quantities whose ranks are not uniform."""
        return list(self.uniformity.index[self.uniformity["adjusted"] <= self.level])

    @property
    def passed(self) -> bool:
        """The ranks look uniform, and most fits converged: stuck chains give too few to fail."""
        return self.p_value > self.level and self._converged > len(self.truths) / 2

    @property
    def _converged(self) -> int:
        return int(self.counts[CONVERGED].get(POSTERIOR, 0))

    @cached_property
    def counts(self) -> pd.DataFrame:
        """How each estimator's fits ended."""
        statuses = self.fits["status"].groupby("estimator", sort=False)
        counts = {
            name: own.value_counts().reindex(STATUSES, fill_value=0) for name, own in statuses
        }
        return pd.DataFrame(counts).T.rename_axis(index="estimator", columns=None)

    @property
    def losses(self) -> list[str]:
        """A sentence on each kind of data set that the tables leave out, with its first cause."""
        found, total = [], len(self.truths)
        for estimator, status, what in (
            (self.counts.index[-1], REFUSED, "The model refused"),
            (POSTERIOR, FAILED, "NUTS failed on"),
            (CLASSICAL, FAILED, "The classical estimator failed on"),
        ):
            own = self.fits[self.fits.index.get_level_values("estimator") == estimator]
            if len(lost := own["message"][own["status"] == status]):
                cause = lost.iloc[0].rstrip(".")
                found.append(f"{what} {len(lost)} of {total} data sets. The first: {cause}.")
        return found

    @property
    def verdict(self) -> str:
        if POSTERIOR not in self.counts.index:
            return "The posterior was not tested."
        tested = f"{len(self.ranks):,} of {len(self.truths):,} data sets"
        if self.passed:
            return (
                f"The posterior passes: on {tested}, the ranks of all {self.ranks.shape[1]} "
                f"quantities look uniform (p = {self.p_value:.2g})."
            )
        if self.truths.columns.empty:
            return "Everything is fixed, so there is nothing to test."
        if not self.failed:
            return (
                f"The posterior cannot be judged: only {self._converged:,} of {len(self.truths):,} "
                "fits converged. Raise draws, tune or target_accept, or tighten the priors."
            )
        return (
            f"The posterior FAILS: on {tested}, the ranks of {listed(self.failed)} are not "
            f"uniform (p = {self.p_value:.2g}). See plot()."
        )

    def summary(self) -> Summary:
        model, total = self.model, len(self.truths)
        facts = {name: fact for name, fact in model.facts().items() if name in ("Options", "Units")}
        facts["Data sets"] = f"{total:,} of {len(model.data):,} rows; seed {self.seed}"
        facts["Estimators"] = listed(list(self.fits["method"].dropna().unique()) or ["none ran"])
        brief = self.table.drop(columns="median_error", level=1)
        tables = {
            f"Accuracy, with the coverage of {100 * self.prob:g}% intervals": brief,
            "Uniformity of the posterior's ranks": self.uniformity,
            "Fits": self.counts,
            "Priors": model.priors.table,
        }
        error = math.sqrt(self.prob * (1 - self.prob) / total)
        notes = [self.verdict, *self.losses]
        if self.counts[UNCONVERGED].any():
            notes.append(
                "Unconverged fits are kept in every table. For NUTS that means a divergence, an "
                f"R-hat above {LARGEST_R_HAT} or fewer than {SMALLEST_ESS} effective draws."
            )
        if gaps := self.estimates[self.estimates["lower"].isna()]["dataset"].nunique():
            notes.append(f"{gaps} classical fits lack an interval, which counts as a miss.")
        notes.append(f"Coverage has a standard error of about {error:.2g}.")
        units = table_units(model, {k: v for k, v in tables.items() if v is brief or k == "Priors"})
        return Summary(f"{model.title}: calibration", facts, tables, tuple(notes), units)

    def plot(self, kind: Literal["ecdf", "histogram"] = "ecdf") -> Figure:
        """The ranks of each quantity. An "ecdf" leaves its band just when the test rejects."""
        from bayesvol.analysis.calibration.plots import plot_ranks

        require_choice("kind", kind, ["ecdf", "histogram"])
        if self.ranks.empty:
            raise DataError(f"There are no ranks to plot. {self.verdict}")
        return plot_ranks(self, kind)
