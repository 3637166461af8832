"""A PyMC distribution of one number, read into scalar graphs of its density and its draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.moments.means import mean
from pymc.distributions.transforms import _default_transform
from pytensor.graph import rewrite_graph
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import LogNormalRV, NormalRV
from pytensor.tensor.random.op import RandomVariable
from scipy import special

from bayesvol.arrays import Array
from bayesvol.bayes.ops import UNSAFE_REWRITES, Tensor
from bayesvol.errors import DataError
from bayesvol.statespace.elementwise import NotElementwiseError, unrolled

_FLATTENING = (
    ps.Clip, ps.Maximum, ps.Minimum, ps.Sign, ps.Floor, ps.Ceil, ps.Trunc, ps.RoundHalfToEven,
    ps.RoundHalfAwayFromZero,
)  # fmt: skip


class Support(NamedTuple):
    """An interval, and its usual map to the real line."""

    lower: float = -math.inf
    upper: float = math.inf

    @property
    def is_real(self) -> bool:
        return self == Support()

    def constrain(self, free: Tensor) -> Tensor:
        lower, upper = self
        if math.isinf(lower):
            return free if math.isinf(upper) else upper - pt.exp(free)
        inside = pt.exp(free) if math.isinf(upper) else (upper - lower) * pt.sigmoid(free)
        return lower + inside if lower else inside

    def unconstrain(self, value: Tensor, log: Callable[[Any], Any] = pt.log) -> Tensor:
        lower, upper = self
        if math.isinf(lower):
            return value if math.isinf(upper) else log(upper - value)
        above = log(value - lower if lower else value)
        return above if math.isinf(upper) else above - log(upper - value)

    def log_jacobian(self, free: Tensor) -> Tensor:
        if self.is_real:
            return pt.constant(0.0)
        if math.isinf(width := self.upper - self.lower):
            return free
        return math.log(width) + free - 2 * pt.softplus(free)

    def numbers(self, free: Array) -> Array:
        """`constrain`, in NumPy."""
        lower, upper = self
        if math.isinf(lower):
            return free if math.isinf(upper) else upper - np.exp(free)
        return lower + (
            np.exp(free) if math.isinf(upper) else (upper - lower) * special.expit(free)
        )


class Located(NamedTuple):
    """A law with its support, and its rough mode and spread on that support's unconstrained scale.

    They would otherwise be worked out from the density, which makes a larger graph.
    """

    law: Tensor
    support: Support
    centre: Tensor
    scale: Tensor
    mean: Tensor


@dataclass(frozen=True, eq=False)
class Law:
    """Graphs of `value`, and of whatever the law is conditional on."""

    origin: str
    """Where the user wrote it, for messages."""
    value: Tensor
    logp: Tensor
    unchecked_logp: Tensor
    """Without the tests of the law's parameters."""
    draw: Tensor | None
    mean: Tensor | None
    typical: Tensor | None
    support: Support | None
    """None if PyMC does not say."""
    normal: tuple[Tensor, Tensor] | None
    """The mean and standard deviation of the unconstrained value, if that is normal."""
    located: tuple[Tensor, Tensor] | None = None
    """The centre and scale of a `Located` law."""

    def require_no_point_mass(self, role: str) -> None:
        """NUTS would sample the rest of the law, and report nothing amiss."""
        if self.draw is not None and _has_point_mass(self.draw):
            raise DataError(
                f"{self.origin} puts a mass on one point, as a clipped, censored or rounded law "
                f"does, and {role} must be continuous. Use a truncated law, or one on that range."
            )


