"""Let the compiler use vector instructions in a graph's loops.

Any call left inside a loop prevents that: to exp or log, or to the loop's own body, which the
compiler finds too long to inline by itself.
"""

import inspect
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import pytensor.scalar as ps
from pytensor.graph import FunctionGraph
from pytensor.link.numba.dispatch import basic as numba_backend
from pytensor.tensor.elemwise import Elemwise

from bayesvol.bayes import inline_math
from bayesvol.bayes.ops import Tensor


class _Inline(ps.UnaryScalarOp):
    """Has no gradient: it enters a graph only after that has been taken."""

    function: ClassVar[str]

    def impl(self, x: float) -> float:
        return float(getattr(inline_math, self.function)(x))

    def supports_c_code(self, inputs: Any, outputs: Any) -> bool:
        # PyTensor fuses only such Ops. Its numba back end never asks for the code.
        return True


class InlineExp(_Inline):
    function = "exp"


class InlineLog(_Inline):
    function = "log"


class InlineLog1p(_Inline):
    function = "log1p"


_REPLACEMENTS = {ps.Exp: InlineExp, ps.Log: InlineLog, ps.Log1p: InlineLog1p}
_LOOP_BODIES = ("numba_composite", "scalar_core", "store_core_outputs")


@numba_backend.register_funcify_and_cache_key(_Inline)
def _compile_inline(op: _Inline, **_: Any) -> tuple[Any, str]:
    version = zlib.crc32(inspect.getsource(inline_math).encode())
    return getattr(inline_math, op.function), f"bayesvol_{op.function}_{version}"


@contextmanager
def inlined_loops() -> Iterator[None]:
    """While PyTensor translates a graph, have it mark the bodies of loops for inlining.

    It has no option for this. If it renames those functions, sampling slows but stays right.
    """
    njit, from_source = numba_backend.numba_njit, numba_backend.compile_numba_function_src

    def marking(*function: Any, **options: Any) -> Any:
        if function and getattr(function[0], "__name__", "").startswith(_LOOP_BODIES):
            options["forceinline"] = True
        return njit(*function, **options)

    def cached_apart(*source: Any, cache_key: str | None = None, **options: Any) -> Any:
        """Or PyTensor's cache would hand back loops that were compiled without the mark."""
        return from_source(*source, cache_key=cache_key and f"{cache_key}_inlined", **options)

    numba_backend.numba_njit, numba_backend.compile_numba_function_src = marking, cached_apart
    try:
        yield
    finally:
        numba_backend.numba_njit, numba_backend.compile_numba_function_src = njit, from_source


def with_inline_math(outputs: list[Tensor]) -> list[Tensor]:
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False, copy_orphans=False)
    for node in graph.toposort():
        inline = _REPLACEMENTS.get(type(getattr(node.op, "scalar_op", None)))
        if inline and node.inputs[0].dtype == "float64" and not all(node.out.broadcastable):
            graph.replace(node.out, Elemwise(inline())(node.inputs[0]))
    return list(graph.outputs)
