"""The paper's regression: the sum of the next returns on today's predictors, by least squares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvol.arrays import Array
from bayesvol.classical.long_run import default_lags, long_run_covariance
from bayesvol.classical.regression import hodrick_covariance, ols
from bayesvol.data.periods import Frequency
from bayesvol.families.predictive.weights import row_variances

type Covariance = Literal["newey_west", "hodrick"]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Row t sets the predictors of row t of the data beside the sum of the next returns."""

    returns: Array
    predictors: Array
    index: pd.Index
    frequency: Frequency
    names: list[str]
    """Of the intercept and the slopes."""
    horizon: int
    fixed: Mapping[str, float] = field(default_factory=dict)
    weighted: bool = False
    """Whether each row is divided by the variance of `weights.py`."""

    def __len__(self) -> int:
        known = int((~np.isnan(self.predictors).any(axis=1)).sum())
        return max(min(known, len(self.returns) - self.horizon), 0)

    @cached_property
    def x(self) -> Array:
        return self.predictors[: len(self)]

    @cached_property
    def y(self) -> Array:
        return sliding_window_view(self.returns[1:], self.horizon)[: len(self)].sum(axis=1)

    @cached_property
    def precisions(self) -> Array:
        """Each row's weight."""
        if not self.weighted:
            return np.ones(len(self))
        return 1 / row_variances(self.returns, self.x)

    @property
    def ends(self) -> pd.Index:
        """The date of each row's last return, when the row becomes known."""
        return self.index[self.horizon : self.horizon + len(self)]

    @property
    def span(self) -> str:
        """The horizon in words, to follow "the next"."""
        period = self.frequency.name
        return period if self.horizon == 1 else f"{self.horizon} {period}s"

    def at(self, horizon: int) -> Self:
        """Another horizon. A coefficient that is fixed for one says nothing about another."""
        return self if horizon == self.horizon else replace(self, horizon=horizon, fixed={})

    def default_lags(self, rows: int) -> int:
        """Overlapping sums are correlated to lag horizon - 1, which Bartlett weights discount."""
        overlap = 2 * self.horizon if self.horizon > 1 else 0
        return min(max(default_lags(rows), overlap), rows - 1)


class Line(NamedTuple):
    params: Array
    cov: Array
    """Newey-West."""
    weights: Array
    r_squared: float
    adjusted_r_squared: float
    n: int

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.diag(self.cov))


def fit_line(pairs: Pairs, lags: int | None, rows: np.ndarray | None = None) -> Line:
    """Least squares on all rows, or on these ascending ones, with fixed coefficients held."""
    used = np.arange(len(pairs)) if rows is None else rows
    y, design = pairs.y[used], np.column_stack([np.ones(used.size), pairs.x[used]])
    free = np.array([name not in pairs.fixed for name in pairs.names])
    params = np.array([pairs.fixed.get(name, 0.0) for name in pairs.names])
    rest, weights = y - design @ params, np.zeros(design.shape)
    precisions = pairs.precisions[used]
    if free[0]:
        # This refuses predictors that cannot be told apart on these rows, whatever the weights.
        weights[:, free] = ols(rest, design[:, free][:, 1:], lags=0).weights
    if free.any() and (pairs.weighted or not free[0]):
        roots, sizes = np.sqrt(precisions)[:, None], np.abs(design[:, free]).max(axis=0)
        weights[:, free] = roots * np.linalg.pinv(roots * design[:, free] / sizes).T / sizes
    params += weights.T @ rest
    residuals = y - design @ params

    # A row that is left out keeps its place in time, so that lags stay lags.
    scores = np.zeros((used[-1] - used[0] + 1, len(params)))
    scores[used - used[0]] = weights * residuals[:, None]
    lags = pairs.default_lags(used.size) if lags is None else lags
    cov = len(scores) * long_run_covariance(scores, lags, centre=False)
    total = precisions @ (y - np.average(y, weights=precisions)) ** 2
    unexplained = float(precisions @ residuals**2 / total) if np.ptp(y) else np.nan
    adjusted = 1 - unexplained * (used.size - 1) / (used.size - free.sum())
    return Line(params, cov, weights, 1 - unexplained, float(adjusted), used.size)


def moment_conditions(pairs: Pairs, params: Mapping[str, float]) -> dict[str, float]:
    """The normal equations, with the residuals and the predictors standardized."""
    intercept, *slopes = (params[name] for name in pairs.names)
    residuals = (pairs.y - intercept - pairs.x @ slopes) / pairs.y.std()
    residuals *= pairs.precisions / pairs.precisions.mean()
    products = residuals @ ((pairs.x - pairs.x.mean(axis=0)) / pairs.x.std(axis=0)) / len(pairs)
    subject = f"return over the next {pairs.span}"
    found = {f"{subject} on {k}": float(v) for k, v in zip(pairs.names[1:], products, strict=True)}
    return {f"mean {subject}": float(residuals.mean())} | found


def hodrick(pairs: Pairs, line: Line) -> Array:
    """The covariance of a fit to all rows, if returns cannot be predicted."""
    return hodrick_covariance(line.weights, pairs.returns[1 : len(pairs) + pairs.horizon])


def persistence_bias(pairs: Pairs) -> Array:
    """Stambaugh's (1999) approximate bias of each one-period slope, were its predictor alone."""
    n = len(pairs) - 1
    biases = []
    for x in pairs.x.T:
        if not np.ptp(x[:-1]):
            biases.append(0.0)
            continue
        own, predictive = (ols(y, x[:-1], lags=0) for y in (x[1:], pairs.returns[1 : n + 1]))
        squares = max(own.residuals @ own.residuals, 1e-12 * n * x.var())
        loading = predictive.residuals @ own.residuals / squares
        biases.append(-loading * (1 + 3 * own.params[1]) / n)
    return np.array(biases)
