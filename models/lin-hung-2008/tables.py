"""Tables 1 to 3, which describe the data and the fits."""

from pathlib import Path

import numpy as np
import pandas as pd
from fits import HORIZONS

import bayesvol as bv

# As printed, with returns and premiums turned into percent.
_PRINTED = pd.read_csv(Path(__file__).with_name("paper_tables.csv"), index_col=[0, 1, 2])


def printed(number: int) -> pd.Series:
    """By horizon, model and quantity."""
    rows = _PRINTED.xs(number, level="table")
    return pd.concat({horizon: rows[str(horizon)] for horizon in HORIZONS}, names=["days"])


def by_window(results: list[dict], part: str) -> pd.DataFrame:
    return pd.DataFrame([result[part] for result in results]).reset_index(drop=True)


def summary_statistics(posterior: bv.Posterior) -> pd.DataFrame:
    check, paper = posterior.check_description(replicates=400), printed(1).droplevel("model")
    names = [f"{quantity}, horizon {days}" for days, quantity in paper.index]
    rows = check.table.loc[names]
    columns = {
        "paper": paper,
        "classical": rows["observed"],
        "Bayesian": check.replicates[names].median(),
        "lower": rows["lower"],
        "upper": rows["upper"],
    }
    return pd.DataFrame({name: column.to_numpy() for name, column in columns.items()}, paper.index)


def classical_values(results: list[dict], horizon: int) -> pd.DataFrame:
    """Means over the samples of every quantity in Tables 2 and 3, and of its t statistic."""
    params, errors = by_window(results, "params"), by_window(results, "std_errors")
    values = params.join(by_window(results, "averages"))
    values["price_of_risk"] *= np.sqrt(horizon)
    values["sigma"] = np.sqrt(252 * params["omega"]) / 100
    values["half-life"] = np.log(0.5) / np.log(params["beta"].where(params["beta"] > 0))
    return pd.DataFrame({"classical": values.mean(), "t": (params / errors).mean()})


def bayesian_values(posteriors: list[bv.Posterior], horizon: int) -> pd.Series:
    """Means over the posteriors. The daily parameters hold at every horizon."""

    def values(posterior: bv.Posterior) -> pd.Series:
        half_life = posterior.derived()["value"].iloc[0]
        implied = posterior.horizons(horizon).loc[horizon, "mean"]
        return pd.Series({**posterior.params, **implied, "half-life": half_life})

    return pd.DataFrame([values(posterior) for posterior in posteriors]).mean()


def estimates(
    classical: dict[tuple, list[dict]], posteriors: dict[str, list[bv.Posterior]]
) -> pd.DataFrame:
    """All that Tables 2 and 3 take their rows from."""
    tables = {}
    for horizon in HORIZONS:
        tables[horizon, "constant"] = classical_values(classical["constant", horizon], horizon)
        tables[horizon, "stochastic"] = classical_values(
            classical["same_day", horizon], horizon
        ).assign(
            **{f"Bayesian, {k}": bayesian_values(fits, horizon) for k, fits in posteriors.items()}
        )
    return pd.concat(tables, names=["days", "model", "quantity"])


def beside_paper(number: int, ours: pd.DataFrame) -> pd.DataFrame:
    paper = printed(number)
    return paper.to_frame("paper").join(ours.reindex(paper.index))


def parameters(posterior: bv.Posterior) -> pd.DataFrame:
    """One whole sample: the posterior beside the QML."""
    table = bv.compare(posterior, posterior.model.estimate(), names=["Bayesian", "QML"])
    return pd.concat([table.table, table.derived]).drop(columns="QML gap")


def title_answers(posteriors: dict[tuple, bv.Posterior]) -> pd.DataFrame:
    rows = {}
    for key, posterior in posteriors.items():
        model, premium = posterior.model, posterior.horizons(1).loc[1, "volatility_premium"]
        gain = model.log_likelihood(posterior.params) - model.constant_volatility().log_likelihood
        rows[key] = {
            "price of risk": posterior.params["price_of_risk"],
            **posterior.interval().loc["price_of_risk"],
            "P(price > 0)": posterior.probability_priced,
            "volatility premium, % a year": 252 * premium["mean"],
            "P(premium > 0)": premium["positive"],
            "log-likelihood over constant": gain,
        }
    return pd.DataFrame(rows).T.rename_axis(["dates", "timing"])
