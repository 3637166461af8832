"""Least squares and instrumental variables, with Newey-West and Hodrick errors.

    y[t] = intercept + slopes . x[t] + u[t]

The intercept is always added, and comes first. Errors use Bartlett weights, with no small-sample
factor and no prewhitening; `lags=0` gives White's. Rows are paired by position, so the caller
does the lagging.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.errors import DataError

# Beyond this ratio of singular values, of standardized columns, a slope keeps under six digits.
COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted line. `params` holds the intercept, then a slope for each column of x."""

    params: Array
    cov: Array
    residuals: Array
    r_squared: float
    weights: Array
    """A row per observation, such that `params = weights.T @ y`."""

    @property
    def n(self) -> int:
        return len(self.residuals)

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @property
    def t_statistics(self) -> Array:
        return self.params / self.std_errors

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (self.n - 1) / (self.n - len(self.params))

    @property
    def influence(self) -> Array:
        """Rows whose mean is the estimation error. Side by side, they tie several fits together."""
        return self.n * self.weights * self.residuals[:, None]


def ols(y: ArrayLike, x: ArrayLike, *, lags: int) -> Regression:
    """Regress y on a constant and the columns of x. A vector is one column."""
    target, (regressors,) = _checked(y, {"regressors": x})
    return _fit(target, regressors, regressors, lags)


def instrumental_variables(
    y: ArrayLike, x: ArrayLike, instruments: ArrayLike, *, lags: int
) -> Regression:
    """Two-stage least squares. An exogenous column of x belongs among the instruments too.

    The residuals are those of x itself, not of its projection, so R² can be negative.
    """
    target, (regressors, given) = _checked(y, {"regressors": x, "instruments": instruments})
    if given.shape[1] < regressors.shape[1]:
        raise DataError(
            f"{regressors.shape[1]} regressors need at least as many instruments, "
            f"not {given.shape[1]}. Add instruments, counting each exogenous regressor as one."
        )
    mean = regressors.mean(axis=0)
    centred = regressors - mean
    projected = (given - given.mean(axis=0)) @ (_slope_weights(given, "instruments").T @ centred)
    if np.any(projected.std(axis=0) <= COLLINEAR * centred.std(axis=0)):
        raise DataError("The instruments explain none of a regressor. Choose other instruments.")
    return _fit(target, regressors, mean + projected, lags)


def hodrick_covariance(weights: Array, returns: ArrayLike) -> Array:
    """Hodrick's (1992) covariance 1B, for a regression of overlapping sums of these returns.

    `weights` is the fit's, and its row t had the sum of `returns[t : t + horizon]` on the left.
    Summing the weights backwards, instead of the returns forwards, leaves terms that are
    uncorrelated if returns cannot be predicted. The partial sums at both ends are kept.
    """
    shocks = np.asarray(returns, float)
    horizon = len(shocks) - len(weights) + 1
    if horizon < 1:
        raise DataError(f"{len(weights)} sums need at least as many returns, not {len(shocks)}.")
    summed = np.column_stack([np.convolve(column, np.ones(horizon)) for column in weights.T])
    scores = summed * (shocks - shocks.mean())[:, None]
    return scores.T @ scores


def _fit(y: Array, x: Array, projected: Array, lags: int) -> Regression:
    n = len(y)
    slope_weights = _slope_weights(projected, "regressors")
    weights = np.column_stack([1 / n - slope_weights @ x.mean(axis=0), slope_weights])
    centred = y - y.mean()
    slopes = slope_weights.T @ centred
    residuals = centred - (x - x.mean(axis=0)) @ slopes
    cov = n * long_run_covariance(weights * residuals[:, None], lags, centre=False)
    total = centred @ centred
    r_squared = float(1 - residuals @ residuals / total) if np.ptp(y) else np.nan
    params = np.concatenate([[y.mean() - x.mean(axis=0) @ slopes], slopes])
    return Regression(params, cov, residuals, r_squared, weights)


def _slope_weights(x: Array, what: str) -> Array:
    """X (X'X)^-1 for centred X. Columns are standardized first, so that units cost no digits."""
    if not x.shape[1]:
        return x
    if np.any(np.ptp(x, axis=0) <= 1e-13 * np.abs(x).max(axis=0)):
        raise DataError(f"One of the {what} is constant. Drop it: the intercept is always added.")
    scale = x.std(axis=0)
    left, sizes, right = np.linalg.svd((x - x.mean(axis=0)) / scale, full_matrices=False)
    if sizes[-1] <= COLLINEAR * sizes[0]:
        raise DataError(f"One of the {what} is a combination of the others. Drop it.")
    return (left / sizes) @ right / scale


def _checked(y: ArrayLike, blocks: dict[str, ArrayLike]) -> tuple[Array, list[Array]]:
    target = np.asarray(y, float)
    if target.ndim != 1:
        raise DataError(f"The dependent variable must be one series, not of shape {target.shape}.")
    matrices = []
    for what, block in blocks.items():
        matrix = np.asarray(block, float)
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or len(matrix) != len(target):
            raise DataError(
                f"The {what} have shape {matrix.shape}, and the dependent variable "
                f"{len(target)} rows. Give a row for each observation."
            )
        if len(target) <= matrix.shape[1] + 1:
            raise DataError(
                f"{len(target)} observations are too few for an intercept and {matrix.shape[1]} "
                f"{what}. Use a longer sample."
            )
        bad = np.flatnonzero(~np.isfinite(np.column_stack([target, matrix])).all(axis=1))
        if bad.size:
            raise DataError(f"Row {bad[0]} holds a missing or infinite value. Fill it or drop it.")
        matrices.append(matrix)
    return target, matrices
