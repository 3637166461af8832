"""Why the two estimators disagree: on the rate, and on gamma."""

import numpy as np
import pandas as pd
from tables import Posteriors, some_draws

import bayesvol as bv

SAMPLES = 200
SLOPE = "slope of returns on the last variance"
SKEWNESS = "skewness of changes in log variance"
CONTROL_DAYS, CONTROL_RATE = 1000, 0.02


def rate_under_noise(posterior: bv.Posterior) -> pd.DataFrame:
    """The martingale rate in samples like the fitted one, with a share of its noise."""
    rows, length = {}, len(posterior.model.data)
    for share in (0.0, 0.5, 1.0):
        rates = []
        for seed, draw in enumerate(some_draws(posterior, SAMPLES)):
            table = bv.OUVariance.simulate(
                draw | {"noise": share * draw["noise"]}, length, seed=seed
            )
            model = bv.OUVariance(table["returns"], table["variance"], check_units=False)
            rates.append(model.estimate().params["rate"])
        rows[share * posterior.params["noise"]] = np.quantile(rates, [0.5, 0.025, 0.975])
    table = pd.DataFrame.from_dict(rows, "index", columns=["median", "lower", "upper"])
    return table.rename_axis("noise")


def without_a_premium() -> bv.OUVariance:
    """A VIX-like variance whose logarithm is an autoregression, and returns with a mean of zero."""
    shocks, own = np.random.default_rng(0).standard_normal((2, CONTROL_DAYS))
    v = np.ones(CONTROL_DAYS + 1)
    for t, shock in enumerate(shocks):
        v[t + 1] = v[t] ** np.exp(-CONTROL_RATE) * np.exp(0.11 * shock)
    returns = np.sqrt(v[:-1]) * (-0.75 * shocks + np.sqrt(1 - 0.75**2) * own)
    return bv.OUVariance(returns, v[1:])


def read_gamma(posterior: bv.Posterior) -> dict[str, float]:
    params, classical = posterior.params, posterior.model.estimate().params
    check = posterior.check(replicates=400).table
    return {
        "martingale gamma": classical["gamma"],
        **posterior.gamma_parts()["mean"],
        "-rho × rate": -params["rho"] * params["rate"],
        "-rho × excess rate": -params["rho"] * (params["rate"] - classical["rate"]),
        "slope, data": check.loc[SLOPE, "observed"],
        "slope, model's lower": check.loc[SLOPE, "lower"],
        "slope, model's upper": check.loc[SLOPE, "upper"],
        "skewness, data": check.loc[SKEWNESS, "observed"],
        "skewness, model's lower": check.loc[SKEWNESS, "lower"],
    }


def gamma_table(posteriors: Posteriors, control: bv.Posterior) -> pd.DataFrame:
    fits = {key[:2]: posterior for key, posterior in posteriors.items() if key[2] == 0}
    rows = {
        key: read_gamma(fit) for key, fit in (fits | {("simulated", "control"): control}).items()
    }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis(["period", "proxy"])
    # A noisy proxy's martingale rate is no measure of its persistence.
    realized = table.index.get_level_values("proxy").isin(["RV", "BPV"])
    table.loc[realized, "-rho × excess rate"] = np.nan
    return table
