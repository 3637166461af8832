"""PyTensor's elementwise operations as terms. Every number is a float; true is 1 and false is 0."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pytensor.scalar as ps
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

from bayesvol.bayes.fusion.algebra import Algebra
from bayesvol.bayes.fusion.terms import Term


def _softplus(a: Algebra, x: Term) -> Term:
    tail = a.term("log1p", a.term("exp", a.neg(a.term("abs", x))))
    return a.add(a.select(a.term("<", a.zero, x), x, a.zero), tail)


def _trigamma(a: Algebra, x: Term) -> Term:
    """For a positive x, to 1e-12: ten steps of the recurrence, then the asymptotic series."""
    *near, far = (a.reciprocal(a.add(x, a.constant(k))) for k in range(11))
    square, series = a.mul(far, far), a.zero
    for bernoulli in (5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6):
        series = a.mul(square, a.add(series, a.constant(bernoulli)))
    tail = a.mul(far, a.add(a.one, a.mul(a.constant(0.5), far), series))
    return a.add(tail, *(a.mul(each, each) for each in near))


def _stirling(a: Algebra, x: Term, coefficients: Sequence[float]) -> tuple[Term, Term, Term, Term]:
    """x + 8 and its reciprocal; a series in that one's square; and x (x + 7), NaN unless x > 0."""
    far = a.add(x, a.constant(8))
    inverse, series = a.reciprocal(far), a.zero
    for coefficient in reversed(coefficients):
        series = a.add(a.mul(inverse, inverse, series), a.constant(coefficient))
    outer = a.mul(x, a.add(x, a.constant(7)))
    return far, inverse, series, a.select(a.term("<", x, a.zero), a.constant(math.nan), outer)


def _log_gamma(a: Algebra, x: Term) -> Term:
    """To 1e-12, for x from 0 to 1e38. A call would keep the whole loop from vector instructions."""
    terms = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
    far, inverse, series, outer = _stirling(a, x, terms)
    skipped = a.mul(*(a.add(outer, a.constant(k * (7 - k))) for k in range(4)))
    leading = a.sub(a.mul(a.sub(far, a.constant(0.5)), a.log(far)), far)
    rest = a.add(a.mul(inverse, series), a.constant(math.log(2 * math.pi) / 2))
    return a.sub(a.add(leading, rest), a.log(skipped))


def _digamma(a: Algebra, x: Term) -> Term:
    """The derivative of `_log_gamma`."""
    far, inverse, series, outer = _stirling(a, x, (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132))
    pairs = a.add(*(a.reciprocal(a.add(outer, a.constant(k * (7 - k)))) for k in range(4)))
    skipped = a.mul(a.add(x, x, a.constant(7)), pairs)
    tail = a.mul(inverse, a.add(a.constant(0.5), a.mul(inverse, series)))
    return a.sub(a.log(far), a.add(tail, skipped))


def _any(a: Algebra, *truths: Term) -> Term:
    return a.term("!=", a.add(*truths), a.zero)


def _extreme(a: Algebra, x: Term, y: Term, takes_y: Term) -> Term:
    """NaN in either gives NaN."""
    return a.select(a.term("!=", y, y), y, a.select(takes_y, y, x))


_ON_NUMBERS: dict[type, Callable[..., Term]] = {
    ps.Add: Algebra.add,
    ps.Sub: Algebra.sub,
    ps.Neg: Algebra.neg,
    ps.Mul: Algebra.mul,
    ps.Reciprocal: Algebra.reciprocal,
    ps.Pow: Algebra.pow,
    ps.Log: Algebra.log,
    ps.Switch: Algebra.select,
    ps.Softplus: _softplus,
    ps.GammaLn: _log_gamma,
    ps.Psi: _digamma,
    ps.TriGamma: _trigamma,
    ps.TrueDiv: lambda a, x, y: a.mul(x, a.reciprocal(y)),
    ps.Sqr: lambda a, x: a.mul(x, x),
    ps.Sqrt: lambda a, x: a.term("sqrt", x),
    ps.Exp: lambda a, x: a.term("exp", x),
    ps.Log1p: lambda a, x: a.term("log1p", x),
    ps.Abs: lambda a, x: a.term("abs", x),
    ps.Sigmoid: lambda a, x: a.reciprocal(a.add(a.one, a.term("exp", a.neg(x)))),
    ps.Sign: lambda a, x: a.sub(a.term("<", a.zero, x), a.term("<", x, a.zero)),
    ps.Maximum: lambda a, x, y: _extreme(a, x, y, a.term("<", x, y)),
    ps.Minimum: lambda a, x, y: _extreme(a, x, y, a.term("<", y, x)),
    ps.LT: lambda a, x, y: a.term("<", x, y),
    ps.GT: lambda a, x, y: a.term("<", y, x),
    ps.LE: lambda a, x, y: a.term("<=", x, y),
    ps.GE: lambda a, x, y: a.term("<=", y, x),
    ps.EQ: lambda a, x, y: a.term("==", x, y),
    ps.NEQ: lambda a, x, y: a.term("!=", x, y),
    ps.Second: lambda a, x, y: y,
    ps.Identity: lambda a, x: x,
}
_ON_TRUTHS: dict[type, Callable[..., Term]] = {
    ps.AND: Algebra.mul,
    ps.Mul: Algebra.mul,
    ps.OR: _any,
    ps.Add: _any,
    ps.Invert: lambda a, x: a.sub(a.one, x),
    ps.Cast: lambda a, x: a.term("!=", x, a.zero),
}


def scalar_term(algebra: Algebra, op: Any, dtypes: Sequence[str], args: Sequence[Term]) -> Term:
    """`dtypes` are those of the inputs and then of the output."""
    kind = type(op)
    if dtypes[-1] == "bool" and kind in _ON_TRUTHS:
        return _ON_TRUTHS[kind](algebra, *args)
    if kind is ps.Cast:
        rounds = dtypes[0].startswith("float") and not dtypes[1].startswith("float")
        return algebra.term("trunc", *args) if rounds else args[0]
    if kind in _ON_NUMBERS:
        return _ON_NUMBERS[kind](algebra, *args)
    if all(argument.op == "constant" for argument in args):
        return algebra.constant(op.impl(*(argument.detail for argument in args)))
    return algebra.term("call", *args, detail=_numba_function(op, len(args)))


@cache
def _numba_function(op: Any, arity: int) -> Any:
    node = op.make_node(*(ps.float64() for _ in range(arity)))
    return numba_funcify_and_cache_key(op, node=node)[0]
