"""The exact filter of one variance h, on a grid.

    return[t]  = location(h) + sqrt(h) (x[t] + price)
    log h[t+1] = centre(h) + sd(h) (rho x[t] + sqrt(1 - rho^2) n[t])

With `same_day`, the return has the variance that the step ends at, and x is normal. Otherwise x may
be skewed, and its push takes its place in the step.

Only the part of the grid that holds mass is visited. When an outlier needs more of the tails than
were kept, the last few months are filtered again with more. What has been written for earlier dates
then stays, so no later return can move it, even by rounding.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.arrays import Array
from bayesvol.bayes import inline_math
from bayesvol.families.grids import fill_quantiles
from bayesvol.families.shocks import CDF_REACH, CDF_STEPS, LARGEST_PUSH, Shock
from bayesvol.jit import kernel

SPACING = 0.8
"""Of a grid, in the narrowest standard deviation of a step."""
_DEPTHS = (7.0, 12.0, 20.0, 37.0)  # standard deviations of tail; the last is all a float holds
_TOLERANCE = 1e-6  # the share of a step's probability that may lie at the edge of what is kept
_MEMORY = 48  # periods between the states that are kept, to go back to
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_CDF_STEPS, _CDF_REACH = 512, 9  # the table of the normal law: entries a unit, and units
_CDF = special.ndtr(np.arange(-_CDF_STEPS * _CDF_REACH, _CDF_STEPS * _CDF_REACH + 2) / _CDF_STEPS)


class Grid(NamedTuple):
    """An entry or a row for each point."""

    root: Array
    """The coordinate in which the grid is even."""
    log_variance: Array
    width: Array
    """Of the point's cell, in log h."""
    precision: Array
    """1 / sqrt(h)."""
    centre: Array
    sd: Array
    """With `centre`, the law of the following log h."""
    location: Array
    forecasts: Array
    """A column for each function of h whose mean is wanted, given the past."""
    pit_slopes: Array
    pit_offsets: Array
    pit_weights: Array
    """P(return <= location + gap) is the weighted sum of P(x <= slope gap - offset)."""


class _Skewed(NamedTuple):
    """A `Shock` as the kernels take it. Each is empty if the shock is normal."""

    numbers: Array
    cdf: Array
    pushes: Array
    weights: Array
    """With `pushes`, what a missing return may have done to the variance."""


def filter_on_grid(
    returns: Array,
    grid: Grid,
    first: Array,
    shock: Shock,
    same_day: bool,
    rho: float,
    price: float,
    levels: Array,
    end_levels: Array,
) -> tuple[Array, Array, Array, Array, Array, bool, Array]:
    """`first` is the first variance's mass, up to a factor. The levels are ascending probabilities.

    Returns the log scores, the PIT, the forecasts, the quantiles of `root` by date and after the
    last, whether the grid sufficed, and the quantiles before each date.
    """
    skewed = _Skewed(*np.zeros((4, 0)))
    if not shock.is_normal:
        z, weights = shock.nodes()
        numbers = np.array([shock.nu, shock.skew, shock.shift, shock.stretch, shock.log_height])
        skewed = _Skewed(numbers, shock.cdf_table(), shock.push(z), weights)
    mass = first / first.sum()
    found = _filter(returns, grid, mass, skewed, same_day, rho, price, levels, end_levels)
    return tuple(found)


class _Work(NamedTuple):
    """Room for one step, by grid point."""

    before: Array
    after: Array
    """The mass of the variance now and of the following one, given the step's return."""
    centre: Array
    sd: Array
    spans: NDArray[np.int64]
    """The points that each point's step reaches. They change little from one step to the next."""


