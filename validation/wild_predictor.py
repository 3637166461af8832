"""PredictiveRegression on returns and a variance premium that none of its models made.

Returns are arch's GJR-GARCH with skewed t shocks. The premium is a multiple of the next variance,
less a realized variance that leaps with the latest shock. Prints the table of docs/validation.md.
"""

import argparse

import numpy as np
import pandas as pd
from arch.univariate import GARCH, SkewStudent, ZeroMean

import bayesvol as bv
from bayesvol.errors import collecting_warnings

MONTHS, SLOPES = 240, (0.0, 0.05)
GJR_AND_SHOCK = [1.5, 0.05, 0.2, 0.75, 7.0, -0.25]


def simulate(slope: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    garch = ZeroMean(volatility=GARCH(1, 1, 1), distribution=SkewStudent(seed=rng))
    path = garch.simulate(GJR_AND_SHOCK, MONTHS + 2)
    shocks, variance = path["errors"].to_numpy(), path["volatility"].to_numpy() ** 2
    realized = (variance + shocks**2) / 2 * rng.lognormal(0, 0.3, MONTHS + 2)
    premium = 1.5 * variance[1:] - realized[:-1]
    return 0.5 + slope * premium[:-1] + shocks[1:-1], premium[1:]


def fits(slope: float, seed: int) -> list[dict[str, object]]:
    data, rows = simulate(slope, np.random.default_rng([seed, SLOPES.index(slope)])), []
    for errors in ("normal", "sv"):
        with collecting_warnings():
            model = bv.PredictiveRegression(*data, errors=errors, units="percent")
            posterior = model.sample(draws=300, tune=150, chains=1, seed=seed, progress=False)
        for fit in (model.estimate(), posterior):
            error, (lower, upper) = fit.params.iloc[1] - slope, fit.interval().iloc[1]
            found = {"error": error, "covers": lower < slope < upper}
            rows.append({"slope": slope, "fit": f"{fit.method}, {errors}"} | found)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100, help="for each slope")
    count = parser.parse_args().datasets
    rows = [row for slope in SLOPES for seed in range(count) for row in fits(slope, seed)]
    table = pd.DataFrame(rows).groupby(["slope", "fit"], sort=False)
    rmse = ("error", lambda errors: np.sqrt(np.mean(errors**2)))
    shown = table.agg(bias=("error", "mean"), rmse=rmse, coverage=("covers", "mean"))
    print(shown.round(3))


if __name__ == "__main__":
    main()
