import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.regression.rolling import RollingOLS

import bayesvol as bv
from bayesvol import PredictiveRegression

HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": False}}


@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize("horizon", [1, 6])
def test_changing_the_future_moves_no_earlier_forecast(monthly, horizon, window):
    returns, x = monthly
    today = "2012-06-30"
    later = returns.index > today

    def forecasts(returns, x):
        model = PredictiveRegression(returns, x, horizon=horizon)
        return model.out_of_sample("2008", window=window).forecasts.drop(columns="realized")

    before = forecasts(returns, x)
    after = forecasts(returns + 5 * later, x.mul(1 + 9 * later, axis=0))
    pd.testing.assert_frame_equal(before[:today], after[:today], check_exact=True)
    assert (before.loc["2012-07-31"] != after.loc["2012-07-31"]).all()
    shorter = forecasts(returns[:"2014"], x[:"2014"])
    pd.testing.assert_frame_equal(before[: len(shorter)], shorter, check_exact=True)


def test_each_forecast_is_that_of_a_fit_to_the_data_cut_at_its_date(monthly):
    returns, x = monthly
    forecasts = PredictiveRegression(returns, x, horizon=3).out_of_sample(training=60).forecasts
    assert forecasts.index[0] == returns.index[62]
    for date, row in forecasts[::25].iterrows():
        sums = returns[:date].rolling(3).sum().shift(-3)
        fit = sm.OLS(sums, sm.add_constant(x[:date]), missing="drop").fit()
        assert row["forecast"] == pytest.approx(fit.params @ [1, *x.loc[date]])
        assert row["historical_mean"] == pytest.approx(sums.mean())
        assert row["realized"] == pytest.approx(returns[date:].iloc[1:4].sum())


def test_clark_west_is_the_t_statistic_of_the_adjusted_loss_difference(monthly):
    result = PredictiveRegression(*monthly).out_of_sample(lags=3)
    y, forecast, mean = result.forecasts.to_numpy().T
    adjusted = (y - mean) ** 2 - ((y - forecast) ** 2 - (mean - forecast) ** 2)
    t = sm.OLS(adjusted, np.ones(len(y))).fit(**HAC).tvalues[0]
    assert result.clark_west.statistic == pytest.approx(t)
    assert result.clark_west.p_value == pytest.approx(stats.norm.sf(t))
    assert result.r_squared == pytest.approx(
        1 - np.mean((y - forecast) ** 2) / np.mean((y - mean) ** 2)
    )
    assert result.cumulative_gain.iloc[-1] == pytest.approx(result.r_squared)


def test_without_predictability_r_squared_is_negative_and_clark_west_rarely_rejects():
    results = []
    for seed in range(150):
        data = PredictiveRegression.simulate({"x": 0.0, "phi[x]": 0.5}, 100, seed=seed)
        results.append(PredictiveRegression(data["returns"], data[["x"]]).out_of_sample().table)
    table = pd.concat(results)
    assert table["r_squared"].mean() < -2 * table["r_squared"].sem()
    assert (table["p_value"] < 0.05).mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


def test_a_span_left_out_plays_no_part(monthly):
    returns, x = monthly
    inside = returns.index.year == 2012
    models = [
        PredictiveRegression(returns + shift * inside, x.add(shift * inside, axis=0), horizon=3)
        for shift in (0, 20)
    ]
    first, second = (model.out_of_sample(without=["2012"]) for model in models)
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts)
    assert first.forecasts["2011-09":"2013-01"].index.month.tolist() == [9, 1]
    first, second = (model.subsamples("2008", without=2012).iloc[-1] for model in models)
    pd.testing.assert_series_equal(first, second)


def test_rolling_slopes_match_statsmodels_and_are_dated_by_their_last_return(monthly):
    returns, x = monthly
    ours = PredictiveRegression(returns, x).rolling_slopes(50, lags=3)
    lagged = sm.add_constant(x.shift()[1:])
    theirs = RollingOLS(returns[1:], lagged, window=50).fit().params.dropna()
    assert ours.index.equals(theirs.index)
    np.testing.assert_allclose(ours["slope[fast]"], theirs["fast"])
    last = sm.OLS(returns[-50:], lagged[-50:]).fit(**HAC).conf_int().loc["slow"]
    np.testing.assert_allclose(ours.iloc[-1][["lower[slow]", "upper[slow]"]], last)


def test_a_predictor_that_has_not_moved_has_no_rolling_slope_and_no_weight(monthly):
    returns = monthly[0]
    model = PredictiveRegression(returns, pd.Series(returns.index.year == 2015, returns.index))
    assert model.rolling_slopes(60)["slope[x1]"][:"2014"].isna().all()
    early = model.out_of_sample().forecasts[:"2014"]
    np.testing.assert_allclose(early["forecast"], early["historical_mean"])


def test_each_horizons_row_is_that_horizons_estimate(monthly):
    row = PredictiveRegression(*monthly).r_squared_by_horizon([1, 6]).loc[6]
    model = PredictiveRegression(*monthly, horizon=6)
    for column, fit in (
        ("t", model.estimate()),
        ("hodrick_t", model.estimate(covariance="hodrick")),
    ):
        assert row[f"{column}[fast]"] == pytest.approx(fit.params["fast"] / fit.std_errors["fast"])
    assert row["r_squared"] == pytest.approx(fit.statistics["r_squared"])


def test_subsamples_find_a_planted_year(monthly):
    returns, x = (values.copy() for values in monthly)
    x.loc["2016-05-31", "fast"], returns["2016-06-30"] = 60, -40
    table = PredictiveRegression(returns, x).subsamples("2006")
    early = PredictiveRegression(returns, x[:"2005"]).estimate()
    assert table["slope[fast]"].iloc[1] == pytest.approx(early.params["fast"])
    assert (
        table["slope[fast]"].iloc[2] < 0 < table.loc["from 2006-01-31, without 2016", "slope[fast]"]
    )


def test_the_premiums_slope_is_gone_after_2005_and_rests_on_2008_and_2020(public):
    returns, x = public["Q"]
    table = PredictiveRegression(returns, x.loc[:"2023Q3", ["VRP"]]).subsamples("2005", lags=4)
    assert table["slope[VRP]"].round(4).tolist()[1:3] == [0.8289, -0.0842]
    assert "2020" in table.index[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.out_of_sample("2030"), "0 forecasts"),
        (lambda m: m.out_of_sample("1990"), "0 observations"),
        (lambda m: m.out_of_sample(2010, training=60), "one of them"),
        (lambda m: m.out_of_sample("soon"), "not a date"),
        (lambda m: m.out_of_sample(without=["1987"]), "sample runs from"),
        (lambda m: m.rolling_slopes(1000), "allows 239"),
        (lambda m: m.rolling_slopes(20, lags=20), "fewer lags"),
        (lambda m: m.r_squared_by_horizon([0]), "at least 1"),
        (lambda m: m.r_squared_by_horizon([200]), "too few"),
        (lambda m: m.subsamples("2000-02"), "nearer the middle"),
    ],
)
def test_impossible_requests_say_why(monthly, call, message):
    with pytest.raises(bv.DataError, match=message):
        call(PredictiveRegression(*monthly))
