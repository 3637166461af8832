"""Does the posterior find the truth in data from the Heston diffusion itself?

Calibration cannot tell, since it draws from the model's own monthly step. The simulator here uses
nothing of the library's: 390 exact noncentral chi-square steps a month, whose squared returns make
realized variance. Exits with 1 if kappa's bias reaches 8%, or an interval covers less than 88%.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import bayesvol as bv

TRUTH = {"kappa": 0.3, "theta": 18.0, "sigma": 2.9, "lambda_v": -1.3}
TRUTH |= {"mu": 0.1, "lambda_s": 0.04, "rho": -0.7, "return_scale": 1.2}
STEPS, QUOTE_ERROR = 390, 0.05


def simulate(months: int, count: int, seed: int) -> list[pd.DataFrame]:
    kappa, theta, sigma, lambda_v, mu, lambda_s, rho, scale = TRUTH.values()
    rng, dt, degrees = np.random.default_rng(seed), 1 / STEPS, 4 * kappa * theta / sigma**2
    unit = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    variance = rng.gamma(degrees / 2, sigma**2 / (2 * kappa), count)
    returns, realized, closing = np.zeros((3, months, count))
    for month in range(months):
        for _ in range(STEPS):
            after = unit * rng.noncentral_chisquare(degrees, variance * np.exp(-kappa * dt) / unit)
            integrated = (variance + after) / 2 * dt
            shock = rho / sigma * (after - variance - kappa * (theta * dt - integrated))
            shock += np.sqrt((1 - rho**2) * integrated) * rng.standard_normal(count)
            returns[month] += mu * dt + lambda_s * integrated + np.sqrt(scale) * shock
            realized[month] += shock**2
            variance = after
        closing[month] = variance
    speed = kappa + lambda_v
    loading = -np.expm1(-speed) / speed
    quotes = scale * (loading * closing + kappa * theta * (1 - loading) / speed)
    quotes *= rng.lognormal(-(QUOTE_ERROR**2) / 2, QUOTE_ERROR, quotes.shape)
    columns = {"returns": returns, "realized_variance": realized, "implied_variance": quotes}
    return [pd.DataFrame({name: v[:, i] for name, v in columns.items()}) for i in range(count)]


def fit(task: tuple[pd.DataFrame, str], seed: int) -> pd.DataFrame:
    data, step = task
    model = bv.Heston(**data, step=step, units="percent")
    posterior = model.sample(draws=300, tune=200, chains=2, cores=1, seed=seed, progress=False)
    truth, ends = pd.Series(TRUTH), posterior.interval().loc[list(TRUTH)]
    covered = truth.between(ends["lower"], ends["upper"])
    table = pd.DataFrame({"truth": truth, "mean": posterior.params[truth.index], "cover": covered})
    return table.assign(diverged=posterior.diagnostics.divergences > 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--months", type=int, default=400)
    parser.add_argument("--step", default="chi_square")
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    tasks = [(data, given.step) for data in simulate(given.months, given.datasets, seed=0)]
    study = bv.run_many(fit, tasks, seed=0, workers=given.workers, quiet=True)
    fits = pd.concat([table for _, table in study.successes()]).astype(float)
    means = fits.groupby(level=0, sort=False).mean()
    means["bias"] = means["mean"] / means["truth"] - 1
    print(means.round(3), f"{len(study.failures)} fits failed.", sep="\n")
    return int(abs(means["bias"]["kappa"]) >= 0.08 or means["cover"].min() < 0.88)


if __name__ == "__main__":
    sys.exit(main())
