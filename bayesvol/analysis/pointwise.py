"""The likelihood of each date under each draw, by the model's filter, and that filter's noise."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.errors import DataError
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# A filter shares its particles among the draws of one call, so a short series affords more calls.
_DATES_IN_ALL_CALLS, _MOST_CALLS = 1500, 10
_REPEATS = 20


class Pointwise(NamedTuple):
    table: Array
    """log p(a date's data | earlier data, the draw), a row a draw."""
    noise: float
    """The variance of an entry from one pass to the next, summed over dates. Zero if exact."""


def pointwise_likelihood(model: Model, values: Values, rng: np.random.Generator) -> Pointwise:
    count = len(next(iter(values.values())))
    repeated = np.arange(_REPEATS) * count // _REPEATS
    calls = np.clip(_DATES_IN_ALL_CALLS // len(model.data), 1, _MOST_CALLS)
    parts = []
    for rows in np.array_split(np.append(np.arange(count), repeated), calls):
        found = model.filter({name: column[rows] for name, column in values.items()}, rng)
        if found.log_likelihood is None:
            raise DataError(f"The filter of {model.title} does not give a likelihood by date.")
        parts.append(found.log_likelihood)
    table, again = np.split(np.concatenate(parts), [count])
    with np.errstate(invalid="ignore"):
        squares = (again - table[repeated]) ** 2 / 2
    return Pointwise(table, round(float(squares[np.isfinite(squares)].sum()) / _REPEATS, 3))
