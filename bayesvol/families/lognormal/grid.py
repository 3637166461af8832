"""The exact filter of the log-normal model, on a grid of log variances.

Every integrand is smooth and dies away, so the trapezoid rule converges faster than any power of
the spacing: at 0.7 of the narrowest standard deviation its error is near 1e-8 a step. Only the
part of the grid that holds mass is visited. If an outlier needs more of the tails than were
kept, the pass is repeated with more.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.families.grids import fill_quantiles
from bayesvol.families.lognormal.process import Params
from bayesvol.families.mixing import DrawPass
from bayesvol.jit import kernel

_DEPTHS = (10.0, 18.0, 37.0)  # standard deviations of tail; the last is all that a float holds
_EDGE_MASS = 1e-8
_MOST_POINTS = 200_000
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_T_STEPS, _T_REACH = 512, 16  # the table of the t density: entries a unit, and units
_CDF_STEPS, _CDF_REACH = 100, 8  # the table of the shock's distribution, in asinh


class GridPass(NamedTuple):
    log_scores: Array
    """log p(y[t] | earlier returns), and 0 where y[t] is missing."""
    pit: Array
    moments: Array
    """Rows E[e^h[t]] and E[e^2h[t]], given earlier returns."""
    quantiles: Array
    """A row for each of `levels`: h[t] given returns up to y[t]."""
    end: Array
    """For each of `end_levels`: the next h given all returns."""
    exact: bool
    """False if some return lies too far out even for the deepest pass."""
    origins: Array
    """A row for each of `levels`: h[t] given earlier returns."""


def grid_filter(
    returns: Array, params: Params, levels: Array | None = None, end_levels: Array | None = None
) -> GridPass:
    """Filter under one set of parameters. The levels are ascending probabilities."""
    values = Params(*map(float, params))
    spread = math.sqrt(1 - values.rho**2)
    step = 0.7 * spread
    if math.isfinite(values.nu) and values.rho:
        # The t density has poles this far from the real line, which slow the convergence.
        step = min(step, max(math.sqrt(values.nu - 2), 0.2) * spread / abs(values.rho) / 3)
    spacing = min(values.sigma * step, 0.25)
    half = min(int(min(60 * math.sqrt(values.stationary_variance), 80) / spacing), _MOST_POINTS)
    h = values.mu + spacing * np.arange(-half, half + 1)
    tables = _t_tables(values.nu, values.rho) if math.isfinite(values.nu) else (np.zeros(0),) * 2
    wanted = [np.zeros(0) if given is None else given for given in (levels, end_levels)]
    for depth in _DEPTHS:
        result = GridPass(*_filter(returns, h, tuple(values), *tables, *wanted, depth))
        if result.exact:
            break
    return result


def grid_pass(returns: Array, params: Params, levels: Array, end_levels: Array) -> DrawPass:
    result = grid_filter(returns, params, levels, end_levels)
    alpha, gamma, (variance, fourth) = params.alpha, params.gamma, result.moments
    expected = {
        "mean": alpha + gamma * variance,
        "square": alpha**2 + (1 + 2 * alpha * gamma) * variance + gamma**2 * fourth,
    }
    volatility = np.exp(result.quantiles / 2)
    found = DrawPass(result.log_scores, result.pit, expected, volatility, result.end, result.exact)
    return found._replace(origins=result.origins)


def _t_tables(nu: float, rho: float) -> tuple[Array, Array]:
    """The density of e, and the distribution function of rho n + sqrt(1 - rho^2) e."""
    sizes = np.arange(_T_STEPS * _T_REACH + 1) / _T_STEPS
    peak = special.poch(nu / 2, 0.5) / math.sqrt(math.pi * (nu - 2))
    density = peak * np.exp(-(nu + 1) / 2 * np.log1p(sizes**2 / (nu - 2)))
    points = np.sinh(np.arange(_CDF_STEPS * _CDF_REACH + 1) / _CDF_STEPS)
    variances, weights = shock_variances(nu, rho)
    return density, (special.ndtr(points[:, None] / np.sqrt(variances)) * weights).sum(axis=1)


def shock_variances(nu: float, rho: float) -> tuple[Array, Array]:
    """Nodes and weights for v, where rho n + sqrt(1 - rho^2) e is N(0, v) given v.

    A t variable is a normal one with a random variance, (nu - 2) / chi-square(nu).
    """
    if math.isinf(nu):
        return np.ones(1), np.ones(1)
    log_ratio = np.linspace(-30, 8, 96) * math.sqrt(2 / nu)
    weights = np.exp(nu / 2 * (log_ratio - np.expm1(log_ratio)))
    return rho**2 + (1 - rho**2) * (1 - 2 / nu) * np.exp(-log_ratio), weights / weights.sum()


@kernel
def _t_density(size: float, nu: float, table: Array) -> float:
    place = abs(size) * _T_STEPS
    if place >= table.size - 1:
        return float(table[0] * math.exp(-(nu + 1) / 2 * math.log1p(size * size / (nu - 2))))
    below = int(place)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@kernel
def _shock_cdf(shock: float, table: Array) -> float:
    if not table.size:
        return 0.5 * math.erfc(-shock / math.sqrt(2.0))
    place = min(math.asinh(abs(shock)) * _CDF_STEPS, table.size - 1.001)
    below = int(place)
    value = float(table[below] + (place - below) * (table[below + 1] - table[below]))
    return value if shock > 0 else 1 - value


@kernel
def _normal_row(
    h: Array, mean: float, sd: float, below: float, above: float, row: Array
) -> tuple[int, int]:
    """Fill `row` with a normal's mass on the grid, so many deviations either side of its mean.

    Returns the first grid point and their count. Neighbours' ratios spare an exp for each.
    """
    spacing = (h[-1] - h[0]) / (h.size - 1)
    first = int(min(max((mean - below * sd - h[0]) / spacing + 1, 0), h.size))
    stop = int(min(max((mean + above * sd - h[0]) / spacing + 1, 0), h.size))
    if stop <= first:
        return first, 0
    step, z = spacing / sd, (h[first] - mean) / sd
    mass = step / _ROOT_TWO_PI * math.exp(-0.5 * z * z)
    ratio, shrink = math.exp(-step * (z + 0.5 * step)), math.exp(-step * step)
    for k in range(stop - first):
        row[k] = mass
        mass, ratio = mass * ratio, ratio * shrink
    return first, stop - first


@kernel
def _filter(
    returns: Array,
    h: Array,
    params: tuple[float, float, float, float, float, float, float],
    t_density: Array,
    t_cdf: Array,
    levels: Array,
    end_levels: Array,
    depth: float,
) -> tuple[Array, Array, Array, Array, Array, bool, Array]:
    mu, phi, sigma, rho, nu, alpha, gamma = params
    n, spread, normal = returns.size, math.sqrt(1 - rho * rho), math.isinf(nu)
    log_scores, pit, moments = np.zeros(n), np.full(n, np.nan), np.zeros((2, n))
    quantiles, end = np.empty((n, levels.size)), np.empty(end_levels.size)
    volatility, cutoff, exact = np.exp(h / 2), math.exp(-0.5 * depth * depth), True
    predicted, following, filtered = np.zeros(h.size), np.zeros(h.size), np.zeros(h.size)
    shocks, row, origins = np.zeros(h.size), np.zeros(h.size), np.empty((n, levels.size))

    low, count = _normal_row(h, mu, sigma / math.sqrt(1 - phi * phi), depth, depth, row)
    high = low + count
    for k in range(count):
        predicted[low + k] = row[k]
    for t in range(n):
        fill_quantiles(h, predicted, low, high, levels, origins[t])
        seen, closest, probability = not math.isnan(returns[t]), math.inf, 0.0
        for i in range(low, high):
            moments[0, t] += predicted[i] * volatility[i] ** 2
            moments[1, t] += predicted[i] * volatility[i] ** 4
            if seen:
                shocks[i] = (returns[t] - alpha) / volatility[i] - gamma * volatility[i]
                closest = min(closest, shocks[i] ** 2)
                if predicted[i] > 1e-14:
                    probability += predicted[i] * _shock_cdf(shocks[i], t_cdf)
        if seen:
            pit[t] = min(probability, 1.0)
        # With t errors and leverage the return's density comes out of the step to the next h.
        joint = seen and not normal and rho != 0
        heaviest = 0.0
        for i in range(low, high):
            filtered[i] = predicted[i] / volatility[i] if seen else predicted[i]
            if seen and normal:
                filtered[i] *= math.exp(0.5 * (closest - shocks[i] ** 2)) / _ROOT_TWO_PI
            elif seen and not joint:
                filtered[i] *= _t_density(shocks[i], nu, t_density)
            heaviest = max(heaviest, filtered[i])

        next_low, next_high, total = h.size, 0, 0.0
        for i in range(low, high):
            if not filtered[i] > cutoff * heaviest:
                filtered[i] = 0.0
                continue
            reach = math.sqrt(depth * depth + 2 * math.log(filtered[i] / heaviest))
            mean, weight = mu + phi * (h[i] - mu), filtered[i] / heaviest
            if joint:
                pull = min(max(rho * shocks[i], -math.sqrt(nu + 1)), math.sqrt(nu + 1))
                below, above = min(reach - min(pull, 0), 37.0), min(reach + max(pull, 0), 37.0)
                first, count = _normal_row(h, mean, sigma, below, above, row)
                density, slope = 0.0, rho / sigma / spread
                for k in range(count):
                    error = shocks[i] / spread - slope * (h[first + k] - mean)
                    row[k] *= _t_density(error, nu, t_density)
                    density += row[k]
                filtered[i], weight = filtered[i] * density / spread, weight / spread
            elif seen:
                mean += sigma * rho * shocks[i]
                first, count = _normal_row(h, mean, sigma * spread, reach, reach, row)
            else:
                first, count = _normal_row(h, mean, sigma, reach, reach, row)
            target = following[first : first + count]
            for k in range(count):
                target[k] += weight * row[k]
            if count:
                next_low, next_high = min(next_low, first), max(next_high, first + count)
            total += filtered[i]

        kept = following[next_low:next_high].sum()
        if not (total > 0 and kept > 0):
            # Nothing on the grid can explain this return. Step over it, as if it were missing.
            log_scores[t], quantiles[t, :], exact = -math.inf, np.nan, False
            following[next_low:next_high] = 0.0
            continue
        if seen:
            log_scores[t] = math.log(total) - (0.5 * closest if normal else 0.0)
        at_edges = max(filtered[low], filtered[high - 1]) / total
        exact = exact and at_edges < _EDGE_MASS and abs(float(kept) * heaviest / total - 1) < 1e-5
        fill_quantiles(h, filtered, low, high, levels, quantiles[t])

        predicted[low:high] = 0.0
        low, high = next_low, next_high
        for i in range(low, high):
            predicted[i], following[i] = following[i] / kept, 0.0
    fill_quantiles(h, predicted, low, high, end_levels, end)
    return log_scores, pit, moments, quantiles.T, end, exact, origins.T