@kernel
def _filter(
    returns: Array,
    grid: Grid,
    mass: Array,
    skewed: _Skewed,
    same_day: bool,
    rho: float,
    price: float,
    levels: Array,
    end_levels: Array,
) -> tuple[Array, Array, Array, Array, Array, bool, Array]:
    n, size = returns.size, mass.size
    log_scores, pit = np.zeros(n), np.full(n, np.nan)
    forecasts = np.zeros((n, grid.forecasts.shape[1]))
    quantiles, end = np.empty((n, levels.size)), np.empty(end_levels.size)
    spans, origins = np.zeros((size, 2), np.int64), np.empty((n, levels.size))
    work = _Work(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), spans)
    low, high, exact = 0, size, True
    older = newer = (0, low, high, mass.copy())
    t, newest, effort = 0, -1, 0
    while t < n:
        if t > newest:
            newest, effort = t, 0
            fill_quantiles(grid.root, mass, low, high, levels, origins[t])
            if t % _MEMORY == 0:
                older, newer = newer, (t, low, high, mass.copy())
            pit[t] = _predict(returns[t], grid, mass, low, high, skewed.cdf, forecasts[t])
        depth, span = _DEPTHS[effort], (low, high)
        if skewed.numbers.size and math.isnan(returns[t]):
            score, first, stop, enough = _step_over(grid, mass, span, skewed, rho, depth, work)
        else:
            _weigh(returns[t], grid, mass, span, skewed.numbers, same_day, rho, price, work)
            score, first, stop, enough = _advance(
                returns[t], grid, span, same_day, rho, price, depth, work
            )
        if t == newest and not enough and effort < len(_DEPTHS) - 1:
            t, low, high, effort = older[0], older[1], older[2], effort + 1
            mass[low:high] = older[3][low:high]
            continue
        if t == newest:
            log_scores[t], exact = score, exact and enough
            if score == -math.inf:
                quantiles[t] = np.nan
            elif same_day:
                fill_quantiles(grid.root, work.after, first, stop, levels, quantiles[t])
            else:
                fill_quantiles(grid.root, work.before, low, high, levels, quantiles[t])
        # A return that nothing on the grid can explain is stepped over.
        if score > -math.inf:
            low, high = first, stop
            for i in range(low, high):
                mass[i] = work.after[i]
        t += 1
    fill_quantiles(grid.root, mass, low, high, end_levels, end)
    return log_scores, pit, forecasts, quantiles, end, exact, origins


@kernel
def _predict(
    value: float, grid: Grid, mass: Array, low: int, high: int, cdf: Array, out: Array
) -> float:
    """Fill `out` with the forecasts, and return the probability of a return below `value`."""
    probability = 0.0
    for i in range(low, high):
        for k in range(out.size):
            out[k] += mass[i] * grid.forecasts[i, k]
        if mass[i] > 1e-9 and not math.isnan(value):
            gap, below = value - grid.location[i], 0.0
            for k in range(grid.pit_weights.size):
                size = grid.pit_slopes[i, k] * gap - grid.pit_offsets[k]
                if cdf.size:
                    share = _look_up(cdf, math.asinh(size), CDF_REACH, CDF_STEPS)
                else:
                    share = _look_up(_CDF, size, _CDF_REACH, _CDF_STEPS)
                below += grid.pit_weights[k] * share
            probability += mass[i] * below
    return math.nan if math.isnan(value) else probability


@partial(kernel, inline=True)
def _look_up(table: Array, value: float, reach: int, steps: int) -> float:
    place = (min(max(value, -reach), reach) + reach) * steps
    at = np.uint64(place)
    return float(table[at] + (place - at) * (table[at + np.uint64(1)] - table[at]))


@kernel
def _weigh(
    value: float,
    grid: Grid,
    mass: Array,
    span: tuple[int, int],
    numbers: Array,
    same_day: bool,
    rho: float,
    price: float,
    work: _Work,
) -> None:
    """Fill in each point's mass and step, given the return if the variance now is its own."""
    spread = math.sqrt(1 - rho * rho)
    for i in range(*span):
        work.before[i], work.centre[i], work.sd[i] = mass[i], grid.centre[i], grid.sd[i]
        if same_day or math.isnan(value):
            continue
        x = (value - grid.location[i]) * grid.precision[i] - price
        if numbers.size:
            nu, gap = numbers[0], numbers[3] * x + numbers[2]
            size = gap / (1 + (-numbers[1] if gap < 0 else numbers[1]))
            density = math.exp(numbers[4] - (nu + 1) / 2 * math.log1p(size * size / (nu - 2)))
            x /= math.sqrt(math.sqrt(1 + (x / LARGEST_PUSH) ** 4))
        else:
            density = math.exp(-0.5 * x * x) / _ROOT_TWO_PI
        work.before[i] *= grid.precision[i] * density
        work.centre[i] += rho * x * grid.sd[i]
        work.sd[i] *= spread


@kernel
def _step_over(
    grid: Grid,
    mass: Array,
    span: tuple[int, int],
    skewed: _Skewed,
    rho: float,
    depth: float,
    work: _Work,
) -> tuple[float, int, int, bool]:
    """As `_advance`, past a missing return whose skewed shock still moved the variance."""
    mixed, first, stop = np.zeros(mass.size), mass.size, 0
    for k in np.flatnonzero(skewed.weights > 1e-12):
        for i in range(*span):
            work.before[i], work.sd[i] = mass[i], grid.sd[i] * math.sqrt(1 - rho * rho)
            work.centre[i] = grid.centre[i] + rho * skewed.pushes[k] * grid.sd[i]
        score, start, finish, _ = _advance(math.nan, grid, span, False, rho, 0.0, depth, work)
        if score > -math.inf:
            first, stop = min(first, start), max(stop, finish)
            for j in range(start, finish):
                mixed[j] += skewed.weights[k] * work.after[j]
    for i in range(*span):
        work.before[i] = mass[i]
    total = mixed.sum()
    for j in range(first, stop):
        work.after[j] = mixed[j] / total
    return 0.0, first, stop, True


