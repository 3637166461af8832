"""The loops of `recursions.py` as PyTensor Ops."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply

from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.families.ou import recursions


class Unsteer(KernelOp):
    kernel = recursions.unsteer

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]]


class Steer(KernelOp):
    kernel = recursions.steer
    output_ranks = (1, 0, 2)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0], (), (4, *shapes[0])]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        spread, gain, keep = inputs[2], inputs[4], inputs[5]
        d_jumps, d_log_jacobian = (
            pt.zeros_like(outputs[i]) if isinstance(d.type, DisconnectedType) else d
            for i, d in enumerate(cotangents[:2])
        )
        found = SteerPullback()(spread, gain, keep, outputs[2], d_jumps, d_log_jacobian)
        return [*found[:4], grad_undefined(self, 4, gain), *found[4:]]


class SteerPullback(KernelOp):
    kernel = recursions.steer_pullback
    output_ranks = (1, 1, 1, 1, 0, 0)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [*[shapes[0]] * 4, (), ()]


steer, unsteer = Steer(), Unsteer()
