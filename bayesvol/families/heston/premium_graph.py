"""What past data add to lambda, in PyMC: through the states, or by feedback."""

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.matrix_ops import times
from bayesvol.bayes.ops import Tensor, forward
from bayesvol.bayes.variables import Variables
from bayesvol.families.heston import ops


def accumulate(shocks: Tensor, b: Tensor) -> Tensor:
    return forward(pt.full_like(shocks[1:], b), shocks)


def state_pushes(variables: Variables, b: Tensor, effects: str, ragged: bool) -> Tensor:
    """c . states[t-1]. With `ragged`, NUTS samples how far each missing state is from its mean."""
    c = _coefficients(variables, b, effects)
    pushes = times(variables.data("lagged_states", ("date", "state")), c)
    if not ragged:
        return pushes
    carry, spread = (variables.data(f"gap_{part}", "state_gap") for part in ("carry", "spread"))
    gaps = forward(carry[1:], spread * pm.Normal("gap_base", 0.0, 1.0, dims="state_gap"))
    row, term, cell = (
        variables.data(f"gap_{part}", "gap_entry").astype("int64")
        for part in ("row", "term", "cell")
    )
    return pushes[row].inc(variables.data("gap_weight", "gap_entry") * c[term] * gaps[cell])


def _coefficients(variables: Variables, b: Tensor, effects: str) -> Tensor:
    """An effect is the spread that one state gives lambda, which keeps its meaning as b moves."""
    if effects == "direct":
        return variables.parameter("c", dims="state")
    law = pm.Laplace if effects == "shrunk" else pm.Normal
    effect = variables.parameter("effect_scale") * law("effect_base", 0.0, 1.0, dims="state")
    spreads = ops.state_spreads(variables.data("state_covariances", ("lag", "state")), b)[0]
    return pm.Deterministic("c", effect / spreads, dims="state")
