"""The exact filter of one factor, seen through returns alone."""

from collections.abc import Mapping

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.grid_filter import SPACING, Grid, filter_on_grid
from bayesvol.families.lognormal.joint.inputs import Given
from bayesvol.families.lognormal.joint.laws import Laws
from bayesvol.families.mixing import DrawPass

_WIDEST_SPACING, _FARTHEST, _MOST_POINTS = 0.25, 60.0, 25_000


def grid_pass(
    given: Given, draw: Mapping[str, float], levels: Array, end_levels: Array
) -> DrawPass:
    """The grid holds h less what the regressors add, and so sees returns with that taken out.

    Variance in the mean would not scale along, so it does not go with volatility regressors.
    """
    laws = Laws(np, draw)
    p, level = laws.p, given.effect("volatility_on", draw)
    centre, stretch = p.alpha + given.effect("return_on", draw)[:-1], np.exp(level[:-1] / 2)
    spacing = min(SPACING * laws.fast_step(0.0, 0.0).sd, _WIDEST_SPACING)
    spread = laws.first_fast().sd
    half = min(int(min(_FARTHEST * spread, _FARTHEST) / spacing), _MOST_POINTS)
    fast = spacing * np.arange(-half, half + 1)
    h, ones = p.mu + fast, np.ones(fast.size)
    variance, precision = np.exp(h), np.exp(-h / 2)
    location = p.gamma * variance
    grid = Grid(
        root=h,
        log_variance=h,
        width=spacing * ones,
        precision=precision,
        centre=p.mu + p.phi * fast,
        sd=p.sigma * ones,
        location=location,
        forecasts=np.column_stack([location, location**2 + variance]),
        pit_slopes=precision[:, None].copy(),
        pit_offsets=np.zeros(1),
        pit_weights=np.ones(1),
    )
    returns, first = (given.returns - centre) / stretch, np.exp(-0.5 * (fast / spread) ** 2)
    scores, pit, forecasts, quantiles, end, exact, origins = filter_on_grid(
        returns, grid, first, laws.shock, False, float(p.rho), 0.0, levels, end_levels
    )
    mean, square = forecasts.T
    expected = {
        "mean": centre + mean,
        "square": centre * (centre + 2 * mean) + stretch**2 * square,
    }
    scores = np.where(np.isnan(returns), 0.0, scores - level[:-1] / 2)
    volatility, starts = stretch * np.exp(quantiles.T / 2), origins.T + level[:-1]
    return DrawPass(scores, pit, expected, volatility, end + level[-1], exact, origins=starts)
