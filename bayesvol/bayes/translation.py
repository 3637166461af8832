"""From a PyMC model to the source of one C function that serves data of any length.

The function has nutpie's signature. Its last argument points to an array of floats:

    [its length, record?, where records go, then for each input its start and its sizes, ...]

followed by the data and room for the records. The inputs are the model's value variables, which
are slices of the point, and then its data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import rewrite_graph
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.traversal import graph_inputs

from bayesvol.bayes.native import HEADER, Layout
from bayesvol.bayes.vectorize import inlined_loops, with_inline_math

_TEMPLATE = """\
import numpy as np
from numba import carray


def {name}(size, point_, gradient_, logp_, memory_):
    point, gradient = carray(point_, (size,)), carray(gradient_, (size,))
    memory = carray(memory_, (int(carray(memory_, (1,), np.float64)[0]),), np.float64)
    # Inside `try`, numba cannot spell out a call with more than 30 arguments.
    arguments = ({arguments},)
    try:
        outputs = graph(*arguments)
    except Exception:
        return 1
    logp_[0] = outputs[0].item()
    at = 0
{gradients}
    if memory[1]:
        at = int(memory[2])
{records}
    total = logp_[0]
    for value in gradient:
        total += value
    # A positive code tells nutpie that the point is bad, not the model.
    return 0 if np.isfinite(total) else 3
"""


@dataclass(frozen=True)
class Translation:
    source: str
    graph: Any
    """The numba function that the source calls under that name."""
    layout: Layout


def translate(model: Any, kept: Sequence[str], name: str) -> Translation:
    """The log density, its gradient and the `kept` variables, from one pass over the graph."""
    values = list(model.value_vars)
    logp, *records = _simplified(_joint_logp(model, kept))
    outputs = with_inline_math(_simplified([logp, *pt.grad(logp, values), *records]))
    shared = [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable)]
    data = [pt.tensor(dtype="float64", shape=variable.type.shape) for variable in shared]
    replacements = {old: new.astype(old.dtype) for old, new in zip(shared, data, strict=True)}
    outputs = clone_replace(outputs, replacements)
    with inlined_loops():
        function = compile_pymc([*values, *data], outputs, mode="NUMBA", on_unused_input="ignore")

    def with_dims(variable: Any) -> tuple[str, list[str]]:
        dims = list(model.named_vars_to_dims.get(variable.name, ()))
        if len(dims) != variable.ndim or variable.ndim > 1:
            raise TypeError(f"{variable.name} must be a scalar, or a vector with dims.")
        return variable.name, dims

    layout = Layout(
        free=[with_dims(model.values_to_rvs[value]) for value in values],
        data=[variable.name for variable in shared],
        kept=[with_dims(model[name]) for name in kept],
    )
    return Translation(_source(name, values, data, len(kept)), function.vm.jit_fn, layout)


def _joint_logp(model: Any, kept: Sequence[str]) -> list[Any]:
    """`model.logp()` and the kept variables in one graph.

    Asked for apart, PyMC gives them graphs that no longer merge, so each whitens the path again.
    """
    natural: dict[Any, Any] = {}

    def given_values(variables: Sequence[Any]) -> list[Any]:
        return list(graph_replace(list(variables), natural, strict=False) if natural else variables)

    terms = []
    for variable in [*model.free_RVs, *model.observed_RVs]:
        inputs = given_values(variable.owner.inputs)
        value, transform = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
        if transform is not None:
            terms.append(transform.log_jac_det(value, *inputs))
            value = transform.backward(value, *inputs)
        terms.append(_logprob(variable.owner.op, (value,), *inputs))
        natural[variable] = value
    logp = pt.add(*(term.sum() for term in [*terms, *given_values(model.potentials)]))
    return [logp, *(natural.get(model[name], *given_values([model[name]])) for name in kept)]


def _simplified(outputs: list[Any]) -> list[Any]:
    rewrites = ["merge", "canonicalize", "stabilize", "local_remove_check_parameter"]
    return list(rewrite_graph(outputs, include=rewrites))


def _source(name: str, values: list[Any], data: list[Any], kept: int) -> str:
    arguments, cursor = [], HEADER
    for array, variables in (("point", values), ("memory", data)):
        for variable in variables:
            view = ("scalar", "vector", "matrix")[variable.ndim]
            arguments.append(f"{view}({array}, memory, {cursor})")
            cursor += 1 + variable.ndim
    gradients = range(1, 1 + len(values))
    records = range(gradients.stop, gradients.stop + kept)
    return _TEMPLATE.format(
        name=name,
        arguments=", ".join(arguments),
        gradients="\n".join(f"    at = put(gradient, at, outputs[{i}])" for i in gradients),
        records="\n".join(f"        at = put(memory, at, outputs[{i}])" for i in records),
    )
