"""The graph of `equations.py`, with the states or the feedback that drive lambda."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.bayes.variables import Variables
from bayesvol.families.heston.equations import PremiumEquations
from bayesvol.families.heston.feedback import Feedback
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.parameters import list_parameters
from bayesvol.families.heston.premium_graph import accumulate, state_pushes
from bayesvol.statespace.graph import add_paths
from bayesvol.statespace.period import Period
from bayesvol.statespace.program import make_program

# Each latent path of the model, and the state whose values at the periods' ends it holds.
_PATHS = {"slow_variance": "slow", "log_scale_t": "log_scale", "lambda_t": "premium"}


@functools.cache
def _period(form: Form, factors: int, is_stochastic: bool, returns: bool) -> Period:
    """Its priors only suggest plausible values, and the defaults serve for any data."""
    premium = "stochastic" if is_stochastic else "constant"
    listed = list_parameters(
        1.0, premium, (), effects="none", returns=returns, form=form, factors=factors
    )
    beliefs = {p.name: p.prior for p in listed if p.prior}
    equations = PremiumEquations._bare(beliefs=beliefs, form=form).equations
    # No law reads another series, so no gap is filled in.
    return Period(equations, beliefs, {"driven": 0.0}, with_gaps=())


def derived_program(
    series: Mapping[str, Array], priors: Mapping[str, Prior | float], form: Form, dates: pd.Index
) -> Program:
    """The first guess at the paths leaves out what drives lambda."""
    period = _period(form, 1 + ("kappa_ratio" in priors), "lambda_sd" in priors, "rho" in priors)
    beliefs = {name: priors[name] for name in period.equations.params}
    program = make_program(period, {**series, "driven": np.zeros(len(dates))}, beliefs, dates)
    references = {name: reference for name, reference in program.paths.items() if reference}
    return replace(program, graph=__name__, paths=references)


def build(
    variables: Variables, *, period: Period, form: Form, premium: str, effects: str, ragged: bool
) -> None:
    equations = period.equations
    p = {name: variables.parameter(name) for name in equations.params}
    given = {equations.params[name]: value for name, value in p.items()}
    driven = pt.zeros(())
    if premium == "feedback":
        b, c = map(variables.parameter, ("b", "c"))
        feedback = Feedback.of(Laws.of(pt, p, form), p["lambda_v"], b, c)
        series = (variables.data(f"observed_{k}_variance", "date") for k in ("realized", "implied"))
        driven = feedback.premium(*series) - p["lambda_v"]
    elif premium == "macro":
        b = variables.parameter("b")
        driven = accumulate(state_pushes(variables, b, effects, ragged), b)
    elif effects != "none":
        driven = state_pushes(variables, p["b"], effects, ragged)
    paths = add_paths(variables, period, given | {equations.regressors["driven"]: driven})
    pm.Deterministic("h", pt.log(paths["spot"][1:]), dims="date")
    for name, state in _PATHS.items():
        if state in paths:
            pm.Deterministic(name, paths[state][1:], dims="date")
    if premium in ("feedback", "macro"):
        pm.Deterministic("lambda_t", p["lambda_v"] + driven, dims="date")
