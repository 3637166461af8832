"""What a posterior predictive check compares, and when stochastic volatility is the remedy."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesvol.analysis.statistics import autocorrelation, return_statistics
from bayesvol.arrays import Array
from bayesvol.errors import Message
from bayesvol.families.predictive.estimator import Pairs
from bayesvol.families.predictive.robust import rough_shocks
from bayesvol.reporting.words import listed

_OF_RETURNS = ("standard deviation", "kurtosis", "autocorrelation of squares, lag 1")
_OF_VOLATILITY = ("standard deviation", "kurtosis", "autocorrelation of squares", "worst ")
_PURPOSE = "which lets volatility move and gives a wild period less weight."
# Strict, since there are several signs and a sample kurtosis is far from normal.
_SIGNIFICANT_Z = -special.ndtri(0.002)


def checked_statistics(pairs: Pairs) -> dict[str, float]:
    period, half = pairs.frequency.name, len(pairs) // 2
    every = return_statistics(pairs.returns, period)
    statistics = {name: every[name] for name in (*_OF_RETURNS, f"worst {period}")}
    x, y = pairs.x, pairs.y
    direct, change = _slopes(y, x), _slopes(y[half:], x[half:]) - _slopes(y[:half], x[:half])
    for i, name in enumerate(pairs.names[1:]):
        # The fit matches lag 1 by construction. A longer lag tests the VAR(1).
        statistics[f"autocorrelation of {name}, lag 3"] = autocorrelation(x[:, i], 3)
        statistics[f"kurtosis of changes in {name}"] = _kurtosis(np.diff(x[:, i]))
        statistics[f"slope on {name}, second half less first"] = float(change[i])
        if pairs.horizon > 1:
            statistics[f"direct slope on {name}, {pairs.horizon} {period}s"] = float(direct[i])
    return statistics


def remedies(failed: Sequence[str]) -> list[Message]:
    """For a model of constant volatility."""
    if not any(name.startswith(_OF_VOLATILITY) for name in failed):
        return []
    return [Message(f'Try errors="sv", {_PURPOSE}', f"Try --errors sv, {_PURPOSE}")]


@np.errstate(all="ignore")
def signs_of_volatility(pairs: Pairs, fat_tails: bool) -> list[str]:
    """A sentence if the data plainly reject constant volatility. It takes no simulation."""
    returns = pairs.returns[1:]
    root_n, squares = np.sqrt(returns.size), (returns - returns.mean()) ** 2
    scores = {"the returns' volatility clusters": root_n * autocorrelation(squares)}
    if not fat_tails:
        columns = dict(zip(pairs.names[1:], rough_shocks(pairs.x).T, strict=True))
        tails = {"the returns": returns} | {f"the shocks to {k}": v for k, v in columns.items()}
        for name, values in tails.items():
            scores[f"{name} have heavy tails"] = root_n * (_kurtosis(values) - 3) / np.sqrt(24)
    signs = listed([sign for sign, z in scores.items() if z > _SIGNIFICANT_Z])
    advice = f'Try errors="sv" (--errors sv), {_PURPOSE}'
    return [f"This model holds volatility constant, but {signs}. {advice}"] if signs else []


def _kurtosis(values: Array) -> float:
    return float(np.mean((values - values.mean()) ** 4) / values.var() ** 2)


def _slopes(y: Array, x: Array) -> Array:
    spreads = x.std(axis=0)
    if not np.all(spreads > 0):
        return np.full(x.shape[1], np.nan)
    return np.linalg.lstsq((x - x.mean(axis=0)) / spreads, y)[0] / spreads
