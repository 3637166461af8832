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
    if not (np.all(errors > 0) and np.isfinite(cov).all()):
        return HypothesisTest.chi_square(np.nan, gap.size, null)
    spreads, axes = np.linalg.eigh(cov / np.outer(errors, errors))
    # A restriction that follows from the others adds no degree of freedom.
    distinct = spreads > 1e-12 * spreads[-1]
    statistic = np.sum(((gap / errors) @ axes[:, distinct]) ** 2 / spreads[distinct])
    return HypothesisTest.chi_square(statistic, distinct.sum(), null)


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
    params, cov = np.asarray(params, float), np.atleast_2d(cov)
    value = np.atleast_1d(function(params))
    errors, sizes = np.nan_to_num(np.sqrt(np.diag(cov))), np.abs(params)
    # A step tied to the standard error is free of units. The cap keeps it inside the domain,
    # and the floor above rounding error.
    step = np.maximum(np.minimum(1e-4 * errors, 1e-6 * sizes), 1e-9 * np.maximum(errors, sizes))
    # A fixed parameter stays put: it may sit on the edge of the function's domain.
    moves = np.diag(cov) != 0
    slopes = jacobian(
        lambda at: np.atleast_1d(function(np.where(moves, at, params))),
        params,
        np.where(step > 0, step, 1e-9),
    )
    result = slopes @ np.nan_to_num(cov) @ slopes.T
    unknown = (slopes[:, np.isnan(np.diag(cov))] != 0).any(axis=1)
    result[unknown, :] = result[:, unknown] = np.nan
    return value, result
