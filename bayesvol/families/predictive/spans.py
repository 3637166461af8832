"""Dates as users write them, turned into rows of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayesvol.data.periods import describe_date, is_dated, period_labels, plain_dates
from bayesvol.errors import DataError
from bayesvol.families.predictive.estimator import Pairs

type Mask = NDArray[np.bool_]


def first_row_from(pairs: Pairs, date: Any, argument: str) -> int:
    """The first row whose predictors are known on or after the start of this date."""
    known, start, _ = _placed(pairs, date, argument)
    return int(np.sum(known < start))


def touching(pairs: Pairs, spans: Sequence[Any]) -> Mask:
    """The rows whose predictors, or any of whose returns, fall in one of these spans."""
    inside = np.zeros(len(pairs.index), bool)
    for span in as_list(spans):
        known, start, end = _placed(pairs, span, "without")
        found = np.asarray((known >= start) & (known <= end))
        if not found.any():
            raise DataError(
                f"without names {span!r}, but no {pairs.frequency.name} of the sample ends in it. "
                f"The sample runs from {describe_date(pairs.index[0])} to "
                f"{describe_date(pairs.index[-1])}."
            )
        inside |= found
    return sliding_window_view(inside, pairs.horizon + 1)[: len(pairs)].any(axis=1)


def as_list(spans: Any) -> list[Any]:
    return list(spans) if pd.api.types.is_list_like(spans) else [spans]


def known_on(pairs: Pairs) -> pd.Index:
    """The last day of each row's period, however it is labelled."""
    if not pairs.frequency.is_calendar:
        return plain_dates(pairs.index)
    return period_labels(pairs.index, pairs.frequency).to_timestamp(how="end").normalize()


def _placed(pairs: Pairs, date: Any, argument: str) -> tuple[pd.Index, Any, Any]:
    """When each row is known, and the start and end of `date`, on one scale."""
    if not is_dated(pairs.index):
        if not isinstance(date, int | np.integer):
            raise DataError(f"The data have no dates, so {argument} takes rows, not {date!r}.")
        return pairs.index, date, date
    try:
        if isinstance(date, str | int | np.integer | pd.Period):
            period = date if isinstance(date, pd.Period) else pd.Period(str(date))
        else:
            # A label of the index stands for its whole period.
            period = pd.Timestamp(date).tz_localize(None).to_period(pairs.frequency.code or "s")
        return known_on(pairs), period.start_time, period.end_time
    except (ValueError, TypeError, AttributeError):
        raise DataError(
            f"{argument} has {date!r}, which is not a date such as '2008', '2008Q4' or '2008-10'."
        ) from None
