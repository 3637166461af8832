"""The OU model: the sampler's smallest bulk ESS a second, and the time of a bootstrap.

Two chains of 1,000 draws on two cores; the pilot run and warm-up count, and compilation does not.
With BAYESVOL_DATA set, the data are the S&P 500 from April 1997 to March 2007, beside bipower
variation ("rv") and the VIX. Otherwise they are simulated from parameters like theirs.
"""

import argparse
import os
import statistics
import time

import pandas as pd

import bayesvol as bv
from bayesvol.errors import collecting_warnings

LIKE = {
    "rv": {"rate": 0.085, "zeta": 0.95, "eta": 0.6, "rho": -2.2, "noise": 0.4},
    "vix": {"rate": 0.11, "zeta": 1.95, "eta": 0.53, "rho": -4, "noise": 0.05, "return_scale": 0.3},
}
GAMMA_OU = {"rate": 0.08, "zeta": 1.2, "eta": 0.72, "rho": -1.0, "noise": 0.3}


def ten_years(proxy: str) -> pd.DataFrame:
    if not os.environ.get("BAYESVOL_DATA"):
        return bv.OUVariance.simulate(LIKE[proxy], 2500, seed=0)[["returns", "variance"]]
    read = bv.publishers
    variance = read.read_sp500_realized()["BPV"] if proxy == "rv" else read.read_vix() ** 2 / 252
    table = pd.DataFrame({"returns": bv.log_returns(read.read_sp500()), "variance": variance})
    return table.dropna().loc["1997-04":"2007-03"]


def sampling(model: bv.OUVariance, seeds: int) -> str:
    runs = []
    with collecting_warnings():
        model.sample(draws=4, tune=10, chains=1, seed=0, progress=False)
        for seed in range(seeds):
            started = time.perf_counter()
            posterior = model.sample(draws=1000, chains=2, cores=2, seed=seed, progress=False)
            seconds, mixing = time.perf_counter() - started, posterior.diagnostics
            ess = mixing.table.loc[list(model.parameters), "ess_bulk"].min()
            runs.append((seconds, ess, mixing.r_hat, mixing.divergences, ess / seconds))
    medians = map(statistics.median, zip(*runs, strict=True))
    return "{:.1f} s, ESS {:.0f}, R-hat {:.3f}, {:g} divergences: {:.1f} ESS a second".format(
        *medians
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parts = ["rv", "vix", "gamma", "bootstrap"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    source = "publishers' data" if os.environ.get("BAYESVOL_DATA") else "simulated data"
    print(f"Medians of {arguments.seeds} seeds")
    for proxy in (name for name in LIKE if name in arguments.only):
        model = bv.OUVariance(**ten_years(proxy))
        print(f"{proxy}, {source}: {sampling(model, arguments.seeds)}", flush=True)
    if "gamma" in arguments.only:
        table = bv.OUVariance.simulate(GAMMA_OU, 2000, seed=0, jumps="gamma")
        model = bv.OUVariance(table["returns"], table["variance"], jumps="gamma")
        print(f"Gamma jumps, 2,000 simulated days: {sampling(model, arguments.seeds)}", flush=True)
    if "bootstrap" in arguments.only:
        table = bv.OUVariance.simulate(GAMMA_OU, 4001, seed=0, jumps="gamma")
        model = bv.OUVariance(table["returns"], table["variance"])
        for kind in ("parametric", "semiparametric"):
            started = time.perf_counter()
            model.bootstrap(kind, replications=10_000, cores=2, progress=False)
            seconds = time.perf_counter() - started
            print(
                f"{kind} bootstrap, 10,000 times 4,000 days, with all three nulls: {seconds:.1f} s"
            )


if __name__ == "__main__":
    main()
