"""The exact filter of the square-root model, on a grid of variances.

The grid is even in the sampler's coordinate, where a step has nearly one size everywhere, so the
trapezoid rule needs few points. Only the part that holds mass is visited. When an outlier needs
more of the tails than were kept, the last few months are filtered again with more. What has been
written for earlier dates then stays, so no later return can move it, even by rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.arrays import Array
from bayesvol.bayes import inline_math
from bayesvol.families.grids import fill_quantiles
from bayesvol.families.mixing import DrawPass
from bayesvol.families.square_root.process import (
    Form,
    Params,
    outlook,
    root_of,
    step_law,
    volatility_at,
)
from bayesvol.jit import kernel

_DEPTHS = (7.0, 12.0, 20.0, 37.0)  # standard deviations of tail; the last is all a float holds
_TOLERANCE = 1e-6  # the share of a step's probability that may lie at the edge of what is kept
_MEMORY = 48  # periods between the states that are kept, to go back to
_SPACING = 0.8  # of the narrowest standard deviation
_LOW_STEP = 0.4  # the standard deviation of a step of log h that the grid's lower part resolves
_MOST_POINTS = 50_000
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_CDF_STEPS, _CDF_REACH = 512, 9  # the table of the normal law: entries a unit, and units
_CDF = special.ndtr(np.arange(-_CDF_STEPS * _CDF_REACH, _CDF_STEPS * _CDF_REACH + 2) / _CDF_STEPS)
_FORECASTS = ("mean", "square", "price_premium", "volatility_premium")


class _Grid(NamedTuple):
    """An entry or a row for each point."""

    root: Array
    log_variance: Array
    width: Array
    """Of the point's cell, in log h."""
    precision: Array
    """1 / sqrt(h)."""
    centre: Array
    sd: Array
    """With `centre`, the law of the following log h."""
    forecasts: Array
    """A column for each of `_FORECASTS`."""
    pit_slopes: Array
    pit_offsets: Array
    pit_weights: Array
    """P(return <= price premium + gap) is the weighted sum of Phi(slope gap - offset)."""


def grid_filter(
    returns: Array,
    params: Params,
    form: Form,
    levels: Array | None = None,
    end_levels: Array | None = None,
) -> DrawPass:
    """Filter under one set of parameters. The levels are ascending probabilities."""
    params = Params(*map(float, params))
    bend = params.alpha / _LOW_STEP
    grid = _make_grid(params, form, bend)
    spread = math.log1p(params.dispersion)
    gaps = grid.log_variance - math.log(params.level) + spread / 2
    first = grid.width * np.exp(-0.5 * gaps**2 / spread)
    wanted = [np.zeros(0) if given is None else given for given in (levels, end_levels)]
    log_scores, pit, forecasts, quantiles, end, exact, origins = _filter(
        returns, grid, first / first.sum(), form.same_day, params.rho, params.price_of_risk, *wanted
    )
    with np.errstate(invalid="ignore"):
        volatility, last = volatility_at(quantiles.T, bend), volatility_at(end, bend) ** 2
    expected = dict(zip(_FORECASTS, forecasts.T, strict=True))
    starts = volatility_at(origins.T, bend) ** 2
    return DrawPass(log_scores, pit, expected, volatility, last, exact, origins=starts)


