"""Quasi maximum likelihood, with what a sandwich covariance needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bayesvol.arrays import Array
from bayesvol.classical.inference import jacobian

_SLOPE_STEP, _HESSIAN_STEP = np.finfo(float).eps ** (1 / 3), 1e-4
# The log-likelihood that one more Newton step may still promise at a maximum.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Maximum:
    point: Array
    log_likelihood: float
    influence: Array
    """Each observation's share of the estimation error: its score times the inverse information.

    The long-run covariance of these rows, times their number, is the sandwich. A parameter on a
    bound is held there, with a column of zeros; all are NaN if the point is no maximum.
    """
    on_bound: Array
    converged: bool
    inverse_information: Array


def maximize(
    contributions: Callable[[Array], Array],
    starts: Sequence[Array],
    bounds: Sequence[tuple[float, float]],
) -> Maximum:
    """Maximize the sum of `contributions`, whose parameters should be of order one."""
    count = contributions(starts[0]).size
    if not bounds:
        total = float(contributions(starts[0]).sum())
        return Maximum(
            starts[0], total, np.zeros((count, 0)), np.zeros(0, bool), True, np.zeros((0, 0))
        )
    low, high = np.array(bounds).T

    def cost(point: Array) -> float:
        value = -float(contributions(point).sum()) / count
        return value if math.isfinite(value) else 1e10

    def with_slopes(point: Array) -> tuple[float, Array]:
        """SciPy's own three-point differences cost more than a short filter does."""
        steps = _SLOPE_STEP * np.maximum(np.abs(point), 1.0)
        # Beside a bound, both steps go inwards.
        inwards = (point - steps < low) * 1.0 - (point + steps > high)
        with np.errstate(all="ignore"):
            here = cost(point)
            changes = [
                side * (4 * cost(point + side * move) - cost(point + 2 * side * move) - 3 * here)
                if side
                else cost(point + move) - cost(point - move)
                for move, side in zip(np.diag(steps), inwards, strict=True)
            ]
        return here, np.array(changes) / (2 * steps)

    options = {"ftol": 1e-14, "gtol": 1e-8}
    searches = (
        scipy.optimize.minimize(
            with_slopes, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        for start in starts
    )
    point = min(searches, key=lambda search: search.fun).x
    on_bound = np.minimum(point - low, high - point) < 2 * _HESSIAN_STEP
    free = ~on_bound

    def scores(inner: Array) -> Array:
        def at(moved: Array) -> Array:
            whole = point.copy()
            whole[free] = moved
            return contributions(whole)

        return jacobian(at, inner)

    influence, converged = np.zeros((count, point.size)), True
    inverse = np.zeros((point.size, point.size))
    if free.any():
        curvature = -jacobian(lambda inner: scores(inner).sum(axis=0), point[free], _HESSIAN_STEP)
        curvature = (curvature + curvature.T) / 2
        # Below this the curvature is rounding error.
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 1e-6 * count:
            rows = scores(point[free])
            influence[:, free] = np.linalg.solve(curvature, rows.T).T
            inverse[np.ix_(free, free)] = np.linalg.inv(curvature)
            converged = bool(rows.sum(axis=0) @ influence[:, free].sum(axis=0) < 2 * _TOLERANCE)
        else:
            influence[:], converged = np.nan, False
    return Maximum(
        point, float(contributions(point).sum()), influence, on_bound, converged, inverse
    )
