"""Whether a run can be trusted, and what to do if not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.reporting.tables import PrintsSummary, Summary

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400


@dataclass(frozen=True, repr=False)
class Diagnostics(PrintsSummary):
    """`table` has a row for each sampled parameter, and for each path's average and last value."""

    table: pd.DataFrame
    divergences: int
    depth_limit_hits: int
    chains: int
    draws: int

    @property
    def r_hat(self) -> float:
        """The largest. NaN if any is unknown, as with one chain or a stuck one."""
        return float(self.table["r_hat"].to_numpy().max()) if len(self.table) else 1.0

    @property
    def ess(self) -> float:
        """The smallest, bulk or tail."""
        return float(self.table[["ess_bulk", "ess_tail"]].to_numpy().min(initial=math.inf))

    @property
    def converged(self) -> bool:
        return self.r_hat <= LARGEST_R_HAT and self.ess >= SMALLEST_ESS and not self.divergences

    @property
    def problems(self) -> list[str]:
        """What failed, each with its remedy."""
        found, longer = [], f"sample(draws={4 * max(self.draws, 250)}, tune=1000)"
        if self.divergences:
            found.append(
                f"{self.divergences} draws diverged, so part of the posterior may be missing. Try "
                "a higher target_accept (up to 0.999), tighter priors, or a simpler model."
            )
        if self.chains < 2:
            found.append("R-hat needs more than one chain. Use sample(chains=4).")
        elif not self.r_hat <= LARGEST_R_HAT:
            worst = self.table["r_hat"].fillna(np.inf).idxmax()
            found.append(
                f"The chains disagree about {worst} (R-hat {self.r_hat:.3f}, above "
                f"{LARGEST_R_HAT}). Look at plot_trace(), and try {longer}."
            )
        if not self.ess >= SMALLEST_ESS:
            worst = self.table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1).idxmin()
            found.append(
                f"{worst} has {self.ess:.0f} effective draws, fewer than {SMALLEST_ESS}. "
                f"Try {longer}."
            )
        if found and self.depth_limit_hits > 0.1 * self.chains * self.draws:
            found.append(
                "Many trajectories were cut short, a sign of parameters that the data cannot tell "
                "apart. Fix one of them, or tighten its prior."
            )
        return found

    @property
    def verdict(self) -> str:
        return (
            f"{'yes' if self.converged else 'NO'}: largest R-hat {self.r_hat:.3f}, smallest ESS "
            f"{self.ess:,.0f}, {self.divergences} divergences"
        )

    def summary(self) -> Summary:
        facts = {"Draws": f"{self.chains} chains of {self.draws:,}", "Converged": self.verdict}
        return Summary("Sampler diagnostics", facts, {"Mixing": self.table}, tuple(self.problems))


def diagnose(draws: Mapping[str, Array], statistics: Mapping[str, Array]) -> Diagnostics:
    """Rank-normalized R-hat and ESS of arrays of shape (chain, draw), by ArviZ."""
    from arviz_stats.base import array_stats

    chains, length = np.shape(statistics["diverging"])
    if not draws:
        # Nothing was sampled, so every draw is exact.
        exact = {"r_hat": 1.0, "ess_bulk": math.inf, "ess_tail": math.inf, "mcse": 0.0}
        return Diagnostics(
            pd.DataFrame(exact, pd.Index([], name="parameter")), 0, 0, chains, length
        )
    stacked = np.array(list(draws.values()), float)
    with np.errstate(all="ignore"):
        table = pd.DataFrame(
            {
                "r_hat": array_stats.rhat(stacked) if chains > 1 else np.nan,
                "ess_bulk": array_stats.ess(stacked, method="bulk"),
                "ess_tail": array_stats.ess(stacked, method="tail", prob=(0.05, 0.95)),
                "mcse": array_stats.mcse(stacked, method="mean"),
            },
            pd.Index(list(draws), name="parameter"),
        )
    divergences, hits = (int(np.sum(statistics[n])) for n in ("diverging", "reached_max_treedepth"))
    return Diagnostics(table, divergences, hits, chains, length)
