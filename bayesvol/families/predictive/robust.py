"""Readings of the data's spread and surprises that one wild period hardly moves."""

import numpy as np

from bayesvol.arrays import Array

_NORMAL_QUARTILES = 1.349
# The quartiles of a series that seldom moves say nothing of its moves.
_LEAST_SHARE_OF_SD = 0.05


def usual_spread(values: Array) -> Array:
    """By column, the standard deviation of a normal law with these quartiles. 1 for a constant."""
    lower, upper = np.nanquantile(values, [0.25, 0.75], axis=0)
    floor = _LEAST_SHARE_OF_SD * np.nanstd(values, axis=0)
    varies = np.nanmax(values, axis=0) > np.nanmin(values, axis=0)
    return np.where(varies, np.maximum((upper - lower) / _NORMAL_QUARTILES, floor), 1.0)


def tamed(x: Array) -> Array:
    """In usual spreads from the median, and at most four of them."""
    return np.asarray(((x - np.median(x, axis=0)) / usual_spread(x)).clip(-4, 4))


def rough_shocks(x: Array) -> Array:
    """Each predictor's shocks under an AR(1) of its own, in their usual spread."""
    z, gaps = tamed(x), (x - np.median(x, axis=0)) / usual_spread(x)
    z = z - z.mean(axis=0)
    roots = (z[1:] * z[:-1]).sum(axis=0) / np.maximum((z[:-1] ** 2).sum(axis=0), 1e-12)
    steps = gaps[1:] - roots * gaps[:-1]
    return np.vstack([gaps[:1], (steps - np.median(steps, axis=0)) / usual_spread(steps)])
