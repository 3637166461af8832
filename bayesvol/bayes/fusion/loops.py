"""A loop as LLVM code, which numba takes as it is and LLVM turns into vector instructions."""

from collections.abc import Mapping
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from bayesvol.bayes import inline_math
from bayesvol.bayes.fusion.arrays import FLOAT, INTEGER, Bridge, Typed
from bayesvol.bayes.fusion.schedule import Loop
from bayesvol.bayes.fusion.terms import Buffer, Length, Stored, Term, Total

# No flag that would let LLVM ignore NaN or infinity.
_FUSED, _ANY_ORDER = ("contract",), ("contract", "reassoc")
_LLVM_NAMES = {"abs": "fabs"}


def write_loop(
    context: Any,
    builder: Any,
    loop: Loop,
    sizes: Mapping[Length, Any],
    pointers: Mapping[Buffer, Any],
) -> None:
    """Write the loop as a function of its own, whose arrays cannot overlap, and call it."""
    arguments = [*sizes.values(), *pointers.values()]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in arguments])
    function = ir.Function(builder.module, kind, builder.module.get_unique_name("loop"))
    function.linkage = "internal"
    function.attributes.add("noinline")
    for pointer in function.args[len(sizes) :]:
        pointer.add_attribute("noalias")
    places = dict(zip([*sizes, *pointers], function.args, strict=True))
    _Writer(context, ir.IRBuilder(function.append_basic_block()), places).write(loop)
    builder.call(function, arguments)


class _Writer:
    def __init__(self, context: Any, builder: Any, places: Mapping[Any, Any]) -> None:
        self._bridge, self._builder, self._places = Bridge(context, builder), builder, places
        self._values: dict[Term, Any] = {}
        self._indices: dict[Term, Any] = {}

    def _at(self, pointer: Any, index: Any) -> Any:
        return self._builder.gep(pointer, [index], inbounds=True)

    def write(self, loop: Loop) -> None:
        builder, terms, count = self._builder, loop.terms(), self._places[loop.length]
        for term in terms:
            if not term.varies:
                self._values[term] = self._compute(term, None)
            elif term.op in ("load", "below"):
                self._indices[term] = builder.fptosi(self._values[term.args[0]], INTEGER)
        sums = {
            result: cgutils.alloca_once_value(builder, FLOAT(0))
            for result in loop.results
            if isinstance(result, Total)
        }
        starts = {r: self._pad(r, count) for r in loop.results if isinstance(r, Stored)}
        with cgutils.for_range(builder, count) as turn:
            for term in terms:
                if term in loop.read_back:
                    place = self._at(self._places[loop.read_back[term]], turn.index)
                    self._values[term] = builder.load(place)
                elif term.varies:
                    self._values[term] = self._compute(term, turn.index)
                for total in (total for total in sums if total.term is term):
                    running = builder.load(sums[total])
                    builder.store(
                        builder.fadd(running, self._values[term], flags=_ANY_ORDER), sums[total]
                    )
                for start in (start for stored, start in starts.items() if stored.term is term):
                    builder.store(self._values[term], self._at(start, turn.index))
        for total, running in sums.items():
            builder.store(builder.load(running), self._places[total])
        builder.ret_void()

    def _pad(self, stored: Stored, count: Any) -> Any:
        """Write the zeros, and say where the values go."""
        before, after = stored.padding
        start = self._at(self._places[stored], INTEGER(before))
        for origin, offsets in ((start, range(-before, 0)), (self._at(start, count), range(after))):
            for offset in offsets:
                self._builder.store(FLOAT(0), self._at(origin, INTEGER(offset)))
        return start

    def _compute(self, term: Term, index: Any) -> Any:
        builder, args = self._builder, [self._values[argument] for argument in term.args]
        match term.op:
            case "constant":
                return FLOAT(term.detail)
            case "size":
                return builder.sitofp(self._places[term.detail], FLOAT)
            case "item":
                offset = builder.fptosi(args[0], INTEGER)
                return builder.load(self._at(self._places[term.detail], offset))
            case "load":
                start = self._at(self._places[term.detail], self._indices[term])
                return builder.load(self._at(start, index))
            case "below":
                return builder.uitofp(builder.icmp_signed("<", index, self._indices[term]), FLOAT)
            case "add":
                return builder.fadd(*args, flags=_FUSED)
            case "mul":
                return builder.fmul(*args, flags=_FUSED)
            case "reciprocal":
                return builder.fdiv(FLOAT(1), *args)
            case "<" | "<=" | "==":
                return builder.uitofp(builder.fcmp_ordered(term.op, *args), FLOAT)
            case "!=":
                return builder.uitofp(builder.fcmp_unordered("!=", *args), FLOAT)
            case "select":
                return builder.select(builder.fcmp_unordered("!=", args[0], FLOAT(0)), *args[1:])
            case "call":
                return self._call(term.detail, args)
            case "exp" | "log" | "log1p" if term.varies or term.op == "log1p":
                return self._call(getattr(inline_math, term.op), args)
        kind = ir.FunctionType(FLOAT, [FLOAT] * len(args))
        name = f"llvm.{_LLVM_NAMES.get(term.op, term.op)}.f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    def _call(self, function: Any, args: list[Any]) -> Any:
        result, _ = self._bridge.call(function, [Typed(numba.float64, value) for value in args])
        return self._bridge.cast(result, numba.float64).value