@kernel
def _advance(
    value: float,
    grid: Grid,
    span: tuple[int, int],
    same_day: bool,
    rho: float,
    price: float,
    depth: float,
    work: _Work,
) -> tuple[float, int, int, bool]:
    """One step. Returns the log score, the span of `work.after`, and whether `depth` sufficed."""
    before, after, (low, high) = work.before, work.after, span
    seen, cutoff = not math.isnan(value), math.exp(-0.5 * depth * depth)
    heaviest, likeliest = 0.0, low
    for i in range(low, high):
        if before[i] > heaviest:
            heaviest, likeliest = before[i], i

    first, stop, lowest, highest, pairs, weight = before.size, 0, high, low, 0, 0.0
    for i in range(low, high):
        if not before[i] > cutoff * heaviest:
            before[i] = 0.0
            continue
        reach = work.sd[i] * math.sqrt(depth * depth + 2 * math.log(before[i] / heaviest))
        start = _place(grid.log_variance, work.centre[i] - reach, work.spans[i, 0])
        finish = _place(grid.log_variance, work.centre[i] + reach, work.spans[i, 1])
        work.spans[i, 0], work.spans[i, 1] = start, finish
        first, stop, lowest, highest = min(first, start), max(stop, finish), min(lowest, i), i
        pairs, weight = pairs + finish - start, weight + before[i]
    if not pairs:
        return -math.inf, low, high, False

    joint = seen and same_day
    _spread_mass(value, grid, lowest, highest + 1, pairs, (first, stop), joint, rho, price, work)
    total = float(after[first:stop].sum())
    if not total > 0:
        return -math.inf, low, high, False
    for j in range(first, stop):
        after[j] /= total
    enough = max(before[lowest], before[highest]) < _TOLERANCE * total
    if joint:
        # What was cut from the steps can have had a density of about cutoff / sqrt(h).
        enough = enough and cutoff * grid.precision[likeliest] < 10 * _TOLERANCE * total
        return math.log(total), first, stop, enough
    return math.log(weight) if seen else 0.0, first, stop, enough and total > 0.999 * weight


@kernel
def _spread_mass(
    value: float,
    grid: Grid,
    low: int,
    high: int,
    pairs: int,
    span: tuple[int, int],
    joint: bool,
    rho: float,
    price: float,
    work: _Work,
) -> None:
    """Move `work.before` to `work.after`. If `joint`, weigh both by the return's density."""
    spread, terms, at = math.sqrt(1 - rho * rho), np.empty(pairs), 0
    offset, leverage = (price / spread, rho / spread) if joint else (0.0, 0.0)
    for i in range(low, high):
        if work.before[i]:
            start, finish = work.spans[i, 0], work.spans[i, 1]
            logs, precisions = grid.log_variance[start:finish], grid.precision[start:finish]
            row, centre, scale = terms[at : at + logs.size], work.centre[i], 1 / work.sd[i]
            gap = (value - grid.location[i]) / spread if joint else 0.0
            for k in range(logs.size):
                shock = (logs[k] - centre) * scale
                surprise = gap * precisions[k] - offset - leverage * shock
                row[k] = -0.5 * (shock * shock + surprise * surprise)
            at += logs.size
    # In one long loop the exponentials, which are most of the work, take vector instructions.
    for k in range(pairs):
        terms[k] = inline_math.exp(terms[k])

    cells = grid.width[span[0] : span[1]] / _ROOT_TWO_PI
    if joint:
        cells *= grid.precision[span[0] : span[1]] / (spread * _ROOT_TWO_PI)
    work.after[span[0] : span[1]], at = 0.0, 0
    for i in range(low, high):
        if work.before[i]:
            start, finish = work.spans[i, 0], work.spans[i, 1]
            target, sizes = work.after[start:finish], cells[start - span[0] : finish - span[0]]
            row, weight, total = terms[at : at + target.size], work.before[i] / work.sd[i], 0.0
            for k in range(target.size):
                moved = weight * sizes[k] * row[k]
                target[k] += moved
                total += moved
            work.before[i], at = total, at + target.size


@kernel
def _place(ascending: Array, value: float, guess: int) -> int:
    """How many entries lie below `value`."""
    while guess < ascending.size and ascending[guess] < value:
        guess += 1
    while guess > 0 and ascending[guess - 1] >= value:
        guess -= 1
    return guess
