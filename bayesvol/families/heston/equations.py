"""The model with several latent paths, as a `StateSpaceModel` on the laws of `laws.py`.

Its density, its reparameterization and its first guess are all derived from these methods. The
one-factor model on one horizon has a hand-made graph, which starts without importing PyMC.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.priors import Prior
from bayesvol.families.heston.laws import SCALE_PERSISTENCE, Form, Laws, quote_name
from bayesvol.families.heston.positive import Law
from bayesvol.statespace.laws import Located, Support
from bayesvol.statespace.model import StateSpaceModel


class PremiumEquations(StateSpaceModel):
    """A parameter among `beliefs` switches its part on. Each state is that at a period's start.

    `driven` is what past data add to lambda: to its level, or to its step if it has shocks too.
    """

    regressors = ("driven",)

    def __init__(self, *, beliefs: Mapping[str, Prior | float], form: Form, **named: Any) -> None:
        self.beliefs, self.form = beliefs, form
        super().__init__(**named)

    def parameters(self) -> Mapping[str, Any]:  # type: ignore[override]
        return self.beliefs

    def initial(self, p: Any) -> Mapping[str, Any]:
        laws, first = self._laws(p), {}
        if laws.slow:
            first["slow"] = _dist(laws.slow.stationary())
        first["spot"] = _dist(laws.at(first.get("slow")).stationary())
        if "lambda_sd" in self.beliefs:
            first["premium"] = pm.Normal.dist(p.lambda_v, p.lambda_sd)
        if "scale_drift" in self.beliefs:
            first["log_scale"] = pm.Normal.dist(0, p.scale_drift)
        return first

    def observe(self, p: Any, state: Any) -> Mapping[str, Any]:
        return {}

    def transition(self, p: Any, state: Any, seen: Any) -> Mapping[str, Any]:
        laws = self._laws(p, state)
        following = {"spot": _dist(laws.step(state.spot))}
        if laws.slow:
            following["slow"] = _dist(laws.slow.step(state.slow))
        if "lambda_sd" in self.beliefs:
            centre = p.lambda_v + p.b * (state.premium - p.lambda_v) + seen.driven
            following["premium"] = pm.Normal.dist(centre, p.lambda_sd * pt.sqrt(1 - p.b**2))
        if "scale_drift" in self.beliefs:
            step = p.scale_drift * (1 - SCALE_PERSISTENCE**2) ** 0.5
            following["log_scale"] = pm.Normal.dist(SCALE_PERSISTENCE * state.log_scale, step)
        return following

    def measure(self, p: Any, state: Any, following: Any) -> Mapping[str, Any]:
        laws, closing = self._laws(p, state), self._laws(p, following)
        found = {"realized_variance": _dist(laws.realized(state.spot, following.spot))}
        moves = "lambda_sd" in self.beliefs
        premium = following.premium if moves else p.lambda_v + following.driven
        for horizon in self.form.horizons:
            quote = closing.implied(following.spot, closing.quote_line(premium, horizon), horizon)
            found[quote_name(horizon)] = _dist(quote)
        if "rho" in self.beliefs:
            normal = laws.returns(state.spot, following.spot)
            found["returns"] = pm.Normal.dist(normal.mean, pt.sqrt(normal.variance))
        return found

    def variance(self, p: Any, state: Any) -> Any:
        return state.spot

    def _laws(self, p: Any, state: Any = None) -> Laws:
        laws = Laws.of(pt, {name: p[name] for name in self.beliefs}, self.form)
        return laws.at(getattr(state, "slow", None), getattr(state, "log_scale", None))


def _dist(law: Law) -> Any:
    if law.shape is None:
        return pm.LogNormal.dist(law.centre, pt.sqrt(law.spread))
    if law.count is not None:
        numbers = law.centre, law.shape, law.count
        dist = pm.CustomDist.dist(*numbers, dist=_noncentral, logp=_noncentral_logp)
    elif law.tail is None:
        dist = pm.Gamma.dist(law.shape, law.shape / law.mean)
    else:
        dist = pm.CustomDist.dist(law.centre, law.shape, law.tail, dist=_jumpy, logp=_jumpy_logp)
    return Located(dist, Support(0.0), law.centre, pt.sqrt(law.spread), law.mean)


def _noncentral(centre: Tensor, shape: Tensor, count: Tensor, size: Any) -> Tensor:
    added = pm.Poisson.dist(count, size=size)
    return pm.Gamma.dist(shape + added, (shape + count) / pt.exp(centre), size=size)


def _noncentral_logp(value: Tensor, centre: Tensor, shape: Tensor, count: Tensor) -> Tensor:
    return Law(None, centre, None, shape, None, count).logp(pt, pt.log(value)) - pt.log(value)


def _jumpy(centre: Tensor, shape: Tensor, tail: Tensor, size: Any) -> Tensor:
    above, below = (pm.Gamma.dist(each, each, size=size) for each in (shape, tail))
    return pt.exp(centre) * above / below


def _jumpy_logp(value: Tensor, centre: Tensor, shape: Tensor, tail: Tensor) -> Tensor:
    return Law(None, centre, None, shape, tail).logp(pt, pt.log(value)) - pt.log(value)
