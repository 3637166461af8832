"""Arrays in LLVM code, and calls that hand them to numba functions."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.np.arrayobj import load_item, populate_array, store_item

FLOAT, INTEGER = ir.DoubleType(), ir.IntType(64)


class Floats(NamedTuple):
    """A contiguous vector or matrix of floats."""

    pointer: Any
    shape: Sequence[Any]


class Typed(NamedTuple):
    """Anything as numba holds it."""

    kind: Any
    value: Any


class Bridge:
    """Converts between the two, and calls numba functions without numba's front end, whose typing
    and lowering of a long function would take most of the time to compile."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def call(self, function: Any, arguments: Sequence[Typed]) -> tuple[Typed, Any]:
        """The result, which the caller must release, and whether the function raised."""
        context, builder = self._context, self._builder
        kinds = function.get_call_template(tuple(each.kind for each in arguments), {})[2]
        values = [each.value for each in arguments]
        if kinds and isinstance(kinds[-1], numba.types.BaseTuple):
            last = len(kinds) - 1
            values[last:] = [context.make_tuple(builder, kinds[-1], values[last:])]
        compiled = function.overloads[tuple(kinds)]
        context.add_linking_libs([compiled.library])
        status, result = context.call_internal_no_propagate(
            builder, compiled.fndesc, compiled.signature, values
        )
        return Typed(compiled.signature.return_type, result), status.is_error

    def constant(self, value: Any) -> Typed:
        kind = self._context.typing_context.resolve_value_type(value)
        return Typed(kind, self._context.get_constant_generic(self._builder, kind, value))

    def cast(self, number: Typed, kind: Any) -> Typed:
        return Typed(kind, self._context.cast(self._builder, number.value, number.kind, kind))

    def view(self, floats: Floats, dtype: Any = numba.float64) -> Typed:
        """A numba array that owns nothing."""
        kind = numba.types.Array(dtype, len(floats.shape), "C")
        strides = [itemsize := INTEGER(np.dtype(str(dtype)).itemsize)]
        for size in reversed(floats.shape[1:]):
            strides.insert(0, self._builder.mul(strides[0], size))
        array = self._context.make_array(kind)(self._context, self._builder)
        shape = list(floats.shape)
        populate_array(array, floats.pointer, shape, strides[: kind.ndim], itemsize, None)
        return Typed(kind, array._getvalue())

    def boxed(self, number: Typed) -> Typed:
        """The number as an array without axes."""
        pointer = cgutils.alloca_once(self._builder, self._context.get_data_type(number.kind))
        array = self.view(Floats(pointer, ()), number.kind)
        store_item(self._context, self._builder, array.kind, number.value, pointer)
        return array

    def single(self, number: Typed) -> Floats:
        """A number, or an array without axes, as a vector of one."""
        if isinstance(number.kind, numba.types.Array):
            value = load_item(
                self._context, self._builder, number.kind, self.floats(number).pointer
            )
            number = Typed(number.kind.dtype, value)
        pointer = cgutils.alloca_once(self._builder, FLOAT)
        self._builder.store(self.cast(number, numba.float64).value, pointer)
        return Floats(pointer, [INTEGER(1)])

    def floats(self, array: Floats | Typed) -> Floats:
        if isinstance(array, Floats):
            return array
        model = self._context.data_model_manager[array.kind]
        pointer, shape = (model.get(self._builder, array.value, part) for part in ("data", "shape"))
        return Floats(pointer, cgutils.unpack_tuple(self._builder, shape))


@functools.cache
def converter(dtype: Any) -> Any:
    """A numba function that copies a vector into a contiguous one of this type."""
    return numba.njit(lambda values: values.astype(dtype), no_cpython_wrapper=True)
