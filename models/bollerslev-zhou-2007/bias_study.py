"""Both estimators' bias and coverage, when a predictor is persistent and moves with returns."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

# Like a dividend yield over fifteen years of months, which truly predicts nothing.
TRUTH = {"intercept": 0.0, "x": 0.0, "phi[x]": 0.97, "rho[x]": -0.9}
PERIODS = 180


def fit_once(periods: int, seed: np.random.SeedSequence) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    data = bv.PredictiveRegression.simulate(TRUTH, periods + 1, seed=rng)
    model = bv.PredictiveRegression(data["returns"], data[["x"]])
    posterior = model.sample(draws=400, tune=150, chains=1, cores=1, seed=rng, progress=False)
    row = {"divergences": posterior.diagnostics.divergences}
    for result in (model.estimate(), posterior):
        lower, upper = result.interval().loc["x"]
        row[f"{result.method} error"] = result.params["x"] - TRUTH["x"]
        row[f"{result.method} covered"] = bool(lower < TRUTH["x"] < upper)
    return row


def run(trials: int, work: Path, workers: int) -> pd.DataFrame:
    # Single short chains never count as converged, so their warnings say nothing.
    study = bv.run_many(
        fit_once,
        [PERIODS] * trials,
        seed=0,
        workers=workers,
        checkpoint=work / f"bias-{trials}.jsonl",
        progress="Bias study",
        quiet=True,
    )
    if study.failures:
        raise SystemExit(f"Bias study: {study.failures}")
    fits, rows = study.table(), {}
    for method in ("OLS", "NUTS"):
        error, covered = fits[f"{method} error"], fits[f"{method} covered"].astype(float)
        rows[method] = {
            "bias": error.mean(),
            "its se": error.sem(),
            "RMSE": np.sqrt((error**2).mean()),
            "95% coverage, %": 100 * covered.mean(),
            "its se, %": 100 * covered.sem(),
        }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("estimator")
    table.attrs["diverged"] = int((fits["divergences"] > 0).sum())
    return table
