"""Dates as users write them, turned into rows of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayesvol.analysis import dates
from bayesvol.data.periods import describe_span
from bayesvol.errors import DataError
from bayesvol.families.predictive.estimator import Pairs

type Mask = NDArray[np.bool_]


def first_row_from(pairs: Pairs, date: Any, argument: str) -> int:
    """The first row whose predictors are known on or after the start of this date."""
    known, start, _ = dates.placed(pairs.index, pairs.frequency, date, argument)
    return int(np.sum(known < start))


def touching(pairs: Pairs, spans: Sequence[Any]) -> Mask:
    """The rows whose predictors, or any of whose returns, fall in one of these spans."""
    inside = np.zeros(len(pairs.index), bool)
    for span in as_list(spans):
        known, start, end = dates.placed(pairs.index, pairs.frequency, span, "without")
        found = np.asarray((known >= start) & (known <= end))
        if not found.any():
            raise DataError(
                f"without names {span!r}, but no {pairs.frequency.name} of the sample ends in it. "
                f"The sample runs from {describe_span(pairs.index)}."
            )
        inside |= found
    return sliding_window_view(inside, pairs.horizon + 1)[: len(pairs)].any(axis=1)


def as_list(spans: Any) -> list[Any]:
    return list(spans) if pd.api.types.is_list_like(spans) else [spans]


def known_on(pairs: Pairs) -> pd.Index:
    return dates.known_on(pairs.index, pairs.frequency)
