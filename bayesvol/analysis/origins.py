"""What a fit would have forecast at each past date, for the sum of the returns that followed."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesvol.analysis.filtering import Filtered
from bayesvol.analysis.forecast import spread_over
from bayesvol.arrays import Array
from bayesvol.data.periods import period_labels
from bayesvol.errors import collecting_warnings

_FEWEST_ROWS, _MOST_DRAWS = 24, 20


def simulated_sums(
    filtered: Filtered, rows: Iterable[int], horizon: int, futures: int, rng: np.random.Generator
) -> Iterator[Array]:
    """For each row, draws of the sum of `horizon` returns from it on, given the rows before it."""
    model, values, origins = filtered.model, filtered._values, filtered._origins
    needed = {name for name in filtered._end if name.endswith("_end")} - model.parameters.keys()
    if not (origins and needed <= origins.keys()):
        yield from (_by_filtering_anew(filtered, row, horizon, futures, rng) for row in rows)
        return
    # Each row of the origins must stay with its own draw of the parameters.
    params = spread_over(spread_over(values, len(next(iter(origins.values())))), futures)
    for row in rows:
        state = {name: draws[:, row].astype(float) for name, draws in origins.items()}
        with collecting_warnings():
            earlier = model.before(row)
        future = earlier.simulate_ahead(params | spread_over(state, futures), horizon, rng)
        assert future.returns is not None
        yield future.returns.sum(axis=1)


def _by_filtering_anew(
    filtered: Filtered, row: int, horizon: int, futures: int, rng: np.random.Generator
) -> Array:
    model, values = filtered.model, filtered._values
    data, draws = model.data, min(len(next(iter(values.values()))), _MOST_DRAWS)
    first = data.with_every_series(row - max(model.filter_history, _FEWEST_ROWS), row)
    with collecting_warnings():
        earlier = model.with_data(**data.rows(slice(first, row)))
        end = earlier.filter(spread_over(values, draws), rng).end
    # A model drops the empty rows at its end, and must then step over them.
    last = period_labels(earlier.data.index[-1:], data.frequency)
    dropped = row - 1 - period_labels(data.index, data.frequency).get_indexer(last)[0]
    future = earlier.simulate_ahead(spread_over(end, futures), dropped + horizon, rng)
    assert future.returns is not None
    return future.returns[:, dropped:].sum(axis=1)
