"""How far out each row of a table lies among the others, in all its columns at once.

Every row is treated alike. So if the first is exchangeable with the rest, the rank of its distance
is uniform, whatever their law.
"""

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.arrays import Array

# Towards no correlation, so that columns which all but repeat each other cannot rule the distance.
_SHRINKAGE = 0.05
# What a column's most extreme row gains for each factor of e by which it passes the runner-up.
_GAIN, _LARGEST_LEAD = 2.0, 100.0


def joint_p_value(rows: Array) -> float:
    """The share of rows, itself included, that lie at least as far out as the first."""
    found = distances(rows)
    return float(np.mean(found >= found[0] * (1 - 1e-9)))


def distances(rows: Array) -> Array:
    """Squared Mahalanobis distances of normal scores, which wild tails and bounds cannot bend."""
    rows = rows[:, np.ptp(rows, axis=0) > 0]
    if not rows.size:
        return np.zeros(len(rows))
    scores = special.ndtri(pd.DataFrame(rows).rank().to_numpy() / (len(rows) + 1))
    correlation = np.atleast_2d(np.corrcoef(scores.T))
    correlation += _SHRINKAGE * (np.eye(len(correlation)) - correlation)
    # By rank alone, a row that is far beyond all others in one column would look ordinary.
    scores += _GAIN * (np.log(_lead(rows)) - np.log(_lead(-rows)))
    return np.vecdot(scores, np.linalg.solve(correlation, scores.T).T)


def _lead(rows: Array) -> Array:
    """For each column's largest entry, its height above the median over the next one's. Else 1."""
    heights = rows - np.median(rows, axis=0)
    runner_up = np.sort(heights, axis=0)[-2]
    ratios = np.divide(heights, runner_up, out=np.ones(rows.shape), where=runner_up > 0)
    return np.clip(ratios, 1.0, _LARGEST_LEAD)
