"""The loops of `recursions.py` as PyTensor Ops, with their reverse passes."""

from typing import Any

from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.families.heston import recursions


class FeedbackQuotes(KernelOp):
    """For forward draws only, so it has no reverse pass."""

    kernel = recursions.feedback_quotes

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]]


class FeedbackGaps(KernelOp):
    kernel = recursions.feedback_gaps

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [(shapes[1][0] + 1,)]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        return FeedbackPullback()(*inputs, outputs[0], cotangents[0])


class FeedbackPullback(KernelOp):
    kernel = recursions.feedback_pullback
    output_ranks = (1, 1, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return shapes[:3]


class StateSpreads(KernelOp):
    kernel = recursions.state_spreads
    output_ranks = (1, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [(shapes[0][1],)] * 2

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        by_b = (cotangents[0] * outputs[0] * outputs[1]).sum()
        return [grad_not_implemented(self, 0, inputs[0]), by_b]


feedback_gaps, feedback_quotes, state_spreads = FeedbackGaps(), FeedbackQuotes(), StateSpreads()
