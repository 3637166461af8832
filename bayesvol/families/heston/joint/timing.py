"""A check that implied variance is dated by its quote, and not by the period that it covers."""

from math import sqrt

import numpy as np

from bayesvol.analysis.statistics import correlation
from bayesvol.data.sample import Sample
from bayesvol.errors import DataWarning, warn

_CLEAR_T, _CLEAR_RATIO = 4.0, 2.0


def note_timing(data: Sample) -> list[str]:
    """In the model, a quote's change goes with its own period's return more than with any other."""
    returns, period = data.values("returns"), data.frequency.name
    change = np.append(np.nan, np.diff(np.log(data.values("implied_variance"))))
    with np.errstate(all="ignore"):
        same = correlation(change, returns)
        others = {
            ("before", -1): correlation(change[1:], returns[:-1]),
            ("after", 1): correlation(change[:-1], returns[1:]),
        }
    pairs = max(np.isfinite(change * returns).sum(), 1)
    for (side, shift), other in others.items():
        if abs(other) > _CLEAR_T / sqrt(pairs) and abs(other) > _CLEAR_RATIO * abs(same):
            note = (
                f"The dates look one {period} off: changes in implied_variance have a correlation "
                f"of {other:.2f} with the return of the {period} {side}, and {same:.2f} with their "
                f"own. Date each quote by the {period} at whose end it was made, as "
                f"implied_variance.shift({shift}) would, and each return by its own {period}."
            )
            warn(note, DataWarning)
            return [note]
    return []
