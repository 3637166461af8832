"""When to refit, and on which rows."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.analysis.dates import known_on, placed
from bayesvol.data.periods import Frequency, describe_span, infer_frequency, is_dated
from bayesvol.errors import DataError, require_choice, require_count

FEWEST_FITTED, FEWEST_FORECASTS = 12, 10
_CALENDAR = {"month": "M", "quarter": "Q", "year": "Y"}
_MOST_YEARS_BY_DEFAULT, _UNDATED_REFIT = 10, 250


class Window(NamedTuple):
    """The rows that one fit sees, and the later rows that it forecasts."""

    fit: slice
    test: slice


def windows(
    index: pd.Index,
    *,
    start: Any = None,
    training: int | None = None,
    window: int | None = None,
    refit: Any = None,
) -> list[Window]:
    """Split an ascending index, so that each row from the start on is forecast exactly once.

    Args:
        start: the first date to forecast, such as "2005".
        training: instead, the number of rows before the first forecast. By default `window`, or
            ten years' worth, or half the sample if that is less.
        window: fit to at most this many latest rows, instead of all so far.
        refit: a number of rows, "month", "quarter", "year", or a list of dates. A new fit takes
            over at the first row on or after each date, and the first date is the default start.
            By default yearly, or every 250 rows without dates.
    """
    index = pd.Index(index)
    if not (index.is_monotonic_increasing and index.is_unique):
        raise DataError("The index must run from oldest to newest, with each date once.")
    if window is not None:
        require_count("window", window, FEWEST_FITTED)
    frequency = infer_frequency(index)
    if pd.api.types.is_list_like(refit):
        changes = sorted(_row_from(index, frequency, date, "refit") for date in refit)
        if not changes:
            raise DataError("refit lists no date. Give at least one, or a number of periods.")
        if start is None and training is None:
            training = changes[0]
        first = _first_forecast(index, frequency, start, training, window)
    else:
        first = _first_forecast(index, frequency, start, training, window)
        changes = _regular_changes(index, frequency, first, refit)
    edges = sorted({first, len(index), *(row for row in changes if row > first)})
    return [
        Window(slice(max(begin - window, 0) if window else 0, begin), slice(begin, end))
        for begin, end in pairwise(edges)
    ]


def with_room_for(plan: list[Window], horizon: int) -> list[Window]:
    """Without the last refits, if no sum of `horizon` returns that they forecast is complete."""
    first, end = plan[0].test.start, plan[-1].test.stop
    if horizon > 1 and end - first < FEWEST_FORECASTS * horizon:
        raise DataError(
            f"There are {end - first:,} rows to forecast, and horizon={horizon} needs "
            f"{FEWEST_FORECASTS * horizon:,}. Start forecasting earlier, or shorten the horizon."
        )
    *kept, last = (window for window in plan if window.test.start + horizon <= end)
    return [*kept, Window(last.fit, slice(last.test.start, end))]


def _first_forecast(
    index: pd.Index, frequency: Frequency, start: Any, training: int | None, window: int | None
) -> int:
    if start is not None and training is not None:
        raise DataError("start and training both say when to begin forecasting. Pass one of them.")
    if start is not None:
        first = _row_from(index, frequency, start, "start")
    elif training is not None:
        require_count("training", training, 0)
        first = int(training)
    else:
        most = round(_MOST_YEARS_BY_DEFAULT * (frequency.per_year or len(index)))
        first = int(window or min(len(index) // 2, most))
    if first < FEWEST_FITTED or len(index) - first < FEWEST_FORECASTS:
        span = f", {describe_span(index)}" if len(index) else ""
        raise DataError(
            f"Of {len(index):,} rows{span}, this leaves {min(first, len(index)):,} for the first "
            f"fit and {max(len(index) - first, 0):,} to forecast, and they need {FEWEST_FITTED} "
            f"and {FEWEST_FORECASTS}. Start forecasting nearer the middle of the sample."
        )
    return first


def _regular_changes(index: pd.Index, frequency: Frequency, first: int, refit: Any) -> list[int]:
    if refit is None:
        refit = "year" if is_dated(index) else _UNDATED_REFIT
    if not isinstance(refit, str):
        require_count("refit", refit)
        return list(range(first, len(index), refit))
    require_choice("refit, unless it is a number of periods or a list of dates,", refit, _CALENDAR)
    if not is_dated(index):
        raise DataError(f"The data have no dates, so refit takes a number of rows, not {refit!r}.")
    periods = known_on(index, frequency).to_period(_CALENDAR[refit])
    return [int(row) + 1 for row in np.flatnonzero(periods[1:] != periods[:-1])]


def _row_from(index: pd.Index, frequency: Frequency, date: Any, argument: str) -> int:
    known, begins, _ = placed(index, frequency, date, argument)
    return int(np.sum(known < begins))
