"""The laws of `laws.py` as a `StateSpaceModel`, from which the sampler's graph is derived.

The states are h and its slow part, and not the two factors: then mu and the regressors' effects
enter normal steps alone, which the reparameterization undoes exactly.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.priors import Prior
from bayesvol.families.lognormal.joint.laws import Laws
from bayesvol.statespace.model import StateSpaceModel
from bayesvol.statespace.shocks import scaled


class JointEquations(StateSpaceModel):
    """A parameter among `beliefs` switches its part on.

    `drift` and `level` are what a period's regressors add to the next return and the next h.
    `quote` repeats log_implied, so that the next period can read it. Where `is_quoted` is 0, both
    hold the premium's u in place of a quote.
    """

    regressors = ("drift", "level", "horizon", "quote", "is_quoted", "goes_on")

    def __init__(self, *, beliefs: Mapping[str, Prior | float], **named: Any) -> None:
        self.beliefs = beliefs
        super().__init__(**named)

    def parameters(self) -> Mapping[str, Any]:  # type: ignore[override]
        return self.beliefs

    def initial(self, p: Any) -> Mapping[str, Any]:
        laws = self._laws(p)
        slow = {"slow": pm.Normal.dist(*laws.first_slow())} if laws.has_slow else {}
        return slow | {"h": pm.Normal.dist(slow.get("slow", p.mu), laws.first_fast().sd)}

    def observe(self, p: Any, state: Any) -> Mapping[str, Any]:
        laws = self._laws(p)
        return {"returns": scaled(laws.shock, *laws.returns(state.h, state.drift))}

    def transition(self, p: Any, state: Any, seen: Any) -> Mapping[str, Any]:
        laws = self._laws(p)
        push, (fast, slow) = laws.shock.push(_shock(laws, state, seen)), _factors(laws, state)
        later = {"slow": pm.Normal.dist(*laws.slow_step(slow, push))} if laws.has_slow else {}
        mean, sd = laws.fast_step(fast, push)
        return later | {"h": pm.Normal.dist(later.get("slow", p.mu) + seen.level + mean, sd)}

    def measure(self, p: Any, state: Any, following: Any) -> Mapping[str, Any]:
        laws, found = self._laws(p), {}
        push = laws.shock.push(z := _shock(laws, state, following))
        if laws.has_realized:
            found["log_realized"] = pm.Normal.dist(*laws.log_realized(state.h, z, push))
        if laws.has_quotes:
            before, after = (
                end.is_quoted * laws.fair_quote(*_factors(laws, end), end.level, following.horizon)
                for end in (state, following)
            )
            mean, sd = laws.premium_step(state.quote - before, push, following.goes_on)
            found["log_implied"] = scaled(laws.premium_shock, after + mean, sd)
        return found

    def variance(self, p: Any, state: Any) -> Any:
        return pt.exp(state.h)

    def _laws(self, p: Any) -> Laws:
        return Laws(pt, {name: p[name] for name in self.beliefs})


def _shock(laws: Laws, state: Any, seen: Any) -> Any:
    mean, sd = laws.returns(state.h, state.drift)
    return (seen.returns - mean) / sd


def _factors(laws: Laws, state: Any) -> tuple[Any, Any]:
    slow = state.slow if laws.has_slow else laws.p.mu
    return state.h - slow - state.level, slow
