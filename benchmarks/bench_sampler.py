"""The smallest effective draws a second of StochasticVolatility, whitened beside centred.

5,030 demeaned S&P 500 returns. Two chains of 1,000 draws on two cores; the pilot run and warm-up
count, and compilation does not. Also the time and peak memory of a default fit in its own process.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import bayesvol as bv
from bayesvol.bayes.program import Program
from bayesvol.errors import collecting_warnings

DEFAULT_FIT = """
import resource, sys, time
started = time.perf_counter()
import bayesvol as bv
assert bv.StochasticVolatility(bv.datasets.sp500()).sample(seed=0).converged
unit = 1 if sys.platform == "darwin" else 1024
peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{time.perf_counter() - started:.0f} s, peak memory {peak / 1e9:.2f} GB")
"""


class Centred(bv.StochasticVolatility):
    """The same model as it is usually written: NUTS moves the log variances themselves."""

    def graph(self, standardized: bool) -> Program:
        program = super().graph(standardized)
        return replace(program, options={**program.options, "whitened": False}, paths={"h": None})


def measure(model: bv.StochasticVolatility, seeds: int) -> str:
    runs = []
    with collecting_warnings():
        model.sample(draws=10, tune=10, chains=2, seed=0, progress=False)
        for seed in range(seeds):
            started = time.perf_counter()
            posterior = model.sample(draws=1000, chains=2, cores=2, seed=seed, progress=False)
            seconds = time.perf_counter() - started
            mixing = posterior.diagnostics.table.loc[list(model.parameters)]
            ess = mixing["ess_bulk"].min()
            runs.append((seconds, ess, mixing["r_hat"].max(), ess / seconds))
    medians = (statistics.median(column) for column in zip(*runs, strict=True))
    return "{:9.1f}{:14.0f}{:8.3f}{:14.1f}".format(*medians)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cold", action="store_true", help="also fit with empty compile caches")
    arguments = parser.parse_args()
    # First, while this process is small: on Linux a child's peak starts from its parent's size.
    with tempfile.TemporaryDirectory() as empty:
        caches = {"BAYESVOL_CACHE": empty, "NUMBA_CACHE_DIR": empty}
        caches["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
        environment = os.environ | (caches if arguments.cold else {})
        for label in ["first on a machine"] * arguments.cold + ["in a new process"]:
            fit = subprocess.check_output([sys.executable, "-c", DEFAULT_FIT], env=environment)
            print(f"Default fit, {label}: {fit.decode().strip()}", flush=True)

    returns = bv.datasets.sp500()
    returns -= returns.mean()
    print(f"Medians of {arguments.seeds} seeds")
    print(f"{'':24}{'seconds':>9}{'smallest ESS':>14}{'R-hat':>8}{'ESS a second':>14}")
    for label, kind, leverage in [
        ("whitened, leverage", bv.StochasticVolatility, True),
        ("whitened, no leverage", bv.StochasticVolatility, False),
        ("centred, leverage", Centred, True),
    ]:
        model = kind(returns, leverage=leverage, mean="zero")
        print(f"{label:24}{measure(model, arguments.seeds)}", flush=True)


if __name__ == "__main__":
    main()
