"""The model with a skewed shock, as a `StateSpaceModel`, and the graph that is derived from it."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.families.shocks import Shock
from bayesvol.families.square_root.parameters import list_parameters
from bayesvol.families.square_root.process import Params, step_law
from bayesvol.statespace.model import StateSpaceModel
from bayesvol.statespace.period import Period
from bayesvol.statespace.program import make_program
from bayesvol.statespace.shocks import scaled


class SkewedSquareRoot(StateSpaceModel):
    """`convexity` is the 1/2 of the return's mean, in the data's units."""

    regressors = ("convexity",)

    def parameters(self) -> Mapping[str, Any]:  # type: ignore[override]
        return {p.name: p.prior for p in list_parameters(1.0, skewed=True)}

    def initial(self, p: Any) -> Mapping[str, Any]:
        params = Params.of(p)
        spread = pt.log1p(params.dispersion)
        return {"h": pm.LogNormal.dist(pt.log(params.level) - spread / 2, pt.sqrt(spread))}

    def observe(self, p: Any, state: Any) -> Mapping[str, Any]:
        return {"returns": scaled(Shock(pt, p.nu, p.skew), _mean(p, state), pt.sqrt(state.h))}

    def transition(self, p: Any, state: Any, seen: Any) -> Mapping[str, Any]:
        push = Shock(pt, p.nu, p.skew).push((seen.returns - _mean(p, state)) / pt.sqrt(state.h))
        mean, sd = step_law(Params.of(p), state.h, pt)
        centre = pt.log(mean) + sd * (p.rho * push - sd / 2)
        return {"h": pm.LogNormal.dist(centre, sd * pt.sqrt(1 - p.rho**2))}

    def variance(self, p: Any, state: Any) -> Any:
        return state.h


def _mean(p: Any, state: Any) -> Any:
    return p.mu - state.convexity * state.h + p.price_of_risk * pt.sqrt(state.h)


@functools.cache
def _period(has_gaps: bool) -> Period:
    equations = SkewedSquareRoot._bare().equations
    return Period(equations, equations.priors, {"convexity": 0.0}, ["returns"] * has_gaps)


def skewed_program(
    returns: Array,
    dates: pd.Index,
    convexity: float,
    priors: Mapping[str, Prior | float],
    guess: Mapping[str, float],
) -> Program:
    data = {"returns": returns, "convexity": np.full(returns.size, convexity)}
    return make_program(_period(bool(np.isnan(returns).any())), data, priors, dates, guess)
