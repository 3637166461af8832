"""The grid on which the square-root model is filtered.

It is even in the sampler's coordinate, where a step has nearly one size everywhere, so the
trapezoid rule needs few points.
"""

import math

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.families.grid_filter import SPACING, Grid, filter_on_grid
from bayesvol.families.mixing import DrawPass
from bayesvol.families.shocks import Shock
from bayesvol.families.square_root.process import (
    NORMAL,
    Form,
    Params,
    outlook,
    root_of,
    step_law,
    volatility_at,
)

_LOW_STEP = 0.4  # the standard deviation of a step of log h that the grid's lower part resolves
_MOST_POINTS = 50_000
_FORECASTS = ("mean", "square", "price_premium", "volatility_premium")


def grid_filter(
    returns: Array,
    params: Params,
    form: Form,
    levels: Array | None = None,
    end_levels: Array | None = None,
    shock: Shock = NORMAL,
) -> DrawPass:
    """Filter under one set of parameters. The levels are ascending probabilities."""
    params = Params(*map(float, params))
    bend = params.alpha / _LOW_STEP
    grid = _make_grid(params, form, bend)
    spread = math.log1p(params.dispersion)
    gaps = grid.log_variance - math.log(params.level) + spread / 2
    first = grid.width * np.exp(-0.5 * gaps**2 / spread)
    wanted = [np.zeros(0) if given is None else given for given in (levels, end_levels)]
    log_scores, pit, forecasts, quantiles, end, exact, origins = filter_on_grid(
        returns, grid, first, shock, form.same_day, params.rho, params.price_of_risk, *wanted
    )
    with np.errstate(invalid="ignore"):
        volatility, last = volatility_at(quantiles.T, bend), volatility_at(end, bend) ** 2
    expected = dict(zip(_FORECASTS, forecasts.T, strict=True))
    starts = volatility_at(origins.T, bend) ** 2
    return DrawPass(log_scores, pit, expected, volatility, last, exact, origins=starts)


def _make_grid(params: Params, form: Form, bend: float) -> Grid:
    spread, typical = math.sqrt(1 - params.rho**2), math.sqrt(params.level)
    spacing = SPACING * spread * _LOW_STEP / 2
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
    return Grid(
        root,
        2 * np.log(volatility),
        width,
        1 / volatility,
        centre,
        np.maximum(sd, narrowest),
        ahead.price_premium,
        np.column_stack(forecasts),
        slopes,
        offsets,
        weights / weights.sum(),
    )
