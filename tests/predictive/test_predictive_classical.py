import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesvol as bv
from bayesvol import PredictiveRegression
from bayesvol.families.predictive.estimator import persistence_bias


def by_statsmodels(returns, x, horizon, lags):
    sums = returns.rolling(horizon).sum().shift(-horizon)
    model = sm.OLS(sums, sm.add_constant(x), missing="drop")
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})


@pytest.mark.parametrize(("horizon", "lags"), [(1, 0), (1, 4), (3, 6), (12, 24)])
def test_estimate_matches_statsmodels_on_the_summed_returns(monthly, horizon, lags):
    ours = PredictiveRegression(*monthly, horizon=horizon).estimate(lags=lags)
    theirs = by_statsmodels(*monthly, horizon, lags)
    assert list(ours.params.index) == ["intercept", "slow", "fast"]
    np.testing.assert_allclose(ours.params, theirs.params)
    np.testing.assert_allclose(ours.cov, theirs.cov_params())
    assert ours.statistics["adjusted_r_squared"] == pytest.approx(theirs.rsquared_adj)
    wald = theirs.wald_test(np.eye(3)[1:], scalar=True)
    assert ours.tests["Wald"].p_value == pytest.approx(float(wald.pvalue))
    assert f"Bartlett kernel, {lags} lags, no small-sample factor" in repr(ours)


# From a separate least-squares run on Zhou's and Goyal's files, with the paper's lags.
@pytest.mark.parametrize(
    ("period", "columns", "span", "slopes", "t", "adjusted"),
    [
        ("Q", ["VRP"], ("1990", "2004"), ["0.8289"], ["3.766"], "14.42"),
        (
            "Q",
            ["VRP", "P/E"],
            ("1990", "2004"),
            ["0.9744", "-46.316"],
            ["4.618", "-2.885"],
            "29.07",
        ),
        ("Q", ["IV"], ("1990", "2004"), ["0.3418"], ["2.346"], "6.22"),
        ("Q", ["vol"], ("1990", "2004"), ["14.909"], ["4.763"], "17.48"),
        ("Q", ["VRP"], ("2005", "2023Q3"), ["-0.0842"], ["-1.058"], "0.27"),
        ("M", ["VRP"], ("1990", "2004"), ["0.4297"], ["2.839"], "1.25"),
    ],
)
def test_public_data_give_the_known_digits(public, period, columns, span, slopes, t, adjusted):
    returns, x = public[period]
    model = PredictiveRegression(returns, x.loc[slice(*span), columns])
    fit = model.estimate(lags=4 if period == "Q" else 12)
    found = [*fit.params[1:], *(fit.params / fit.std_errors)[1:]]
    found.append(100 * fit.statistics["adjusted_r_squared"])
    for value, digits in zip(found, [*slopes, *t, adjusted], strict=True):
        assert f"{value:.{len(digits.partition('.')[2])}f}" == digits


def test_a_predictor_that_is_one_on_one_date_explains_the_next_periods_return(monthly):
    returns = monthly[0]
    event = pd.Series(returns.index == "2008-09-30", returns.index, name="event")
    fit = PredictiveRegression(returns, event).estimate()
    assert fit.params.sum() == pytest.approx(returns["2008-10-31"])
    assert fit.paths["expected_return"]["2008-09-30"] == pytest.approx(returns["2008-10-31"])


@pytest.mark.parametrize("horizon", [1, 3])
def test_returns_outside_the_predictors_dates_still_pair_up(monthly, horizon):
    returns, x = monthly
    fit = PredictiveRegression(returns.iloc[1:], x.iloc[:100], horizon=horizon).estimate(lags=2)
    theirs = by_statsmodels(returns.iloc[: 100 + horizon], x.iloc[: 100 + horizon], horizon, 2)
    assert theirs.nobs == 100
    np.testing.assert_allclose(fit.params, theirs.params)
    assert fit.model.data.index.equals(returns.index[: 100 + horizon])


RELABELLINGS = {
    "month starts": lambda r, x: (r, x.to_period().to_timestamp()),
    "periods": lambda r, x: (r.to_period(), x),
    "time zone": lambda r, x: (r.tz_localize("Asia/Tokyo"), x.tz_localize("Asia/Tokyo")),
    "arrays": lambda r, x: (r.to_numpy(), x.to_numpy()),
    "newest first": lambda r, x: (r[::-1], x[::-1]),
    "repeated row": lambda r, x: (r, pd.concat([x, x.iloc[5:6]])),
    "leading NaN": lambda r, x: (r.mask(r.index == r.index[0]), x.to_period()),
    "trading days": lambda r, x: (
        v.set_axis(pd.bdate_range("2020", periods=250).delete(range(0, 250, 25)))
        for v in (r / 4, x / 4)
    ),
}


@pytest.mark.parametrize("name", RELABELLINGS)
def test_the_labels_change_neither_the_slopes_nor_the_callers_data(monthly, name, tmp_path):
    returns, x = RELABELLINGS[name](*monthly)
    before = x.copy()
    fit = PredictiveRegression(returns, x).estimate()
    expected = PredictiveRegression(*monthly).estimate()
    np.testing.assert_allclose(fit.params[1:], expected.params[1:])
    assert x.equals(before) if name != "arrays" else np.array_equal(x, before)
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc").model
    assert loaded.data.index.equals(fit.model.data.index)
    np.testing.assert_allclose(loaded.estimate().params, fit.params)


