"""Does one Heston model explain the five slopes at once? The answer, as a table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import tails
from bayesvol.analysis.checks import Check
from bayesvol.families.heston.joint.slopes import SLOPES, claims, orderings, population_slopes
from bayesvol.parameters import Values
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import PrintsSummary, Summary, format_cell
from bayesvol.reporting.words import listed, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.heston.model import VolatilityRiskPremium

READING_NOTE = (
    "`implied` is the population slope of the corrected propositions, which take both variances "
    "as measured exactly. `predicted` is the slope of a sample of this length, with the fitted "
    "noise; `p_value` sets the data's slope against that. `probability` is the posterior's, that "
    "the population slopes meet the claim."
)


@dataclass(frozen=True, repr=False, eq=False)
class Puzzles(PrintsSummary):
    """`table` has a row for each of the five regressions in variance form, with these columns:

    sample: the data's slope.
    implied, implied_lower, implied_upper: the population slope's posterior median and interval.
    predicted, predicted_lower, predicted_upper, p_value: the same for the slope of a simulated
        sample of the data's length, and the two-sided p-value of the data's slope among those.
    claim, probability: what the paper says of the population slope, and its posterior probability.

    The population slopes are those of one factor and a constant scale, and otherwise NaN.
    """

    model: VolatilityRiskPremium
    table: pd.DataFrame
    orderings: pd.DataFrame
    """The posterior `probability` of each joint ordering. Each puzzle's sum to one."""
    replicates: pd.DataFrame
    """The five slopes of each simulated sample."""
    prob: float
    doubts: tuple[str, ...] = ()
    """Those of the fit."""

    @classmethod
    def of(cls, model: VolatilityRiskPremium, values: Values, check: Check) -> Puzzles:
        known = population_slopes(values, model.form)
        slopes = known or dict.fromkeys(SLOPES, np.full(len(values["kappa"]), np.nan))
        levels, ends = [0.5, *tails(check.prob)], ("", "_lower", "_upper")
        table = check.table[["observed"]].set_axis(["sample"], axis=1)
        for kind, draws in (("implied", pd.DataFrame(slopes)), ("predicted", check.replicates)):
            table[[kind + end for end in ends]] = draws.quantile(levels).T.to_numpy()
        table["p_value"] = check.table["p_value"]
        met = claims(slopes, values["lambda_s"])
        table["claim"], table["probability"] = list(met), np.mean([*met.values()], axis=1)
        shares = {key: holds.mean() for key, holds in orderings(slopes, values["lambda_s"]).items()}
        joint = pd.Series(shares).rename_axis(["puzzle", "ordering"]).to_frame("probability")
        if not known:
            table["probability"] = joint["probability"] = np.nan
        return cls(
            model,
            table.rename_axis("regression"),
            joint,
            check.replicates,
            check.prob,
            check.doubts,
        )

    @property
    def unexplained(self) -> list[str]:
        """The regressions whose sample slope lies outside its predictive interval."""
        table = self.table
        inside = table["sample"].between(table["predicted_lower"], table["predicted_upper"])
        return list(table.index[~inside])

    @property
    def verdict(self) -> str:
        interval = f"{100 * self.prob:g}% predictive interval"
        if not self.unexplained:
            return f"One Heston model explains all five sample slopes: each lies in its {interval}."
        rows = self.table.loc[self.unexplained, ["sample", "predicted_lower", "predicted_upper"]]
        misses = [f"{SLOPES[name][1]} ({_against(*row)})" for name, row in rows.iterrows()]
        return (
            f"One Heston model explains {len(SLOPES) - len(misses)} of the five sample slopes. "
            f"Outside the {interval}: the slope of {listed(misses)}."
        )

    def summary(self) -> Summary:
        facts = {
            "Sample": self.model.facts()["Sample"],
            "Replicates": f"{len(self.replicates):,}, each with a fresh latent path",
        }
        # The whole table is too wide for a page.
        slopes, claimed = self.table.iloc[:, :-2], self.table.iloc[:, -2:]
        short = slopes.rename(columns=lambda c: c[-5:] if c.endswith(("lower", "upper")) else c)
        tables = {
            f"Slopes, with {100 * self.prob:g}% intervals": short,
            "The paper's claims": claimed,
            "Orderings of the population slopes": self.orderings,
        }
        notes = (self.verdict, *self.doubts, READING_NOTE)
        return Summary("The volatility puzzles", facts, tables, notes)

    @marks_doubts
    def plot(self) -> Figure:
        from bayesvol.families.heston.joint.plots import plot_puzzles

        return plot_puzzles(self)


def _against(slope: float, lower: float, upper: float) -> str:
    """With more digits for a near miss, which would otherwise read as no miss at all."""
    show = format_cell if number(slope) in (number(lower), number(upper)) else number
    return f"{show(slope)}, against {show(lower)} to {show(upper)}"
