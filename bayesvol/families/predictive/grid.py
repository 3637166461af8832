"""The filter of the predictive system under stochastic volatility, on a grid of log variances.

The grid follows from the parameters alone, so that no date's result depends on a later one.
"""

import math

import numpy as np

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.families.grid_model import END_DRAWS, LONG_WORK, stratified
from bayesvol.families.grids import fill_quantiles
from bayesvol.families.mixing import PATH_DRAWS, DrawPass, mix_passes
from bayesvol.families.predictive.clustering import Clustering
from bayesvol.families.predictive.names import Names
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.shocks import Shocks
from bayesvol.jit import kernel
from bayesvol.parameters import Values

_DEVIATIONS, _FARTHEST, _MOST_POINTS = 16, 25.0, 400  # either side of the mean
_EDGE_MASS = 1e-6


def filter_draws(
    returns: Array, x: Array, names: Names, values: Values, rng: np.random.Generator
) -> tuple[Filtering, bool]:
    """Mixed over the draws, and whether the grids held all the mass."""
    count = len(values[names.sigma])
    levels, end_levels = (stratified(count, total, rng) for total in (PATH_DRAWS, END_DRAWS))

    def one_pass(i: int, draw: dict[str, float]) -> DrawPass:
        system = System.of({name: np.array([value]) for name, value in draw.items()}, names)
        return grid_pass(system, returns, x, levels[i], end_levels[i])

    is_predicted = np.append(False, ~np.isnan(x[:-1, 0]))
    scored = np.where(is_predicted, returns, np.nan)
    return mix_passes(scored, values, one_pass, path="h", long_work=LONG_WORK)


def grid_pass(
    system: System, returns: Array, x: Array, levels: Array, end_levels: Array
) -> DrawPass:
    """Under a system of one draw. The draws of h are its quantiles at these ascending levels."""
    assert system.clustering is not None
    law, sigma = Clustering(*(v.item() for v in system.clustering)), system.sigma.item()
    shocks, k = Shocks(*(rows[0] for rows in Shocks.of(system, x))), x.shape[1]
    reach = min(_DEVIATIONS * law.stationary_sd, _FARTHEST)
    spacing = min(0.7 * law.sigma_h, 0.5 / math.sqrt(1 + k * law.loading**2))
    grid = np.linspace(-reach, reach, 2 * min(math.ceil(reach / spacing), _MOST_POINTS) + 1)
    steps = _normal_masses(grid, law.phi_h * grid[:, None], law.sigma_h)
    start = _normal_masses(grid, np.zeros(1), law.stationary_sd)
    errors = (returns - shocks.expected) / shocks.widening
    data = errors, shocks.squares, shocks.shared, shocks.own_sd
    log_scores, pit, variances, log_likelihood, gaps, end, edge = _filter(
        grid, start, steps, data, (sigma, law.loading, float(k)), levels, end_levels
    )
    log_widening = np.where(np.isnan(errors), 0.0, np.log(shocks.widening))
    log_likelihood += np.where(np.isnan(shocks.squares), 0.0, shocks.log_height) - log_widening
    square = shocks.expected**2 + (sigma * shocks.widening) ** 2 * variances
    return DrawPass(
        log_scores - log_widening,
        pit,
        {"mean": shocks.expected, "square": square},
        (sigma * shocks.widening * np.exp(gaps.T / 2)).astype(np.float32),
        2 * math.log(sigma) + end,
        edge < _EDGE_MASS,
        log_likelihood,
    )


def _normal_masses(grid: Array, means: Array, sd: float) -> Array:
    logs = -0.5 * ((grid - means) / sd) ** 2
    masses = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(masses / masses.sum(axis=-1, keepdims=True))


@kernel
def _log_total(logs: Array) -> float:
    return float(logs.max() + math.log(np.exp(logs - logs.max()).sum()))


@kernel
def _filter(
    grid: Array,
    start: Array,
    steps: Array,
    data: tuple[Array, Array, Array, Array],
    params: tuple[float, float, float],
    levels: Array,
    end_levels: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, float]:
    (errors, squares, shared, own_sd), (sigma, loading, k) = data, params
    n, size, edge, height = errors.size, grid.size, 0.0, -0.5 * math.log(2 * math.pi)
    log_scores, pit, variances = np.zeros(n), np.full(n, np.nan), np.zeros(n)
    log_likelihood, quantiles, end = np.zeros(n), np.empty((n, levels.size)), end_levels.copy()
    of_return, of_predictors = np.exp(-grid / 2), np.exp(-loading * grid / 2)
    predicted, filtered, alone, joint = start.copy(), np.empty(size), np.empty(size), np.empty(size)
    for t in range(n):
        probability = 0.0
        for i in range(size):
            alone[i] = joint[i] = math.log(predicted[i])
            variances[t] += predicted[i] / of_return[i] ** 2
            if not math.isnan(squares[t]):
                joint[i] -= 0.5 * (squares[t] * of_predictors[i] ** 2 + k * loading * grid[i])
            if not math.isnan(errors[t]):
                error = errors[t] * of_return[i]
                probability += predicted[i] * 0.5 * math.erfc(-error / sigma / math.sqrt(2.0))
                alone[i] -= 0.5 * (grid[i] + (error / sigma) ** 2)
                own = (error - shared[t] * of_predictors[i]) / own_sd[t]
                joint[i] -= 0.5 * (grid[i] + own * own)
        log_likelihood[t] = total = _log_total(joint)
        if not math.isnan(errors[t]):
            log_scores[t], pit[t] = _log_total(alone) + height - math.log(sigma), probability
            log_likelihood[t] += height - math.log(own_sd[t])
        predicted[:] = 0.0
        for i in range(size):
            filtered[i] = mass = math.exp(joint[i] - total)
            for j in range(size if mass > 1e-100 else 0):
                predicted[j] += mass * steps[i, j]
        edge = max(edge, filtered[0], filtered[-1])
        fill_quantiles(grid, filtered, 0, size, levels, quantiles[t])
    fill_quantiles(grid, filtered, 0, size, end_levels, end)
    return log_scores, pit, variances, log_likelihood, quantiles, end, edge