def read_law(given: Tensor, value: Tensor, origin: str) -> Law:
    if isinstance(given, Located):
        centre, scale, expected = unrolled([given.centre, given.scale, given.mean])
        law = read_law(given.law, value, origin)
        return replace(law, support=given.support, mean=expected, located=(centre, scale))
    if not is_random(given):
        raise DataError(
            f"{origin} is not a distribution. Write a law, such as pm.Normal.dist(centre, scale). "
            "A state that follows exactly from the past needs a small shock of its own."
        )
    if given.ndim:
        raise DataError(
            f"{origin} is a law of several numbers. Give each its own key. For correlated "
            "shocks, write the second law given the first: pm.Normal.dist(rho * first, ...)."
        )
    if not given.dtype.startswith("float"):
        raise DataError(f"{origin} is discrete, and laws must be continuous.")
    try:
        density = pm.logp(given, value, warn_rvs=False)
    except Exception as error:
        raise DataError(f"{origin} has no density that PyMC can derive: {error}") from error
    if is_random(density):
        raise DataError(
            f"{origin} has another distribution among its arguments. Make that a state, or use a "
            "law that has it integrated out, such as pm.StudentT or pm.NormalMixture."
        )
    density = rewrite_graph(density, include=("canonicalize", "stabilize"), exclude=UNSAFE_REWRITES)
    try:
        logp, unchecked = (unrolled([density], checks=checks)[0] for checks in (True, False))
    except NotElementwiseError as error:
        raise DataError(
            f"{origin} uses {error}. Write it with operations on one number at a time."
        ) from None
    op = given.owner.op
    is_normal = isinstance(op, NormalRV | LogNormalRV)
    centre, scale = unrolled(op.dist_params(given.owner)) if is_normal else (None, None)
    expected, typical = _optional(lambda: mean(given)), _optional(lambda: _typical(given))
    return Law(
        origin,
        value,
        logp,
        unchecked,
        _optional(lambda: given),
        None if is_random(expected) else expected,
        None if is_random(typical) else typical,
        _declared_support(given),
        (centre, scale) if is_normal else None,
    )


def is_random(given: Any) -> bool:
    return isinstance(given, pt.TensorVariable) and bool(random_parts(given))


def _optional(graph: Callable[[], Tensor]) -> Tensor | None:
    try:
        return unrolled([graph()], checks=False)[0]
    except Exception:
        # PyMC has errors of many classes for what a law lacks.
        return None


def random_parts(given: Tensor) -> list[Tensor]:
    """The distributions in an expression, and in their arguments."""
    kinds = RandomVariable | pm.SymbolicRandomVariable
    return [
        each
        for each in ancestors([given])
        if isinstance(each, pt.TensorVariable) and each.owner and isinstance(each.owner.op, kinds)
    ]


def _typical(given: Tensor) -> Tensor:
    parts = random_parts(given)
    if given in parts:
        return support_point(given)
    return graph_replace(given, {part: support_point(part) for part in parts})


def _has_point_mass(draw: Tensor) -> bool:
    if not is_random(draw):
        return not isinstance(draw, Constant) or bool(np.isfinite(draw.data))
    op, inputs = getattr(draw.owner.op, "scalar_op", None), draw.owner.inputs
    if isinstance(op, ps.Switch):
        branches = inputs[1:] if is_random(inputs[0]) else filter(is_random, inputs[1:])
        return any(map(_has_point_mass, branches))
    if isinstance(op, _FLATTENING) or not draw.dtype.startswith("float"):
        return True
    return op is not None and all(_has_point_mass(each) for each in inputs if is_random(each))


def _image_of_support(given: Tensor) -> Support | None:
    """Of one distribution, shifted or scaled by constants."""
    parts = random_parts(given)
    if len(parts) != 1 or parts[0] is given or (inner := _declared_support(parts[0])) is None:
        return None
    ends = [
        _optional(partial(graph_replace, given, {parts[0]: pt.constant(e, dtype="float64")}))
        for e in inner
    ]
    numbers = sorted(float(end.data) for end in ends if isinstance(end, Constant))
    return Support(*numbers) if len(numbers) == 2 and numbers[0] < numbers[1] else None


def _declared_support(given: Tensor) -> Support | None:
    op = given.owner.op
    transform = _default_transform(op, given)
    if transform is None:
        is_known = isinstance(op, pm.Continuous) and not isinstance(op, pm.LogitNormal)
        return Support() if is_known else _image_of_support(given)
    if transform.name != "interval":
        return {"log": Support(0.0), "logodds": Support(0.0, 1.0)}.get(transform.name)
    ends = []
    for end, default in zip(transform.args_fn(*given.owner.inputs), Support(), strict=True):
        # An end that moves is left to the density, which is zero beyond it.
        found = None if end is None else unrolled([pt.as_tensor(end)])[0]
        ends.append(float(found.data) if isinstance(found, Constant) else default)
    return Support(*ends)
