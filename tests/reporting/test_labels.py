import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.reporting.labels import glossary, statistic_units

# What a value gains when returns go from percent to basis points, by the label in percent.
GROWTH = {
    "percent": 1e2,
    "percent per month": 1e2,
    "percent per unit of predictor": 1e2,
    "percent² per month": 1e4,
    "(percent² per month)²": 1e8,
    "percent per percent²": 1e-2,
    "lambda per percent²": 1e-4,
}


def every_model(size, units):
    data = bv.datasets.monthly_variance()
    returns = size * data["returns"]
    pair = size**2 * data["realized_variance"], size**2 * data["implied_variance"]
    states = pd.DataFrame(np.random.default_rng(0).normal(size=(len(data), 2)), data.index, [*"xy"])
    return [
        bv.StochasticVolatility(returns, in_mean=True, errors="t", units=units),
        bv.SquareRootSV(returns, units=units),
        bv.OUVariance(returns, pair[0], units=units),
        bv.VolatilityRiskPremium(*pair, premium="feedback", units=units),
        bv.VolatilityRiskPremium(*pair, premium="stochastic", states=states, units=units),
        bv.Heston(returns, *pair, units=units),
        bv.PredictiveRegression(returns, states, horizon=2, units=units),
    ]


def test_each_parameter_grows_with_the_data_as_its_unit_says():
    pairs = zip(every_model(1, "percent"), every_model(100, "basis_points"), strict=True)
    for small, large in pairs:
        units = glossary(small)["unit"]
        for name, parameter in small.parameters.items():
            other = large.parameters[name]
            assert other.scale / parameter.scale == pytest.approx(GROWTH.get(units[name], 1)), name
            assert (abs(other.shift - parameter.shift) > 1) == units[name].startswith("log"), name


def test_a_checked_statistic_is_given_its_unit():
    units = {}
    for model in every_model(1, "percent"):
        units |= statistic_units(model, model.statistics)
    assert all(units.values())
    assert units["kurtosis"] == units["spread of log variance"] == "no unit"
    assert units["worst month"] == "percent"
    assert units["largest realized variance"] == "percent²"
    assert units["slope of returns on the last variance"] == "percent per percent²"
    assert units["direct slope on x, 2 months"] == "percent per unit of predictor"
