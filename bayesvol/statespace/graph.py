"""A state-space model in PyMC, with its paths reparameterized as white noise.

One step of Fisher scoring from a reference path gives a normal approximation of the paths, given
the parameters and the data. NUTS samples their standardized distance from it.
"""

from collections.abc import Mapping, Sequence

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import graph_inputs

from bayesvol.bayes.ops import Tensor, add_neighbours, noncentred
from bayesvol.bayes.variables import Variables
from bayesvol.statespace.banded import banded_step
from bayesvol.statespace.elementwise import unrolled
from bayesvol.statespace.paths import Paths
from bayesvol.statespace.period import Period


def build(variables: Variables, *, period: Period) -> None:
    symbols = period.equations.params
    add_paths(variables, period, {symbols[name]: variables.parameter(name) for name in symbols})


def add_paths(
    variables: Variables, period: Period, known: Mapping[Tensor, Tensor]
) -> dict[str, Tensor]:
    """The states and their density. `known` has the parameters, and any regressor that moves."""
    equations, given = period.equations, dict(known)
    terms = [g for t in (period.first, period.step) for g in (t.logp, *t.approximation)]
    used = set(graph_inputs(terms)) - set(known)
    by_date = [*equations.regressors.values(), *equations.lagged.values()]
    by_date += [s for each in period.series.values() for s in (each.value, each.free, each.is_seen)]
    given |= {each: variables.data(each.name, "date") for each in by_date if each in used}
    given |= {each: variables.data(each.name) for each in period.efficiencies if each in used}
    for name, series in period.series.items():
        if series.shock is not None:
            rows = variables.data(f"{name}.gaps", f"{name}.gap").astype("int64")
            shocks = pm.Flat(series.shock.name, dims=f"{name}.gap")
            given[series.shock] = pt.zeros_like(given[series.value])[rows].set(shocks)

    paths = Paths(period, given, _along_dates, _by_point)
    references = {name: variables.data(f"{name}.reference", "step") for name in equations.state}
    white = [pm.Flat(f"{name}.white", dims="step") for name in equations.state]
    steps, log_jacobian = _steps(white, *paths.approximation(references))
    free = {name: references[name] + step for name, step in zip(references, steps, strict=True)}
    states = {}
    for name, support in period.supports.items():
        states[name] = pm.Deterministic(name, support.constrain(free[name]), dims="step")
        if not support.is_real:
            pm.Deterministic(f"{name}.free", free[name], dims="step")
    pm.Potential("density.paths", paths.logp(free) + log_jacobian)
    return states


def _along_dates(outputs: Sequence[Tensor], given: Mapping[Tensor, Tensor]) -> list[Tensor]:
    return list(vectorize_graph(unrolled(outputs), dict(given)))


def _by_point(before: Tensor, after: Tensor, first: Tensor) -> Tensor:
    return add_neighbours(before, after)[0].inc(first)


def _steps(
    white: list[Tensor], score: list[Tensor], band: list[list[Tensor]]
) -> tuple[list[Tensor], Tensor]:
    if len(white) == 1:
        step, log_jacobian, _ = noncentred(white[0], score[0], band[0][0], band[0][1][:-1])
        return [step], log_jacobian
    joined = map(pt.concatenate, (white, score, [vector for row in band for vector in row]))
    steps, log_jacobian, *_ = banded_step(*joined)
    return pt.split(steps, [each.shape[0] for each in white]), log_jacobian
