"""Hypothesis tests, numerical derivatives and the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayesvol.arrays import Array


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome, with its null hypothesis in words."""

    statistic: float
    dof: int
    p_value: float
    null: str

    @classmethod
    def chi_square(cls, statistic: float, dof: int, null: str) -> Self:
        p_value = special.chdtrc(dof, max(statistic, 0.0)) if dof else np.nan
        return cls(float(statistic), int(dof), float(p_value), null)

    def __str__(self) -> str:
        return f"{self.statistic:.4g} on {self.dof} dof, p = {self.p_value:.3g}. Null: {self.null}"


def wald_test(gap: Array, cov: Array, null: str) -> HypothesisTest:
    """Test that `gap`, an estimate less its value under the null, is zero."""
    gap, cov = np.atleast_1d(gap), np.atleast_2d(cov)
    errors = np.sqrt(np.diag(cov))
    if not np.all(errors > 0):
        return HypothesisTest.chi_square(np.nan, gap.size, null)
    ratios = gap / errors
    statistic = ratios @ np.linalg.pinv(cov / np.outer(errors, errors)) @ ratios
    return HypothesisTest.chi_square(statistic, gap.size, null)


def jacobian(
    function: Callable[[Array], Array], point: Array, step: float | Array | None = None
) -> Array:
    """Central differences, along a new last axis. The default step suits values of order one."""
    point = np.asarray(point, float)
    steps = 1e-5 * np.maximum(np.abs(point), 1.0) if step is None else step * np.ones(point.size)
    columns = [
        (np.asarray(function(point + move)) - np.asarray(function(point - move))) / (2 * size)
        for move, size in zip(np.diag(steps), steps, strict=True)
    ]
    return np.stack(columns, axis=-1)


def delta_method(
    function: Callable[[Array], Array], params: Array, cov: Array
) -> tuple[Array, Array]:
    """The value and covariance of a smooth function of estimates, in any units."""
    value = np.atleast_1d(function(params))
    errors = np.nan_to_num(np.sqrt(np.diag(cov)))
    # A step tied to the standard error is free of units; the cap keeps it inside the domain.
    step = np.minimum(1e-4 * errors, 1e-6 * np.where(params == 0, np.inf, np.abs(params)))
    slopes = jacobian(lambda at: np.atleast_1d(function(at)), params, np.where(step, step, 1e-12))
    result = slopes @ np.nan_to_num(cov) @ slopes.T
    unknown = (slopes[:, np.isnan(np.diag(cov))] != 0).any(axis=1)
    result[unknown, :] = result[:, unknown] = np.nan
    return value, result
