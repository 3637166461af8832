"""Time one GMM fit of each premium, and the Heston simulator, on simulated monthly data."""

import statistics
import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from bayesvol.families.heston.estimator import estimate_premium
from bayesvol.families.heston.process import simulate_heston

MONTHS = 173
TARGET_MS = 20.0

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


def main() -> None:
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


if __name__ == "__main__":
    main()
