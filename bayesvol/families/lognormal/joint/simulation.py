"""The joint model simulated: one long history, or many futures from given states."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.families.lognormal.joint.inputs import Given
from bayesvol.families.lognormal.joint.laws import Law, Laws
from bayesvol.families.shocks import LARGEST_PUSH


class State(NamedTuple):
    """As a period begins. With one factor, `slow` is mu."""

    fast: Any
    slow: Any
    premium: Any
    """The u of the period before."""


def first_state(laws: Laws, size: Any, rng: np.random.Generator) -> State:
    slow = normal(laws.first_slow(), size, rng) if laws.has_slow else laws.p.mu
    return State(normal(laws.first_fast(), size, rng), slow, 0.0)


def step_factors(laws: Laws, state: State, push: Array, rng: np.random.Generator) -> State:
    fast = normal(laws.fast_step(state.fast, push), push.shape, rng)
    if not laws.has_slow:
        return state._replace(fast=fast)
    return State(fast, normal(laws.slow_step(state.slow, push), push.shape, rng), state.premium)


def normal(law: Law, size: Any, rng: np.random.Generator) -> Array:
    return np.asarray(law.mean + law.sd * rng.standard_normal(size))


def simulate_history(
    values: Mapping[str, Any], given: Given, rng: np.random.Generator
) -> dict[str, Array]:
    """Series on the dates of `given`, with its regressors. The factors run one step further."""
    laws, n = Laws(np, values), given.returns.size
    drift, level = given.effect("return_on", values), given.effect("volatility_on", values)
    z = laws.shock.draw(rng, n)
    # Every step is linear in its own past, so steps from zero can be summed afterwards.
    push, first = laws.shock.push(z), first_state(laws, 1, rng)
    steps = step_factors(laws, State(0.0, 0.0, 0.0), push, rng)
    fast, slow = _summed(laws.p.phi, np.append(first.fast, steps.fast)), laws.p.mu
    if laws.has_slow:
        slow = _summed(laws.p.phi_slow, np.append(first.slow, steps.slow))
    h = slow + fast + level
    mean, volatility = laws.returns(h[:-1], drift[:-1])
    found = {"returns": mean + volatility * z, "h": h} | ({"slow": slow} if laws.has_slow else {})
    if laws.has_realized:
        found["realized_variance"] = np.exp(normal(laws.log_realized(h[:-1], z, push), n, rng))
    if laws.has_quotes:
        mean, sd = laws.premium_step(0.0, push, given.goes_on)
        shocks = mean + sd * laws.premium_shock.draw(rng, n)
        premium = recur_forward(laws.p.premium_phi * given.goes_on[1:], shocks)
        fair = laws.fair_quote(fast, slow, level, given.horizon)
        found["implied_variance"] = np.exp(fair[1:] + premium)
    return found


def simulate_future(
    values: Mapping[str, Array], given: Given, horizon: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Tables with a row for each draw. The regressors stay at their last values."""
    laws, count = Laws(np, values), values["h_end"].size
    drift, level = (
        latest_effect(given, vector, values) for vector in ("return_on", "volatility_on")
    )
    slow = values.get("slow_end", laws.p.mu)
    state, goes_on = State(values["h_end"] - slow - level, slow, 0.0), True
    if "premium_end" in values:
        state = state._replace(premium=values["premium_end"])
    elif laws.has_quotes and (goes_on := np.isfinite(quote := given.log_implied[-1])):
        fair = laws.fair_quote(state.fast, slow, level, given.horizon)
        state = state._replace(premium=quote - fair)
    rows = []
    for _ in range(horizon):
        h, z = state.slow + state.fast + level, laws.shock.draw(rng, count)
        push, (mean, volatility) = laws.shock.push(z), laws.returns(h, drift)
        row = {"returns": mean + volatility * z, "volatility": volatility}
        state = step_factors(laws, state, push, rng)
        if laws.has_realized:
            row["realized_variance"] = np.exp(normal(laws.log_realized(h, z, push), count, rng))
        if laws.has_quotes:
            mean, sd = laws.premium_step(state.premium, push, float(goes_on))
            # Unbounded, a t in the logarithm would leave the quote without a mean.
            shocks = laws.premium_shock.draw(rng, count).clip(-LARGEST_PUSH, LARGEST_PUSH)
            state, goes_on = state._replace(premium=mean + sd * shocks), True
            fair = laws.fair_quote(state.fast, state.slow, level, given.horizon)
            row["implied_variance"] = np.exp(fair + state.premium)
        rows.append(row)
    return {name: np.array([row[name] for row in rows]).T for name in rows[0]}


def latest_effect(given: Given, vector: str, values: Mapping[str, Any]) -> Any:
    if vector not in given.tables:
        return 0.0
    known = zip(given.columns[vector], given.tables[vector][-1], strict=True)
    return sum(values[f"{vector}[{name}]"] * value for name, value in known)


def _summed(phi: Any, shocks: Array) -> Array:
    return np.asarray(recur_forward(np.full(shocks.size - 1, float(phi)), shocks))
