"""A loop as LLVM code, which numba takes as it is and LLVM turns into vector instructions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesvol.bayes import inline_math
from bayesvol.bayes.fusion.schedule import Loop
from bayesvol.bayes.fusion.terms import Buffer, Length, Stored, Term, Total

_FLOAT, _INTEGER = ir.DoubleType(), ir.IntType(64)
# No flag that would let LLVM ignore NaN or infinity.
_FUSED, _ANY_ORDER = ("contract",), ("contract", "reassoc")
_LLVM_NAMES = {"abs": "fabs"}


def loop_function(
    loop: Loop,
    sizes: Sequence[Length],
    arrays: Sequence[Buffer],
    totals: Mapping[Total, int],
) -> Any:
    """A numba function of `(sizes, (the totals' array, *arrays))`. The first size is the loop's."""

    @intrinsic
    def run(typing: Any, size_types: Any, array_types: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            numbers, members = (cgutils.unpack_tuple(builder, part) for part in given)
            pointers = [
                context.make_array(kind)(context, builder, member).data
                for kind, member in zip(array_types, members, strict=True)
            ]
            kind = ir.FunctionType(ir.VoidType(), [value.type for value in numbers + pointers])
            function = ir.Function(builder.module, kind, builder.module.get_unique_name("loop"))
            function.linkage = "internal"
            function.attributes.add("noinline")
            total_array, *own = function.args[len(sizes) :]
            for pointer in (total_array, *own):
                pointer.add_attribute("noalias")
            writer = _Writer(context, ir.IRBuilder(function.append_basic_block()))
            writer.places |= zip(sizes, function.args, strict=False)
            writer.places |= zip(arrays, own, strict=True)
            writer.places |= {t: writer.at(total_array, _INTEGER(i)) for t, i in totals.items()}
            writer.write(loop)
            builder.call(function, numbers + pointers)
            return context.get_dummy_value()

        return numba.void(size_types, array_types), generate

    return run


class _Writer:
    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder
        self._values: dict[Term, Any] = {}
        self._indices: dict[Term, Any] = {}
        self.places: dict[Length | Buffer, Any] = {}

    def at(self, pointer: Any, index: Any) -> Any:
        return self._builder.gep(pointer, [index], inbounds=True)

    def write(self, loop: Loop) -> None:
        builder, terms, count = self._builder, loop.terms(), self.places[loop.length]
        for term in terms:
            if not term.varies:
                self._values[term] = self._compute(term, None)
            elif term.op in ("load", "below"):
                self._indices[term] = builder.fptosi(self._values[term.args[0]], _INTEGER)
        sums = {
            result: cgutils.alloca_once_value(builder, _FLOAT(0))
            for result in loop.results
            if isinstance(result, Total)
        }
        starts = {r: self._pad(r, count) for r in loop.results if isinstance(r, Stored)}
        with cgutils.for_range(builder, count) as turn:
            for term in terms:
                if term in loop.read_back:
                    place = self.at(self.places[loop.read_back[term]], turn.index)
                    self._values[term] = builder.load(place)
                elif term.varies:
                    self._values[term] = self._compute(term, turn.index)
                for total in (total for total in sums if total.term is term):
                    running = builder.load(sums[total])
                    builder.store(
                        builder.fadd(running, self._values[term], flags=_ANY_ORDER), sums[total]
                    )
                for start in (start for stored, start in starts.items() if stored.term is term):
                    builder.store(self._values[term], self.at(start, turn.index))
        for total, running in sums.items():
            builder.store(builder.load(running), self.places[total])
        builder.ret_void()

    def _pad(self, stored: Stored, count: Any) -> Any:
        """Write the zeros, and say where the values go."""
        before, after = stored.padding
        start = self.at(self.places[stored], _INTEGER(before))
        for origin, offsets in ((start, range(-before, 0)), (self.at(start, count), range(after))):
            for offset in offsets:
                self._builder.store(_FLOAT(0), self.at(origin, _INTEGER(offset)))
        return start

    def _compute(self, term: Term, index: Any) -> Any:
        builder, args = self._builder, [self._values[argument] for argument in term.args]
        match term.op:
            case "constant":
                return _FLOAT(term.detail)
            case "size":
                return builder.sitofp(self.places[term.detail], _FLOAT)
            case "item":
                offset = builder.fptosi(args[0], _INTEGER)
                return builder.load(self.at(self.places[term.detail], offset))
            case "load":
                start = self.at(self.places[term.detail], self._indices[term])
                return builder.load(self.at(start, index))
            case "below":
                return builder.uitofp(builder.icmp_signed("<", index, self._indices[term]), _FLOAT)
            case "add":
                return builder.fadd(*args, flags=_FUSED)
            case "mul":
                return builder.fmul(*args, flags=_FUSED)
            case "reciprocal":
                return builder.fdiv(_FLOAT(1), *args)
            case "<" | "<=" | "==":
                return builder.uitofp(builder.fcmp_ordered(term.op, *args), _FLOAT)
            case "!=":
                return builder.uitofp(builder.fcmp_unordered("!=", *args), _FLOAT)
            case "select":
                return builder.select(builder.fcmp_unordered("!=", args[0], _FLOAT(0)), *args[1:])
            case "call":
                return self._call(term.detail, args)
            case "exp" | "log" | "log1p" if term.varies or term.op == "log1p":
                return self._call(getattr(inline_math, term.op), args)
        kind = ir.FunctionType(_FLOAT, [_FLOAT] * len(args))
        name = f"llvm.{_LLVM_NAMES.get(term.op, term.op)}.f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    def _call(self, function: Any, args: list[Any]) -> Any:
        context, types = self._context, (numba.float64,) * len(args)
        function.compile(types)
        compiled = function.overloads[types]
        context.add_linking_libs([compiled.library])
        _, value = context.call_internal_no_propagate(
            self._builder, compiled.fndesc, compiled.signature, args
        )
        return context.cast(self._builder, value, compiled.signature.return_type, numba.float64)
