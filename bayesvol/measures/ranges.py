"""A period's variance from its high and low, for series that have no intraday prices."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.known_units import mark_units
from bayesvol.data.periods import describe_dates
from bayesvol.data.series import clean_table
from bayesvol.data.units import PER_DECIMAL
from bayesvol.errors import DataError, require_choice


def range_variance(high: Any, low: Any, *, units: str = "percent") -> pd.Series:
    """Parkinson's (1980) variance of each period, log(high / low)² / (4 log 2).

    It covers the session alone. It is NaN where the high equals the low or either is zero, which is
    how vendors fill in a range that they lack. `units` is that of the returns.
    """
    require_choice("units", units, PER_DECIMAL)
    ends = [clean_table(v, name, ragged=True) for name, v in (("high", high), ("low", low))]
    if any(end.shape[1] != 1 for end in ends) or not ends[0].index.equals(ends[1].index):
        raise DataError("high and low must be one column each, on the same dates.")
    top, bottom = (end.iloc[:, 0].where(end.iloc[:, 0] != 0) for end in ends)
    if (wrong := (top < bottom) | (bottom < 0)).any():
        raise DataError(
            f"The high is below the low, or negative, on {describe_dates(top.index[wrong])}. Check "
            "that they are not swapped, or set them to NaN there."
        )
    size = PER_DECIMAL[units] * np.log(top.where(top > bottom) / bottom)
    return mark_units((size**2 / (4 * math.log(2))).rename("range_variance"), units, 2)
