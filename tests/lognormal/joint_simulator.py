"""The daily joint model, a day at a time from its card. It shares no code with the package."""

import numpy as np
import pandas as pd
from arch.univariate import SkewStudent

TRUTH = {"mu": -0.2, "phi": 0.85, "sigma": 0.22, "rho": -0.7, "nu": 9.0, "skew": -0.2}
TRUTH |= {"phi_slow": 0.985, "sigma_slow": 0.08, "rho_slow": -0.5, "alpha": 0.04}
TRUTH |= {"rv_level": -0.4, "rv_noise": 0.4, "rv_size": 0.2, "rv_leverage": -0.1}
TRUTH |= {"iv_level": 0.5, "pass_through": 0.85, "premium_phi": 0.92, "premium_sigma": 0.06}
TRUTH |= {"premium_nu": 6.0, "premium_leverage": -0.02}
TRUTH |= {"return_on[w]": 0.1, "volatility_on[x]": 0.3}


def simulate(n, seed, p=TRUTH, horizon=30 / 365 * 252):
    rng = np.random.default_rng(seed)
    shocks = SkewStudent(seed=rng).simulate([p["nu"], p["skew"]])(n)
    w, x = 5 + 2 * rng.normal(size=n), 3 + np.sin(np.arange(n) / 9) + rng.normal(0, 0.3, n)
    fast, slow = (
        p[f"sigma{k}"] / np.sqrt(1 - p[f"phi{k}"] ** 2) * rng.normal() for k in ("", "_slow")
    )
    left = [(1 - p[k] ** horizon) / (1 - p[k]) / horizon for k in ("phi", "phi_slow")]
    drift = level = u = 0.0
    rows = []
    for t, z in enumerate(shocks):
        h, push = p["mu"] + fast + slow + level, z / (1 + (z / 15) ** 4) ** 0.25
        y = p["alpha"] + drift + np.exp(h / 2) * z
        rv = p["rv_level"] + h + p["rv_leverage"] * push + p["rv_size"] * (np.log1p(z * z) - 0.5335)
        fast, slow = (
            p[f"phi{k}"] * now
            + p[f"sigma{k}"] * (p[f"rho{k}"] * push + np.sqrt(1 - p[f"rho{k}"] ** 2) * rng.normal())
            for k, now in (("", fast), ("_slow", slow))
        )
        drift = p["return_on[w]"] * (w[t] - w.mean())
        level = p["volatility_on[x]"] * (x[t] - x.mean())
        own = rng.standard_t(p["premium_nu"]) * np.sqrt(1 - 2 / p["premium_nu"])
        step = p["premium_leverage"] * push + p["premium_sigma"] * own
        u = p["premium_phi"] * u + step if t else step / np.sqrt(1 - p["premium_phi"] ** 2)
        iv = p["iv_level"] + p["mu"] + p["pass_through"] * (left[0] * fast + left[1] * slow + level)
        rows.append((y, np.exp(rv + p["rv_noise"] * rng.normal()), np.exp(iv + u), w[t], x[t], h))
    columns = ["returns", "realized_variance", "implied_variance", "w", "x", "h"]
    return pd.DataFrame(rows, columns=columns)


def arguments(table):
    series = {name: table[name] for name in ("returns", "realized_variance", "implied_variance")}
    return series | {"regressors": table[["w"]], "volatility_regressors": table[["x"]]}


def with_gaps(table):
    table = table.copy()
    table.iloc[[10, 30], 0] = table.iloc[[5, 30, -1], 1] = np.nan
    table.iloc[[0, 1, 2, 20, 30, 31, 32, -2, -1], 2] = np.nan
    return table
