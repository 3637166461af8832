"""The loop of `recursions.py` as a PyTensor Op."""

from typing import Any

from pytensor.graph import Apply

from bayesvol.bayes.ops import KernelOp
from bayesvol.families.square_root import recursions


class VariancePath(KernelOp):
    """For forward draws only, so it has no reverse pass."""

    kernel = recursions.variance_path

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]]


variance_path = VariancePath()
