"""Time each premium's GMM fit, the Heston simulator and the OU bootstraps, on simulated data."""

import statistics
import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

import bayesvol as bv
from bayesvol.families.heston.estimator import estimate_premium
from bayesvol.families.heston.process import simulate_heston

MONTHS = 173
TARGET_MS = 20.0
GAMMA_OU = {"rate": 0.08, "zeta": 1.2, "eta": 0.72, "rho": -1.0, "noise": 0.3}

simulate = partial(simulate_heston, MONTHS, kappa=0.45, theta=13.0, sigma=2.5, lambda_v=-1.9)


def report(label: str, calls: Iterable[Callable[[], object]]) -> float:
    wall, cpu = [], []
    for call in calls:
        started = time.perf_counter(), time.process_time()
        call()
        wall.append(1e3 * (time.perf_counter() - started[0]))
        cpu.append(1e3 * (time.process_time() - started[1]))
    median = statistics.median(wall)
    print(
        f"{label:<30}{median:9.1f} ms   CPU {statistics.median(cpu):7.1f}   worst {max(wall):7.1f}"
    )
    return median


def premium() -> None:
    paths = [simulate(seed=seed) for seed in range(50)]
    states = np.random.default_rng(0).standard_normal((MONTHS, 7))
    fits = [
        partial(
            estimate_premium, *path.realized_variance.values(), path.implied_variance, quiet=True
        )
        for path in paths
    ]
    print(f"Medians over simulated samples of {MONTHS} months")
    constant = report("constant premium, iterated", fits)
    report("constant premium, two-step", (partial(fit, method="two_step") for fit in fits))
    report("constant premium, CUE", (partial(fit, method="cue") for fit in fits[:9]))
    report("feedback premium", (partial(fit, premium="feedback") for fit in fits[:3]))
    macro = (partial(fit, premium="macro", states=states) for fit in fits[:5])
    report("macro premium, 7 states", macro)
    report("simulation, five-minute steps", (partial(simulate, seed=seed) for seed in range(20)))
    verdict = "met" if constant < TARGET_MS else "MISSED"
    print(f"Target of {TARGET_MS:g} ms for the constant premium: {verdict}")


def bootstraps() -> None:
    table = bv.OUVariance.simulate(GAMMA_OU, 4001, seed=0, jumps="gamma")
    model = bv.OUVariance(table["returns"], table["variance"])
    for kind in ("parametric", "semiparametric"):
        started = time.perf_counter()
        model.bootstrap(kind, replications=10_000, cores=2, progress=False)
        seconds = time.perf_counter() - started
        print(f"OU {kind} bootstrap, 10,000 times 4,000 days, all three nulls: {seconds:.1f} s")


if __name__ == "__main__":
    premium()
    bootstraps()
