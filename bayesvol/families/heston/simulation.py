"""Data drawn from the Bayesian model: whole histories, and futures from a known state."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.heston.laws import Law, Laws
from bayesvol.families.heston.moments import accumulate
from bayesvol.families.heston.recursions import log_variance_path

_NAMES = [field.name for field in fields(Laws)][1:]


class Start(NamedTuple):
    """Where futures begin: V and lambda at the last date, and the push on the next lambda."""

    variance: Array
    premium: Array
    push: Array | float
    quote: float


def laws_of(values: Mapping[str, Any]) -> Laws:
    return Laws(np, **{name: values[name] for name in _NAMES if name in values})


def draw(law: Law, shocks: Array) -> Array:
    return np.exp(law.centre + np.sqrt(law.spread) * shocks)


def cross_error(laws: Laws, realized: Any, quote: Any, premium: Any) -> Any:
    """Realized variance less what the quote before it, at its own lambda, led one to expect."""
    (slope, floor), (own_slope, own_floor) = laws.quote_line(premium), laws.quote_line(0.0)
    return realized - own_floor - own_slope * (quote - floor) / slope


def simulate_history(
    params: Mapping[str, float], pushes: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A period for each of `pushes`, which is c . states[t], or zeros without states.

    `c` in `params` switches feedback on, `lambda_sd` the premium's own shocks, and `rho` returns.
    """
    laws, n, b = laws_of(params), pushes.size, params.get("b", 0.0)
    triple = np.array([laws.kappa, laws.theta, laws.sigma], float)
    path = np.exp(log_variance_path(rng.standard_normal(n + 1), triple))
    before, after = path[:-1], path[1:]
    for_realized, for_implied, for_returns, for_premium = rng.standard_normal((4, n))
    realized = draw(laws.realized(before, after), for_realized)

    own = params.get("lambda_sd", 0.0) * for_premium
    own[1:] *= np.sqrt(1 - b**2)
    shocks = np.append(own, 0.0) + np.append(0.0, pushes)
    premium = params["lambda_v"] + accumulate(shocks, b)[1:]
    if "c" in params:
        for t in range(1, n - 1):
            line = laws.quote_line(premium[t - 1])
            quote = draw(laws.implied(after[t - 1], line), for_implied[t - 1])
            error = cross_error(laws, realized[t], quote, premium[t - 1])
            premium[t + 1] += b * (premium[t] - params["lambda_v"]) + params["c"] * error
    history = {
        "realized_variance": realized,
        "implied_variance": draw(laws.implied(after, laws.quote_line(premium)), for_implied),
    }
    if "rho" in params:
        normal = laws.returns(before, after)
        history["returns"] = normal.mean + np.sqrt(normal.variance) * for_returns
    return history | {"variance": after, "lambda_t": premium}


def simulate_future(
    values: Mapping[str, Array], start: Start, pushes: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A row for each entry of `values`, and a column for each of `pushes`, the states' to come."""
    laws, mean, b = laws_of(values), values["lambda_v"], values.get("b", 0.0)
    own_size = values.get("lambda_sd", 0.0) * np.sqrt(1 - b**2)
    before, earlier, push, quote = start
    steps = []
    for next_push in pushes.T:
        shocks = rng.standard_normal((5, before.size))
        after = draw(laws.step(before), shocks[0])
        premium = mean + b * (earlier - mean) + push + own_size * shocks[1]
        realized, normal = laws.realized(before, after), laws.returns(before, after)
        step = {
            "integrated": realized.mean,
            "realized_variance": draw(realized, shocks[2]),
            "implied_variance": draw(laws.implied(after, laws.quote_line(premium)), shocks[3]),
            "returns": normal.mean + np.sqrt(normal.variance) * shocks[4],
            "lambda_t": premium,
        }
        push = next_push
        if "c" in values:
            push = values["c"] * cross_error(laws, step["realized_variance"], quote, earlier)
        before, earlier, quote = after, premium, step["implied_variance"]
        steps.append(step)
    return {name: np.column_stack([step[name] for step in steps]) for name in steps[0]}
