"""The laws of `families/shocks.py`, as equations take them."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor
from bayesvol.families.shocks import Shock
from bayesvol.statespace.laws import Located, Support


def scaled(shock: Shock, mean: Tensor, sd: Tensor) -> Any:
    """The law of mean + sd z."""
    if shock.is_normal:
        return pm.Normal.dist(mean, sd)
    law = pm.CustomDist.dist(mean, sd, shock.nu, shock.skew, dist=_draw, logp=_logp)
    # The peak is narrower than a normal one, by more as the tails get heavier.
    return Located(law, Support(), mean, sd * pt.sqrt(1 - 2 / shock.nu), mean)


def _draw(mean: Tensor, sd: Tensor, nu: Tensor, skew: Tensor, size: Any) -> Tensor:
    t, uniform = pm.StudentT.dist(nu, mu=0, sigma=1, size=size), pm.Uniform.dist(size=size)
    return mean + sd * Shock(pt, nu, skew).from_t(t, uniform)


def _logp(value: Tensor, mean: Tensor, sd: Tensor, nu: Tensor, skew: Tensor) -> Tensor:
    return Shock(pt, nu, skew).logp((value - mean) / sd) - pt.log(sd)
