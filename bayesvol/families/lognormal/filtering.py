"""The grid filter under many posterior draws, mixed with equal weights."""

import numpy as np

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.families.grids import DrawPass, mix_passes
from bayesvol.families.lognormal.grid import grid_filter
from bayesvol.families.lognormal.process import Params
from bayesvol.parameters import Values

BEYOND_REACH = (
    "Some return is far beyond anything these parameters can produce, so the filter is not exact "
    "around it. Check the data for a misprint or a stock split, or use errors='t'."
)


def filter_draws(returns: Array, values: Values, rng: np.random.Generator) -> Filtering:
    def one_pass(draw: dict[str, float], levels: Array, end_levels: Array) -> DrawPass:
        params = Params.of(draw)
        result = grid_filter(returns, params, levels, end_levels)
        alpha, gamma, (variance, fourth) = params.alpha, params.gamma, result.moments
        expected = {
            "mean": alpha + gamma * variance,
            "square": alpha**2 + (1 + 2 * alpha * gamma) * variance + gamma**2 * fourth,
        }
        volatility = np.exp(result.quantiles / 2)
        return DrawPass(
            result.log_scores, result.pit, expected, volatility, result.end, result.exact
        )

    return mix_passes(returns, values, rng, one_pass, BEYOND_REACH)
