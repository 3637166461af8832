"""Smallest ESS a second of the Bayesian premium, on one core, warm-up included and compiling not.

With BAYESVOL_DATA set, the data are Zhou's for 1990-01 to 2004-05. Otherwise they are simulated.
"""

import os
import statistics
import sys
import time

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.heston.states import PAPER_STATES

SEEDS = range(3)
TRUTH = {
    "kappa": 0.25,
    "theta": 15,
    "sigma": 1.5,
    "lambda_v": -1.75,
    "rv_noise": 0.4,
    "iv_noise": 0.08,
}


def build(premium: str) -> bv.VolatilityRiskPremium:
    if os.environ.get("BAYESVOL_DATA"):
        table = bv.publishers.read_zhou().loc[:"2004-05"]
        realized, implied = table["RV"], table["IV"]
        table = bv.macro_states(bv.publishers.read_fred_md(), realized_variance=realized).table
    else:
        drivers = {f"c[{name}]": 0.03 for name in PAPER_STATES}
        table = bv.VolatilityRiskPremium.simulate(TRUTH | drivers | {"b": 0.8}, 173, seed=0)
        realized, implied = table["realized_variance"], table["implied_variance"]
    states = table[list(PAPER_STATES)] if premium == "macro" else None
    return bv.VolatilityRiskPremium(realized, implied, premium=premium, states=states)


def main() -> None:
    print(f"Medians over {len(SEEDS)} seeds; the ESS is the smallest bulk ESS of any parameter")
    print(f"{'premium':<12}{'seconds':>9}{'CPU':>7}{'ESS':>7}{'ESS/s':>8}{'ESS/CPU s':>11}")
    for premium in sys.argv[1:] or ["constant", "feedback", "macro", "stochastic"]:
        model, rows = build(premium), []
        with collecting_warnings():
            model.sample(draws=10, tune=10, seed=0, progress=False)
        for seed in SEEDS:
            started = time.perf_counter(), time.process_time()
            posterior = model.sample(seed=seed, cores=1, progress=False)
            wall, cpu = time.perf_counter() - started[0], time.process_time() - started[1]
            ess = posterior.diagnostics.table["ess_bulk"].reindex(posterior.params.index).min()
            rows.append((wall, cpu, ess, ess / wall, ess / cpu))
        wall, cpu, ess, rate, cpu_rate = map(statistics.median, zip(*rows, strict=True))
        print(f"{premium:<12}{wall:9.1f}{cpu:7.1f}{ess:7.0f}{rate:8.0f}{cpu_rate:11.0f}")


if __name__ == "__main__":
    main()
