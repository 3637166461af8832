"""This family's kernels as PyTensor Ops."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from bayesvol.bayes.ops import KernelOp, Tensor
from bayesvol.families.predictive import dynamics, matrices, mean_scaling


def _filled(outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
    pairs = zip(outputs, cotangents, strict=True)
    return [pt.zeros_like(v) if isinstance(d.type, DisconnectedType) else d for v, d in pairs]


class ShockRoot(KernelOp):
    kernel = dynamics.shock_root
    output_ranks = (2,)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [(*shapes[0], *shapes[0])]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        return ShockRootPullback()(*inputs, outputs[0], cotangents[0])


class ShockRootPullback(KernelOp):
    kernel = dynamics.shock_root_pullback
    output_ranks = (1, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return shapes[:2]


class SplitRoot(KernelOp):
    kernel = matrices.split_triangle
    output_ranks = (2, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [(shapes[0][0] - 1,) * 2, shapes[0][:1]]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        return [JoinRoot()(*_filled(outputs, cotangents))]


class JoinRoot(KernelOp):
    kernel = matrices.join_triangle
    output_ranks = (2,)


class Whiten(KernelOp):
    kernel = dynamics.whiten
    output_ranks = (2, 0)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0], ()]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        return WhitenPullback()(*inputs, *_filled(outputs, cotangents))


class WhitenPullback(KernelOp):
    kernel = dynamics.whiten_pullback
    output_ranks = (2, 2, 1, 1)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return shapes[:4]


class ScaleMeans(KernelOp):
    kernel = mean_scaling.scale_means
    output_ranks = (1, 0)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0], ()]

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        of_data = [grad_not_implemented(self, i, inputs[i]) for i in (4, 5)]
        return [*ScaleMeansPullback()(*inputs, *_filled(outputs, cotangents)), *of_data]


class ScaleMeansPullback(WhitenPullback):
    kernel = mean_scaling.scale_means_pullback
    output_ranks = (1, 2, 1, 1)


# These three are only recorded, so they have no pullback.


class Transition(KernelOp):
    kernel = dynamics.transition


class Correlations(KernelOp):
    kernel = dynamics.correlations


class SummedCoefficients(KernelOp):
    kernel = dynamics.summed_coefficients


shock_root, whiten, scale_means = ShockRoot(), Whiten(), ScaleMeans()
split_root = SplitRoot()
transition, correlations, summed_coefficients = Transition(), Correlations(), SummedCoefficients()
