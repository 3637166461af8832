"""The variances by which weighted least squares divides each row: the classical `errors="sv"`.

    variance[t] = garch[t] max(1, d[t] / 3)²

garch is the next return's variance by a GARCH(1, 1), and d the largest of the predictors' latest
shocks, in their usual spread. Both read only dates up to t, so the weights do not select on the
return that is predicted. The second factor bounds what one leap in a predictor can weigh.
"""

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.families.predictive.robust import rough_shocks

LARGEST_SHOCK = 3.0
# garch = (1 - share) the sample's variance + share an exponential average of the squares.
_DECAYS = 1 - np.geomspace(0.01, 0.8, 16)
_SHARES = np.linspace(0, 0.95, 20)


def row_variances(returns: Array, x: Array) -> Array:
    """One for each row of x, up to a constant. `returns` is dated as x is, and may run on."""
    leaps = np.abs(rough_shocks(x)).max(axis=1) / LARGEST_SHOCK
    return garch_variances(returns)[: len(x)] * np.maximum(1, leaps) ** 2


def garch_variances(returns: Array) -> Array:
    """Of the return after each date, over the sample's. Gaussian QML, on a grid."""
    squares = np.nan_to_num((returns - np.nanmean(returns)) ** 2 / np.nanvar(returns), nan=1.0)
    best, least = np.ones(squares.size), np.inf
    for decay in _DECAYS:
        moves = recur_forward(np.full(squares.size - 1, decay), (1 - decay) * (squares - 1))
        variances = 1 + np.outer(_SHARES, moves)
        costs = (np.log(variances[:, :-1]) + squares[1:] / variances[:, :-1]).sum(axis=1)
        if costs.min() < least:
            best, least = variances[costs.argmin()], costs.min()
    return best
