"""StochasticVolatility on long series: a gradient's cost and its parts, memory, and file size."""

import argparse
import resource
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

import bayesvol as bv
from bayesvol.bayes import recurrences
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density

LIKE_THE_SP500 = {"mu": -0.2, "phi": 0.974, "sigma": 0.23, "rho": -0.76}
PARTS = ["gradient", "file", "memory"]


def simulated(days: int) -> bv.StochasticVolatility:
    data = bv.StochasticVolatility.simulate(LIKE_THE_SP500, days, seed=0)
    return bv.StochasticVolatility(data["returns"])


def microseconds(call: Callable[[], object]) -> float:
    call()
    return 1e6 * float(np.median(timeit.repeat(call, number=50, repeat=15))) / 50


def profile(days: int) -> dict[str, float]:
    program = simulated(days).program(standardized=True)
    density, rng = Density(compile_program(program), program), np.random.default_rng(0)
    point = 0.5 * rng.normal(size=density.size)
    pointer, white = density._pointer(point), rng.normal(size=days + 1)
    diagonal, off, one = np.full(days + 1, 40.0), np.full(days, -19.0), np.array(1.0)
    path, _, work = recurrences.colour(white, white, diagonal, off)
    whole = microseconds(lambda: density._evaluate(pointer))
    forward = microseconds(lambda: recurrences.colour(white, white, diagonal, off))
    back = microseconds(lambda: recurrences.colour_pullback(white, off, path, work, white, one))
    parts = {"whitening": forward, "its reverse pass": back, "fused loops": whole - forward - back}
    return {"gradient": whole, **parts}


def default_fit(model: bv.StochasticVolatility) -> bv.Posterior:
    started = time.perf_counter()
    posterior = model.sample(seed=0, progress=False)
    seconds = time.perf_counter() - started
    print(
        f"Default fit of {len(model.data):,} days: {seconds:.0f} s;", posterior.diagnostics.verdict
    )
    return posterior


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    chosen = parser.parse_args().only
    if "gradient" in chosen:
        short, long = profile(5000), profile(50_000)
        print(f"{'microseconds':20}{'5,000 days':>12}{'50,000':>10}{'ratio':>8}")
        for part, cost in short.items():
            print(f"{part:20}{cost:12.0f}{long[part]:10.0f}{long[part] / cost:8.1f}")
    if "file" in chosen:
        with tempfile.TemporaryDirectory() as folder:
            default_fit(bv.StochasticVolatility(bv.datasets.sp500())).save(Path(folder, "fit.nc"))
            print(f"Saved: {Path(folder, 'fit.nc').stat().st_size / 1e6:.1f} MB")
    if "memory" in chosen:
        bands = default_fit(simulated(50_000)).volatility
        unit = 1 if sys.platform == "darwin" else 1024
        peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"Peak memory, with bands for {len(bands):,} days: {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
