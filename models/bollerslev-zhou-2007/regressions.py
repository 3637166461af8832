"""Each regression of the two papers' tables: as published, by OLS, and by NUTS."""

from pathlib import Path

import numpy as np
import pandas as pd
from series import TIMES_TWELVE

import bayesvol as bv

PAPER = pd.read_csv(Path(__file__).with_name("paper_regressions.csv"), dtype={"table": str})


def fit_both(task: dict, seed: np.random.SeedSequence) -> pd.DataFrame:
    model = bv.PredictiveRegression(task["returns"], task["predictors"])
    estimate = model.estimate(lags=task["lags"])
    table = pd.DataFrame({"OLS": estimate.params, "OLS t": estimate.params / estimate.std_errors})
    table.loc["intercept", "OLS R²"] = 100 * estimate.statistics[task["r_squared"]]
    if "return" in task["predictors"]:
        # The return has no shock apart from its own, so the system has no density.
        return table
    posterior = model.sample(seed=seed, cores=1, progress=False)
    table = table.assign(NUTS=posterior.params).join(posterior.interval())
    table.loc["intercept", "NUTS R²"] = 100 * posterior.r_squared_by_horizon([1])["median"].item()
    return table.assign(converged=float(posterior.converged))


def replicate_table(
    name: str, data: pd.DataFrame, last: str, lags: int, work: Path, workers: int
) -> pd.DataFrame:
    """A row for each coefficient, with predictors dated up to `last`."""
    paper = PAPER[PAPER["table"] == name].set_index(["regression", "term"]).drop(columns="table")
    terms = {
        number: list(rows.index.get_level_values(1)[1:]) for number, rows in paper.groupby(level=0)
    }
    scaled = data.assign(**{column: 12 * data[column] for column in TIMES_TWELVE})
    shared = {
        "returns": data["return"],
        "lags": lags,
        "r_squared": "r_squared" if name.startswith("2004") else "adjusted_r_squared",
    }
    tasks = [shared | {"predictors": scaled.loc[:last, columns]} for columns in terms.values()]
    fits = bv.run_many(
        fit_both,
        tasks,
        seed=0,
        workers=workers,
        checkpoint=work / f"table-{name}.jsonl",
        progress=f"Table {name}",
    )
    if fits.failures:
        raise SystemExit(f"Table {name}: {fits.failures}")
    ours = pd.concat(dict(zip(terms, fits.values, strict=True)), names=paper.index.names)
    table = paper.set_axis(["paper", "paper t", "paper R²"], axis=1).join(ours)
    return table[[*table.columns.drop("converged"), "converged"]]


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Slopes only, with each t-statistic or interval beside its estimate."""
    rows = {}
    for (number, term), row in table.iterrows():
        if term == "intercept":
            shares = row[["paper R²", "OLS R²", "NUTS R²"]].dropna()
            fit = " / ".join(f"{share:.1f}" for share in shares)
            continue
        bayes = f"{row['NUTS']:.2f} [{row['lower']:.2f}, {row['upper']:.2f}]"
        rows[number, term] = {
            "paper (t)": f"{row['paper']:.2f} ({row['paper t']:.2f})",
            "OLS (t)": f"{row['OLS']:.2f} ({row['OLS t']:.2f})",
            "NUTS [95%]": {1: bayes, 0: f"{bayes}, not converged"}.get(row["converged"], "none"),
            "R², %: paper / OLS / NUTS": fit,
        }
        fit = ""
    return pd.DataFrame.from_dict(rows, "index").rename_axis(table.index.names)
