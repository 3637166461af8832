"""The paper's tables, with its own figures beside ours."""

from math import exp
from pathlib import Path
from typing import Any

import pandas as pd

import bayesvol as bv

HERE = Path(__file__).parent
PAPER_SUMMARY = pd.read_csv(HERE / "paper_summary.csv", index_col=0)
PAPER_REGRESSIONS = pd.read_csv(HERE / "paper_regressions.csv", index_col=[1, 2, 3])


def summary_statistics(posterior: bv.Posterior) -> pd.DataFrame:
    check = posterior.check_description()
    return predicted(check, ["series", "statistic"]).rename(columns={"observed": "classical"})


def regressions(posterior: bv.Posterior) -> pd.DataFrame:
    """Each coefficient with its Newey-West error, and what the posterior predicts for it."""
    forms = {}
    for form in ("variance", "standard_deviation"):
        table = predicted(posterior.check_regressions(form=form), ["regression", "term"])
        table.insert(1, "se", posterior.model.regressions(form=form).table["std_error"])
        forms[form] = table.rename(columns={"observed": "classical"})
    return pd.concat(forms, names=["form"]).loc[PAPER_REGRESSIONS.index]


def predicted(check: Any, levels: list[str]) -> pd.DataFrame:
    table = check.table[["observed", "lower", "upper"]]
    table.insert(1, "Bayesian", check.replicates.median())
    return table.set_axis(table.index.str.split(": ", expand=True).set_names(levels))


def beside_paper(paper: pd.DataFrame, ours: dict[str, pd.DataFrame]) -> pd.DataFrame:
    tables = {"paper": paper} | {name: table.loc[paper.index] for name, table in ours.items()}
    return pd.concat(tables, axis=1).rename_axis(next(iter(ours.values())).index.names)


def parameters(posterior: bv.Posterior, estimate: bv.Estimate) -> pd.DataFrame:
    columns = {"GMM": estimate.params, "se": estimate.std_errors}
    columns |= {"posterior mean": posterior.params, "sd": posterior.std_errors}
    return pd.DataFrame(columns).loc[posterior.params.index]


def formulas(kappa: float, sigma: float, rho: float, lambda_s: float) -> pd.DataFrame:
    """The five slopes as printed, as corrected, and in 40,000 months of the diffusion."""
    theta = 15.0
    params = {"kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    params |= {"lambda_s": lambda_s, "lambda_v": -1.2}
    corrected = bv.Heston.population_regressions(params)["slope"]
    data = bv.Heston.simulate(params, 40_000, seed=0, sampling=5000)
    fit = bv.Heston(data["returns"], data["realized_variance"], data["implied_variance"])
    simulated = fit.regressions(lags=20).table.xs("slope", level="term").loc[corrected.index]

    # Equations 12 and 13.
    a = (1 - exp(-kappa)) / kappa
    a_star = a / corrected["forecast bias"]
    variance = theta + lambda_s * sigma * theta / kappa * (lambda_s * sigma / kappa + rho) * (1 - a)
    printed = corrected.copy()
    printed["leverage, realized"] = a * a * sigma * theta * (rho + lambda_s * sigma / (2 * kappa))
    printed["leverage, implied"] = a * a_star * sigma * theta * rho
    printed[["leverage, realized", "leverage, implied"]] /= variance
    columns = {"paper's formula": printed, "corrected": corrected}
    return pd.DataFrame(
        columns | {"simulated": simulated["estimate"], "se": simulated["std_error"]}
    )
