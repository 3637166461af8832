"""The graph of `equations.py`, with the regressors' effects and the gaps among the quotes."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.matrix_ops import times
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.bayes.variables import Variables
from bayesvol.families.lognormal.joint.equations import JointEquations
from bayesvol.families.lognormal.joint.inputs import EFFECTS, Given
from bayesvol.families.lognormal.joint.laws import slow_persistence
from bayesvol.families.lognormal.parameters import list_parameters
from bayesvol.statespace.graph import add_paths
from bayesvol.statespace.period import Period
from bayesvol.statespace.program import make_program

_TYPICAL = {"drift": 0.0, "level": 0.0, "horizon": 21.0, "quote": 0.0, "is_quoted": 1.0}
_TYPICAL_PREMIUM = 0.25  # the size of u, in which NUTS moves it where a quote is missing


@functools.cache
def _period(names: tuple[str, ...], has_gaps: bool) -> Period:
    """Its priors only suggest plausible values, and the defaults serve for any data."""
    beliefs = {p.name: p.prior for p in list_parameters(1.0, names) if p.prior}
    equations = JointEquations._bare(beliefs=beliefs).equations
    return Period(equations, beliefs, _TYPICAL | {"goes_on": 1.0}, ["returns"] * has_gaps)


def joint_program(
    given: Given, priors: Mapping[str, Prior | float], guess: Mapping[str, float], dates: pd.Index
) -> Program:
    """The first guess at the paths leaves the regressors out."""
    beliefs = {name: prior for name, prior in priors.items() if "[" not in name}
    period = _period(tuple(beliefs), bool(np.isnan(given.returns).any()))
    is_quoted = np.isfinite(given.log_implied)
    # After the last quote, nothing is left to integrate over.
    unquoted = given.goes_on & ~is_quoted & (is_quoted[::-1].cumsum()[::-1] > 0)
    quotes = np.where(unquoted, 0.0, given.log_implied)
    series = {"returns": given.returns, "log_realized": given.log_realized, "log_implied": quotes}
    series |= dict.fromkeys(("drift", "level"), np.zeros(len(dates)))
    series |= {"horizon": np.full(len(dates), given.horizon), "quote": np.nan_to_num(quotes)}
    series |= {"is_quoted": is_quoted * 1.0, "goes_on": given.goes_on * 1.0}
    program = make_program(period, series, beliefs, dates, guess)

    data, coords = {"horizon": np.array(given.horizon)}, dict(program.coords)
    data["sum_of_logs"] = np.array(np.nansum([given.log_realized, given.log_implied]))
    for vector, table in given.tables.items():
        data |= {f"{vector}.table": table[1:], f"{vector}.lagged": table[:-1]}
        coords[f"{vector}.column"] = range(table.shape[1])
    if unquoted.any():
        data["unquoted"], coords["unquoted.date"] = np.flatnonzero(unquoted) * 1.0, dates[unquoted]
    options = {"period": period, "effects": tuple(given.tables), "gaps": bool(unquoted.any())}
    return replace(program.with_data(data), graph=__name__, options=options, coords=coords)


def build(variables: Variables, *, period: Period, effects: tuple[str, ...], gaps: bool) -> None:
    equations = period.equations
    p = {name: variables.parameter(name) for name in equations.params}
    if "speed_ratio" in p:
        pm.Deterministic("phi_slow", slow_persistence(p["phi"], p["speed_ratio"]))
    known: dict[Tensor, Tensor] = {equations.params[name]: value for name, value in p.items()}
    known[equations.regressors["horizon"]] = variables.data("horizon")
    for vector, name in zip(EFFECTS.values(), ("drift", "level"), strict=True):
        ends = {"table": equations.regressors[name], "lagged": equations.lagged[name]}
        known |= dict.fromkeys(ends.values(), pt.zeros(()))
        if vector in effects:
            column = f"{vector}.column"
            slopes = variables.parameter(vector, column)
            for part, symbol in ends.items():
                known[symbol] = times(variables.data(f"{vector}.{part}", ("date", column)), slopes)
    if gaps:
        series = period.series["log_implied"]
        rows = variables.data("unquoted", "unquoted.date").astype("int64")
        premiums = _TYPICAL_PREMIUM * pm.Flat("unquoted.premium", dims="unquoted.date")
        quotes = variables.data(series.value.name, "date")[rows].set(premiums)
        known |= dict.fromkeys((series.value, series.free), quotes)
        known[equations.lagged["quote"]] = pt.concatenate([quotes[:1], quotes[:-1]])
        pm.Potential("density.unquoted", premiums.shape[0] * np.log(_TYPICAL_PREMIUM))
    add_paths(variables, period, known)
    # The equations give the density of the variances' logarithms.
    pm.Potential("density.logarithms", -variables.data("sum_of_logs"))
