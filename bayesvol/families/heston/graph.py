"""Realized variance, implied variance and returns under the Heston process, in PyMC.

    V[t]  ~ log-normal, with the square-root process's mean and variance given V[t-1]
    RV[t] ~ log-normal about I[t], the integrated variance expected between V[t-1] and V[t]
    IV[t] ~ log-normal about a(kappa*) V[t] + kappa theta c(kappa*),    kappa* = kappa + lambda[t]
    R[t]  ~ N(mu + lambda_s I + sqrt(s) (rho/sigma) (V[t] - V[t-1] - kappa theta + kappa I),
              s (1 - rho^2) I),                                         s = return_scale

`laws.py` has each law. The path of log V starts one step before the data.
"""

import math

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.matrix_ops import times
from bayesvol.bayes.ops import Tensor, forward
from bayesvol.bayes.variables import Variables
from bayesvol.bayes.whitening import latent_path
from bayesvol.families.heston import ops
from bayesvol.families.heston.approximations import (
    Reading,
    premium_approximation,
    variance_approximation,
)
from bayesvol.families.heston.feedback import Feedback
from bayesvol.families.heston.laws import Laws


def normal_logp(error: Tensor, variance: Tensor) -> Tensor:
    return -0.5 * (error * error / variance + pt.log(variance) + math.log(2 * math.pi)).sum()


def variance_logp(h: Tensor, kappa: Tensor, theta: Tensor, sigma: Tensor) -> Tensor:
    laws = Laws(pt, kappa, theta, sigma)
    first, step = laws.stationary(), laws.step(pt.exp(h)[:-1])
    steps = normal_logp(h[1:] - step.centre, step.spread)
    return steps + normal_logp(h[0] - first.centre, first.spread)


def premium_logp(path: Tensor, mean: Tensor, b: Tensor, sd: Tensor) -> Tensor:
    gap = path - mean
    return normal_logp(gap[1:] - b * gap[:-1], sd**2 * (1 - b**2)) + normal_logp(gap[0], sd**2)


def premium_from_shocks(shocks: Tensor, mean: Tensor, b: Tensor, sd: Tensor) -> Tensor:
    return mean + sd * accumulate((shocks * pt.sqrt(1 - b**2))[0].set(shocks[0]), b)


def accumulate(shocks: Tensor, b: Tensor) -> Tensor:
    return forward(pt.full_like(shocks[1:], b), shocks)


def state_coefficients(variables: Variables, b: Tensor, effects: str) -> Tensor:
    """An effect is the spread that one state gives lambda, which keeps its meaning as b moves."""
    if effects == "direct":
        return variables.parameter("c", dims="state")
    law = pm.Laplace if effects == "shrunk" else pm.Normal
    effect = variables.parameter("effect_scale") * law("effect_base", 0.0, 1.0, dims="state")
    spreads = ops.state_spreads(variables.data("state_covariances", ("lag", "state")), b)[0]
    return pm.Deterministic("c", effect / spreads, dims="state")


def premium_path(
    variables: Variables, laws: Laws, readings: dict[str, Reading], premium: str, effects: str
) -> Tensor:
    mean = variables.parameter("lambda_v")
    if premium == "constant":
        return mean
    b = variables.parameter("b")
    if effects != "none":
        lagged = variables.data("lagged_states", ("date", "state"))
        mean += accumulate(times(lagged, state_coefficients(variables, b, effects)), b)
    if premium != "stochastic":
        return pm.Deterministic("lambda_t", mean, dims="date")
    sd, reference = variables.parameter("lambda_sd"), variables.data("lambda_reference", "date")
    return latent_path(
        "lambda_t",
        [mean, b, sd],
        logp=premium_logp,
        from_shocks=premium_from_shocks,
        approximation=premium_approximation(laws, reference, reference - mean, b, sd, readings),
        dims="date",
    )


def build(variables: Variables, *, premium: str, effects: str, returns: bool, gaps: bool) -> None:
    """`effects` is the form of the states' prior. With `gaps`, each series lists its rows."""
    names = ["kappa", "theta", "sigma", "rv_noise", "iv_noise"]
    names += ["mu", "lambda_s", "rho", "return_scale"] if returns else []
    laws = Laws(pt, *map(variables.parameter, names))
    readings, rows, observed = {}, {}, {}
    for name in ["realized_variance", "implied_variance", *(["returns"] if returns else [])]:
        dims = f"{name}_date" if gaps else "date"
        observed[name] = {"observed": variables.data(f"observed_{name}", dims), "dims": dims}
        rows[name] = variables.data(f"{name}_rows", dims).astype("int64") if gaps else slice(None)
        values = variables.data(f"filled_{name}", "date") if gaps else observed[name]["observed"]
        weight = pt.zeros_like(values)[rows[name]].set(1.0) if gaps else 1.0
        readings[name] = Reading(values, None if name == "returns" else pt.log(values), weight)

    if premium == "feedback":
        own = map(variables.parameter, ("lambda_v", "b", "c"))
        feedback = Feedback(laws.kappa, laws.theta, laws.iv_noise, *own)
        given = [observed[f"{kind}_variance"]["observed"] for kind in ("realized", "implied")]
        line = laws.quote_line(feedback.premium(*given))
    else:
        line = laws.quote_line(premium_path(variables, laws, readings, premium, effects))
    h = latent_path(
        "h_path",
        [laws.kappa, laws.theta, laws.sigma],
        logp=variance_logp,
        from_shocks=lambda shocks, *params: ops.log_variance_path(shocks, pt.stack(params)),
        approximation=variance_approximation(laws, line, readings),
        dims="step",
    )
    pm.Deterministic("h", h[1:], dims="date")
    before, after = pt.exp(h)[:-1], pt.exp(h)[1:]

    law, seen = laws.realized(before, after), rows[name := "realized_variance"]
    realized = pm.LogNormal(name, law.centre[seen], pt.sqrt(law.spread)[seen], **observed[name])
    law, seen = laws.implied(after, line), rows[name := "implied_variance"]
    if premium == "feedback":
        implied = feedback.quotes(name, after, realized, observed=given[1])
        pm.Deterministic("lambda_t", feedback.premium(realized, implied), dims="date")
    else:
        pm.LogNormal(name, law.centre[seen], laws.iv_noise, **observed[name])
    if returns:
        normal, seen = laws.returns(before, after), rows["returns"]
        pm.Normal(
            "returns", normal.mean[seen], pt.sqrt(normal.variance)[seen], **observed["returns"]
        )
