"""A default fit of the whole daily joint model on 5,000 days, from several seeds.

With BAYESVOL_DATA set, the data are the S&P 500's of 2000 to 2019. Otherwise they are simulated
from parameters like theirs.
"""

import argparse
import os
import time
from typing import Any

import bayesvol as bv
from bayesvol.errors import collecting_warnings

TRUTH = {"mu": -0.6, "phi": 0.85, "sigma": 0.2, "rho": -0.75, "nu": 14, "skew": -0.18}
TRUTH |= {"phi_slow": 0.994, "sigma_slow": 0.09, "rho_slow": -0.8, "rv_level": -0.44}
TRUTH |= {"rv_noise": 0.45, "iv_level": 0.57, "pass_through": 0.73, "premium_phi": 0.966}
TRUTH |= {"premium_sigma": 0.07, "premium_nu": 3}


def series() -> dict[str, Any]:
    if not os.environ.get("BAYESVOL_DATA"):
        table = bv.StochasticVolatility.simulate(TRUTH, 5000, seed=0)
        return {name: table[name] for name in ("returns", "realized_variance", "implied_variance")}
    read = bv.publishers
    return {
        "returns": bv.log_returns(read.read_sp500()).loc["2000":"2019"],
        "realized_variance": 1e4 * read.read_oxford_man()["rv5"],
        "implied_variance": bv.measures.index_to_variance(read.read_vix(), "D"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    model = bv.StochasticVolatility(**series(), errors="skew_t", factors=2)
    with collecting_warnings():
        model.sample(draws=4, tune=10, chains=1, seed=0, progress=False)
    for seed in seeds:
        started = time.perf_counter()
        fit = model.sample(seed=seed, progress=False)
        seconds, runs = time.perf_counter() - started, fit.sampling["runs"]
        print(f"Seed {seed}: {seconds:.0f} s in {runs} run. {fit.diagnostics.verdict}", flush=True)


if __name__ == "__main__":
    main()
