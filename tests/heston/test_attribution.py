"""Scenarios, responses and the index's parts, against their closed forms."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.reporting.tables import table_html

STATES = ["rates", "<script>"]


@pytest.fixture(scope="module")
def fit(premium_fit):
    return premium_fit("macro")


@pytest.fixture(scope="module")
def states(history):
    return history("macro")[STATES]


@pytest.mark.parametrize("case", ["constant", "macro", "stochastic"])
def test_the_parts_sum_to_the_index(premium_fit, case):
    parts = premium_fit(case).decompose()
    assert list(parts) == ["constant", *STATES * (case == "macro"), "own"]
    np.testing.assert_allclose(parts.sum(axis=1), premium_fit(case).risk_aversion_index["mean"])
    # `own` is a remainder, so it is the proof: without shocks of lambda's own there is none.
    assert (parts["own"].abs().max() < 1e-5) == (case != "stochastic")


def test_a_states_part_is_its_discounted_past(fit, states):
    draws, z = fit.path_draws()[0], (states - states.mean()) / states.std()
    weights = (draws["c[rates]"][:, None] * draws["b"][:, None] ** np.arange(100)).mean(axis=0)
    assert fit.decompose()["rates"].iloc[100] == pytest.approx(-weights @ z["rates"][99::-1])


@pytest.mark.parametrize("lasting", [False, True])
def test_a_response_has_its_closed_form(fit, states, lasting):
    b, c = (fit.draws[name].to_numpy()[:, None] for name in ("b", "c[rates]"))
    z, steps = (states["rates"] - states["rates"].mean()).to_numpy(), np.arange(1, 13)
    slope = z[1:] @ z[:-1] / (z @ z) * lasting
    exact = -c * (b**steps - slope**steps) / (b - slope)
    expected = np.vstack([exact.mean(axis=0), np.quantile(exact, [0.025, 0.975], axis=0)]).T
    found = fit.impulse_response("rates", horizon=12, lasting=lasting)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_scenario_has_its_closed_form(fit, states):
    scenario = pd.DataFrame({"<script>": [0.0, 1, 2, 3], "rates": [4.0, 4, -1, 0]})
    z = (pd.concat([states.tail(1), scenario]) - states.mean()) / states.std()
    draws, expected = fit.values(), []
    gap = draws["lambda_t_end"] - draws["lambda_v"]
    for _, row in z.iloc[:4].iterrows():
        gap = draws["b"] * gap + sum(draws[f"c[{name}]"] * row[name] for name in STATES)
        expected.append(-(draws["lambda_v"] + gap).mean())
    found = fit.forecast(4, states=scenario).others["risk_aversion_index"]
    np.testing.assert_allclose(found["mean"], expected, atol=0.005)


def test_simulate_keeps_the_fits_scale(fit, states, truths):
    base, higher = (
        fit.model.simulate(truths["macro"], 240, states=states.add([shift, 0]), seed=0)["lambda_t"]
        for shift in (0, 2)
    )
    expected = 0.15 * 2 / states["rates"].std() * (1 - 0.8 ** np.arange(240)) / 0.2
    np.testing.assert_allclose(higher - base, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"gdp": 1.0}, "gdp"),
        ({"rates": [1.0]}, "1 rows"),
        ({"rates": "high"}, "not a number"),
        (pd.DataFrame({"rates": 1.0}, pd.period_range("2011-01", periods=4, freq="M")), "2010-01"),
    ],
)
def test_a_bad_scenario_is_refused(fit, scenario, cause):
    with pytest.raises(bv.DataError, match=cause):
        fit.forecast(4, states=scenario)


def test_the_report_gives_risk_aversion_beside_lambda(fit):
    *_, effects, parts, responses = fit.model.sections(fit, None)
    (table,) = effects.tables.values()
    # The true coefficient is positive: lambda rises, and so aversion falls.
    assert table.loc["rates", "on risk aversion"] == -table.loc["rates", "on lambda"] < 0
    np.testing.assert_array_equal(table.iloc[:, [1, 2]], -table.iloc[:, [5, 4]])
    assert "<script>" not in table_html(table)
    assert parts.exports["decomposition"].equals(fit.decompose())
    assert responses.exports["impulse_responses"].loc["rates"].equals(fit.impulse_response("rates"))
    assert [len(each.figure().axes) for each in (parts, responses)] == [4, 2]
