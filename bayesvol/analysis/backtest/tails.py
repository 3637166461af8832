"""A forecast's distribution, reduced to what a backtest keeps of it."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import interpolate, special

from bayesvol.arrays import Array
from bayesvol.errors import DataError, require_probability

LEVELS = np.array([0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.9975, 0.999])
MEASURES = ("value_at_risk", "expected_shortfall")
FUTURES = 20_000


def sums_from(returns: Array, horizon: int) -> Array:
    """Of each return and those after it. NaN where one is missing."""
    padded = np.append(returns, np.full(horizon - 1, np.nan))
    return np.lib.stride_tricks.sliding_window_view(padded, horizon).sum(axis=1)


def read_samples(samples: Iterable[Array], outcomes: Array) -> tuple[Array, Array]:
    """A row for each sample: its mean, variance, PIT and log score; and its `tails`."""
    scores = np.full((outcomes.size, 4), np.nan)
    risks = np.full((outcomes.size, len(MEASURES) * LEVELS.size), np.nan)
    for row, (sample, outcome) in enumerate(zip(samples, outcomes, strict=True)):
        ordered = np.sort(sample)
        if np.isfinite(ordered).all():
            pit = np.interp(outcome, ordered, np.linspace(0, 1, ordered.size))
            scores[row] = ordered.mean(), ordered.var(), pit, _log_density(ordered, outcome)
            risks[row] = tails(ordered)
    return scores, risks


def tails(ordered: Array) -> Array:
    """From ascending returns: the value at risk at each of `LEVELS`, then the shortfall."""
    places = (1 - LEVELS) * (ordered.size - 1)
    beyond = (places + 1e-9).astype(int)
    quantiles = np.interp(places, np.arange(ordered.size), ordered)
    return -np.append(quantiles, ordered.cumsum()[beyond] / (beyond + 1))


def _log_density(ordered: Array, outcome: float) -> float:
    """By a logistic kernel on the asinh scale, where a kernel widens as the draws thin out."""
    n = ordered.size
    centre, scale = ordered[n // 2], ordered[3 * n // 4] - ordered[n // 4] or ordered.std()
    if not scale > 0:
        return -math.inf
    points, place = np.arcsinh((ordered - centre) / scale), (outcome - centre) / scale
    # Silverman's rule, for a kernel whose standard deviation is 1.8.
    width = 0.5 * points.std() * n**-0.2
    gaps = np.abs(points - math.asinh(place)) / width
    nearest = gaps.min()
    weights = np.exp(nearest - gaps)
    height = np.mean(weights / (1 + weights * math.exp(-nearest)) ** 2)
    return float(np.log(height / (width * scale * math.hypot(1, place))) - nearest)


def at_level(kept: Array, level: float) -> Array:
    """From a column for each of `LEVELS`. Between them, a monotone cubic in the normal score."""
    require_probability("level", level)
    if not LEVELS[0] <= level <= LEVELS[-1]:
        raise DataError(
            f"level must lie between {LEVELS[0]} and {LEVELS[-1]}, not {level!r}. For the loss "
            "that is exceeded one time in a hundred, pass 0.99."
        )
    found, known = np.full(len(kept), np.nan), np.isfinite(kept).all(axis=1)
    if known.any():
        curve = interpolate.PchipInterpolator(special.ndtri(LEVELS), kept[known], axis=1)
        found[known] = curve(special.ndtri(level))
    return found
