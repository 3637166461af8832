"""The grid filter under many posterior draws, mixed with equal weights."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import cpu_count

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.errors import ModelWarning, warn
from bayesvol.families.lognormal.grid import GridPass, grid_filter
from bayesvol.families.lognormal.process import Params
from bayesvol.parameters import Values
from bayesvol.progress import progress_bar

_PATH_DRAWS, _END_DRAWS = 1000, 10_000
_LONG_WORK = 200_000  # draws times dates
BEYOND_REACH = (
    "Some return is far beyond anything these parameters can produce, so the filter is not exact "
    "around it. Check the data for a misprint or a stock split, or use errors='t'."
)


def filter_draws(returns: Array, values: Values, rng: np.random.Generator) -> Filtering:
    count = len(values["mu"])
    draws = [Params.of({name: column[i] for name, column in values.items()}) for i in range(count)]
    levels, end_levels = (_stratified(count, total, rng) for total in (_PATH_DRAWS, _END_DRAWS))

    def one_pass(i: int) -> GridPass:
        return grid_filter(returns, draws[i], levels[i], end_levels[i])

    log_total = np.full(returns.size, -np.inf)
    pit, mean, square = np.zeros((3, returns.size))
    volatility, ends, exact = [], [], True
    pool = ThreadPoolExecutor(cpu_count())
    try:
        with progress_bar("Filtering", count, count * returns.size > _LONG_WORK) as report:
            for params, result in zip(draws, pool.map(one_pass, range(count)), strict=True):
                alpha, gamma, (variance, fourth) = params.alpha, params.gamma, result.moments
                log_total = np.logaddexp(log_total, result.log_scores)
                pit += result.pit / count
                mean += (alpha + gamma * variance) / count
                square += (
                    alpha**2 + (1 + 2 * alpha * gamma) * variance + gamma**2 * fourth
                ) / count
                volatility.append(np.exp(result.quantiles / 2).astype(np.float32))
                ends.append(result.end)
                exact &= result.exact
                report(len(ends))
    finally:
        pool.shutdown(cancel_futures=True)
    if not exact:
        warn(BEYOND_REACH, ModelWarning)
    end = {name: np.repeat(column, end_levels.shape[1]) for name, column in values.items()}
    return Filtering(
        volatility=np.concatenate(volatility),
        pit=np.clip(pit, 0, 1),
        log_scores=np.where(np.isnan(returns), np.nan, log_total - math.log(count)),
        predicted={"mean": mean, "variance": square - mean**2},
        end=end | {"h_end": np.concatenate(ends)},
    )


def _stratified(count: int, total: int, rng: np.random.Generator) -> Array:
    """Ascending probabilities for each draw that, all together, cover (0, 1) evenly."""
    each = math.ceil(total / count)
    within = rng.permuted(np.tile(np.arange(count), (each, 1)), axis=1).T
    return np.ascontiguousarray((np.arange(each) + (within + 0.5) / count) / each)
