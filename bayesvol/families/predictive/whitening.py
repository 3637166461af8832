"""Coordinates in which the means and the coefficients are nearly standard normal a posteriori.

Both have normal priors here. The change of variables is exact, so a poor guess only costs speed.
"""

import math

import pymc as pm

from bayesvol.bayes.matrix_ops import times
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.families.predictive import ops


def means(variables: Variables, var: list[Tensor], count: Tensor) -> Tensor:
    """Of standardized predictors, given the VAR's L, roots and couplings."""
    loc, scale = (variables.data(f"means_{part}", "predictor") for part in ("loc", "scale"))
    free = pm.Flat("means_whitened", dims="predictor")
    spread, log_jacobian = ops.scale_means(free, *var, scale, count)
    # Between the prior's centre and the sample mean, whose variance is guessed at 0.1.
    base = spread - loc * scale / (scale**2 + 0.1)
    pm.Potential("means_prior", log_jacobian + _standard_logp(base))
    return pm.Deterministic("means", loc + scale * base, dims="predictor")


def coefficients(variables: Variables, target: Tensor) -> Tensor:
    """Measured from their ridge fit to `target`, the returns less what their shocks share with v.

    That unties the slopes from Phi, and the intercept from the slopes and the means.
    """
    loc, scale = (variables.data(f"one_period_{part}", "term") for part in ("loc", "scale"))
    fit = variables.data("ridge_offset") + times(variables.data("ridge_gain"), target)
    free = pm.Flat("one_period_whitened", dims="term")
    base = fit + times(variables.data("ridge_root"), free)
    pm.Potential("one_period_prior", variables.data("ridge_log_jacobian") + _standard_logp(base))
    return pm.Deterministic("one_period", loc + scale * base, dims="term")


def _standard_logp(base: Tensor) -> Tensor:
    """With its constant, which NUTS does not need and the evidence does."""
    return -0.5 * (base**2 + math.log(2 * math.pi)).sum()
