"""The schedule, the losses, the tests and the benchmarks, against other libraries."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.backtest import (
    coverage_tests,
    diebold_mariano,
    encompassing,
    forecast_errors,
    qlike,
    windows,
)
from bayesvol.analysis.backtest.benchmarks import forecast_benchmark

DAYS = pd.bdate_range("2000-01-03", "2003-12-31")


@pytest.fixture(scope="module")
def rivals():
    """An outcome, its true mean, and that mean blurred."""
    signal, noise, blur = np.random.default_rng(0).standard_normal((3, len(DAYS)))
    forecasts = pd.DataFrame({"true": signal, "blurred": signal + blur}, DAYS)
    return pd.Series(signal + noise, DAYS), forecasts


@pytest.mark.parametrize("window", [None, 100])
@pytest.mark.parametrize("refit", [None, 7, "month", "quarter", ["2002-06-15", "2003"]])
def test_each_row_is_forecast_once_by_a_fit_that_ends_before_it(refit, window):
    plan, rows = windows(DAYS, start="2002", refit=refit, window=window), np.arange(len(DAYS))
    assert DAYS[np.concatenate([rows[w.test] for w in plan])].equals(DAYS[DAYS.year >= 2002])
    assert all(w.fit.stop == w.test.start for w in plan)
    assert all(w.fit.start == (w.fit.stop - window if window else 0) for w in plan)


def test_a_refit_takes_over_at_the_first_row_on_or_after_its_date():
    def firsts(**options):
        return [f"{DAYS[w.test.start]:%F}" for w in windows(DAYS, **options)]

    assert firsts(refit=["2003-01-17", "2002-06-15", "2030"]) == ["2002-06-17", "2003-01-17"]
    assert firsts(start="2002-11-20") == ["2002-11-20", "2003-01-01"]
    assert firsts(start="2003-08", refit="quarter") == ["2003-08-01", "2003-10-01"]


def test_a_month_is_placed_by_its_end_however_it_is_labelled():
    months = pd.period_range("2000-01", periods=60, freq="M")
    labelled = (months, months.to_timestamp(), months.to_timestamp(how="end").tz_localize("UTC"))
    for index in labelled:
        assert [w.test.start for w in windows(index, start="2003-03-15")] == [38, 48]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2030"}, "0 to forecast"),
        ({"start": "1990"}, "0 for the first fit"),
        ({"start": "2002", "training": 100}, "one of them"),
        ({"start": "soon"}, "not a date"),
        ({"window": 5000}, "0 to forecast"),
        ({"window": 2.5}, "whole number"),
        ({"refit": 0}, "whole number"),
        ({"refit": "weekly"}, "'month', 'quarter', 'year'"),
        ({"refit": []}, "no date"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused(options, message):
    with pytest.raises(bv.DataError, match=message):
        windows(DAYS, **options)


def test_errors_of_the_mean_match_statsmodels(rivals):
    realized, forecasts = rivals
    measures = sm.tools.eval_measures
    for name, row in forecast_errors(realized, forecasts).iterrows():
        expected = [f(realized, forecasts[name]) for f in (measures.bias, measures.meanabs)]
        expected.append(measures.rmse(realized, forecasts[name]))
        assert row[["ME", "MAE", "RMSE"]].tolist() == pytest.approx(expected)


def test_series_are_joined_by_date_and_gaps_are_left_out(rivals):
    realized, forecasts = rivals
    ragged = forecast_errors(realized.mask(DAYS.year == 2001), forecasts.iloc[:50:-1])
    kept = (DAYS.year != 2001) & (np.arange(len(DAYS)) > 50)
    pd.testing.assert_frame_equal(ragged, forecast_errors(realized[kept], forecasts[kept]))
    with pytest.raises(bv.DataError, match="one length"):
        forecast_errors(realized.to_numpy(), forecasts.iloc[1:])


def test_encompassing_regressions_match_statsmodels(rivals):
    realized, forecasts = rivals

    def theirs(names):
        line = sm.OLS(realized, sm.add_constant(forecasts[names]))
        return line.fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": False})

    both, fit = encompassing(realized, forecasts, lags=4), theirs(["true", "blurred"])
    expected = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues])
    assert both.table.to_numpy() == pytest.approx(expected)
    assert both.tests["true"].p_value == pytest.approx(fit.pvalues["blurred"])
    assert both.tests["blurred"].p_value < 1e-6
    alone = encompassing(realized, forecasts["true"], lags=4).tests["unbiased"]
    wald = theirs(["true"]).wald_test("const = 0, true = 1", use_f=False, scalar=True)
    assert (alone.statistic, alone.p_value) == pytest.approx((wald.statistic, wald.pvalue))


def test_diebold_mariano_matches_the_paired_t_test_and_statsmodels(rivals):
    realized, forecasts = rivals
    first, second = ((realized - forecasts[name]).iloc[:40] ** 2 for name in forecasts)
    plain, paired = diebold_mariano(first, second, lags=0), stats.ttest_rel(first, second)
    assert (plain.statistic, plain.p_value) == pytest.approx((paired.statistic, paired.pvalue))
    robust = diebold_mariano(first, second, lags=3)
    fit = sm.OLS((first - second).to_numpy(), np.ones(40)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": True}, use_t=True
    )
    assert (robust.statistic, robust.p_value) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))
    assert np.isnan(diebold_mariano(first, first).p_value)


def test_qlike_is_the_normal_log_likelihood_and_is_finite_at_zero():
    returns, variances = np.array([0.0, -1.5, 3.0]), np.array([0.5, 2.0, 1.2])
    expected = -2 * stats.norm.logpdf(returns, scale=variances**0.5) - np.log(2 * np.pi)
    assert qlike(returns**2, variances) == pytest.approx(expected)
    with pytest.raises(bv.DataError, match="takes variances"):
        qlike(returns, variances)


def test_coverage_tests_match_scipys_likelihood_ratios():
    pit = stats.norm.cdf(bv.datasets.sp500(), scale=1.2)
    hits, ratio = pit < 0.05, {"lambda_": "log-likelihood"}
    tests = coverage_tests(hits, 0.05)
    counts = stats.power_divergence(np.bincount(hits), len(hits) * np.array([0.95, 0.05]), **ratio)
    moves = stats.chi2_contingency(pd.crosstab(hits[:-1], hits[1:]), correction=False, **ratio)
    for ours, theirs in ((tests["coverage"], counts), (tests["independence"], moves)):
        assert (ours.statistic, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))
    joint = stats.chi2.sf(counts.statistic + moves.statistic, 2)
    assert tests["conditional_coverage"].p_value == pytest.approx(joint)


def test_no_breach_at_all_has_a_coverage_test_and_none_of_independence():
    tests = coverage_tests(np.zeros(500), 0.01)
    assert tests["coverage"].statistic == pytest.approx(-2 * 500 * np.log(0.99))
    assert np.isnan(tests["independence"].p_value)


def test_breaches_on_either_side_of_a_gap_are_not_neighbours():
    hits = [0, 0, 1, np.nan, 1, 0, 0, 0, 1, 0]
    expected = stats.chi2_contingency([[3, 2], [2, 0]], False, lambda_="log-likelihood")
    assert coverage_tests(hits, 0.1)["independence"].statistic == pytest.approx(expected.statistic)


@pytest.mark.parametrize("kind", ["garch", "gjr"])
def test_garch_benchmarks_match_archs_own_forecasts(kind):
    returns = bv.datasets.sp500().loc["2002":"2008"].to_numpy()
    ours = forecast_benchmark(kind, (returns[:1500], returns[1500:]), 0)
    with warnings.catch_warnings():
        from arch import arch_model

        model = arch_model(returns, o=int(kind == "gjr"), dist="t")
        fit = model.fit(last_obs=1500, disp="off")
        variance = fit.forecast(start=1499).variance.to_numpy()[:-1, 0]
    shocks, shape = returns[1500:] - fit.params["mu"], [fit.params["nu"]]
    law = model.distribution
    expected = [
        np.full(shocks.size, fit.params["mu"]),
        variance,
        law.cdf(shocks / variance**0.5, shape),
        law.loglikelihood(shape, shocks, variance, individual=True),
    ]
    assert ours["converged"]
    # Two runs of the optimizer, on returns of different scales.
    assert ours["forecasts"] == pytest.approx(np.column_stack(expected), rel=2e-3, abs=2e-4)


@pytest.mark.parametrize("kind", ["constant", "garch", "gjr"])
def test_a_benchmark_steps_over_a_gap_and_changes_no_warning_filter(kind):
    returns = bv.datasets.sp500().loc["2005":"2008"].to_numpy(copy=True)
    returns[[100, 800]], filters = np.nan, list(warnings.filters)
    forecasts = forecast_benchmark(kind, (returns[:750], returns[750:]), 0)["forecasts"]
    assert np.argwhere(np.isnan(forecasts)).tolist() == [[50, 2], [50, 3]]
    assert warnings.filters == filters
