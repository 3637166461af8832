import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from scipy import stats

import bayesvol as bv


def lagged_by_pandas(data, power):
    last = data["returns"].shift()
    columns = {
        "R": data["returns"].where(last.notna()),
        "RV": data["realized_variance"] ** power,
        "IV": data["implied_variance"].shift() ** power,
        "last": last,
        "size": last.abs() ** (2 * power),
    }
    table = pd.DataFrame(columns)
    return table.assign(
        fall=-table["size"] * (last <= 0), RV1=table["RV"].shift(), IV1=table["IV"].shift()
    )


FORMULAS = {
    "feedback, realized": "R ~ RV",
    "feedback, implied": "R ~ IV",
    "leverage, realized": "RV ~ last",
    "leverage, implied": "IV ~ last",
    "long leverage, realized": "RV ~ RV1 + size + fall",
    "long leverage, implied": "IV ~ IV1 + size + fall",
    "forecast bias": "RV ~ IV",
}


@pytest.mark.parametrize("lags", [0, 2, 7])
@pytest.mark.parametrize(("form", "power"), [("variance", 1), ("standard_deviation", 0.5)])
def test_least_squares_matches_statsmodels(simulated, form, power, lags):
    ours = bv.Heston(**simulated).regressions(form=form, lags=lags)
    table = lagged_by_pandas(simulated, power)
    for name, formula in FORMULAS.items():
        theirs = smf.ols(formula, table).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
        expected = np.column_stack([theirs.params, theirs.bse, theirs.tvalues])
        np.testing.assert_allclose(ours.table.loc[name], expected, rtol=1e-8)
        np.testing.assert_allclose(ours.fits.loc[name], [theirs.nobs, theirs.rsquared])
    unbiased = theirs.wald_test("Intercept = 0, IV = 1", scalar=True, use_f=False)
    assert ours.tests["unbiased forecast"].statistic == pytest.approx(unbiased.statistic)


@pytest.mark.parametrize(("form", "power"), [("variance", 1), ("standard_deviation", 0.5)])
@pytest.mark.parametrize(
    ("instrument", "column"),
    [
        ("absolute_return", "abs(last)"),
        ("return", "last"),
        ("squared_return", "last**2"),
        ("volatility", "RV1"),
    ],
)
def test_the_instrumented_regression_matches_linearmodels(
    simulated, form, power, instrument, column
):
    ours = bv.Heston(**simulated).regressions(form=form, instrument=instrument)
    table = lagged_by_pandas(simulated, power).iloc[1:].assign(one=1.0)
    theirs = IV2SLS(table["R"], table["one"], table["RV"], table.eval(column).rename("z")).fit(
        cov_type="kernel", kernel="bartlett", bandwidth=2
    )
    expected = np.column_stack([theirs.params, theirs.std_errors, theirs.tstats])
    np.testing.assert_allclose(ours.table.loc["feedback, expected"], expected, rtol=1e-7)
    assert ours.fits.loc["feedback, expected", "r_squared"] == pytest.approx(theirs.rsquared)
    assert ours.first_stage_f == pytest.approx(theirs.first_stage.diagnostics["f.stat"].iloc[0])
    assert any("weak" in note for note in ours.notes) == (ours.first_stage_f < 10)


def test_equal_leverage_is_tested_as_the_slope_of_the_two_variances_gap(simulated):
    gap = smf.ols("I(RV - IV) ~ last", lagged_by_pandas(simulated, 1))
    theirs = gap.fit(cov_type="HAC", cov_kwds={"maxlags": 2}).tvalues["last"] ** 2
    ours = bv.Heston(**simulated).regressions().tests["same leverage"]
    assert ours.statistic == pytest.approx(theirs)


def test_a_gap_drops_only_the_rows_that_need_it_and_keeps_the_lags_true(simulated):
    gappy = simulated.copy()
    gappy.iloc[100, gappy.columns.get_loc("implied_variance")] = np.nan
    ours = bv.Heston(**gappy).regressions()
    assert list(ours.fits["n"]) == [239, 238, 239, 239, 238, 239, 236, 238]
    assert any("leaves out" in note for note in ours.notes)
    # A row of zeros keeps its place in time, and adds nothing to any sum.
    table = lagged_by_pandas(gappy, 1).assign(one=1.0)[["RV", "one", "IV"]]
    table = table.where(table.notna().all(axis=1), 0.0)
    theirs = sm.OLS(table["RV"], table[["one", "IV"]]).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    np.testing.assert_allclose(ours.table.loc["forecast bias", "std_error"], theirs.bse)


def test_t_statistics_do_not_depend_on_units(simulated):
    percent = bv.Heston(**simulated).regressions()
    decimal = bv.Heston(**simulated / [100, 1e4, 1e4]).regressions()
    np.testing.assert_allclose(decimal.table["t"], percent.table["t"], rtol=1e-8)
    assert "Bartlett kernel, 2 lags, no small-sample factor" in str(percent)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"form": "sd"}, "'standard_deviation'"),
        ({"instrument": "vix"}, "'absolute_return'"),
        ({"lags": -1}, "lags"),
        ({"lags": 500}, "fewer lags"),
    ],
)
def test_a_bad_option_is_answered_with_the_remedy(simulated, option, message):
    with pytest.raises(bv.DataError, match=message):
        bv.Heston(**simulated).regressions(**option)


def test_the_description_matches_scipy_and_statsmodels(simulated):
    ours = bv.Heston(**simulated).describe()["implied volatility"]
    x = np.sqrt(simulated["implied_variance"])
    expected = [
        *(x.mean(), x.std(), stats.skew(x), stats.kurtosis(x, fisher=False)),
        *x.quantile([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]),
        *sm.tsa.acf(x, nlags=10)[1:],
    ]
    np.testing.assert_allclose(ours, expected)


def test_the_1990_2002_regressions_match_values_computed_apart_from_this_library(sp500):
    table = bv.Heston(**sp500.loc[:"2002-02"]).regressions().table
    expected = {
        "feedback, realized": (1.7089, -0.06394, 0.03188),
        "feedback, implied": (0.0164, 0.02342, 0.01229),
        "leverage, realized": (14.2989, -0.81521, 0.39306),
        "leverage, implied": (36.4266, -1.76230, 0.63444),
        "forecast bias": (-0.5210, 0.40459, 0.03998),
    }
    for name, (intercept, slope, error) in expected.items():
        assert table.loc[(name, "intercept"), "estimate"] == pytest.approx(intercept, abs=5e-5)
        assert list(table.loc[name, "slope"][:2]) == pytest.approx([slope, error], abs=5e-6)


def test_the_vxo_gives_the_papers_implied_leverage_regression(data_folder):
    closes = bv.publishers.read_sp500(data=data_folder).loc["1985-12-31":"2002-02"]
    daily, vxo = bv.log_returns(closes), bv.publishers.read_vxo(data=data_folder).loc[:"2002-02"]
    implied = bv.measures.index_to_variance(bv.measures.aggregate(vxo, how="last"))
    fit = bv.Heston(*map(bv.measures.aggregate, (daily, daily**2)), implied).regressions()
    rows = fit.table.loc["leverage, implied"]
    ours = [*rows["estimate"], rows.loc["slope", "std_error"]]
    assert fit.fits.loc["leverage, implied", "n"] == 193
    assert ours == pytest.approx([44.140, -3.330, 1.383], abs=5e-4)
    # Table 3 of the paper.
    assert ours == pytest.approx([44.087, -3.305, 1.384], rel=0.01)
