"""Any continuous law, seen as a location and a scale on the real line.

With a centre c near the mode, the density's height there gives the scale s, as for a normal law:
f(c) = 1 / (s sqrt(2 pi)). The Fisher information about the location is then close to

    (2 log f(c) - log f(c + d) - log f(c - d)) / d^2,      d = s sqrt(2 pi),

within 2% for the normal, t, Laplace and logistic laws. None of this need be right: it only shapes
the reparameterization, and the posterior is exact whatever it gives.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors, toposort

from bayesvol.arrays import Array
from bayesvol.bayes.ops import Tensor
from bayesvol.errors import DataError
from bayesvol.statespace.elementwise import unrolled
from bayesvol.statespace.formula import Bound, Formula
from bayesvol.statespace.laws import Law, Support

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_CLEARLY_HIGHER, _NEXT_TO = 0.05, 1e-9


@dataclass(frozen=True, eq=False)
class LocationScale:
    """A law, with graphs on the unconstrained scale of its support."""

    law: Law
    support: Support
    centre: Tensor

    @classmethod
    def of(cls, law: Law, probes: Bound, support: Support | None = None) -> "LocationScale":
        """`probes` has plausible values of everything that the law is conditional on."""
        support = support or support_of(law, probes)
        if (known := law.normal or law.located) and support == law.support:
            return cls(law, support, known[0])
        best, highest = None, -math.inf
        for centre in _likely_centres(law, support):
            found = cls(law, support, centre)
            height = float(np.mean(Formula(found.logp(centre))(probes)[0]))
            if highest + _CLEARLY_HIGHER < height < math.inf:
                best, highest = found, height
        if best is None:
            raise DataError(
                f"{law.origin} has no finite density at the middle of the priors. Check that its "
                "scale is positive, and that the priors keep each parameter in its range."
            )
        return best

    @property
    def is_normal(self) -> bool:
        return self.law.normal is not None and self.centre is self.law.normal[0]

    def logp(self, free: Tensor) -> Tensor:
        value = {self.law.value: self.support.constrain(free)}
        return unrolled([self.law.unchecked_logp], value)[0] + self.support.log_jacobian(free)

    @cached_property
    def scale(self) -> Tensor:
        if (known := self.law.normal or self.law.located) and self.centre is known[0]:
            return known[1]
        return pt.exp(-self.logp(self.centre)) / _ROOT_TWO_PI

    def efficiency(self, probes: Bound) -> float:
        """The information about the location, over that of a normal law with this scale."""
        if self.is_normal:
            return 1.0
        step = _ROOT_TWO_PI * self.scale
        heights = Formula(*(self.logp(self.centre + k * step) for k in (-1, 0, 1)))(probes)
        with np.errstate(invalid="ignore"):
            drop = np.nan_to_num(2 * heights[1] - heights[0] - heights[2], nan=np.inf)
        return float(np.clip(np.median(drop) / _ROOT_TWO_PI**2, 0.3, 1.2))

    def near_centre(self, probes: Bound, scales_off: Array | float) -> Array:
        """Unconstrained values, this many scales from the centre, or less under a vague law."""
        centre, scale = Formula(self.centre, self.scale)(probes)
        if not np.all(np.isfinite(centre) & np.isfinite(scale) & (scale > 0)):
            raise DataError(
                f"{self.law.origin} has an impossible centre or scale at the middle of the priors. "
                "Check that its scale is positive, and that the priors keep each parameter in its "
                "range."
            )
        return np.asarray(centre + np.minimum(scale, 1 + np.abs(centre) / 10) * scales_off, float)


def support_of(law: Law, probes: Bound) -> Support:
    """As PyMC declares it. Else an edge at 0, and one at 1, is where the density ends."""
    if law.support is not None:
        return law.support

    def lives(value: float) -> bool:
        return bool(np.isfinite(Formula(law.logp)({**probes, law.value: value})[0]).any())

    if lives(-_NEXT_TO) or not lives(_NEXT_TO):
        return Support()
    return Support(0.0, 1.0) if lives(1 - _NEXT_TO) and not lives(1 + _NEXT_TO) else Support(0.0)


def _likely_centres(law: Law, support: Support) -> Iterator[Tensor]:
    """PyMC's own typical value, and then what the density itself suggests.

    A density holds its centre as a residual that is zero there, or as a number that it combines
    with its argument.
    """
    if law.typical is not None:
        yield support.unconstrain(law.typical)
    if law.normal:
        yield support.unconstrain((law.support or support).constrain(law.normal[0]))
    moving, operands = [law.value], []
    for node in toposort([law.unchecked_logp]):
        if not set(moving).isdisjoint(node.inputs):
            operands += [each for each in node.inputs if each not in moving]
            moving += node.outputs
    ends = [pt.constant(end, dtype="float64") for end in (0.0, 1.0)]
    residuals = [each for each in moving[1:] if each.dtype == "float64"]
    at_ends = (unrolled(residuals, {law.value: support.constrain(end)}) for end in ends)
    yield from (first / (first - second) for first, second in zip(*at_ends, strict=True))
    for operand in () if support.is_real else dict.fromkeys(operands):
        if operand.dtype == "float64" and any(each.name for each in ancestors([operand])):
            yield from (support.unconstrain(operand), support.unconstrain(1 / operand))
    yield ends[0]
