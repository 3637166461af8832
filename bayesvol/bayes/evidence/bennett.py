"""Bennett's (1976) acceptance ratio, or optimal bridge sampling, between runs in both directions.

A run's log weight w has E[e^w] = Z from the reference to the posterior, and E[e^-w] = 1/Z on the
way back. So the first kind lies below log Z on average, and the second above.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvol.arrays import Array


class Ratio(NamedTuple):
    value: float
    std_error: float
    overlap: float
    """Of the two directions' weights: 1 if all are equal, and 0 if they lie far apart."""


def bennett(forward: Array, backward: Array) -> Ratio:
    """log Z, from as many independent log weights of each direction."""
    low, high = min(forward.min(), backward.min()), max(forward.max(), backward.max())
    while low < (value := (low + high) / 2) < high:
        logs = special.log_expit([forward - value, value - backward])
        ahead, behind = special.logsumexp(logs, axis=1)
        low, high = (value, high) if ahead > behind else (low, value)
    logs = special.log_expit([forward - value, value - backward])
    relative = special.softmax(logs, axis=1) * forward.size
    variance = relative.var(axis=1, ddof=1).sum() / forward.size
    overlap = 2 * float(np.exp(logs).mean())
    if overlap * forward.size < 2:
        # Nothing then ties the value to the middle of the gap.
        variance += (np.median(backward) - np.median(forward)) ** 2 / 4
    return Ratio(float(value), math.sqrt(variance), overlap)
