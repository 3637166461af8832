"""The predictive system in PyMC, for any number of predictors.

    r[t+1] = one_period . (1, x[t]) + u[t+1]
    x[t+1] = means + Phi (x[t] - means) + v[t+1],      x[1] stationary

(v, u) is normal or multivariate t. Its density is written as that of v times that of u given v.
`coefficients` is what the system implies for the sum of the next `horizon` returns.
"""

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


def build(variables: Variables, *, fat_tails: bool, whitened: bool) -> None:
    """The data hold x less `origin`. `paired` is 0 for a last return that has no x beside it.

    `rows` numbers the returns, which may be one fewer than the rows of x.
    """
    observed = variables.data("observed_predictors", ("predictor_date", "predictor"))
    y, paired = (variables.data(name, "date") for name in ("observed_returns", "paired"))
    origin, horizon = variables.data("origin", "predictor"), variables.data("horizon")
    rows = variables.data("rows", "date").astype("int64")

    scales = variables.parameter("scales", "shock")
    root = ops.shock_root(scales, variables.parameter("partials", "pair"))
    factor, loadings = ops.split_root(root)
    roots = variables.parameter("roots", "predictor")
    # The couplings' diagonal is idle. It keeps the vector from being empty with one predictor.
    var = [factor, roots, pm.Normal("couplings", dims="entry")]
    nu = variables.parameter("tails", "one")[0] if fat_tails else None
    if whitened:
        means = whitening.means(variables, var, observed.shape[0])
    else:
        means = variables.parameter("means", "predictor")
    x = pm.CustomDist(
        "predictors",
        observed[:, 0],
        means,
        *(var if nu is None else [*var, nu]),
        logp=predictors_logp,
        random=draw_predictors,
        signature="(n),(k),(k,k),(k),(m)" + ("" if nu is None else ",()") + "->(n,k)",
        observed=observed,
        dims=("predictor_date", "predictor"),
    )

    def beside_returns(values: Tensor) -> Tensor:
        return pt.concatenate([values[1:], [0.0]])[rows]

    shocks = ops.whiten(shift_rows(x, -means), *var)[0]
    shared = beside_returns(times(shocks, loadings[:-1]))
    if whitened:
        one_period = whitening.coefficients(variables, y - shared)
    else:
        one_period = variables.parameter("one_period", "term")
    constant, slopes = one_period[0], one_period[1:]
    mean = constant + (origin * slopes).sum() + times(x, slopes)[rows] + shared
    spread = paired * loadings[-1] + (1 - paired) * scales[-1]
    if nu is None:
        pm.Normal("returns", mean, spread, observed=y, dims="date")
    else:
        dof = nu + paired * x.shape[1]
        spread *= pt.sqrt((nu - 2 + beside_returns(row_squares(shocks))) / dof)
        pm.StudentT("returns", nu=dof, mu=mean, sigma=spread, observed=y, dims="date")

    phi = ops.transition(*var)
    pm.Deterministic("transition", phi, dims="entry")
    pm.Deterministic("correlations", ops.correlations(root), dims="shock_entry")
    summed = ops.summed_coefficients(one_period, means + origin, phi, horizon)
    pm.Deterministic("coefficients", summed, dims="term")
