"""What a graph is lowered to: arrays, and terms that give one number for each turn of a loop."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_clock = itertools.count()

COSTLY = frozenset({"exp", "log", "log1p", "sqrt", "reciprocal", "pow", "call"})
"""Operations that are cheaper to read from memory than to do again."""


@dataclass(eq=False, kw_only=True)
class Node:
    """Whatever a node depends on was made before it, so `order` is a topological order."""

    order: int = field(default_factory=_clock.__next__)


@dataclass(eq=False)
class Buffer(Node):
    """An array in the generated function. Scalars and vectors are flat, and hold floats."""


class Length(NamedTuple):
    """The size of `base` along `axis`, plus `offset`. Without a base it is a constant."""

    base: Buffer | None
    offset: int = 0
    axis: int = 0

    def plus(self, change: int) -> Length:
        return self._replace(offset=self.offset + change)


ONE_LONG = Length(None, 1)


@dataclass(eq=False)
class Term(Node):
    """An operation on other terms, or one of these:

    constant: `detail`                 size: the Length `detail`
    item: `detail`[args[0]]            load: `detail`[args[0] + the loop's index]
    below: the loop's index < args[0]  call: the numba function `detail` of the args
    """

    op: str
    args: tuple[Term, ...]
    detail: Any
    varies: bool
    """With the loop's index."""
    is_fixed: bool
    """By the data, whatever the point."""


@dataclass(eq=False)
class Given(Buffer):
    source: Any
    """The word "point" or "memory", or a constant."""
    is_data: bool
    header: range = range(0)
    """If this is part of its source: where the memory holds its start and its sizes."""


@dataclass(eq=False)
class Stored(Buffer):
    """A term's values, with zeros before and after them."""

    term: Term
    length: Length
    padding: tuple[int, int] = (0, 0)


@dataclass(eq=False)
class Total(Buffer):
    """A term's sum."""

    term: Term
    length: Length


@dataclass(eq=False)
class Call(Buffer):
    """What a numba function returns. Each argument has the numba type to convert it to, or None."""

    function: Callable[..., Any]
    arguments: list[tuple[Any, Buffer]]
    room: int = 0
    """If not 0, the function first takes an array this many times as long as its first argument.
    What it returns lies there."""


@dataclass(eq=False)
class Part(Buffer):
    """The output of a call, or the one at `place` among several."""

    call: Call
    place: int | None = None
    is_flat: bool = True


class Lengths:
    """Which lengths the graph shows to be equal. The generated function checks that they are."""

    def __init__(self) -> None:
        self._same_as: dict[tuple[Buffer | None, int], Length] = {}

    def resolve(self, length: Length) -> Length:
        """The same length, in terms of the earliest array that gives it."""
        while other := self._same_as.get((length.base, length.axis)):
            length = other.plus(length.offset)
        return length

    def unify(self, *lengths: Length) -> Length:
        for other in lengths[1:]:
            early, late = sorted(
                map(self.resolve, (lengths[0], other)),
                key=lambda length: (length.base.order if length.base else -1, length.axis),
            )
            if (early.base, early.axis) != (late.base, late.axis):
                self._same_as[late.base, late.axis] = early.plus(-late.offset)
            elif early != late:
                raise ValueError("The graph combines vectors whose lengths differ.")
        return self.resolve(lengths[0])

    def claims(self, buffer: Buffer) -> dict[int, Length]:
        """What this array's size must be, by axis."""
        axes = (axis for base, axis in self._same_as if base is buffer)
        return {axis: self.resolve(Length(buffer, 0, axis)) for axis in axes}


def reachable(roots: Iterable[Term], stops: Collection[Term] = ()) -> list[Term]:
    """These terms and those under them, arguments first. Nothing under a stop is visited."""
    seen: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term not in seen:
            for argument in () if term in stops else term.args:
                visit(argument)
            seen[term] = None

    for root in roots:
        visit(root)
    return list(seen)
