"""One yardstick for every sampler: the smallest bulk ESS of any parameter, by ArviZ, a second."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from bayesvol.errors import collecting_warnings
from bayesvol.families.base import Model

CHAINS, DRAWS = 2, 1000


class Timed(NamedTuple):
    draws: np.ndarray
    """By parameter, chain and draw."""
    seconds: float


def print_heading(seeds: int) -> None:
    print(f"{CHAINS} chains on {CHAINS} cores, warm-up included; medians of {seeds} seeds")
    print(f"{'':36}{'seconds':>9}{'smallest ESS':>14}{'R-hat':>8}{'ESS a second':>14}")


def print_row(label: str, sampler: Callable[[int], Timed], seeds: int) -> None:
    runs = []
    for draws, seconds in map(sampler, range(seeds)):
        ess = array_stats.ess(draws, method="bulk").min()
        runs.append((seconds, ess, array_stats.rhat(draws).max(), ess / seconds))
    medians = map(statistics.median, zip(*runs, strict=True))
    print("{:36}{:9.1f}{:14.0f}{:8.3f}{:14.1f}".format(label, *medians), flush=True)


def nuts(model: Model) -> Callable[[int], Timed]:
    """Our sampler. It is compiled here, off the clock; the pilot run and the diagnostics count."""
    with collecting_warnings():
        model.sample(draws=4, tune=10, chains=1, seed=0, progress=False)

    def sample(seed: int) -> Timed:
        started = time.perf_counter()
        with collecting_warnings():
            fit = model.sample(draws=DRAWS, chains=CHAINS, cores=CHAINS, seed=seed, progress=False)
        seconds = time.perf_counter() - started
        free = fit.draws.drop(columns=list(model.priors.fixed))
        return Timed(free.to_numpy().T.reshape(-1, CHAINS, DRAWS), seconds)

    return sample
