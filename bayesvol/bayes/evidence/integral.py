"""The plan of the annealing: tune, then run in both directions until the error is small enough.

Runs are independent given the schedule, so their spread gives the error. Runs that shaped the
schedule are left out of the answer.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.backends import LogDensity
from bayesvol.bayes.evidence.annealing import Schedule, anneal
from bayesvol.bayes.evidence.bennett import Ratio, bennett
from bayesvol.errors import SamplingError

type RunJobs = Callable[[Callable[[int], Array], int], Iterable[Array]]
"""From a numbered job and a count to the results, in order."""

# Counts of runs each way.
_TUNING_RUNS, _TRIAL_RUNS, _FEWEST_RUNS = 4, 6, 24
# The gap between the two directions' log weights is about their variance.
_WIDEST_GAP, _SHORTEST_RUN, _MOST_GROWTH = 4.0, 100, 8.0
_SUPPORT_DRAWS = 1000


@dataclass(frozen=True)
class Annealer:
    """`excess()` gives a function that no other thread is using. `draws` are the posterior's."""

    excess: Callable[[], LogDensity]
    draws: Array
    seeds: np.random.SeedSequence
    run_jobs: RunJobs

    def integrate(self, target_error: float, most_gradients: float) -> Ratio:
        """The log of the excess's mean exponential under white noise."""
        log_share, share_variance = self._support()
        schedule = self._schedule(target_error, most_gradients / (2 * _FEWEST_RUNS))
        most_runs = most_gradients / (2 * schedule.cost)
        weights, more = np.empty((2, 0)), _FEWEST_RUNS
        while True:
            weights = np.hstack([weights, self._runs(schedule, more).sum(axis=2)])
            found, done = bennett(*weights), weights.shape[1]
            if found.std_error <= target_error or done + 1 > most_runs:
                error = math.sqrt(found.std_error**2 + share_variance)
                return Ratio(found.value + log_share, error, found.overlap)
            # With a margin, or the runs would stop just as chance had made the error look small.
            needed = 1.2 * done * (found.std_error / target_error) ** 2
            more = math.ceil(min(needed, 3 * done, most_runs) - done)

    def _schedule(self, target_error: float, most_cost: float) -> Schedule:
        schedule = Schedule.first()
        for seed in self.seeds.spawn(_TUNING_RUNS):
            rng = np.random.default_rng(seed)
            for backward in (False, True):
                self._run(schedule, rng, backward=backward, tuning=True)
        wanted = min(1.5 * _FEWEST_RUNS * target_error**2, _WIDEST_GAP / 2)
        while True:
            parts = self._runs(schedule, _TRIAL_RUNS)
            forward, backward = weights = parts.sum(axis=2)
            gap = (max(np.median(backward) - np.median(forward), 0) + _spread(weights) ** 2) / 2
            longest = most_cost / schedule.cost
            growth = min(gap / wanted, _MOST_GROWTH, longest)
            length = max(growth * schedule.counts.sum(), _SHORTEST_RUN)
            schedule = schedule.balanced(_spread(parts), length)
            # Runs that were far too short say little about how long they should be.
            if gap <= 2 * _WIDEST_GAP or longest <= _MOST_GROWTH or growth < 2:
                return schedule

    def _runs(self, schedule: Schedule, count: int) -> Array:
        """Log weights by direction, run and stage."""
        seeds = self.seeds.spawn(2 * count)

        def job(i: int) -> Array:
            return self._run(schedule, np.random.default_rng(seeds[i]), backward=i >= count)

        return np.reshape(list(self.run_jobs(job, 2 * count)), (2, count, -1))

    @np.errstate(all="ignore")
    def _run(
        self, schedule: Schedule, rng: np.random.Generator, *, backward: bool, tuning: bool = False
    ) -> Array:
        excess = self.excess()
        draw = self.draws[rng.integers(len(self.draws))]
        start = draw if backward else self._noise(excess, rng)[0]
        return anneal(excess, schedule, start, rng, backward=backward, tuning=tuning)

    def _noise(self, excess: LogDensity, rng: np.random.Generator) -> tuple[Array, int]:
        """White noise at which the density is not zero, and the tries that it took."""
        for tries in range(1, _SUPPORT_DRAWS):
            value, gradient = excess(white := rng.standard_normal(self.draws.shape[1:]))
            if math.isfinite(value) and np.isfinite(gradient).all():
                return white, tries
        raise SamplingError(
            "The evidence cannot be found: the density is zero nearly everywhere around the "
            "posterior's draws. Give each parameter and state a law on just the range it can take."
        )

    @np.errstate(all="ignore")
    def _support(self) -> tuple[float, float]:
        """The log of the share of white noise that runs can start from, and its variance."""
        excess, rng = self.excess(), np.random.default_rng(self.seeds.spawn(1)[0])
        share = 1 / np.mean([self._noise(excess, rng)[1] for _ in range(_SUPPORT_DRAWS)])
        return math.log(share), float(1 - share) / _SUPPORT_DRAWS


def _spread(weights: Array) -> Array:
    """The standard deviation over runs, which are the second axis, with little heed to outliers."""
    gaps = np.abs(weights - np.median(weights, axis=1, keepdims=True))
    return np.asarray(1.4 * gaps.mean(axis=(0, 1)))
