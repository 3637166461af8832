import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import FamaMacBeth
from linearmodels.asset_pricing import LinearFactorModel

import bayesvol as bv


def economy(seed, n=240, assets=8, premia=(0.5, -0.3)):
    """The factors have mean zero, so they are not returns, and the premia price every asset."""
    rng = np.random.default_rng(seed)
    betas = rng.normal(0.5, 1, (assets, len(premia)))
    factors = rng.normal(size=(n, len(premia))) @ np.triu(np.ones((len(premia),) * 2))
    noise = rng.normal(0, 2, (n, assets)) + rng.normal(size=(n, 1))
    months = pd.period_range("1990-01", periods=n, freq="M")
    returns = pd.DataFrame((factors + premia) @ betas.T + noise, months).add_prefix("asset ")
    return returns, pd.DataFrame(factors, months).add_prefix("factor ")


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_premia_and_betas_match_linearmodels(seed, intercept):
    returns, factors = economy(seed)
    ours = bv.two_pass(returns, factors, intercept=intercept)
    theirs = LinearFactorModel(returns, factors, risk_free=intercept).fit()
    np.testing.assert_allclose(ours.table["premium"], theirs.risk_premia)
    np.testing.assert_allclose(ours.betas, theirs.betas)
    np.testing.assert_allclose(ours.assets["pricing_error"], theirs.alphas, atol=1e-12)


def test_fama_macbeth_errors_match_linearmodels_but_for_its_divisor():
    returns, factors = economy(0, n=60)
    ours = bv.two_pass(returns, factors)
    panel = returns.to_timestamp().T.stack()
    betas = ours.betas.loc[panel.index.get_level_values(0)].set_axis(panel.index)
    theirs = FamaMacBeth(panel, betas).fit(debiased=True)
    np.testing.assert_allclose(ours.table["fama_macbeth_se"], theirs.std_errors * np.sqrt(59 / 60))


def test_first_pass_t_statistics_match_statsmodels():
    returns, factors = economy(1)
    theirs = sm.OLS(returns["asset 3"], sm.add_constant(factors)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 6, "use_correction": False}
    )
    ours = bv.two_pass(returns, factors, lags=6)
    np.testing.assert_allclose(ours.beta_t_statistics.loc["asset 3"], theirs.tvalues[1:])


def test_shanken_errors_match_the_textbook_formula():
    returns, factors = economy(2)
    result = bv.two_pass(returns, factors)
    betas, premia = result.betas.to_numpy(), result.table["premium"].to_numpy()
    spread = np.cov(factors.T, ddof=0)
    noise = np.cov((returns.to_numpy() - factors.to_numpy() @ betas.T).T, ddof=0)
    mimic, inflation = np.linalg.pinv(betas), premia @ np.linalg.solve(spread, premia)
    cov = ((1 + inflation) * mimic @ noise @ mimic.T + spread) / len(returns)
    np.testing.assert_allclose(result.table["shanken_se"], np.sqrt(np.diag(cov)))


def test_with_a_large_premium_only_shanken_intervals_cover_and_the_pricing_test_keeps_its_size():
    trials, covered, rejected = 300, np.zeros(2), 0
    for seed in range(trials):
        result = bv.two_pass(*economy(seed, n=1000, assets=4, premia=(2.0,)))
        row = result.table.iloc[0]
        covered += abs(row["premium"] - 2) < 1.96 * row[["shanken_se", "fama_macbeth_se"]]
        rejected += result.tests["pricing errors"].p_value < 0.05
    chance = 3 * np.sqrt(0.05 * 0.95 / trials)
    assert abs(covered.iloc[0] / trials - 0.95) < chance
    assert abs(rejected / trials - 0.05) < chance
    assert covered.iloc[1] / trials < 0.95 - chance


def test_summary_says_which_errors_include_the_first_pass():
    facts = bv.two_pass(*economy(0), lags=3).summary().facts
    assert "leave out the first pass" in facts["Fama-MacBeth errors"]
    assert "include the first pass" in facts["Shanken errors"]
    assert "3 lags" in facts["Serial correlation"]


def test_a_factor_that_moves_no_asset_is_flagged():
    returns, factors = economy(0)
    factors["noise"] = np.random.default_rng(1).normal(size=len(factors))
    with pytest.warns(bv.IdentificationWarning, match="betas on noise"):
        bv.two_pass(returns, factors)


def test_t_statistics_do_not_depend_on_units_or_date_labels():
    returns, factors = economy(0)
    moved = bv.two_pass(returns.to_timestamp() / 100, factors * [1e4, 1e-4])
    np.testing.assert_allclose(
        moved.table["shanken_t"], bv.two_pass(returns, factors).table["shanken_t"]
    )


def test_gaps_and_too_few_assets_are_refused():
    returns, factors = economy(0)
    with pytest.raises(bv.DataError, match="1 assets cannot price 2 factors"):
        bv.two_pass(returns.iloc[:, :1], factors)
    returns.loc["1995-06", "asset 2"] = np.nan
    with pytest.raises(bv.DataError, match=r"asset 2.*1995-06"):
        bv.two_pass(returns, factors)
