"""The predictive system in PyMC, with the stochastic volatility of `clustering.py`."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesvol.arrays import Array
from bayesvol.bayes.matrix_ops import row_squares, shift_rows, times
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.bayes.whitening import gauss_newton, latent_path
from bayesvol.families.lognormal.graph import path_from_shocks, path_logp, volatility_shock
from bayesvol.families.predictive import dynamics, ops
from bayesvol.families.predictive.graph import Parts
from bayesvol.families.predictive.var import simulate_gaps


def predictors_logp(x: Tensor, log_variance: Tensor, means: Tensor, *var: Tensor) -> Tensor:
    """`var` is L, the roots and the couplings. Each row's shock has L L' e^`log_variance`."""
    shocks, log_jacobian = ops.whiten(shift_rows(x, -means), *var)
    k = x.shape[1].astype("float64")
    cost = row_squares(shocks) * pt.exp(-log_variance) + k * (log_variance + math.log(2 * math.pi))
    return log_jacobian - 0.5 * cost.sum()


def draw_predictors(log_variance: Array, means: Array, *var: Any, rng: Any, size: Any) -> Array:
    phi, scales = dynamics.transition(*var).reshape(var[0].shape), np.exp(log_variance / 2)
    return means + simulate_gaps(phi, var[0], len(scales), rng, scales=scales)[0]


def build(variables: Variables, *, whitened: bool) -> None:
    """h runs over all the dates. `predictor_rows` numbers those that have predictors."""
    parts = Parts(variables, fat_tails=False, whitened=whitened)
    law = variables.parameter("clustering", "law")
    phi, sigma, loading, tau = (law[i] for i in range(4))
    mu, k = 2 * pt.log(parts.scales[-1]), parts.observed.shape[1].astype("float64")
    reference = variables.data("reference", "step")
    rows, own_rows = parts.rows, variables.data("predictor_rows", "predictor_date").astype("int64")

    def predictors_log_variance(h: Tensor) -> Tensor:
        return loading * (h[own_rows] - mu)

    def return_shock(h: Tensor, shocks: Tensor) -> tuple[Tensor, Tensor]:
        """Its mean and standard deviation, given the predictors' shocks up to its date."""
        gap, widening = h[1:][rows] - mu, pt.sqrt(1 + tau**2 / k * row_squares(shocks)[rows])
        shared = parts.beside_returns(times(shocks, parts.loadings[:-1]))
        return (
            widening * shared * pt.exp((1 - loading) / 2 * gap),
            widening * parts.own_sd * pt.exp(gap / 2),
        )

    # The reparameterizations read the observed predictors, since x itself is drawn given h.
    seen = parts.shocks(parts.observed)
    shared, spread = return_shock(reference, seen)
    one_period = parts.coefficients(parts.y - shared)
    errors, squares = parts.y - parts.expected(one_period, parts.observed), row_squares(seen)

    def log_density(h: Tensor) -> Tensor:
        log_variance, (mean, sd) = predictors_log_variance(h), return_shock(h, seen)
        of_predictors = (squares * pt.exp(-log_variance) + k * log_variance).sum()
        of_returns = (((errors - mean) / sd) ** 2 + h[1:][rows]).sum()
        return path_logp(h, mu, phi, sigma) - 0.5 * (of_predictors + of_returns)

    # Gauss-Newton's curvature, and the other half of each shock's information about its variance.
    of_predictors = loading**2 * (squares * pt.exp(-predictors_log_variance(reference)) + k) / 4
    of_returns = (((errors - loading * shared) / spread) ** 2 + 1) / 4
    curvature = pt.zeros_like(reference)[own_rows].inc(of_predictors)[rows + 1].inc(of_returns)
    h = latent_path(
        "h",
        [mu, phi, sigma],
        logp=path_logp,
        from_shocks=path_from_shocks,
        approximation=gauss_newton(
            reference,
            log_density,
            lambda now, following: [volatility_shock(now, following, mu, phi, sigma)],
            curvature[0].inc((1 - phi**2) / sigma**2),
        ),
        dims="step",
    )
    x = parts.predictors(predictors_log_variance(h), predictors_logp, draw_predictors)
    mean, sd = return_shock(h, parts.shocks(x))
    pm.Normal("returns", parts.expected(one_period, x) + mean, sd, observed=parts.y, dims="date")
    parts.record(one_period)
