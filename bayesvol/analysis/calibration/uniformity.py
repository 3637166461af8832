"""Ranks, and an exact test that they are uniform.

The test is that of Säilynoja, Bürkner and Vehtari (2022): the number of ranks below each point of a
grid is binomial, and the statistic is the smallest two-sided tail probability along the grid. The
same numbers give the band of the rank plot, so a curve leaves its band just when the test rejects.
ArviZ simulates this law; a study of many parameters needs its far tail, so here it is summed.
"""

import bisect
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bayesvol.arrays import Array

_STEPS = 40
GRID = np.arange(1, _STEPS) / _STEPS


def fractional_rank(truth: float, draws: Array, ess: float, rng: np.random.Generator) -> float:
    """Where the truth lies among the draws, from 0 to 1.

    Draws that repeat each other would push ranks to the ends, so only `ess` evenly spaced ones are
    used. The whole rank is then spread at random over its cell, and over any ties, which makes it
    exactly uniform however many draws are left.
    """
    count = int(np.clip(ess, 1, draws.size))
    kept = draws[np.arange(count) * draws.size // count]
    return float(((kept < truth).sum() + rng.random() * ((kept == truth).sum() + 1)) / (count + 1))


def counts_below(ranks: Array) -> NDArray[np.intp]:
    return np.searchsorted(np.sort(ranks), GRID, side="right")


def p_value(ranks: Array) -> float:
    smallest = _tails(ranks.size)[np.arange(GRID.size), counts_below(ranks)].min()
    return _chance_of_reaching(ranks.size, smallest)


def band(count: int, level: float) -> tuple[Array, Array]:
    """The fewest and most ranks below each point of the grid at which `p_value` exceeds `level`."""
    tails = _tails(count)
    candidates = np.unique(tails)
    first = bisect.bisect(candidates, level, key=lambda tail: _chance_of_reaching(count, tail))
    inside = tails >= candidates[first]
    return inside.argmax(axis=1), count - inside[:, ::-1].argmax(axis=1)


@cache
def _tails(count: int) -> Array:
    """A row for each point of the grid, and a column for each number of ranks below it."""
    below = stats.binom.cdf(np.arange(count + 1), count, GRID[:, None])
    # The grid is symmetric, so this keeps mirror images exactly tied.
    return np.asarray(np.minimum(below, below[::-1, ::-1]))


def _chance_of_reaching(count: int, tail: float) -> float:
    """Uniform ranks are a Poisson process given its total. Follow it until it first gets there."""
    totals = np.arange(count + 1)
    step = np.trim_zeros(stats.poisson.pmf(totals, count / _STEPS), "b")
    to_finish = stats.poisson.pmf(count - totals, count * (1 - GRID[:, None]))
    within, chance = np.eye(1, count + 1)[0], 0.0
    for reached, finish in zip(_tails(count) <= tail, to_finish, strict=True):
        within = np.convolve(within, step)[: count + 1]
        chance += within[reached] @ finish[reached]
        within[reached] = 0
    return min(1.0, float(chance / stats.poisson.pmf(count, count)))
