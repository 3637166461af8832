"""The one-factor model on one horizon, in PyMC. `laws.py` has its equations.

The path of log V starts one step before the data. Its reparameterization is hand-made.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.bayes.whitening import latent_path
from bayesvol.families.heston.approximations import (
    Reading,
    premium_approximation,
    variance_approximation,
)
from bayesvol.families.heston.feedback import Feedback
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.positive import Law, normal_logp
from bayesvol.families.heston.premium_graph import accumulate, state_pushes

_NEXT = {"return_next_rng": True}


def variance_logp(form: Form, h: Tensor, kappa: Tensor, theta: Tensor, sigma: Tensor) -> Tensor:
    laws = Laws(pt, kappa, theta, sigma, form=form)
    return laws.step(pt.exp(h)[:-1]).logp(pt, h[1:]).sum() + laws.stationary().logp(pt, h[0])


def draw_variances(form: Form, shocks: Tensor, *params: Tensor) -> Tensor:
    """`shocks` gives only the length: a chi-square step takes two draws, which follow its start."""

    def drawn(law: Law, rng: Any) -> tuple[Tensor, Any]:
        if law.shape is None:
            rng, h = pt.random.normal(law.centre, pt.sqrt(law.spread), rng=rng, **_NEXT)
            return h, rng
        count = 0.0 if law.count is None else law.count
        rng, added = pt.random.poisson(count, rng=rng, **_NEXT)
        scale = law.mean / (law.shape + count)
        rng, variance = pt.random.gamma(law.shape + added, scale=scale, rng=rng, **_NEXT)
        return pt.log(pt.maximum(variance, 1e-300)), rng

    def laws(kappa: Tensor, theta: Tensor, sigma: Tensor) -> Laws:
        return Laws(pt, kappa, theta, sigma, form=form)

    def step(h: Tensor, rng: Any, *params: Tensor) -> tuple[Tensor, Any]:
        return drawn(laws(*params).step(pt.exp(h)), rng)

    first, rng = drawn(laws(*params).stationary(), pytensor.shared(np.random.default_rng()))
    steps = {"n_steps": shocks.shape[0] - 1, "return_updates": False}
    later, _ = pytensor.scan(step, None, [first, rng], list(params), **steps)
    return pt.concatenate([[first], later])


def premium_logp(path: Tensor, mean: Tensor, b: Tensor, sd: Tensor) -> Tensor:
    gap = path - mean
    steps = normal_logp(pt, gap[1:] - b * gap[:-1], sd**2 * (1 - b**2))
    return steps.sum() + normal_logp(pt, gap[0], sd**2)


def premium_from_shocks(shocks: Tensor, mean: Tensor, b: Tensor, sd: Tensor) -> Tensor:
    return mean + sd * accumulate((shocks * pt.sqrt(1 - b**2))[0].set(shocks[0]), b)


def premium_path(
    variables: Variables,
    laws: Laws,
    readings: dict[str, Reading],
    premium: str,
    effects: str,
    ragged: bool,
) -> Tensor:
    mean = variables.parameter("lambda_v")
    if premium == "constant":
        return mean
    b = variables.parameter("b")
    if effects != "none":
        mean += accumulate(state_pushes(variables, b, effects, ragged), b)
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


def build(
    variables: Variables,
    *,
    form: Form,
    premium: str,
    effects: str,
    returns: bool,
    gaps: bool,
    ragged: bool,
) -> None:
    """`effects` is the form of the states' prior. With `gaps`, each series lists its rows."""
    names = ["kappa", "theta", "sigma", "rv_noise", "iv_noise"]
    names += ["mu", "lambda_s", "rho", "return_scale"] if returns else []
    laws = Laws.of(pt, {name: variables.parameter(name) for name in names}, form)
    readings, rows, observed = {}, {}, {}
    for name in ["realized_variance", "implied_variance", *(["returns"] if returns else [])]:
        dims = f"{name}_date" if gaps else "date"
        observed[name] = {"observed": variables.data(f"observed_{name}", dims), "dims": dims}
        rows[name] = variables.data(f"{name}_rows", dims).astype("int64") if gaps else slice(None)
        values = variables.data(f"filled_{name}", "date") if gaps else observed[name]["observed"]
        weight = pt.zeros_like(values)[rows[name]].set(1.0) if gaps else 1.0
        readings[name] = Reading(values, None if name == "returns" else pt.log(values), weight)

    if premium == "feedback":
        feedback = Feedback.of(laws, *map(variables.parameter, ("lambda_v", "b", "c")))
        given = [observed[f"{kind}_variance"]["observed"] for kind in ("realized", "implied")]
        line = laws.quote_line(feedback.premium(*given))
    else:
        line = laws.quote_line(premium_path(variables, laws, readings, premium, effects, ragged))
    h = latent_path(
        "h_path",
        [laws.kappa, laws.theta, laws.sigma],
        logp=partial(variance_logp, form),
        from_shocks=partial(draw_variances, form),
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
