"""Moment conditions as functions of the free parameters, and the GMM objectives built on them.

Weights are held as a root R with R'R = n W, so that the objective n g'Wg is a sum of squares.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bayesvol.arrays import Array
from bayesvol.classical.inference import jacobian
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.classical.marquardt import Minimum, minimize_squares

TIE = 1e-6


def inverse_root(cov: Array) -> Array:
    """R with R'R the inverse of `cov`, in any units. All NaN if `cov` is singular."""
    sizes = np.sqrt(cov.diagonal())
    factor, failed = lapack.dpotrf(cov / sizes / sizes[:, None], lower=True)
    if failed or not factor.diagonal().min() > 1e-6:
        return np.full_like(cov, np.nan)
    return lapack.dtrtri(factor, lower=True)[0] / sizes


@dataclass(frozen=True, eq=False)
class MomentProblem:
    """`template` holds every parameter and `free` indexes it; the other vectors are free only."""

    moments: Callable[[Array], Array]
    quick_mean: Callable[[Array], Array] | None
    derivative: Callable[[Array], Array] | None
    template: Array
    free: np.ndarray
    lower: Array
    upper: Array
    typical: Array
    n: int
    lags: int
    centre: bool

    def complete(self, point: Array) -> Array:
        params = self.template.copy()
        params[self.free] = point
        return params

    def mean(self, point: Array) -> Array:
        if self.quick_mean is not None:
            return self.quick_mean(self.complete(point))
        return self.moments(self.complete(point)).sum(axis=0) / self.n

    def slopes(self, point: Array) -> Array:
        if self.derivative is None:
            return self._differentiate(self.mean, point)
        return self.derivative(self.complete(point))[:, self.free]

    def mean_cov(self, point: Array) -> Array:
        """The covariance of the moments' mean."""
        return self._mean_cov(self.moments(self.complete(point)))

    def efficient_root(self, point: Array) -> Array:
        return inverse_root(self.mean_cov(point))

    def updated_residuals(self, point: Array) -> Array:
        """Their sum of squares is the continuously updated objective."""
        rows = self.moments(self.complete(point))
        return inverse_root(self._mean_cov(rows)) @ rows.sum(axis=0) / self.n

    def minimize(self, root: Array, starts: Sequence[Array], tolerance: float) -> list[Minimum]:
        """The minimum reached from each start under fixed weights, best first."""
        return self._descend(
            lambda at: root @ self.mean(at), lambda at: root @ self.slopes(at), starts, tolerance
        )

    def minimize_updated(self, starts: Sequence[Array], tolerance: float) -> list[Minimum]:
        residuals = self.updated_residuals
        return self._descend(
            residuals, lambda at: self._differentiate(residuals, at), starts, tolerance
        )

    def _descend(
        self,
        residuals: Callable[[Array], Array],
        slopes: Callable[[Array], Array],
        starts: Sequence[Array],
        tolerance: float,
    ) -> list[Minimum]:
        found = [
            minimize_squares(residuals, slopes, start, self.lower, self.upper, tolerance=tolerance)
            for start in starts
        ]
        # Of minima that tie, the earliest start's wins, so that rounding does not choose.
        tie = min(minimum.value for minimum in found) + TIE
        return sorted(found, key=lambda minimum: max(minimum.value, tie))

    def _mean_cov(self, rows: Array) -> Array:
        return long_run_covariance(rows, self.lags, centre=self.centre) / self.n

    def _differentiate(self, function: Callable[[Array], Array], point: Array) -> Array:
        step = 1e-6 * np.maximum(np.abs(point), self.typical)
        # The moments may be undefined beyond a bound.
        inside = np.clip(point, self.lower + step, self.upper - step)
        return jacobian(function, inside, step)
