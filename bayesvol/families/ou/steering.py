"""`recursions.steer` as the PyMC transform of the jumps. Nothing here changes the model."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.families.ou.jumps import JumpLaw
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.ops import steer, unsteer
from bayesvol.families.ou.recursions import BEND

# Neighbouring readings leave v less room than one reading's error does.
_ROOM = 0.7
_UNREAD_ERROR = 0.3
# A higher rate needs more and larger jumps. These slopes in its logarithm leave the least of that
# for NUTS to find, on realized variance and on the VIX.
_LIFT, _STRETCH = 0.7, 0.3


class Aim:
    """The path to steer towards. A pilot run sets `reference` and `usual_log_rate`.

    The target stands a fixed number of errors from the proxy, so it closes in as the noise falls.
    """

    def __init__(self, variables: Variables, laws: Laws) -> None:
        self._log_guess = variables.data("log_guess", "date")
        self.read = variables.data("read", "date")
        self._error = _UNREAD_ERROR + self.read * (laws.noise - _UNREAD_ERROR)
        log_rate = pm.Deterministic("log_rate", pt.log(laws.rate)[None], dims="one")
        faster = pt.tanh(log_rate[0] - variables.data("usual_log_rate", "one")[0])
        errors = variables.data("reference", "date") + _LIFT * faster
        self.target = pt.exp(self._log_guess + self._error * errors)
        self.spread = _ROOM * self._error * self.target
        self.stretch = pt.exp(_STRETCH * faster)

    def record(self, log_v: Tensor) -> None:
        pm.Deterministic("misreading", (log_v - self._log_guess) / self._error, dims="date")


class Steering(Transform):
    """NUTS moves the white noise of `steer`, divided by the stretch."""

    name, ndim_supp = "steered", 1

    @staticmethod
    def _course(inputs: Sequence[Tensor]) -> list[Tensor]:
        # The variable's inputs end with its random generators.
        return [value for value in inputs if hasattr(value, "ndim")][-7:]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = self._course(inputs)
        return steer(stretch * value, *course)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = self._course(inputs)
        return steer(stretch * value, *course)[1] + value.shape[0] * pt.log(stretch)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        stretch, *course = self._course(inputs)
        return unsteer(value, *course) / stretch


def steered_jumps(name: str, law: JumpLaw, start: Tensor, aim: Aim) -> Tensor:
    """Jumps by date. Where the proxy is missing they are not steered."""
    count, knee = len(law.params), pt.sqrt(BEND * law.small / aim.spread)
    course = [aim.target, aim.spread, knee, aim.read, law.keep, start]

    def on_course(variable: Tensor, size: Any, *inputs: Tensor) -> Tensor:
        return steer(pt.zeros_like(inputs[-6]), *inputs[-6:])[0]

    return pm.CustomDist(
        name,
        *law.params,
        aim.stretch,
        *course,
        dist=lambda *inputs: law.draw(inputs[count + 1].shape, *inputs[:count]),
        logp=lambda jumps, *inputs: law.logp(jumps, *inputs[:count]).sum(),
        support_point=on_course,
        signature=f"{'(),' * count}(),(n),(n),(n),(n),(),()->(n)",
        default_transform=Steering(),
        dims="date",
    )
