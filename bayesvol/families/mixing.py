"""A filter under many posterior draws, mixed with equal weights."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.data.periods import describe_dates
from bayesvol.errors import ModelWarning, warn
from bayesvol.families.threads import checked_cores, in_threads
from bayesvol.parameters import Values

PATH_DRAWS = 1000
"""Of the filtered volatility, over all the passes."""
PARTICLES_AT_ONCE = 12_500
"""Enough to outweigh NumPy's cost for each call, and few enough for the processor's cache."""
_FEWEST_SURVIVORS, _LONG_SERIES = 3, 500


class DrawPass(NamedTuple):
    """The filter under one draw of the parameters, by date."""

    log_scores: Array
    """log p(return | the past). It is ignored where the return is missing."""
    pit: Array
    expected: dict[str, Array]
    """Given the past: the return's `mean` and `square`, and whatever else is forecast."""
    volatility: Array
    """Draws, a row each, given the data up to and including that date."""
    end: Array
    """Draws of the state that a forecast starts from."""
    exact: bool = True
    """False if some return lies too far out even for a grid's deepest pass."""
    log_likelihood: Array | None = None
    """log p(all of a date's data | the past), where returns are not all that is seen."""
    origins: Array | None = None
    """Draws of `end`, a row each, as it stood before each date."""


class _ParticlePass(Protocol):
    @property
    def survivors(self) -> Array: ...


def mix_passes(
    returns: Array,
    values: Values,
    one_pass: Callable[[int, dict[str, float]], DrawPass],
    *,
    path: str,
    long_work: int,
) -> tuple[Filtering, bool]:
    """Mix `one_pass(number, draw)` over the draws, and say whether every pass was exact.

    `path` names the state. Beyond `long_work` draws times dates, there is a progress bar.
    """
    count = len(next(iter(values.values())))

    def numbered(i: int) -> DrawPass:
        return one_pass(i, {name: float(column[i]) for name, column in values.items()})

    log_total, pit = np.full(returns.size, -np.inf), np.zeros(returns.size)
    expected: dict[str, Array] = {}
    volatility, ends, exact = [], [], True
    log_likelihood, origins = [], []
    label = "Filtering" if count * returns.size > long_work else None
    for result in in_threads(numbered, count, checked_cores(), label):
        with np.errstate(invalid="ignore"):
            log_total = np.logaddexp(log_total, result.log_scores)
        pit += result.pit / count
        for name, column in result.expected.items():
            expected[name] = expected.get(name, 0.0) + column / count
        volatility.append(result.volatility)
        ends.append(result.end)
        if result.origins is not None:
            origins.append(result.origins.astype(np.float32))
        exact &= result.exact
        of_returns = np.where(np.isnan(returns), 0.0, result.log_scores)
        joint = result.log_likelihood
        log_likelihood.append(of_returns if joint is None else joint)
    mean, square = expected.pop("mean"), expected.pop("square")
    end = {name: np.repeat(column, ends[0].size) for name, column in values.items()}
    mixed = Filtering(
        volatility=np.concatenate(volatility),
        pit=np.clip(pit, 0, 1),
        log_scores=np.where(np.isnan(returns), np.nan, log_total - math.log(count)),
        predicted={"mean": mean, "variance": square - mean**2} | expected,
        end=end | {f"{path}_end": np.concatenate(ends)},
        log_likelihood=np.array(log_likelihood),
        origins={f"{path}_end": np.concatenate(origins)} if origins else {},
    )
    return mixed, exact


def resample(weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` particles of each row, by systematic resampling, as places in the flattened table."""
    total = weights.cumsum(axis=1)
    reached = np.ceil(count * (total / total[:, -1:]) - rng.random((len(weights), 1))).astype(int)
    copies = np.diff(reached, axis=1, prepend=0)
    return np.repeat(np.arange(weights.size), copies.ravel()).reshape(len(weights), count)


def passes_by_group[P: _ParticlePass](
    one_pass: Callable[[Values, int, np.random.Generator], P],
    values: Values,
    groups: int,
    dates: pd.Index,
    rng: np.random.Generator,
) -> tuple[list[P], Array]:
    """A particle filter's `one_pass(draws, their number, rng)` for each group of the draws, with
    each group's share of them.
    """
    count = len(next(iter(values.values())))
    rows = np.array_split(np.arange(count), min(count, groups))
    seeds = rng.spawn(len(rows))

    def run(i: int) -> P:
        some = {name: column[rows[i]] for name, column in values.items()}
        return one_pass(some, rows[i].size, seeds[i])

    label = "Filtering" if len(dates) > _LONG_SERIES else None
    passes = list(in_threads(run, len(rows), checked_cores(), label))
    shares = np.array([each.size / count for each in rows])
    warn_of_collapse(shares @ [each.survivors for each in passes], dates)
    return passes, shares


def warn_of_collapse(survivors: Array, dates: pd.Index) -> None:
    if (collapsed := survivors < _FEWEST_SURVIVORS).any():
        warn(
            f"On {describe_dates(dates[collapsed])}, hardly any particle could have produced the "
            "data, so the filter is rough there and just after. Check the data for a misprint, or "
            "give the model heavier tails.",
            ModelWarning,
        )
