import numpy as np
import pytest

import bayesvol as bv

TRUTH = {"rate": 0.3, "zeta": 1.0, "eta": 0.5, "alpha": 0.3, "gamma": 0.3, "rho": -0.8}


@pytest.fixture(scope="module")
def exact():
    table = bv.OUVariance.simulate(TRUTH, 2000, seed=0, jumps="gamma")
    return table["returns"], table["variance"]


@pytest.fixture(scope="module", params=["parametric", "semiparametric"])
def bootstrap(request, exact):
    return bv.OUVariance(*exact).bootstrap(request.param, replications=600, cores=1)


def test_on_the_papers_own_process_both_errors_agree(bootstrap):
    table = bootstrap.table
    assert (table["bootstrap std_error"] / table["std_error"]).between(0.75, 1.3).all()
    assert ((bootstrap.draws.mean() - table["estimate"]).abs() < 0.4 * table["std_error"]).all()


def test_each_null_is_imposed_so_its_t_is_standard_normal(bootstrap):
    assert bootstrap.t_statistics.columns.tolist() == ["no feedback", "no leverage", "Merton"]
    assert (bootstrap.t_statistics.mean().abs() < 0.2).all()
    assert bootstrap.t_statistics.std().between(0.88, 1.15).all()


def test_false_nulls_are_rejected_on_the_side_of_their_sign(bootstrap):
    tests = bootstrap.tests
    assert tests.loc[["no feedback", "no leverage"], "p_value"].tolist() == [1 / 601] * 2
    assert tests.loc[["no feedback", "no leverage"], "above"].tolist() == [0, 1]
    assert tests.loc["Merton", "p_value"] == pytest.approx(
        tests.loc["Merton", "asymptotic"], abs=0.05
    )
    assert "0 had no root" in str(bootstrap)


def test_one_seed_gives_one_result_on_any_cores_and_in_any_units(exact):
    one = bv.OUVariance(*exact).bootstrap(replications=120, seed=3, cores=1)
    decimal = bv.OUVariance(exact[0] / 100, exact[1] / 10_000)
    two = decimal.bootstrap(replications=120, seed=3, cores=2)
    assert two.t_statistics.to_numpy() == pytest.approx(one.t_statistics.to_numpy(), abs=1e-6)
    assert two.std_errors["gamma"] == pytest.approx(100 * one.std_errors["gamma"])


@pytest.mark.parametrize(
    ("fixed", "tests"),
    [({"rho": 0.0}, ["no feedback", "Merton"]), ({"alpha": 0.0}, ["no feedback", "no leverage"])],
)
def test_a_restriction_holds_in_every_replication(exact, fixed, tests):
    result = bv.OUVariance(*exact, priors=fixed).bootstrap("semiparametric", replications=50)
    assert (result.draws[list(fixed)] == 0).all().all()
    assert result.tests.index.tolist() == tests


def test_replications_without_a_root_are_counted_and_warned_of():
    table = bv.OUVariance.simulate(TRUTH | {"rate": 2.0}, 60, seed=0)
    model = bv.OUVariance(table["returns"], table["variance"], priors={"zeta": 1.0})
    with pytest.warns(bv.ConvergenceWarning, match="had no root"):
        result = model.bootstrap(replications=200)
    assert 0 < result.failures < 200
    assert np.isfinite(result.std_errors).all()


def test_bad_arguments_are_answered_with_the_valid_ones(exact):
    model = bv.OUVariance(*exact)
    with pytest.raises(bv.DataError, match="'parametric', 'semiparametric'"):
        model.bootstrap("block")
    with pytest.raises(bv.DataError, match="replications"):
        model.bootstrap(replications=0)
