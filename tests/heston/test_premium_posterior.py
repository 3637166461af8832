"""Posteriors of the premium, on simulated truths and on the S&P 500."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.families.heston.process import expected_variance
from bayesvol.families.heston.states import PAPER_STATES

CASES = ["constant", "feedback", "macro", "stochastic", "returns"]


@pytest.mark.parametrize("case", CASES)
def test_the_defaults_converge_and_recover_the_truth(truths, premium_fit, case):
    posterior, truth = premium_fit(case), pd.Series(truths[case])
    assert posterior.converged
    assert ((posterior.params - truth) / posterior.std_errors)[truth.index].abs().max() < 3.5
    speed = posterior.derived().loc["kappa*"]
    assert (
        np.sign(speed["lower"]) == np.sign(speed["upper"]) == np.sign(truth.kappa + truth.lambda_v)
    )


@pytest.mark.parametrize("case", ["feedback", "stochastic"])
def test_the_bands_follow_the_true_paths(truths, history, premium_fit, case):
    posterior, table, truth = premium_fit(case), history(case), truths[case]
    spot = table["variance"], truth["kappa"], truth["theta"]
    gap = expected_variance(*spot, table["lambda_t"]) - expected_variance(*spot)
    for name, path in (
        ("lambda_t", table["lambda_t"]),
        ("volatility", table["volatility"]),
        ("variance_premium", gap),
    ):
        # A path's errors move together, so a wide band is needed to hold most of one.
        band = posterior.path(name, prob=0.99)
        assert path.between(band["lower"], band["upper"]).mean() > 0.9
        assert path.corr(band["mean"]) > 0.7


def test_the_macro_band_covers_the_true_path_over_many_histories(
    history, premium_model, quick_sample
):
    # Four parameters fix this path, so one history would be covered almost wholly or hardly at all.
    covered = []
    for seed in range(16):
        table = history("macro", 120, seed)
        band = quick_sample(premium_model("macro", table), draws=250, tune=150, chains=1).premium
        covered.append(table["lambda_t"].between(band["lower"], band["upper"]).mean())
    assert 0.85 < np.mean(covered) < 1


def test_risk_aversion_is_in_decimal_units_and_the_index_is_minus_lambda(truths, premium_fit):
    posterior, truth = premium_fit("returns"), truths["returns"]
    decimal_sigma = truth["sigma"] * np.sqrt(truth["return_scale"]) / 100
    band = posterior.path("risk_aversion", prob=0.999).iloc[0]
    assert band["lower"] < truth["lambda_v"] / (truth["rho"] * decimal_sigma) < band["upper"]
    # In percent units it would be a hundredth of this.
    assert band["upper"] - band["lower"] > 10
    pd.testing.assert_series_equal(
        posterior.risk_aversion_index["mean"], -posterior.premium["mean"]
    )


def test_risk_aversion_without_returns_says_what_to_pass(premium_fit):
    with pytest.raises(bv.DataError, match="Pass returns="):
        premium_fit("constant").path("risk_aversion")


def test_decimal_data_give_the_same_risk_aversion(history, premium_model, premium_fit):
    table = history("returns") * 1e-4
    decimal = premium_model("returns", table.assign(returns=100 * table["returns"]))
    percent = premium_fit("returns")
    posterior = decimal.sample(seed=0, progress=False)
    pd.testing.assert_frame_equal(posterior.risk_aversion, percent.risk_aversion, rtol=1e-5)
    pd.testing.assert_frame_equal(
        1e4 * posterior.variance_premium, percent.variance_premium, rtol=1e-4
    )


@pytest.mark.parametrize("case", CASES)
def test_a_fit_applied_to_its_own_data_forecasts_as_it_does(premium_fit, case):
    posterior = premium_fit(case)
    own, again = posterior.forecast(3), posterior.apply().forecast(3)
    pd.testing.assert_frame_equal(again.volatility, own.volatility, rtol=0.05)
    quotes = [forecast.others["implied_variance"] for forecast in (again, own)]
    pd.testing.assert_frame_equal(*quotes, rtol=0.06)


def test_checks_pass_on_the_models_own_data_and_cover_the_gap(premium_fit):
    table = premium_fit("returns").check(replicates=400).table
    assert table["p_value"].min() > 0.005
    assert {"mean gap, implied less realized", "autocorrelation of the gap"} < set(table.index)


def test_checks_notice_a_premium_that_moves(history, premium_model):
    posterior = premium_model("constant", history("stochastic")).sample(seed=0, progress=False)
    assert "autocorrelation of the gap" in posterior.check(replicates=400).failed


def test_shrinkage_singles_out_the_state_that_matters(truths):
    idle = {f"c[idle {i}]": 0.0 for i in range(9)}
    params = truths["constant"] | {"b": 0.8, "c[driver]": 0.12} | idle
    table = bv.VolatilityRiskPremium.simulate(params, 200, seed=0)
    model = bv.VolatilityRiskPremium(
        table["realized_variance"],
        table["implied_variance"],
        premium="macro",
        states=table.filter(regex="idle|driver"),
        shrinkage=True,
    )
    effects = model.sample(seed=0, progress=False).state_effects()
    driver, others = effects.loc["driver"], effects.drop("driver")
    assert driver["lower"] < table["lambda_t"].std() < driver["upper"]
    assert others["effect"].abs().max() < driver["effect"] / 4


def test_with_every_parameter_fixed_and_gaps_nuts_ends_where_the_filter_does(
    truths, history, premium_model
):
    table = history("macro", 60)
    table.loc[table.index[[30, 58]], "implied_variance"] = np.nan
    table.loc[table.index[[30, 40]], "realized_variance"] = np.nan
    posterior = premium_model("macro", table, priors=truths["macro"]).sample(seed=0, progress=False)
    assert posterior.converged
    np.testing.assert_allclose(posterior.premium["mean"], table["lambda_t"], rtol=1e-5)
    width = posterior.volatility.eval("(upper - lower) / mean")
    assert width.iloc[30] > 2 * width.median()
    last = [fit.volatility.iloc[-1] for fit in (posterior, posterior.apply())]
    pd.testing.assert_series_equal(*last, rtol=0.02)
    assert "fixed at 0.15" in str(posterior.priors)
    assert np.isfinite(posterior.forecast(2).volatility).all(axis=None)
    assert "fixed at -1.20" in posterior.model.findings(posterior)[0]


def test_a_saved_fit_keeps_its_paths_and_forecast(premium_fit, tmp_path):
    posterior = premium_fit("macro")
    posterior.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.premium, posterior.premium)
    pd.testing.assert_frame_equal(
        *(fit.forecast(2).others["lambda_t"] for fit in (loaded, posterior))
    )
    assert dict(loaded.priors) == dict(posterior.priors)


@pytest.mark.filterwarnings("ignore::bayesvol.errors.IdentificationWarning")
def test_the_report_shows_the_premium_and_keeps_a_states_name_as_text(premium_fit, tmp_path):
    posterior = premium_fit("macro")
    page = bv.write_report(tmp_path, posterior, posterior.model.estimate()).read_text()
    assert "Which states matter" in page
    assert "c[&lt;script&gt;]" in page
    assert "<script>" not in page
    written = pd.read_csv(next(tmp_path.rglob("variance_premium.csv")))
    np.testing.assert_allclose(written["mean"], posterior.variance_premium["mean"], rtol=1e-4)


@pytest.mark.parametrize("premium", ["constant", "feedback", "macro", "stochastic"])
def test_the_defaults_converge_on_the_papers_sample(data_folder, premium):
    table, states = bv.publishers.read_zhou(data=data_folder).loc[:"2004-05"], None
    if premium == "macro":
        panel = bv.publishers.read_fred_md(data=data_folder)
        states = bv.macro_states(panel, realized_variance=table["RV"]).table[list(PAPER_STATES)]
    model = bv.VolatilityRiskPremium(table["RV"], table["IV"], premium=premium, states=states)
    posterior = model.sample(seed=0, progress=False)
    assert posterior.converged
    # The paper's Table 5 has -1.79, with a standard error of 0.22.
    assert posterior.params["lambda_v"] == pytest.approx(-1.79, abs=0.44)
