"""Two simpler indices of risk aversion, which Bollerslev, Gibson and Zhou (2004) set beside theirs.

The paper's Figure 6 plots the negative of each.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.errors import DataError, require_choice
from bayesvol.families.heston.inputs import checked_variances, standardized_states
from bayesvol.families.heston.process import expected_variance, spot_variance


def period_premium(
    realized: ArrayLike,
    implied: ArrayLike,
    *,
    kappa: float,
    theta: float,
    match: Literal["next", "same"] = "next",
) -> Array:
    """For each quote, the lambda at which it forecasts one period's realized variance exactly.

    "next" matches the period that the quote covers, as the GMM cross moment does: entry t is then
    known only at t + 1, and the last is NaN. "same" matches the period just ended. An entry is also
    NaN when the realized variance is below the least that the model can expect, kappa theta
    c(kappa), since only a negative spot variance would match it.
    """
    require_choice("match", match, ("next", "same"))
    if not (0 < kappa < np.inf and 0 < theta < np.inf):
        raise DataError(f"kappa and theta must be positive, not {kappa!r} and {theta!r}.")
    realized, implied = checked_variances(realized, implied)
    target = np.append(realized[1:], np.nan) if match == "next" else realized
    spot = spot_variance(target, kappa, theta, 0.0)

    # Implied variance falls as lambda rises, so bisection finds the only root.
    low, high = np.full(spot.size, -50.0), np.full(spot.size, 1e4)
    solvable = (spot >= 0) & (expected_variance(spot, kappa, theta, high) < implied)
    for _ in range(64):
        middle = (low + high) / 2
        too_dear = expected_variance(spot, kappa, theta, middle) > implied
        low, high = np.where(too_dear, middle, low), np.where(too_dear, high, middle)
    return np.where(solvable, low, np.nan)


def average_state(states: ArrayLike) -> Array:
    """The mean of the standardized states in each period."""
    return standardized_states(states)[0].mean(axis=1)
