"""NUTS beside GMM on the histories of the Monte Carlo's scenario (a), at T = 150.

Both see what a user would have: five-minute realized variance and model-free implied variance.
The histories are Euler paths of the diffusion, not draws from the Bayesian model.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from monte_carlo import DESIGNS, Design

import bayesvol as bv
from bayesvol.families.heston.experiment import simulate_sample

DESIGN = DESIGNS["a", 150]
PARAMETERS = ("lambda_v", "kappa", "theta", "sigma")


def fit_both(design: Design, seed: int) -> list[dict[str, str | float]]:
    sample = simulate_sample(design.scenario, design.months, seed)
    model = bv.VolatilityRiskPremium(sample.realized["five_minute"], sample.implied["model_free"])
    posterior = model.sample(draws=500, tune=200, seed=seed, cores=1, progress=False)
    rows = []
    for fit in (model.estimate(), posterior):
        table = fit.interval().assign(value=fit.params, converged=fit.converged, method=fit.method)
        table = table[table.index.isin(PARAMETERS)].rename_axis("parameter")
        rows += table.reset_index().to_dict("records")
    return rows


def run_study(replications: int, workers: int, work: Path) -> pd.DataFrame:
    """A row for each replication, method and parameter."""
    study = bv.run_many(
        fit_both,
        [DESIGN] * replications,
        seed=DESIGN.seed,
        workers=workers,
        checkpoint=work / f"nuts-a-150-x{replications}.jsonl",
        progress="NUTS on scenario (a)",
    )
    fits = pd.DataFrame([row for _, rows in study.successes() for row in rows])
    return fits.assign(truth=fits["parameter"].map(vars(DESIGN.scenario)))


def summarize(fits: pd.DataFrame) -> pd.DataFrame:
    """Fits that did not converge are counted, and kept in."""

    def measure(cell: pd.DataFrame) -> pd.Series:
        errors = cell["value"] - cell["truth"]
        return pd.Series(
            {
                "truth": cell["truth"].iloc[0],
                "mean bias": errors.mean(),
                "median bias": errors.median(),
                "RMSE": np.sqrt((errors**2).mean()),
                "95% coverage": cell["truth"].between(cell["lower"], cell["upper"]).mean(),
                "fits": len(cell),
                "not converged": (~cell["converged"]).sum(),
            }
        )

    table = fits.groupby(["parameter", "method"]).apply(measure).loc[list(PARAMETERS)]
    return table.astype({"fits": int, "not converged": int})
