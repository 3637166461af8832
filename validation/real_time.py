"""Do the real-time bands hold the true premium, with and without a ragged edge?

    python validation/real_time.py [DATA_SETS]

The data come from the exact square-root process, and share no code with the model.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayesvol as bv

TRUTH = {"kappa": 0.3, "theta": 15.0, "sigma": 1.5, "lambda_v": -1.2, "b": 0.8, "lambda_sd": 0.2}
TRUTH |= {"rv_noise": 0.15, "iv_noise": 0.06, "c[spread]": -0.2, "c[output]": 0.15}
LAGS = {"spread": 3, "output": 2}
_STATE_PERSISTENCE, _STEPS, _BURN_IN = 0.7, 22, 50
_FITTED, _READ = 180, 60


def simulate(n: int, seed: int) -> pd.DataFrame:
    """Months of data, with the true `premium` and `variance_premium`. States have unit variance."""
    rng, rows = np.random.default_rng(seed), []
    kappa, theta, sigma, mean, b, sd, rv_noise, iv_noise, *c = TRUTH.values()
    kept = np.exp(-kappa / _STEPS)
    unit, freedom = sigma**2 * (1 - kept) / (4 * kappa), 4 * kappa * theta / sigma**2

    def expected(spot: float, speed: float) -> float:
        level = kappa * theta / speed
        return level + (spot - level) * -np.expm1(-speed) / speed

    spot, premium, states = theta, mean, np.zeros(2)
    for _ in range(n + _BURN_IN):
        premium += (b - 1) * (premium - mean) + states @ c + rng.normal(0, sd * (1 - b**2) ** 0.5)
        states = _STATE_PERSISTENCE * states + rng.normal(0, (1 - _STATE_PERSISTENCE**2) ** 0.5, 2)
        path = [spot]
        for _ in range(_STEPS):
            path.append(spot := unit * rng.noncentral_chisquare(freedom, spot * kept / unit))
        priced = expected(spot, kappa + premium)
        rows.append(
            {
                "realized_variance": np.trapezoid(path, dx=1 / _STEPS)
                * rng.lognormal(-(rv_noise**2) / 2, rv_noise),
                "implied_variance": priced * rng.lognormal(-(iv_noise**2) / 2, iv_noise),
                "spread": states[0],
                "output": states[1],
                "premium": premium,
                "variance_premium": priced - expected(spot, kappa),
            }
        )
    return pd.DataFrame(rows[_BURN_IN:], pd.period_range("1900-01", periods=n, freq="M"))


def model_of(table: pd.DataFrame, ragged: bool) -> bv.VolatilityRiskPremium:
    """If `ragged`, output is quarterly, and the spread starts late. `LAGS` go with that."""
    states = table[["spread", "output"]].copy()
    if ragged:
        states.loc[states.index.month % 3 > 0, "output"] = np.nan
        states.iloc[:12, 0] = np.nan
    variances = table["realized_variance"], table["implied_variance"]
    return bv.VolatilityRiskPremium(*variances, premium="stochastic", states=states)


def one_data_set(ragged: bool, seed: int) -> dict[str, float]:
    table = simulate(_FITTED + _READ, seed)
    known = model_of(table, ragged).real_time(
        start=table.index[_FITTED],
        refit=_READ,
        publication_lag=LAGS if ragged else 0,
        cores=1,
        progress=False,
    )
    found = {"converged": float(not known.problems)}
    for name in ("premium", "variance_premium"):
        lower, upper = known.table[name, "lower"], known.table[name, "upper"]
        found[f"{name} covered"] = table[name].iloc[_FITTED:].between(lower, upper).mean()
        found[f"{name} width"] = (upper - lower).mean()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvolWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 8
    for is_ragged in (False, True):
        results = bv.run_many(one_data_set, [is_ragged] * count, seed=0).table()
        print(f"ragged: {is_ragged}", results.agg(["mean", "sem", "count"]).T, sep="\n", flush=True)
