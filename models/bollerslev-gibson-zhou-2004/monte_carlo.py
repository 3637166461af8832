"""The Monte Carlo study of section 3: Tables 1 to 3, and the Wald tests behind Figures 1 to 3.

Departures from the paper's headings: theta is the text's 0.25, not the tables' 0.20, and scenario
(d) has the text's sigma of 0.10, not the tables' 0.20.

The paper leaves two things unsaid, and Tables 2 and 3 depend on them. One is the strikes behind its
model-free variance; ours recover the risk-neutral variance almost exactly, so Table 2 repeats Table
1. The other is whether theta is a monthly or an annual variance. The study takes it as monthly,
like kappa; `black_scholes_bias` shows what the other reading does to Table 3.
"""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv
from bayesvol.families.heston.experiment import (
    IMPLIED_MEASURES,
    REALIZED_MEASURES,
    Scenario,
    fit_every_pair,
    simulate_sample,
)

BENCHMARK = Scenario(kappa=0.10, theta=0.25, sigma=0.10, lambda_v=-0.20, rho=-0.50)
SCENARIOS = {
    "a": BENCHMARK,
    "b": replace(BENCHMARK, kappa=0.03),
    "c": replace(BENCHMARK, sigma=0.20),
    "d": replace(BENCHMARK, rho=-0.80),
}
LENGTHS = (150, 600)
CELL = ["implied", "scenario", "realized", "months"]
PAPER_TABLES = Path(__file__).with_name("paper_monte_carlo.csv")


@dataclass(frozen=True)
class Design:
    """A scenario at one sample length.

    To try another estimator on the same data, give `run_many` copies of the design and
    `seed=design.seed`, and call `simulate_sample` as `replicate_once` does. A replication's data
    depend on its position, not on how many there are.
    """

    name: str
    scenario: Scenario
    months: int
    seed: int


DESIGNS = {
    (name, months): Design(name, SCENARIOS[name], months, seed)
    for seed, (name, months) in enumerate(product(SCENARIOS, LENGTHS))
}


def replicate_once(design: Design, seed: int) -> list[dict[str, str | float]]:
    return fit_every_pair(design.scenario, simulate_sample(design.scenario, design.months, seed))


def run_study(replications: int, workers: int, work: Path) -> pd.DataFrame:
    """A row for every fit: nine for each replication of each design."""
    rows = []
    for design in DESIGNS.values():
        result = bv.run_many(
            replicate_once,
            [design] * replications,
            seed=design.seed,
            workers=workers,
            checkpoint=work / f"gmm-{design.name}-{design.months}-x{replications}.jsonl",
            progress=f"Scenario ({design.name}), T = {design.months}",
        )
        for replication, fits in enumerate(result.values):
            labels = {"scenario": design.name, "months": design.months, "replication": replication}
            truth = {"truth": design.scenario.lambda_v}
            rows += [labels | fit | truth for fit in fits or ()]
    return pd.DataFrame(rows)


def summarize(fits: pd.DataFrame) -> pd.DataFrame:
    """Tables 1 to 3 beside the paper's. Fits that did not converge are counted, and kept in."""

    def measure(cell: pd.DataFrame) -> pd.Series:
        errors = cell.lambda_v - cell.truth
        rmse = np.sqrt((errors**2).mean())
        return pd.Series(
            {
                "mean_bias": errors.mean(),
                "median_bias": errors.median(),
                "rmse": rmse,
                "rmse_error": (errors**2).sem() / (2 * rmse),
                "coverage": (cell.p_value > 0.05).mean(),
                "fits": len(cell),
                "not_converged": (~cell.converged).sum(),
            }
        )

    ours = fits.groupby(CELL).apply(measure).astype({"fits": int, "not_converged": int})
    table = pd.read_csv(PAPER_TABLES, comment="#", index_col=CELL).add_prefix("paper_").join(ours)
    return table.assign(rmse_ratio=table.rmse / table.paper_rmse)


def wald_sizes(fits: pd.DataFrame) -> pd.DataFrame:
    """Figures 1 to 3: how often the true lambda is rejected, with a column per nominal level."""
    levels = pd.Index(np.arange(101) / 100, name="level")
    return fits.groupby(CELL).apply(
        lambda cell: pd.Series([(cell.p_value.dropna() <= at).mean() for at in levels], levels)
    )


def black_scholes_bias(table: pd.DataFrame, months: int = 6000) -> pd.DataFrame:
    """What Black-Scholes adds to lambda: in the paper, in the study, and if theta were annual.

    GMM is free of units, so the reading of theta matters only through the option prices. The last
    column comes from one long history.
    """
    bias = table.xs(("integrated", 600), level=("realized", "months"))
    added = (bias.loc["black_scholes"] - bias.loc["risk_neutral"])[["paper_mean_bias", "mean_bias"]]
    annual = {}
    for name, scenario in SCENARIOS.items():
        monthly = replace(scenario, theta=scenario.theta / 12, sigma=scenario.sigma / np.sqrt(12))
        sample = simulate_sample(monthly, months, seed=0)
        naive, exact = (
            bv.VolatilityRiskPremium(sample.realized["integrated"], sample.implied[measure])
            for measure in ("black_scholes", "risk_neutral")
        )
        annual[name] = (naive.estimate().params - exact.estimate().params)["lambda_v"]
    return added.set_axis(["paper", "monthly_theta"], axis=1).assign(annual_theta=pd.Series(annual))


def findings(table: pd.DataFrame) -> list[str]:
    """How the RMSEs compare with the paper's, in level and in order."""
    ratios = table.rmse_ratio.loc["risk_neutral"]
    close = (ratios - 1).abs() <= 0.2
    lines = [
        f"In Table 1, {close.sum()} of {close.size} RMSEs are within 20% of the paper's "
        f"(ratios {ratios.min():.2f} to {ratios.max():.2f})."
    ]
    lines += [f"Outside: {cell}, ratio {ratio:.2f}." for cell, ratio in ratios[~close].items()]
    for column, source in (("paper_rmse", "in the paper"), ("rmse", "here")):
        rmse = table[column].xs(600, level="months")
        by_implied, by_realized = rmse.unstack("implied"), rmse.unstack("realized")
        worst_implied = by_implied[list(IMPLIED_MEASURES)].idxmax(axis=1) == "black_scholes"
        worst_realized = by_realized[list(REALIZED_MEASURES)].idxmax(axis=1) == "daily"
        lines.append(
            f"At T = 600 {source}, Black-Scholes is the worst implied measure in "
            f"{worst_implied.sum()} of {worst_implied.size} cases, and daily the worst realized "
            f"measure in {worst_realized.sum()} of {worst_realized.size}."
        )
    return lines
