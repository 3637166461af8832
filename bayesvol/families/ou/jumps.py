"""The laws of a period's jumps, for the graph.

A Gamma-OU period has no jump, or some whose sum is close to a Gamma variable. NUTS cannot step on
and off an atom, so "no jump" is blurred: it adds `blur` v X, and v decays faster by as much on
average. X has the density x^-5/2 exp(-1/(2x) - TAPER^2 x/2). Its long right tail fills the valley
between no jump and a small one, and that is what lets the chains cross.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor, forward
from bayesvol.families.ou.laws import Laws

BLUR_SHARE, TAPER = 0.1, 0.1
_LOG_HEIGHT_OF_X = TAPER - math.log(math.sqrt(2 * math.pi) * (1 + TAPER))
_MEAN_OF_X = 1 / (1 + TAPER)


class JumpLaw(NamedTuple):
    """`logp(jumps, *params)` is each jump's log density, and `draw(shape, *params)` draws them."""

    params: list[Tensor]
    logp: Callable[..., Tensor]
    draw: Callable[..., Tensor]
    persistence: Tensor
    small: Tensor
    """A small jump is about this over a squared normal variable."""


def variance_path(jumps: Tensor, persistence: Tensor, start: Tensor) -> Tensor:
    return forward(pt.full_like(jumps, persistence), pt.concatenate([[start], jumps]))


def _inverse_gaussian_logp(jumps: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    height = 0.5 * pt.log(shape / (2 * math.pi)) + shape / mean
    return height - 1.5 * pt.log(jumps) - shape / 2 * (jumps / mean**2 + 1 / jumps)


def inverse_gaussian_law(laws: Laws) -> JumpLaw:
    def draw(size: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
        return pm.Wald.dist(mean, shape, shape=size)

    params = [laws.jump_mean, laws.jump_shape]
    return JumpLaw(params, _inverse_gaussian_logp, draw, laws.persistence, laws.jump_shape)


def clustered_law(laws: Laws, start: Tensor, rough_path: Tensor) -> JumpLaw:
    """Each jump is its mean, which grows with v, times an independent inverse Gaussian variable."""

    def logp(jumps: Tensor, *params: Tensor) -> Tensor:
        least, excitation, shape, decay, start = params
        mean = least + excitation * variance_path(jumps, decay, start)[:-1]
        return _inverse_gaussian_logp(jumps, mean, shape * mean)

    def draw(size: Tensor, *params: Tensor) -> Tensor:
        least, excitation, shape, decay, start = params
        sizes = pm.Wald.dist(1.0, shape, shape=size)
        path = forward(decay + excitation * sizes, pt.concatenate([[start], least * sizes]))
        return (least + excitation * path[:-1]) * sizes

    shape = 1 / laws.jump_dispersion
    params = [laws.jump_mean, laws.excitation, shape, laws.decay, start]
    return JumpLaw(params, logp, draw, laws.decay, shape * laws.expected_jump(rough_path))


def gamma_law(laws: Laws, start: Tensor, rough_path: Tensor) -> JumpLaw:
    blur = BLUR_SHARE * laws.lost * laws.persistence
    persistence = laws.persistence - (1 - laws.chance) * blur * _MEAN_OF_X
    params = [laws.nu * laws.rate, *laws.size_law(), blur, persistence, start]
    return JumpLaw(params, _gamma_logp, _gamma_draw, persistence, blur * rough_path)


def _gamma_logp(jumps: Tensor, *params: Tensor) -> Tensor:
    arrivals, shape, scale, blur, persistence, start = params
    log_jumps = pt.log(jumps)
    some = pt.log(-pt.expm1(-arrivals)) - pt.gammaln(shape) - shape * pt.log(scale)
    some += shape * log_jumps - jumps / scale
    x = jumps / (blur * variance_path(jumps, persistence, start)[:-1])
    none = _LOG_HEIGHT_OF_X - arrivals - 1.5 * pt.log(x) - (1 / x + TAPER**2 * x) / 2
    return some + pt.softplus(none - some) - log_jumps


def _gamma_draw(size: Tensor, *params: Tensor) -> Tensor:
    arrivals, shape, scale, blur, persistence, start = params
    # 1/X is generalized inverse Gaussian of order 3/2, which is this sum.
    order = 1 + 0.5 * pm.Bernoulli.dist(_MEAN_OF_X, shape=size)
    x = 1 / (pm.Wald.dist(TAPER, TAPER**2, shape=size) + pm.Gamma.dist(order, 0.5, shape=size))
    none = pm.Bernoulli.dist(pt.exp(-arrivals), shape=size)
    sizes = (1 - none) * pm.Gamma.dist(shape, 1 / scale, shape=size)
    path = forward(persistence + none * blur * x, pt.concatenate([[start], sizes]))
    return sizes + none * blur * x * path[:-1]
