"""Dates as users write them, placed among the rows of a sample."""

from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.periods import Frequency, is_dated, period_labels, plain_dates
from bayesvol.errors import DataError


def known_on(index: pd.Index, frequency: Frequency) -> pd.Index:
    """The last day of each row's period, however it is labelled."""
    if not frequency.is_calendar:
        return plain_dates(index)
    return period_labels(index, frequency).to_timestamp(how="end").normalize()


def placed(
    index: pd.Index, frequency: Frequency, date: Any, argument: str
) -> tuple[pd.Index, Any, Any]:
    """When each row is known, and the start and end of `date`, on one scale."""
    if not is_dated(index):
        if not isinstance(date, int | np.integer):
            raise DataError(f"The data have no dates, so {argument} takes rows, not {date!r}.")
        return index, date, date
    try:
        if isinstance(date, str | int | np.integer | pd.Period):
            period = date if isinstance(date, pd.Period) else pd.Period(str(date))
        else:
            # A label of the index stands for its whole period.
            period = pd.Timestamp(date).tz_localize(None).to_period(frequency.code or "s")
        return known_on(index, frequency), period.start_time, period.end_time
    except (ValueError, TypeError, AttributeError):
        raise DataError(
            f"{argument} has {date!r}, which is not a date such as '2008', '2008Q4' or '2008-10'."
        ) from None
