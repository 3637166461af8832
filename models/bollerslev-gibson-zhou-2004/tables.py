"""Tables 4 and 5, as paper | classical | Bayesian."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

HERE = Path(__file__).parent
PAPER_SUMMARY = pd.read_csv(HERE / "paper_summary.csv", comment="#", index_col=0)
PAPER_ESTIMATES = pd.read_csv(HERE / "paper_estimates.csv", comment="#", index_col=[0, 1])
REPLICATES = 200


def describe(variance: pd.Series) -> np.ndarray:
    """The rows of Table 4, for the annualized volatility."""
    volatility = np.sqrt(12 * variance.to_numpy())
    scores = (volatility - volatility.mean()) / volatility.std()
    moments = [volatility.mean(), volatility.std(ddof=1), (scores**3).mean(), (scores**4).mean()]
    quantiles = np.quantile(volatility, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    correlations = [scores[lag:] @ scores[:-lag] / scores.size for lag in range(1, 11)]
    return np.concatenate([moments, quantiles, correlations])


def summary_statistics(posterior: bv.Posterior) -> pd.DataFrame:
    """Table 4. The Bayesian column is the median over histories drawn from the posterior."""
    model, draws = posterior.model, posterior.draws.sample(REPLICATES, random_state=0)
    histories = [
        model.simulate(draw, len(model.data), seed=seed) for seed, draw in draws.iterrows()
    ]
    columns = {}
    for kind in PAPER_SUMMARY:
        name = f"{kind}_variance"
        columns[kind, "paper"] = PAPER_SUMMARY[kind]
        columns[kind, "data"] = describe(model.data.inputs[name])
        columns[kind, "Bayesian"] = np.median([describe(h[name]) for h in histories], axis=0)
    return pd.DataFrame(columns)


def estimates(
    posteriors: dict[str, bv.Posterior], classical: dict[str, bv.Estimate], *, paper: bool
) -> pd.DataFrame:
    """Table 5: a block of rows for each premium, with standard errors in brackets."""
    blocks = {}
    for premium, posterior in posteriors.items():
        columns = {"NUTS": _cells(_values(posterior))}
        if premium in classical:
            columns = {"GMM": _cells(_values(classical[premium]))} | columns
        rows = [row for row in columns["NUTS"].index if "noise" not in row]
        rows += [row for row in columns.get("GMM", columns["NUTS"]).index if row not in rows]
        if paper and premium in PAPER_ESTIMATES.index:
            columns = {"paper": _cells(PAPER_ESTIMATES.loc[premium])} | columns
        blocks[premium] = pd.DataFrame(columns).loc[rows]
    return pd.concat(blocks, names=["premium", "parameter"]).fillna("")


def _values(fit: bv.Posterior | bv.Estimate) -> pd.DataFrame:
    table = pd.DataFrame({"value": fit.params, "std_error": fit.std_errors})
    table = table.drop("effect_scale", errors="ignore")
    if "b" in table.index:
        table.loc["a"] = fit.derived().loc["a"]
    if isinstance(fit, bv.Estimate):
        test = fit.tests["J"]
        rows = {"J": test.statistic, "degrees of freedom": test.dof, "p-value of J": test.p_value}
        table = pd.concat([table, pd.DataFrame({"value": rows})])
    return table


def _cells(table: pd.DataFrame) -> pd.Series:
    errors = table["std_error"].map(" ({:.2g})".format).where(table["std_error"].notna(), "")
    return table["value"].map("{:.3g}".format) + errors
