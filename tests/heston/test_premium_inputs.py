"""The arguments of `VolatilityRiskPremium`, and its classical side. Nothing compiles."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.families.heston.process import expected_variance

Model = bv.VolatilityRiskPremium


@pytest.fixture
def pair(history):
    table = history("constant")
    return table["realized_variance"], table["implied_variance"]


@pytest.mark.parametrize(
    ("realized_factor", "convert", "hint"),
    [
        (1, lambda iv: np.sqrt(12 * iv), r"VIX level.*implied_variance\*\*2 / 12\."),
        (1e-4, lambda iv: np.sqrt(12 * iv), r"VIX level.*\*\*2 / 12 / 10_000"),
        (1, lambda iv: 12 * iv, "implied_variance looks annualized: divide it by 12"),
        (12, lambda iv: iv, "realized_variance looks annualized"),
        (1, lambda iv: iv / 1e4, "multiply implied_variance by 10,000"),
        (1, lambda iv: 12 * iv / 1e4, "multiply implied_variance by 10,000.*annualized"),
        (1 / 21, lambda iv: iv, "realized_variance looks like one day's"),
    ],
)
def test_a_mismatch_of_units_names_its_conversion(pair, realized_factor, convert, hint):
    with pytest.raises(bv.DataError, match=hint):
        Model(realized_factor * pair[0], convert(pair[1]))


@pytest.mark.parametrize("months", [slice("2004-05"), slice("2004-06", None), slice(None)])
def test_the_real_vix_level_is_refused_and_its_variance_accepted(data_folder, months):
    table = bv.publishers.read_zhou(data=data_folder).loc[months]
    assert Model(table["RV"], table["IV"]).units.name == "percent"
    with pytest.raises(bv.DataError, match="VIX level"):
        Model(table["RV"], np.sqrt(12 * table["IV"]))


@pytest.mark.parametrize("case", ["constant", "feedback", "macro", "stochastic", "returns"])
def test_short_samples_in_the_right_units_raise_no_alarm(history, premium_model, case):
    for seed in range(20):
        assert premium_model(case, history(case, 60, seed)).units.name == "percent"


def test_a_realized_volatility_is_told_from_a_variance(pair):
    with pytest.raises(bv.DataError, match="pass its square"):
        Model(np.sqrt(4 * pair[0]), 4 * pair[1])


def test_decimal_returns_beside_percent_variances_are_refused(history):
    table = history("returns")
    with pytest.raises(bv.DataError, match="multiply returns by 100"):
        Model(table["realized_variance"], table["implied_variance"], returns=table["returns"] / 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rv: rv.where(rv.index != "1995-03", 0.0), "zero or negative on 1995-03"),
        (lambda rv: rv.where(rv.index != "1995-03", np.inf), "infinite on 1995-03"),
        (lambda rv: np.log(rv / 15), "not returns, logarithms"),
        (lambda rv: 0 * rv + 15, "constant"),
        (lambda rv: rv.iloc[:10], "at least 24"),
        (lambda rv: rv.to_numpy(), "has none"),
    ],
)
def test_bad_realized_variance_is_refused_with_its_cause(pair, change, message):
    with pytest.raises(bv.DataError, match=message):
        Model(change(pair[0]), pair[1])


def test_arrays_of_different_lengths_are_not_paired_by_position(pair):
    with pytest.raises(bv.DataError, match=r"239\D+implied_variance\D+240"):
        Model(pair[0].to_numpy()[1:], pair[1].to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"premium": "ar1"}, "'constant', 'feedback', 'macro', 'stochastic'"),
        ({"premium": "macro"}, "needs states"),
        ({"states": np.arange(240)}, "takes no states"),
        ({"shrinkage": True}, "acts on states"),
        ({"priors": {"b": 0.5}}, "priors names 'b'"),
    ],
)
def test_options_that_do_not_fit_together_are_refused(pair, options, message):
    with pytest.raises(bv.DataError, match=message):
        Model(*pair, **options)


def test_a_gap_is_unobserved_for_nuts_and_refused_by_date_otherwise(pair):
    realized = pair[0].where(pair[0].index != "1995-03")
    model = Model(realized, pair[1])
    assert len(model.data) == 240
    assert "treated as unobserved" in str(model)
    for needs_all in (model.estimate, lambda: Model(realized, pair[1], premium="feedback")):
        with pytest.raises(bv.DataError, match="missing on 1995-03"):
            needs_all()


def test_daily_rows_warn_that_the_vix_covers_a_month(pair):
    days = pd.bdate_range("2020-01-01", periods=240)
    with pytest.warns(bv.ModelWarning, match="one day to run"):
        Model(*((series / 21).set_axis(days) for series in pair))


@pytest.mark.filterwarnings("ignore::bayesvol.errors.IdentificationWarning")
def test_month_starts_month_ends_and_newest_first_rows_are_joined_by_month(history, premium_model):
    table = history("macro")
    ends = table.index.to_timestamp(how="end").normalize().tz_localize("America/New_York")
    states = table[["rates", "<script>"]].to_timestamp().iloc[::-1]
    before = states.copy()
    model = Model(
        table["realized_variance"].set_axis(ends),
        table["implied_variance"],
        premium="macro",
        states=states,
    )
    pd.testing.assert_series_equal(
        model.estimate().params, premium_model("macro").estimate().params
    )
    pd.testing.assert_frame_equal(states, before)


@pytest.mark.parametrize("factor", [1, 1e-4, 1e4])
def test_gmm_matches_r_on_the_1990_2004_sample_in_any_units(data_folder, factor):
    # Values from the R package gmm, iterated, with five Bartlett lags.
    table = factor * bv.publishers.read_zhou(data=data_folder).loc[:"2004-05"]
    estimate = Model(table["RV"], table["IV"]).estimate()
    units, digits = np.array([1, factor, 1]), np.array([5e-5, 5e-4, 5e-5])
    assert (np.abs(estimate.params / units - [0.4511, 13.215, -1.9543]) <= digits).all()
    assert (np.abs(estimate.std_errors / units - [0.1015, 2.359, 0.1097]) <= digits).all()
    assert estimate.tests["J"].statistic == pytest.approx(3.950, abs=5e-4)


def test_the_sampler_sees_the_same_numbers_in_any_units(history, premium_model):
    table = history("returns")
    factors = pd.Series(1e-4, table.columns).mask(table.columns == "returns", 1e-2)
    percent, decimal = (
        premium_model("returns", data).program(standardized=True).numbers()
        for data in (table, table * factors)
    )
    for name, values in percent.items():
        np.testing.assert_allclose(decimal[name], values, rtol=1e-10)


def test_windows_of_any_length_share_one_compilation(history, premium_model):
    models = [premium_model("macro", history("macro", n)) for n in (60, 90, 120, 150, 200)]
    assert len({model.program(standardized=True).structure() for model in models}) == 1


def test_a_fixed_coefficient_stays_fixed_in_gmm(premium_model):
    estimate = premium_model("macro", priors={"c[rates]": 0.15, "sigma": 1.5}).estimate()
    assert (estimate.params["c[rates]"], estimate.std_errors["c[rates]"]) == (0.15, 0)


def test_the_stochastic_premium_has_no_classical_estimator(premium_model):
    with pytest.raises(bv.DataError, match="no classical estimator"):
        premium_model("stochastic").estimate()


@pytest.mark.parametrize("case", ["constant", "macro"])
def test_gmm_recovers_what_the_simulator_drew(truths, arguments, case):
    # Noise in the quotes is outside the paper's model, and would bias its moments.
    truth = truths[case] | {"iv_noise": 0}
    table = Model.simulate(truth, 5000, seed=0)
    estimate = Model(**arguments(case, table), premium=case).estimate()
    errors = (estimate.params - pd.Series(truth)).dropna() / estimate.std_errors
    assert errors.abs().max() < 3.5


def test_the_search_finds_the_one_state_that_matters(truths):
    params = truths["constant"] | {"iv_noise": 0, "b": 0.7, "c[x]": 0.3, "c[y]": 0, "c[z]": 0}
    table = Model.simulate(params, 1500, seed=0)
    model = Model(
        table["realized_variance"],
        table["implied_variance"],
        premium="macro",
        states=table[["y", "x", "z"]],
    )
    assert model.search_states(max_states=2, progress=False).selected == ("x",)


@pytest.mark.filterwarnings("ignore::bayesvol.errors.IdentificationWarning")
def test_the_period_premium_reproduces_each_quote(premium_model):
    model = premium_model("macro")
    estimate = model.estimate()
    kappa, theta = estimate.params[["kappa", "theta"]]
    indices = model.simple_indices(estimate)
    floor, loading = (expected_variance(v, kappa, t) for v, t in ((0.0, theta), (1.0, 0.0)))
    spot = (model.data.inputs["realized_variance"].shift(-1) - floor) / loading
    quotes = expected_variance(spot, kappa, theta, indices["period_premium"]).dropna()
    assert len(quotes) > 220
    np.testing.assert_allclose(quotes, model.data.inputs["implied_variance"][quotes.index])
    assert indices["average_state"].mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ({}, {"premium": "feedback"}, "lacks b, c"),
        ({}, {"premium": "macro"}, r"c\[<name>\]"),
        ({}, {"returns": True}, "lacks rho"),
        ({"b": 0.5, "c": 0.1}, {"premium": "constant"}, "params has 'b'"),
        ({"kappa": -1}, {}, "kappa is -1"),
        ({"b": 0.5, "c[x1]": 0.1}, {"states": np.arange(5)}, "50 complete rows"),
    ],
)
def test_simulate_refuses_params_that_disagree_with_its_options(truths, extra, options, message):
    with pytest.raises(bv.DataError, match=message):
        Model.simulate(truths["constant"] | extra, 50, **options)


def test_a_classical_fit_imports_neither_pymc_nor_matplotlib():
    script = """
import sys, bayesvol as bv
params = {"kappa": 0.2, "theta": 15, "sigma": 1.5, "lambda_v": -1}
table = bv.VolatilityRiskPremium.simulate(params, 200, seed=0)
str(bv.VolatilityRiskPremium(table.realized_variance, table.implied_variance).estimate())
sys.exit(bool({"pymc", "pytensor", "matplotlib"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
