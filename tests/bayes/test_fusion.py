"""The fused loops against PyTensor's own evaluation, on operations beyond the models' needs."""

import sys
import types

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayesvol.bayes import ops
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.fusion.algebra import Algebra
from bayesvol.bayes.fusion.terms import Given, Length, Lengths
from bayesvol.bayes.native import SPARE_LENGTH, SPARES, Density
from bayesvol.bayes.program import Program

PYTHON = Mode(linker="py", optimizer=None)


def build(variables):
    y, rows = variables.data("y", "date"), variables.data("rows", "row").astype("int64")
    table = variables.data("table", ("date", "column"))
    s, x, w = pm.Normal("s"), pm.Normal("x", dims="date"), pm.Normal("w", dims="column")
    grown = pt.exp(x / 3)
    framed = pt.concatenate([[s, 2.0], grown[1:-1] * y[2:], [s**2]])
    path = pm.Deterministic(
        "path", ops.forward(pt.sigmoid(x[1:]), pt.log(2 + y**2) * x), dims="date"
    )
    pm.Deterministic("last", path[-1])
    terms = [
        framed[1:] * path / pt.sqrt(1 + grown),
        x[1:].set(grown[:-1])[-1].inc(s)[0].set(3.0) * y,
        x[:-2].inc(s) ** 3 + x[2:].set(0.5) ** 2,
        ops.add_neighbours(grown[1:], x[:-1] ** 2) * pt.log1p(grown),
        pt.switch((x > s) & ~(y >= 0) | pt.eq(y, 0), pt.softplus(x), pt.abs(x) ** 1.5),
        pt.maximum(x, s) * pt.minimum(y, x) + pt.sign(x) * grown**-2,
        pt.log(pt.exp(s) * grown) * pt.log(pt.sqrt(1 + x**2)) / (1 + s**2),
        grown[rows] * x[rows].sum() + x[rows].inc(s)[0],
        pt.gammaln(grown**3) * pt.tanh(s) / x.shape[0] + pt.digamma(grown),
        (table * w).sum(axis=1) * x,
        pt.stack([s, x[1], path[0]]) * np.array([1.0, -2.0, 0.5]),
    ]
    for number, term in enumerate(terms):
        pm.Potential(f"term{number}", (term * (1 + number)).sum())


def program(n):
    rng = np.random.default_rng(n)
    return Program(
        "graph_of_many_operations",
        {},
        {"y": rng.normal(size=n), "rows": np.array([2, 0, 2]), "table": rng.normal(size=(n, 2))},
        {"date": range(n), "row": range(3), "column": range(2)},
        paths={"path": None},
        records=["last"],
    )


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # A cached function would leave the compiler untested.
        patch.setenv("BAYESVOL_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setitem(sys.modules, program(3).graph, types.SimpleNamespace(build=build))
        yield compile_program(program(9))


@pytest.mark.parametrize("n", [3, 9, 70])
def test_fused_loops_give_pytensors_value_gradient_and_records(compiled, n):
    density, graph = Density(compiled, program(n)), program(n).build()
    kept = graph.replace_rvs_by_values([graph["path"], graph["last"]])
    theirs = graph.compile_fn([graph.logp(), graph.dlogp(), *kept], mode=PYTHON)
    for reach in (1, 10):
        point = reach * np.random.default_rng(0).normal(size=density.size)
        value, gradient, path, last = theirs({k: point[v] for k, v in density.free.items()})
        assert density(point)[0] == pytest.approx(value, rel=1e-11)
        assert density(point)[1] == pytest.approx(gradient, rel=1e-9)
        records = density.records(density._pointer(point))
        assert records["path"] == pytest.approx(path, rel=1e-11)
        assert records["last"] == pytest.approx(last, rel=1e-11)


def test_work_on_the_data_alone_is_kept_between_calls(compiled):
    density = Density(compiled, program(9))
    for value in (0.0, 1.0):
        density(np.full(density.size, value))
        first_spare = density.memory[int(density.memory[SPARES]) :][:9]
        assert first_spare == pytest.approx(np.log(2 + program(9).data["y"] ** 2))


def test_arrays_longer_than_the_spare_vectors_are_allocated_instead(compiled):
    roomy, cramped = Density(compiled, program(9)), Density(compiled, program(9))
    cramped.memory[SPARE_LENGTH] = 9
    point = np.random.default_rng(0).normal(size=roomy.size)
    assert cramped(point)[1] == pytest.approx(roomy(point)[1], rel=1e-13)


def test_data_of_the_wrong_length_give_no_density(compiled):
    density = Density(compiled, program(9).with_data({"y": np.ones(8)}))
    assert np.isnan(density(np.zeros(density.size))[0])


def test_lengths_that_cannot_agree_are_refused():
    lengths, first, second = Lengths(), Given("first", True), Given("second", True)
    lengths.unify(Length(first, -1), Length(second))
    assert lengths.resolve(Length(second, 1)) == Length(first)
    with pytest.raises(ValueError, match="lengths differ"):
        lengths.unify(Length(first), Length(second))


def test_a_quotient_and_its_gradient_share_one_division():
    algebra = Algebra(Lengths())
    x = algebra.load(Given("x", False))
    inverse = algebra.reciprocal(x)
    assert algebra.reciprocal(algebra.mul(x, x)) is algebra.mul(inverse, inverse)
