"""What the grid filters share: quantiles of a grid's mass, and the mixing of many draws' passes."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.errors import ModelWarning, warn
from bayesvol.jit import kernel
from bayesvol.parameters import Values
from bayesvol.progress import progress_bar

_PATH_DRAWS, _END_DRAWS = 1000, 10_000
_LONG_WORK = 200_000  # draws times dates


class DrawPass(NamedTuple):
    """The filter under one draw of the parameters, by date."""

    log_scores: Array
    """log p(return | earlier returns), and 0 where the return is missing."""
    pit: Array
    expected: dict[str, Array]
    """Given earlier returns: the return's `mean` and `square`, and whatever else is forecast."""
    volatility: Array
    """A row for each of `levels`, given returns up to and including that date."""
    end: Array
    """For each of `end_levels`: the state that a forecast starts from."""
    exact: bool
    """False if some return lies too far out even for the deepest pass."""


def mix_passes(
    returns: Array,
    values: Values,
    rng: np.random.Generator,
    one_pass: Callable[[dict[str, float], Array, Array], DrawPass],
    beyond_reach: str,
) -> Filtering:
    """Call `one_pass(draw, levels, end_levels)` for each draw, and mix with equal weights."""
    from joblib import cpu_count

    count = len(next(iter(values.values())))
    draws = [{name: column[i] for name, column in values.items()} for i in range(count)]
    levels, end_levels = (_stratified(count, total, rng) for total in (_PATH_DRAWS, _END_DRAWS))

    log_total, pit = np.full(returns.size, -np.inf), np.zeros(returns.size)
    expected: dict[str, Array] = {}
    volatility, ends, exact = [], [], True
    pool = ThreadPoolExecutor(cpu_count())
    try:
        with progress_bar("Filtering", count, count * returns.size > _LONG_WORK) as report:
            for result in pool.map(one_pass, draws, levels, end_levels):
                log_total = np.logaddexp(log_total, result.log_scores)
                pit += result.pit / count
                for name, column in result.expected.items():
                    expected[name] = expected.get(name, 0.0) + column / count
                volatility.append(result.volatility.astype(np.float32))
                ends.append(result.end)
                exact &= result.exact
                report(len(ends))
    finally:
        pool.shutdown(cancel_futures=True)
    if not exact:
        warn(beyond_reach, ModelWarning)
    mean, square = expected.pop("mean"), expected.pop("square")
    end = {name: np.repeat(column, end_levels.shape[1]) for name, column in values.items()}
    return Filtering(
        volatility=np.concatenate(volatility),
        pit=np.clip(pit, 0, 1),
        log_scores=np.where(np.isnan(returns), np.nan, log_total - math.log(count)),
        predicted={"mean": mean, "variance": square - mean**2} | expected,
        end=end | {"h_end": np.concatenate(ends)},
    )


@kernel
def fill_quantiles(
    grid: Array, mass: Array, low: int, high: int, levels: Array, out: Array
) -> None:
    """Each point of an even grid has its mass spread evenly over its cell."""
    total, below, i = mass[low:high].sum(), 0.0, low
    for k in range(levels.size):
        while i < high - 1 and below + mass[i] < levels[k] * total:
            below, i = below + mass[i], i + 1
        out[k] = grid[i] + ((levels[k] * total - below) / mass[i] - 0.5) * (grid[1] - grid[0])


def _stratified(count: int, total: int, rng: np.random.Generator) -> Array:
    """Ascending probabilities for each draw that, all together, cover (0, 1) evenly."""
    each = math.ceil(total / count)
    within = rng.permuted(np.tile(np.arange(count), (each, 1)), axis=1).T
    return np.ascontiguousarray((np.arange(each) + (within + 0.5) / count) / each)