def test_fixed_coefficients_are_held(monthly):
    returns, x = monthly
    fit = PredictiveRegression(returns, x, priors={"intercept": 0, "fast": 0.4}).estimate(lags=3)
    theirs = sm.OLS(returns.shift(-1) - 0.4 * x["fast"], x["slow"], missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False}
    )
    np.testing.assert_allclose(fit.params, [0, theirs.params["slow"], 0.4])
    np.testing.assert_allclose(fit.std_errors, [0, theirs.bse["slow"], 0])


def test_hodrick_errors_are_an_option_and_overlap_is_noted(monthly):
    model = PredictiveRegression(*monthly, horizon=12)
    plain, hodrick = model.estimate(), model.estimate(covariance="hodrick")
    assert "24 lags" in plain.facts["Standard errors"]
    assert "overlap" in plain.notes[0]
    gap = hodrick.params[1:]
    statistic = gap @ np.linalg.solve(hodrick.cov.iloc[1:, 1:], gap)
    assert plain.tests["Hodrick"].statistic == pytest.approx(statistic)


def test_the_noted_bias_is_the_simulated_one():
    truth = {"x": 0.0, "phi[x]": 0.9, "rho[x]": -0.9}
    slopes, noted = [], []
    for seed in range(400):
        data = PredictiveRegression.simulate(truth, 120, seed=seed)
        model = PredictiveRegression(data["returns"], data[["x"]])
        slopes.append(np.polyfit(data["x"][:-1], data["returns"][1:], 1)[0])
        noted.append(persistence_bias(model.pairs)[0])
    assert abs(np.mean(slopes) - np.mean(noted)) < 3 * np.std(slopes) / 20
    assert "Stambaugh" in repr(model.estimate())


BAD_INPUTS = {
    "prices": lambda r, x: (100 * np.exp(r.cumsum() / 100), x),
    "constant": lambda r, x: (r, x.assign(one=1.0)),
    "infinite on 2000-04-30": lambda r, x: (r, x.replace(x.iloc[3, 0], np.inf)),
    "returns is missing on 2005-06-30": lambda r, x: (r.mask(r.index == "2005-06-30"), x),
    "'fast'. is missing on 2000-04-30": lambda r, x: (r, x.replace(x.iloc[3, 1], np.nan)),
    "at least 16": lambda r, x: (r[:10], x[:10]),
    "sum is constant, or a combination": lambda r, x: (r, x.assign(sum=x.sum(axis=1))),
    "a row per quarter": lambda r, x: (r, x[2::3]),
    "no date in common": lambda r, x: (r[100:], x[:50]),
    "equal lengths": lambda r, x: (r.to_numpy()[1:], x.to_numpy()),
    "cannot be lined up": lambda r, x: (r, x.to_numpy()),
    "two columns named": lambda r, x: (r, x[["fast", "fast"]]),
    "predictors has no": lambda r, x: (r, x[[]]),
}


@pytest.mark.parametrize("message", BAD_INPUTS)
def test_bad_input_is_refused_with_its_cause(monthly, message):
    with pytest.raises(bv.DataError, match=message):
        PredictiveRegression(*BAD_INPUTS[message](*monthly)).estimate()


def test_an_absent_month_is_never_closed_up(monthly):
    returns, x = (values.drop("2005-06-30") for values in monthly)
    with pytest.warns(bv.DataWarning), pytest.raises(bv.DataError, match="2005-06"):
        PredictiveRegression(returns, x)


def test_a_predictor_without_its_own_shock_is_for_least_squares_only(monthly):
    returns, x = monthly
    for extra in (returns, np.arange(len(x)), x["fast"].shift()):
        model = PredictiveRegression(returns, x.assign(extra=extra))
        assert np.isfinite(model.estimate().std_errors).all()
        with pytest.raises(bv.DataError, match="extra follows exactly"):
            model.sample()


def test_simulation_has_the_slopes_asked_for_at_the_horizon(truth):
    data = PredictiveRegression.simulate(truth, 200_000, seed=0, horizon=6)
    fit = by_statsmodels(data["returns"], data[["fast", "slow"]], 6, 12)
    assert (abs(fit.params - [1.0, 0.4, -0.5]) < 3.5 * fit.bse).all()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"intercept": 1}, "a slope for each"),
        ({"x": 1, "phi[x]": 1.0}, "not stationary"),
        ({"x": 1, "phi[y]": 0.5}, r"phi\[y\]"),
        ({"x": 1, "y": 1, "rho[x]": 0.9, "rho[y]": -0.9, "rho[x, y]": 0.9}, "correlations"),
    ],
)
def test_impossible_simulations_are_refused(params, message):
    with pytest.raises(bv.DataError, match=message):
        PredictiveRegression.simulate(params, 10)


def test_the_classical_side_imports_neither_pymc_nor_matplotlib():
    code = (
        "import sys, bayesvol as bv; P = bv.PredictiveRegression;"
        "d = P.simulate({'x': 0.2}, 60, seed=0); m = P(d['returns'], d[['x']]);"
        "repr(m.estimate()); m.out_of_sample(); m.rolling_slopes(); bv.two_pass;"
        "sys.exit('pymc' in sys.modules or 'matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
