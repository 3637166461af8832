"""The loops of `recursions.py` as PyTensor Ops."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply

from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.families.ou import recursions


class JumpsToWhite(KernelOp):
    kernel = recursions.jumps_to_white

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]]


class NonCentredJumps(KernelOp):
    kernel = recursions.noncentred_jumps
    output_ranks = (1, 0, 2)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0], (), (4, *shapes[0])]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        spread, (gain, follow, persistence) = inputs[2], inputs[4:7]
        d_jumps, d_log_jacobian = (
            pt.zeros_like(outputs[i]) if isinstance(d.type, DisconnectedType) else d
            for i, d in enumerate(cotangents[:2])
        )
        found = NonCentredJumpsPullback()(
            spread, gain, follow, persistence, outputs[2], d_jumps, d_log_jacobian
        )
        of_data = grad_undefined(self, 4, gain), grad_undefined(self, 5, follow)
        return [*found[:4], *of_data, *found[4:]]


class NonCentredJumpsPullback(KernelOp):
    kernel = recursions.noncentred_jumps_pullback
    output_ranks = (1, 1, 1, 1, 0, 0)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [*[shapes[0]] * 4, (), ()]


noncentred_jumps, jumps_to_white = NonCentredJumps(), JumpsToWhite()
