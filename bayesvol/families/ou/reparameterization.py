"""The non-centred jumps of `recursions.py` as a PyMC transform. The model does not change."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.families.ou.jumps import JumpLaw
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.ops import jumps_to_white, noncentred_jumps
from bayesvol.families.ou.recursions import BEND

# Neighbouring readings leave v less room than one reading's error does.
_ROOM = 0.7
_UNREAD_ERROR = 0.3
# A higher rate needs more and larger jumps. These slopes in its logarithm leave the least of that
# for NUTS to find, on realized variance and on the VIX.
_LIFT, _STRETCH = 0.7, 0.3


class Aim:
    """The path that the jumps aim at. A pilot run sets `reference` and `usual_log_rate`.

    The target stands a fixed number of errors from the proxy, so it closes in as the noise falls.
    """

    def __init__(self, variables: Variables, laws: Laws) -> None:
        self._log_guess = variables.data("log_guess", "date")
        self.read = variables.data("read", "date")
        self.error = _UNREAD_ERROR + self.read * (laws.noise - _UNREAD_ERROR)
        log_rate = pm.Deterministic("log_rate", pt.log(laws.rate)[None], dims="one")
        faster = pt.tanh(log_rate[0] - variables.data("usual_log_rate", "one")[0])
        errors = variables.data("reference", "date") + _LIFT * faster
        self.target = pt.exp(self._log_guess + self.error * errors)
        self.spread = _ROOM * self.error * self.target
        self.stretch = pt.exp(_STRETCH * faster)
        self.rough_path, self.follow = self.target, pt.zeros_like(self.read)
        self.first, self.first_error = self.target[0], self.error[0]

    def record(self, log_v: Tensor) -> None:
        pm.Deterministic("misreading", (log_v - self._log_guess) / self.error, dims="date")


class PersistentAim:
    """The same under an error that persists: v is to change as the `reference` path does.

    A pilot run sets that path, and the `usual` values of what the aim moves with.
    """

    def __init__(self, variables: Variables, laws: Laws) -> None:
        self.read = variables.data("read", "date")
        usual, reference = variables.data("usual", "guide"), variables.data("reference", "date")
        persistence, log_scale, log_zeta, slope = (usual[i] for i in range(4))
        guides = [laws.error_persistence, pt.log(laws.return_scale), pt.log(laws.zeta)]
        pm.Deterministic("guides", pt.stack([*guides, laws.error_slope]), dims="guide")
        # Under a lasting error it is the returns that fix v's level. Under a brief one the proxy
        # fixes log v + error_slope log(v / zeta).
        lasting = persistence**3
        brief = (1 - lasting) / (1 + pt.abs(slope))
        log_level = lasting * (log_scale - guides[1]) + brief * slope * (guides[2] - log_zeta)
        swing = pt.exp(brief * (slope - laws.error_slope))
        path = pt.exp(log_level + log_zeta + swing * (pt.log(reference) - log_zeta))
        self.rough_path = pt.concatenate([path[:1], path[:-1]])
        self.follow = persistence * reference / pt.concatenate([reference[:1], reference[:-1]])
        self.target = path - self.follow * self.rough_path
        error = _UNREAD_ERROR + self.read * (laws.noise - _UNREAD_ERROR)
        self.spread, self.stretch = swing * error * path, pt.ones(())
        self.first = self.rough_path[0]
        self.first_error = pt.as_tensor(_UNREAD_ERROR, dtype="float64")


def _last(inputs: Sequence[Tensor], count: int) -> list[Tensor]:
    """Of a variable's inputs, before its random generators."""
    return [value for value in inputs if hasattr(value, "ndim")][-count:]


class NonCentredTransform(Transform):
    """NUTS moves the white noise of `noncentred_jumps`, divided by the stretch."""

    name, ndim_supp = "noncentred", 1

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = _last(inputs, 8)
        return noncentred_jumps(stretch * value, *course)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = _last(inputs, 8)
        return noncentred_jumps(stretch * value, *course)[1] + value.shape[0] * pt.log(stretch)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = _last(inputs, 8)
        return jumps_to_white(value, *course) / stretch


class Ceiling(Transform):
    """The start cannot lie far above what decays to the first target, but may lie far below.

    Steps are the size of the proxy's error at that ceiling, and grow away from it.
    """

    name, ndim_supp = "ceiling", 0

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_ceiling, error = _last(inputs, 2)
        return pt.exp(log_ceiling - error * pt.sinh(value))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_ceiling, error = _last(inputs, 2)
        return log_ceiling - error * pt.sinh(value) + pt.log(error * pt.cosh(value))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_ceiling, error = _last(inputs, 2)
        return pt.arcsinh((log_ceiling - pt.log(value)) / error)


def reparameterized_start(name: str, laws: Laws, aim: Aim | PersistentAim) -> Tensor:
    """v before the first period: log-normal, with its stationary mean and variance."""
    return pm.CustomDist(
        name,
        *laws.start_law(),
        pt.log(aim.first) + laws.rate,
        aim.first_error,
        dist=lambda centre, spread, *_: pm.LogNormal.dist(centre, spread),
        logp=lambda v, centre, spread, *_: pm.logp(pm.LogNormal.dist(centre, spread), v),
        support_point=lambda v, size, centre, spread, log_ceiling, error: pt.exp(log_ceiling),
        default_transform=Ceiling(),
    )


def reparameterized_jumps(
    name: str, law: JumpLaw, start: Tensor, aim: Aim | PersistentAim
) -> Tensor:
    """Jumps by date. Where the proxy is missing they have no aim."""
    count, knee = len(law.params), pt.sqrt(BEND * law.small / aim.spread)
    course = [aim.target, aim.spread, knee, aim.read, aim.follow, law.persistence, start]

    def on_course(variable: Tensor, size: Any, *inputs: Tensor) -> Tensor:
        return noncentred_jumps(pt.zeros_like(inputs[-7]), *inputs[-7:])[0]

    return pm.CustomDist(
        name,
        *law.params,
        aim.stretch,
        *course,
        dist=lambda *inputs: law.draw(inputs[count + 1].shape, *inputs[:count]),
        logp=lambda jumps, *inputs: law.logp(jumps, *inputs[:count]).sum(),
        support_point=on_course,
        signature=f"{'(),' * count}(),(n),(n),(n),(n),(n),(),()->(n)",
        default_transform=NonCentredTransform(),
        dims="date",
    )