def _make_grid(params: Params, form: Form, bend: float) -> _Grid:
    spread, typical = math.sqrt(1 - params.rho**2), math.sqrt(params.level)
    spacing = _SPACING * spread * _LOW_STEP / 2
    reach = 30 * typical * math.sqrt(params.dispersion)
    ends = np.array([max(typical - reach, 1e-4 * math.sqrt(params.omega)), typical + reach])
    low, high = root_of(ends, bend)
    root = low + spacing * np.arange(min(math.ceil((high - low) / spacing), _MOST_POINTS))
    volatility = volatility_at(root, bend)
    width = 2 * spacing * bend * special.expit(root) / volatility
    mean, sd = step_law(params, volatility**2)
    centre = np.log(mean) - sd**2 / 2
    ahead = outlook(params, form, volatility**2)
    forecasts = [ahead.mean, ahead.second_moment, ahead.price_premium, ahead.volatility_premium]
    if form.same_day:
        # The return is normal only given the step's shock, which these nodes integrate out.
        shocks = np.linspace(-5.5, 5.5, min(math.ceil(10 / spread) + 1, 200))
        slopes = np.exp(-(centre[:, None] + sd[:, None] * shocks) / 2) / spread
        offsets = (params.price_of_risk + params.rho * shocks) / spread
    else:
        shocks, slopes = np.zeros(1), 1 / volatility[:, None]
        offsets = np.array([params.price_of_risk])
    weights = np.exp(-(shocks**2) / 2)
    # From a variance far below omega, which is rare, a step is too narrow to land on the grid.
    narrowest = 0.7 * np.interp(centre, 2 * np.log(volatility), width) / spread
    return _Grid(
        root,
        2 * np.log(volatility),
        width,
        1 / volatility,
        centre,
        np.maximum(sd, narrowest),
        np.column_stack(forecasts),
        slopes,
        offsets,
        weights / weights.sum(),
    )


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
    grid: _Grid,
    mass: Array,
    same_day: bool,
    rho: float,
    price: float,
    levels: Array,
    end_levels: Array,
) -> tuple[Array, Array, Array, Array, Array, bool, Array]:
    n, size = returns.size, mass.size
    log_scores, pit, forecasts = np.zeros(n), np.full(n, np.nan), np.zeros((n, len(_FORECASTS)))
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
            pit[t] = _predict(returns[t], grid, mass, low, high, forecasts[t])
        score, first, stop, enough = _advance(
            returns[t], grid, mass, low, high, same_day, rho, price, _DEPTHS[effort], work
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
def _predict(value: float, grid: _Grid, mass: Array, low: int, high: int, out: Array) -> float:
    """Fill `out` with the forecasts, and return the probability of a return below `value`."""
    probability = 0.0
    for i in range(low, high):
        for k in range(out.size):
            out[k] += mass[i] * grid.forecasts[i, k]
        if mass[i] > 1e-9 and not math.isnan(value):
            gap, below = value - grid.forecasts[i, 2], 0.0
            for k in range(grid.pit_weights.size):
                size = grid.pit_slopes[i, k] * gap - grid.pit_offsets[k]
                place = (min(max(size, -_CDF_REACH), _CDF_REACH) + _CDF_REACH) * _CDF_STEPS
                at = np.uint64(place)
                share = _CDF[at] + (place - at) * (_CDF[at + np.uint64(1)] - _CDF[at])
                below += grid.pit_weights[k] * share
            probability += mass[i] * below
    return math.nan if math.isnan(value) else probability


@kernel
def _advance(
    value: float,
    grid: _Grid,
    mass: Array,
    low: int,
    high: int,
    same_day: bool,
    rho: float,
    price: float,
    depth: float,
    work: _Work,
) -> tuple[float, int, int, bool]:
    """One step. Returns the log score, the span of `work.after`, and whether `depth` sufficed."""
    before, after, spread = work.before, work.after, math.sqrt(1 - rho * rho)
    seen, cutoff = not math.isnan(value), math.exp(-0.5 * depth * depth)
    heaviest, likeliest = 0.0, low
    for i in range(low, high):
        before[i], work.centre[i], work.sd[i] = mass[i], grid.centre[i], grid.sd[i]
        if seen and not same_day:
            # The variance now gives x, and x the law of the step.
            x = (value - grid.forecasts[i, 2]) * grid.precision[i] - price
            before[i] *= grid.precision[i] * math.exp(-0.5 * x * x) / _ROOT_TWO_PI
            work.centre[i] += rho * x * grid.sd[i]
            work.sd[i] *= spread
        if before[i] > heaviest:
            heaviest, likeliest = before[i], i

    first, stop, lowest, highest, pairs, weight = mass.size, 0, high, low, 0, 0.0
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
    grid: _Grid,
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
            gap = (value - grid.forecasts[i, 2]) / spread if joint else 0.0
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
