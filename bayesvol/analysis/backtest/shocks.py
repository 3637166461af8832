"""The laws of the rivals' shocks, and their fits by `arch`."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesvol.analysis.backtest.tails import LEVELS, read_samples, tails
from bayesvol.arrays import Array
from bayesvol.errors import ConvergenceWarning, warn

_POOL = 100_000


class Law:
    """One of `arch`'s distributions, which have a mean of 0 and a variance of 1."""

    def __init__(self, name: str, shape: Sequence[float] = ()) -> None:
        self._law, self._shape = _model(None, dist=name).distribution, np.array(shape, float)

    @cached_property
    def pool(self) -> Array:
        """Equally likely values. Picking from them is far quicker than inverting the law."""
        return np.asarray(self._law.ppf((np.arange(_POOL) + 0.5) / _POOL, self._shape))

    def standard(self, shocks: Array) -> tuple[Array, Array]:
        """As `read_samples`, for these outcomes of the shock."""
        law, shape, ones = self._law, self._shape, np.ones(shocks.size)
        filled, gaps = np.nan_to_num(shocks), 0 * shocks
        density = law.loglikelihood(shape, filled, ones, individual=True) + gaps
        quantiles = law.ppf(1 - LEVELS, shape)
        beyond = np.array([law.partial_moment(1, z, shape) for z in quantiles]) / (1 - LEVELS)
        scores = np.column_stack([0 * ones, ones, law.cdf(filled, shape) + gaps, density])
        return scores, -np.append(quantiles, beyond)


class Residuals:
    """The shocks that were seen, each as likely as any other."""

    def __init__(self, shocks: Array) -> None:
        self.pool = np.sort(shocks)

    def standard(self, shocks: Array) -> tuple[Array, Array]:
        return read_samples([self.pool] * shocks.size, shocks)[0], tails(self.pool)


def scaled(
    law: Law | Residuals, mean: float, variances: Array, outcomes: Array
) -> tuple[Array, Array]:
    """As `read_samples`, for returns that are the mean plus a shock of these variances."""
    spread = np.sqrt(variances)
    scores, risks = law.standard((outcomes - mean) / spread)
    centre, variance, pit, density = scores.T
    columns = [mean + spread * centre, variances * variance, pit, density - np.log(spread)]
    return np.column_stack(columns), spread[:, None] * risks - mean


def fit_by_arch(standardized: Array, **specification: Any) -> Any:
    """The optimizer needs data of about unit size."""
    # Without the last digits, which a change of units disturbs and the optimizer would amplify.
    model = _model(standardized.astype(np.float32).astype(float), **specification)
    with warnings.catch_warnings():
        fit = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
    if fit.convergence_flag:
        warn(f"The optimizer stopped: {fit.optimization_result.message}.", ConvergenceWarning)
    return fit


def shape_of(fit: Any) -> list[float]:
    return list(fit.params[fit.model.distribution.parameter_names()])


def _model(data: Array | None, **specification: Any) -> Any:
    # arch edits the process's warning filters, both when imported and when it fits.
    with warnings.catch_warnings():
        from arch import arch_model

        return arch_model(data, rescale=False, **specification)
