"""Do both estimators find the truth in data from the diffusion itself?

The Bayesian model takes one step a month. These data take 1,716 Euler steps a month, and their
realized variance sums five-minute returns.
"""

from itertools import product
from pathlib import Path

import pandas as pd

import bayesvol as bv

MONTHS, LONG, FIVE_MINUTES = 240, 4000, 1716
SERIES = ["returns", "realized_variance", "implied_variance"]

# Rounded from the posteriors of 1990-2002 and 1990-2023. In the last, 2 kappa theta = sigma^2.
CALM = {"kappa": 0.24, "theta": 13, "sigma": 1.45, "rho": -0.57, "lambda_v": -1.87}
CALM |= {"mu": 0.1, "lambda_s": 0.05, "return_scale": 1.3}
ROUGH = {"kappa": 0.29, "theta": 18, "sigma": 2.2, "rho": -0.72, "lambda_v": -1.3}
ROUGH |= {"mu": 0.0, "lambda_s": 0.04, "return_scale": 1.0, "rv_noise": 0.45, "iv_noise": 0.1}
SCENARIOS = {
    "as 1990-2002": CALM | {"rv_noise": 0.37, "iv_noise": 0.07},
    "as 1990-2023": ROUGH,
    "variance near zero": ROUGH | {"sigma": 3.2},
}


def fit_once(task: tuple[str, int], seed: int) -> list[dict[str, str | float]]:
    scenario, months = task
    truth = SCENARIOS[scenario]
    data = bv.Heston.simulate(truth, months, seed=seed, sampling=FIVE_MINUTES)
    model = bv.Heston(**data[SERIES], units="percent")
    # Short chains: a mean and an interval need fewer draws than `converged` asks for.
    posterior = model.sample(draws=300, chains=2, cores=1, seed=seed, progress=False)
    return [
        {
            "scenario": scenario,
            "method": method,
            "months": months,
            "parameter": name,
            "truth": truth[name],
            "value": fit.params[name],
            "covered": bool(lower <= truth[name] <= upper),
        }
        for method, fit in (("GMM", model.estimate()), ("posterior", posterior))
        for name, (lower, upper) in fit.interval().loc[list(CALM)].iterrows()
    ]


def run_study(replications: int, work: Path, workers: int = 1) -> pd.DataFrame:
    """Each estimator's mean and its 95% interval's coverage, and its value on one long sample."""
    study = bv.run_many(
        fit_once,
        list(product(SCENARIOS, [LONG] + [MONTHS] * replications)),
        seed=0,
        workers=workers,
        checkpoint=work / f"recovery-{replications}.jsonl",
        quiet=True,
    )
    if study.failures:
        raise RuntimeError(f"Fits failed: {study.failures}")
    fits = pd.DataFrame([row for rows in study.values for row in rows])
    fits["squared"] = (fits["value"] - fits["truth"]) ** 2
    cells = {}
    for (method, months), own in fits.groupby(["method", "months"]):
        means = own.groupby(["scenario", "parameter"], sort=False).mean(numeric_only=True)
        cells["truth", ""] = means["truth"]
        if months == LONG:
            cells[method, "long"] = means["value"]
        else:
            cells[method, "mean"], cells[method, "RMSE"] = means["value"], means["squared"] ** 0.5
            cells[method, "coverage"] = means["covered"]
    return pd.DataFrame(cells)
