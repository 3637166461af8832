"""A forecast from a past date is the one that the data up to that date would have given."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesvol as bv
from bayesvol.analysis.origins import simulated_sums
from bayesvol.errors import collecting_warnings


def loss(filtered, row, horizon):
    (sums,) = simulated_sums(filtered, [row], horizon, 100_000, np.random.default_rng(0))
    return -np.quantile(sums, 0.05)


def test_each_origin_gives_the_forecast_of_the_data_before_it(each_family):
    fit, table = each_family
    whole = fit.apply(draws=20)
    # After the worst return, a state that is a day early or late would show.
    row = 61 + table["returns"].iloc[60:-1].argmin()
    expected = fit.apply(*(table[name].iloc[:row] for name in table), draws=20).forecast(3)
    at_risk = expected.value_at_risk[0.95]
    # About 1% from the futures of each, and as much from 1,000 states.
    assert [loss(whole, row, 1), loss(whole, row, 3)] == pytest.approx(at_risk[[1, 3]], rel=0.04)
    whole._origins = {}
    assert loss(whole, row, 3) == pytest.approx(at_risk[3], rel=0.04)


def test_each_origin_stays_with_its_own_parameters(model, given_fit, sv_params):
    fit = given_fit(model, sv_params)
    values = fit.values(2) | {"mu": np.array([-6.0, 6.0]), "phi": np.zeros(2)}
    fit.values = lambda _: values | {"alpha": np.array([1000.0, 0.0])}
    with collecting_warnings():
        (sums,) = simulated_sums(fit.apply(draws=2), [0], 1, 2000, np.random.default_rng(0))
    assert np.std(sums[sums > 500]) < 0.1 and np.std(sums[sums < 500]) > 10


class Pushed(bv.StateSpaceModel):
    regressors = ("push",)

    def parameters(self):
        return {"phi": pm.Uniform.dist(0, 1)}

    def initial(self, p):
        return {"h": pm.Normal.dist(0, 0.01)}

    def observe(self, p, state):
        return {"returns": pm.Normal.dist(state.push, pt.exp(state.h / 2))}

    def transition(self, p, state, seen):
        return {"h": pm.Normal.dist(p.phi * state.h, 0.01)}

    def variance(self, p, state):
        return pt.exp(state.h)


def test_a_regressor_is_read_as_it_stood_at_the_origin(given_fit):
    rng = np.random.default_rng(0)
    push = 3 * rng.standard_normal(40)
    returns = np.append(push[0], push[:-1]) + rng.standard_normal(40)
    filtered = given_fit(Pushed(returns, push), {}).apply(draws=4)
    means = [sums.mean() for sums in simulated_sums(filtered, range(30, 40), 1, 10_000, rng)]
    assert means == pytest.approx(push[29:39], abs=0.05)


def test_filtering_anew_steps_over_the_missing_rows_before_an_origin(returns, given_fit, sv_params):
    gappy = returns.iloc[:460].copy()
    gappy.iloc[450:458] = np.nan
    filtered = given_fit(bv.StochasticVolatility(gappy), sv_params).apply(draws=1)
    expected, filtered._origins = loss(filtered, 458, 1), {}
    assert loss(filtered, 458, 1) == pytest.approx(expected, rel=0.025)
    assert loss(filtered, 450, 1) > 1.1 * expected
