"""The numba function that lays out the arrays, and runs the loops and calls in their order."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numba
import numpy as np

from bayesvol.bayes import native
from bayesvol.bayes.fusion.loops import loop_function
from bayesvol.bayes.fusion.places import assign_places
from bayesvol.bayes.fusion.schedule import Loop, Schedule, Step
from bayesvol.bayes.fusion.terms import Buffer, Call, Given, Length, Lengths, Part, Stored, Total

_HELPERS = ("vector", "matrix", "spare", "scratch", "flat", "put", "require_size")


class Host:
    """Writes `graph(point, gradient, memory)`, which returns the log density.

    When the memory asks for records, it writes those and skips the work that they do not need.
    """

    def __init__(
        self,
        logp: Buffer,
        gradients: Sequence[Buffer],
        records: Sequence[Buffer],
        lengths: Lengths,
        constants: Mapping[str, Any],
    ) -> None:
        self._lengths = lengths
        self._schedule = schedule = Schedule([logp, *gradients, *records], lengths)
        self._names = {"np": np, **constants, **{name: getattr(native, name) for name in _HELPERS}}
        self._totals: dict[Total, int] = {}
        for_density, for_records = schedule.steps([logp, *gradients]), schedule.steps(records)
        given = [step for step in schedule.steps([logp, *gradients, *records]) if _is_given(step)]
        shared = [step for step in for_density if step in for_records and not _is_given(step)]
        spares = [result for loop in schedule.once for result in loop.results]
        recording, differentiating = (
            [step for step in steps if step not in shared and not _is_given(step)]
            for steps in (for_records, for_density)
        )
        in_order = [*schedule.once, *shared, *recording, *differentiating]
        self._places = assign_places(schedule, in_order, {logp, *gradients, *records, *spares})

        lines = [
            *self._run(given),
            *(
                f"{s.name} = spare(memory, {self._places[s].start}, {self._size(s.length)})"
                for s in spares
            ),
            f"if not memory[{native.PREPARED}]:",
            *_indented([*map(self._loop, schedule.once), f"memory[{native.PREPARED}] = 1"]),
            *self._run(shared),
            f"if memory[{native.RECORDING}]:",
            *_indented([*self._run(recording), f"at = int(memory[{native.RECORDS}])"]),
            *_indented([*(f"at = put(memory, at, {r.name})" for r in records), "return 0.0"]),
            *self._run(differentiating),
            "at = 0",
            *(f"at = put(gradient, at, {part.name})" for part in gradients),
            f"return {logp.name}[0]",
        ]
        lines.insert(0, f"totals = np.empty({len(self._totals)})")
        self.spares = max((place.stop for place in self._places.values()), default=0)
        self.source = "\n".join(["def graph(point, gradient, memory):", *_indented(lines)])

    def function(self) -> Any:
        exec(self.source, self._names)
        options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        # Left as a call, it would be other machine code in the process that compiled it than in
        # those that load its caller, and one seed would give other draws.
        return numba.njit(forceinline=True, **options)(self._names["graph"])

    def _run(self, steps: Sequence[Step]) -> list[str]:
        return [line for step in steps for line in self._lines(step)]

    def _lines(self, step: Step) -> Iterator[str]:
        if isinstance(step, Loop):
            for stored in (result for result in step.results if isinstance(result, Stored)):
                size = self._size(stored.length.plus(sum(stored.padding)))
                yield f"{stored.name} = {self._scratch(stored, size)}"
            yield self._loop(step)
            return
        if isinstance(step, Call):
            self._names[f"call{step.order}"] = step.function
            arguments = [text.format(buffer.name) for text, buffer in step.arguments]
            if step.room:
                arguments.insert(0, self._scratch(step, f"{step.arguments[0][1].name}.size"))
            yield f"{step.name} = call{step.order}({', '.join(arguments)})"
        elif isinstance(step, Part):
            yield f"{step.name} = {step.source.format(step.call.name)}"
        elif isinstance(step, Given):
            yield f"{step.name} = {step.source}"
        for axis, length in self._lengths.claims(step).items():
            yield f"require_size({step.name}.shape[{axis}], {self._size(length)})"

    def _loop(self, loop: Loop) -> str:
        terms = loop.terms()
        sizes = [*dict.fromkeys([loop.length, *(t.detail for t in terms if t.op == "size")])]
        read = [term.detail for term in terms if term.op in ("item", "load")]
        used = dict.fromkeys([*read, *loop.read_back.values(), *loop.results])
        totals = {
            total: self._totals.setdefault(total, len(self._totals))
            for total in used
            if isinstance(total, Total)
        }
        arrays = [buffer for buffer in used if buffer not in totals]
        name = f"loop{len(self._names)}"
        self._names[name] = loop_function(loop, sizes, arrays, totals)
        numbers = "".join(f"np.int64({self._size(size)}), " for size in sizes)
        return f"{name}(({numbers}), (totals, {''.join(f'{a.name}, ' for a in arrays)}))"

    def _scratch(self, buffer: Buffer, size: str) -> str:
        place = self._places[buffer]
        return f"scratch(memory, np.int64({place.start}), np.int64({len(place)}), np.int64({size}))"

    def _size(self, length: Length) -> str:
        base, offset, axis = self._lengths.resolve(length)
        return f"{base.name}.shape[{axis}] + {offset}" if base else str(offset)


def _is_given(step: Step) -> bool:
    return isinstance(step, Given)


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
