"""Build terms, simplified and each only once.

A product keeps the factors that do not vary in front, where they are multiplied once for the whole
loop. A quotient is a product with a reciprocal, which its gradient then shares.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayesvol.bayes.fusion.terms import (
    Buffer,
    Given,
    Length,
    Lengths,
    Stored,
    Term,
    Total,
    reachable,
)

_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "add": np.add, "mul": np.multiply, "reciprocal": np.reciprocal, "pow": np.power,
    "exp": np.exp, "log": np.log, "log1p": np.log1p, "sqrt": np.sqrt, "abs": np.abs,
    "<": np.less, "<=": np.less_equal, "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


class Algebra:
    def __init__(self, lengths: Lengths) -> None:
        self._lengths = lengths
        self._made: dict[Any, Any] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def term(self, op: str, *args: Term, detail: Any = None) -> Term:
        if op in _ON_CONSTANTS and all(argument.op == "constant" for argument in args):
            with np.errstate(all="ignore"):
                return self.constant(_ON_CONSTANTS[op](*(argument.detail for argument in args)))
        key = (op, args, detail)
        if key not in self._made:
            source = detail.base if op == "size" else detail
            moves = isinstance(source, Buffer) and not (
                isinstance(source, Given) and source.is_data
            )
            varies = op in ("load", "below") or any(argument.varies for argument in args)
            is_fixed = not moves and op != "below" and all(arg.is_fixed for arg in args)
            self._made[key] = Term(op, args, detail, varies, is_fixed)
        return self._made[key]

    def constant(self, value: Any) -> Term:
        return self.term("constant", detail=float(value))

    def size(self, length: Length) -> Term:
        return self.term("size", detail=length) if length.base else self.constant(length.offset)

    def load(self, buffer: Buffer) -> Term:
        return self.term("load", self.zero, detail=buffer)

    def stored(self, term: Term, length: Length, padding: tuple[int, int] = (0, 0)) -> Stored:
        key = term, self._lengths.resolve(length), padding
        stored = self._made.setdefault(key, Stored(term, length, padding))
        self._lengths.unify(length.plus(sum(padding)), Length(stored))
        return stored

    def total(self, term: Term, length: Length) -> Term:
        factor, rest = self._factors(term)
        if rest is self.one:
            return self.mul(factor, self.size(length))
        total = self._made.setdefault((rest, length), Total(rest, length))
        return self.mul(factor, self.term("item", self.zero, detail=total))

    def add(self, *terms: Term) -> Term:
        return reduce(self._add, terms, self.zero)

    def sub(self, left: Term, right: Term) -> Term:
        return self.add(left, self.neg(right))

    def neg(self, term: Term) -> Term:
        return self.mul(self.constant(-1), term)

    def mul(self, *terms: Term) -> Term:
        factors, rests = zip(*map(self._factors, terms), strict=True)
        return self._times(reduce(self._times, factors), reduce(self._times, rests))

    def reciprocal(self, term: Term) -> Term:
        if term.op == "reciprocal":
            return term.args[0]
        if term.op == "mul" and (term.args[0] is term.args[1] or self._has_factor(term)):
            return self.mul(*map(self.reciprocal, term.args))
        return self.term("reciprocal", term)

    def pow(self, base: Term, exponent: Term) -> Term:
        power = exponent.detail if exponent.op == "constant" else None
        if power in (0, 1, 2, 3, 4):
            return self.mul(self.one, *[base] * int(power))
        if power in (-0.5, -1, -2, -3, -4):
            return self.pow(self.reciprocal(base), self.constant(-power))
        return self.term("sqrt", base) if power == 0.5 else self.term("pow", base, exponent)

    def log(self, term: Term) -> Term:
        if term.op == "exp":
            return term.args[0]
        if term.op == "sqrt":
            return self.mul(self.constant(0.5), self.log(term.args[0]))
        if term.op == "mul":
            kinds = {argument.op for argument in term.args}
            # One factor is positive, so neither logarithm fails unless the product's does.
            if "exp" in kinds or ("sqrt" in kinds and self._has_factor(term)):
                return self.add(*map(self.log, term.args))
        return self.term("log", term)

    def select(self, condition: Term, if_true: Term, if_false: Term) -> Term:
        if condition.op == "constant" or if_true is if_false:
            return if_true if condition.detail else if_false
        return self.term("select", condition, if_true, if_false)

    def shifted(self, term: Term, start: Term, *, single: bool = False) -> Term:
        """The term from index `start` on, or with `single` at that index alone."""
        moved: dict[Term, Term] = {}
        for old in reachable([term]):
            args = [moved[argument] for argument in old.args]
            if not old.varies:
                new = old
            elif old.op == "load":
                new = self.term(
                    "item" if single else "load", self.add(args[0], start), detail=old.detail
                )
            elif old.op == "below" and single:
                new = self.term("<", start, args[0])
            elif old.op == "below":
                new = self.term("below", self.sub(args[0], start))
            elif old.op in ("add", "mul", "select"):
                new = getattr(self, old.op)(*args)
            else:
                new = self.term(old.op, *args, detail=old.detail)
            moved[old] = new
        return moved[term]

    def _add(self, left: Term, right: Term) -> Term:
        if left is self.zero or right is self.zero:
            return right if left is self.zero else left
        for size, change in ((left, right), (right, left)):
            if size.op == "size" and change.op == "constant" and change.detail.is_integer():
                return self.size(size.detail.plus(int(change.detail)))
        (first, rest), (second, other) = self._factors(left), self._factors(right)
        if rest is other and rest.varies:
            return self.mul(self.add(first, second), rest)
        if first is second and rest.varies and other.varies and first is not self.one:
            return self.mul(first, self.add(rest, other))
        return self._joined_paddings(left, right) or self._sorted("add", left, right)

    def _joined_paddings(self, left: Term, right: Term) -> Term | None:
        """A slice's gradient is padded with zeros. Add before padding, to store fewer arrays."""
        if right.op == "add" and any(map(self._padding, right.args)):
            return self.add(left, *right.args)
        if not (padding := self._padding(right)):
            return None
        if padding == self._padding(left):
            inner = self.add(left.detail.term, right.detail.term)
            return self.load(self.stored(inner, *padding))
        if left.op == "add":
            for one, other in (left.args, left.args[::-1]):
                if joined := self._joined_paddings(one, right):
                    return self._sorted("add", joined, other)
        return None

    def _padding(self, term: Term) -> tuple[Length, tuple[int, int]] | None:
        """For a load from the start of a padded array: its inner length, and its padding."""
        stored = term.detail
        if term.op == "load" and term.args[0] is self.zero and any(getattr(stored, "padding", ())):
            return self._lengths.resolve(stored.length), stored.padding
        return None

    def _has_factor(self, term: Term) -> bool:
        return term.op == "mul" and term.varies and not term.args[0].varies

    def _factors(self, term: Term) -> tuple[Term, Term]:
        """The factor that does not vary, and the rest."""
        if self._has_factor(term):
            return term.args[0], term.args[1]
        return (self.one, term) if term.varies else (term, self.one)

    def _times(self, left: Term, right: Term) -> Term:
        if left is self.zero or right is self.one:
            return left
        if right is self.zero or left is self.one:
            return right
        return self._sorted("mul", left, right)

    def _sorted(self, op: str, *args: Term) -> Term:
        return self.term(op, *sorted(args, key=lambda term: (term.varies, term.order)))
