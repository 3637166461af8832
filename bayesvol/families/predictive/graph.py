"""The predictive system in PyMC, for any number of predictors.

    r[t+1] = one_period . (1, x[t]) + u[t+1]
    x[t+1] = means + Phi (x[t] - means) + v[t+1],      x[1] stationary

(v, u) is normal or multivariate t. Its density is written as that of v times that of u given v.
`coefficients` is what the system implies for the sum of the next `horizon` returns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesvol.arrays import Array
from bayesvol.bayes.matrix_ops import row_squares, shift_rows, times
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.families.predictive import dynamics, ops, whitening
from bayesvol.families.predictive.var import simulate_gaps


def predictors_logp(x: Tensor, rows: Tensor, means: Tensor, *var: Tensor) -> Tensor:
    """`var` is L, the roots, the couplings and, under t errors, nu. `rows` only has a length."""
    shocks, log_jacobian = ops.whiten(shift_rows(x, -means), *var[:3])
    n, k = x.shape.astype("float64")
    if len(var) == 3:
        return log_jacobian - 0.5 * (row_squares(shocks).sum() + n * k * np.log(2 * np.pi))
    nu = var[3]
    height = pt.gammaln((nu + k) / 2) - pt.gammaln(nu / 2) - k / 2 * pt.log(np.pi * (nu - 2))
    decay = pt.log1p(row_squares(shocks) / (nu - 2)).sum()
    return log_jacobian + n * height - (nu + k) / 2 * decay


def draw_predictors(rows: Array, means: Array, *var: Any, rng: Any, size: Any) -> Array:
    phi = dynamics.transition(*var[:3]).reshape(var[0].shape)
    return means + simulate_gaps(phi, var[0], len(rows), rng, *var[3:])[0]


class Parts:
    """The data and parameters that every law of the shocks has, added to the model being built.

    The data hold x less `origin`. `paired` is 0 for a last return that has no x beside it.
    `rows` numbers the returns, which may be one fewer than the rows of x.
    """

    def __init__(self, variables: Variables, *, fat_tails: bool, whitened: bool) -> None:
        self._variables, self._whitened = variables, whitened
        self.observed = variables.data("observed_predictors", ("predictor_date", "predictor"))
        self.y, self.paired = (variables.data(k, "date") for k in ("observed_returns", "paired"))
        self.origin, self.horizon = variables.data("origin", "predictor"), variables.data("horizon")
        self.rows = variables.data("rows", "date").astype("int64")

        self.scales = variables.parameter("scales", "shock")
        self.root = ops.shock_root(self.scales, variables.parameter("partials", "pair"))
        factor, self.loadings = ops.split_root(self.root)
        self.own_sd = self.paired * self.loadings[-1] + (1 - self.paired) * self.scales[-1]
        roots = variables.parameter("roots", "predictor")
        # The couplings' diagonal is idle. It keeps the vector from being empty with one predictor.
        self.var = [factor, roots, pm.Normal("couplings", dims="entry")]
        self.tails = [variables.parameter("tails", "one")[0]] if fat_tails else []
        if whitened:
            self.means = whitening.means(variables, self.var, self.observed.shape[0])
        else:
            self.means = variables.parameter("means", "predictor")

    def predictors(
        self, by_row: Tensor, logp: Callable[..., Tensor], draw: Callable[..., Array]
    ) -> Tensor:
        return pm.CustomDist(
            "predictors",
            by_row,
            self.means,
            *self.var,
            *self.tails,
            logp=logp,
            random=draw,
            signature="(n),(k),(k,k),(k),(m)" + ",()" * len(self.tails) + "->(n,k)",
            observed=self.observed,
            dims=("predictor_date", "predictor"),
        )

    def shocks(self, x: Tensor) -> Tensor:
        return ops.whiten(shift_rows(x, -self.means), *self.var)[0]

    def beside_returns(self, values: Tensor) -> Tensor:
        return pt.concatenate([values[1:], [0.0]])[self.rows]

    def coefficients(self, target: Tensor) -> Tensor:
        if self._whitened:
            return whitening.coefficients(self._variables, target)
        return self._variables.parameter("one_period", "term")

    def expected(self, one_period: Tensor, x: Tensor) -> Tensor:
        constant, slopes = one_period[0], one_period[1:]
        return constant + (self.origin * slopes).sum() + times(x, slopes)[self.rows]

    def record(self, one_period: Tensor) -> None:
        phi = ops.transition(*self.var)
        pm.Deterministic("transition", phi, dims="entry")
        pm.Deterministic("correlations", ops.correlations(self.root), dims="shock_entry")
        summed = ops.summed_coefficients(one_period, self.means + self.origin, phi, self.horizon)
        pm.Deterministic("coefficients", summed, dims="term")


def build(variables: Variables, *, fat_tails: bool, whitened: bool) -> None:
    parts = Parts(variables, fat_tails=fat_tails, whitened=whitened)
    x = parts.predictors(parts.observed[:, 0], predictors_logp, draw_predictors)
    shocks = parts.shocks(x)
    shared = parts.beside_returns(times(shocks, parts.loadings[:-1]))
    one_period = parts.coefficients(parts.y - shared)
    mean, spread = parts.expected(one_period, x) + shared, parts.own_sd
    if fat_tails:
        (nu,) = parts.tails
        dof = nu + parts.paired * x.shape[1]
        spread *= pt.sqrt((nu - 2 + parts.beside_returns(row_squares(shocks))) / dof)
        pm.StudentT("returns", nu=dof, mu=mean, sigma=spread, observed=parts.y, dims="date")
    else:
        pm.Normal("returns", mean, spread, observed=parts.y, dims="date")
    parts.record(one_period)
