"""The covariance of a GMM estimate, and checks on whether it can be believed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.arrays import Array
from bayesvol.classical.marquardt import Minimum
from bayesvol.classical.moment_problem import MomentProblem

CHI_SQUARE_95 = 3.8415
PROBE_DISTANCE = 4.0


def sandwich(problem: MomentProblem, point: Array, root: Array) -> Array:
    """The free parameters' covariance. NaN for those that the moments do not pin down at all."""
    cov = np.full((point.size, point.size), np.nan)
    if not point.size:
        return cov
    slopes = root @ problem.slopes(point)
    if not np.isfinite(slopes).all():
        return cov
    sizes = np.linalg.norm(slopes, axis=0)
    sizes[sizes == 0] = 1.0
    left, values, right = np.linalg.svd(slopes / sizes, full_matrices=False)
    seen = values > 1e-7
    influence = (right[seen].T / values[seen]) @ left[:, seen].T @ root / sizes[:, None]
    cov = influence @ problem.mean_cov(point) @ influence.T
    unknown = (np.abs(right[~seen]) > 1e-4).any(axis=0)
    cov[unknown, :] = cov[:, unknown] = np.nan
    return (cov + cov.T) / 2


def weakly_identified(problem: MomentProblem, point: Array, cov: Array) -> NDArray[np.bool_]:
    """Which parameters can move four standard errors without being rejected at 5%.

    The continuously updated objective keeps its chi-square law under weak identification (Stock
    and Wright 2000). Where the standard errors hold, it rises by 16 over that distance. For one
    linear instrument the check fires below a first-stage F of 5 to 15, depending on the
    endogeneity. The other parameters follow in a straight line, so a curved valley can be missed.

    A parameter also counts if two standard errors take it out of bounds on both sides.
    """

    def objective(at: Array) -> float:
        return float(np.sum(problem.updated_residuals(at) ** 2))

    def allowed(at: Array) -> bool:
        return bool(((problem.lower <= at) & (at <= problem.upper)).all())

    # A value is accepted if both its rise over the estimate and its own level pass at 5%.
    spare = problem.mean(point).size - point.size
    accepted = min(objective(point) + CHI_SQUARE_95, special.chdtri(spare + 1, 0.05))
    weak = np.zeros(point.size, bool)
    for index in np.flatnonzero(cov.diagonal() > 0):
        move = PROBE_DISTANCE * np.nan_to_num(cov[index]) / np.sqrt(cov[index, index])
        spans_range = not (allowed(point - move / 2) or allowed(point + move / 2))
        weak[index] = spans_range or any(
            allowed(at) and objective(at) < accepted for at in (point - move, point + move)
        )
    return weak


def rival_minimum(minima: Sequence[Minimum], cov: Array) -> Minimum | None:
    """Another minimum that is far from the first and nearly as good, or near and just as good."""
    best, errors = minima[0], np.sqrt(cov.diagonal())
    for other in minima[1:]:
        as_good = other.converged and other.value < best.value + CHI_SQUARE_95
        reach = 0.1 if other.value < best.value + 1e-3 else PROBE_DISTANCE
        if as_good and (np.abs(other.point - best.point) > reach * errors).any():
            return other
    return None
