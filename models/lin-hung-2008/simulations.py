"""Where the truth is known: the QML's bias, and how little it can say about the price of risk."""

from pathlib import Path

import pandas as pd
from fits import TIMINGS

import bayesvol as bv

TRUTH = {"mu": 0.02, "omega": 0.02, "beta": 0.98, "alpha": 0.14, "rho": -0.6, "price_of_risk": 0.05}
DAYS, LONG = 5000, 200_000


def estimate_once(task: tuple[str, int], seed: int) -> dict:
    timing, days = task
    returns = bv.SquareRootSV.simulate(TRUTH, days, seed=seed, timing=timing)["returns"]
    estimate = bv.SquareRootSV(returns, timing=timing, units="percent").estimate()
    return {"params": estimate.params, "std_errors": estimate.std_errors}


def qml_study(replications: int, work: Path, workers: int) -> pd.DataFrame:
    truth, tables = pd.Series(TRUTH), {}
    for timing in TIMINGS:
        tasks = [(timing, LONG), *[(timing, DAYS)] * replications]
        file = work / f"qml-{timing}-{replications}.jsonl"
        long, *fits = bv.run_many(
            estimate_once, tasks, seed=0, workers=workers, checkpoint=file
        ).values
        params, errors = (
            pd.DataFrame([fit[part] for fit in fits], range(len(fits))) for part in long
        )
        columns = {
            "truth": truth,
            "mean": params.mean(),
            "sd": params.std(),
            "median std_error": errors.median(),
            "coverage": ((params - truth).abs() < 1.96 * errors).mean(),
            "rejects zero": (params.abs() > 1.96 * errors).mean(),
            "correlation with mu": params.corr()["mu"],
            "long": long["params"],
        }
        tables[timing] = pd.DataFrame(columns)
    return pd.concat(tables, names=["timing", "parameter"])
