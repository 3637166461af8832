"""Group sums and stored terms into loops, and put loops and calls in order.

Everything of one length whose inputs are ready at the same stage shares a loop. A later loop does
cheap work again, and reads costly work back. Costly work on the data alone is done once for a fit.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from bayesvol.bayes.fusion.terms import (
    COSTLY,
    Buffer,
    Call,
    Length,
    Lengths,
    Part,
    Stored,
    Term,
    Total,
    reachable,
)


@dataclass(eq=False)
class Loop:
    length: Length
    results: list[Stored | Total]
    read_back: dict[Term, Stored] = field(default_factory=dict)

    def terms(self) -> list[Term]:
        return reachable([result.term for result in self.results], self.read_back)

    def sizes(self) -> list[Length]:
        return [self.length, *(term.detail for term in self.terms() if term.op == "size")]

    def reads(self) -> list[Buffer]:
        loaded = [term.detail for term in self.terms() if term.op in ("item", "load")]
        return [*loaded, *self.read_back.values()]


type Step = Loop | Buffer


class Schedule:
    """`once` has the loops over the data alone, and `steps(outputs)` all else."""

    def __init__(self, outputs: Sequence[Buffer], lengths: Lengths) -> None:
        self._lengths = lengths
        self._stage = cache(self._stage_of)
        self._loops: dict[Buffer, Loop] = {}
        self._order: dict[Step, tuple[int, int]] = {}
        self.once: list[Loop] = []
        groups: dict[tuple[int, Length], list[Stored | Total]] = defaultdict(list)
        for buffer in self.steps(outputs):
            if isinstance(buffer, Stored | Total):
                groups[self._stage(buffer), lengths.resolve(buffer.length)].append(buffer)
        holders: dict[tuple[Term, Length], Loop | Stored] = {}
        for (stage, length), results in groups.items():
            loop = Loop(length, results)
            self._order[loop] = stage, results[0].order
            self._loops |= dict.fromkeys(results, loop)
            self._share_costly_work(loop, holders)

    def steps(self, outputs: Iterable[Buffer]) -> list[Step]:
        """What these arrays need, in an order that works."""
        found: dict[Step, None] = {}
        pending = list(outputs)
        while pending:
            step = self._loops.get(buffer := pending.pop(), buffer)
            if step not in found:
                found[step] = None
                pending += self.needs(step)
        return sorted((step for step in found if step not in self.once), key=self._place)

    def needs(self, step: Step) -> list[Buffer]:
        if isinstance(step, Stored | Total):
            step = Loop(step.length, [step])
        if isinstance(step, Loop):
            return [*step.reads(), *self._bases(step.sizes())]
        bases = self._bases(self._lengths.claims(step).values())
        if isinstance(step, Call):
            return [buffer for _, buffer in step.arguments]
        return [step.call, *bases] if isinstance(step, Part) else bases

    def _bases(self, lengths: Iterable[Length]) -> list[Buffer]:
        return [base for length in lengths if (base := self._lengths.resolve(length).base)]

    def _stage_of(self, buffer: Buffer) -> int:
        earlier = max(map(self._stage, self.needs(buffer)), default=0)
        return earlier + isinstance(buffer, Stored | Total)

    def _place(self, step: Step) -> tuple[int, bool, int]:
        """A stage's loops come first, and then the calls that they make possible."""
        stage, order = (
            self._order[step] if isinstance(step, Loop) else (self._stage(step), step.order)
        )
        return stage, not isinstance(step, Loop | Stored | Total), order

    def _share_costly_work(
        self, loop: Loop, holders: dict[tuple[Term, Length], Loop | Stored]
    ) -> None:
        def is_costly(term: Term) -> bool:
            return term.varies and term.op in COSTLY

        known = {
            term
            for term in loop.terms()
            if is_costly(term) and (term.is_fixed or (term, loop.length) in holders)
        }
        for term in filter(is_costly, reachable([r.term for r in loop.results], known)):
            if term not in known:
                holders[term, loop.length] = loop
                continue
            holder = holders.get((term, loop.length))
            if not isinstance(holder, Stored):
                if holder is None:
                    self.once.append(holder := Loop(loop.length, []))
                holder.results.append(stored := Stored(term, loop.length))
                self._loops[stored] = holder
                holders[term, loop.length] = holder = stored
            loop.read_back[term] = holder
