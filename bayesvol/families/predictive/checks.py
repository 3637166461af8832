"""What a posterior predictive check compares: tails, persistence, and the slopes' stability."""

import numpy as np

from bayesvol.analysis.statistics import autocorrelation, return_statistics
from bayesvol.arrays import Array
from bayesvol.families.predictive.estimator import Pairs

_OF_RETURNS = ("standard deviation", "kurtosis", "autocorrelation of squares, lag 1")


def checked_statistics(pairs: Pairs) -> dict[str, float]:
    period, half = pairs.frequency.name, len(pairs) // 2
    every = return_statistics(pairs.returns, period)
    statistics = {name: every[name] for name in (*_OF_RETURNS, f"worst {period}")}
    x, y = pairs.x, pairs.y
    direct, change = _slopes(y, x), _slopes(y[half:], x[half:]) - _slopes(y[:half], x[:half])
    for i, name in enumerate(pairs.names[1:]):
        # The fit matches lag 1 by construction. A longer lag tests the VAR(1).
        statistics[f"autocorrelation of {name}, lag 3"] = autocorrelation(x[:, i], 3)
        statistics[f"slope on {name}, second half less first"] = float(change[i])
        if pairs.horizon > 1:
            statistics[f"direct slope on {name}, {pairs.horizon} {period}s"] = float(direct[i])
    return statistics


def _slopes(y: Array, x: Array) -> Array:
    spreads = x.std(axis=0)
    if not np.all(spreads > 0):
        return np.full(x.shape[1], np.nan)
    return np.linalg.lstsq((x - x.mean(axis=0)) / spreads, y)[0] / spreads
