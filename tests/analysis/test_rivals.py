"""The rivals of a backtest, against `arch`, pandas and closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.backtest.benchmarks import RIVALS, forecast_benchmark
from bayesvol.analysis.backtest.har import Readings, forecast_har
from bayesvol.analysis.backtest.tails import LEVELS, at_level, read_samples

with warnings.catch_warnings():
    from arch import arch_model
    from arch.univariate import HARX

RETURNS = bv.datasets.sp500().loc["2002":"2008"].to_numpy()
FITTED, LATER = RETURNS[:1650], RETURNS[1650:]


def measures(found, level):
    return [at_level(part, level) for part in np.hsplit(found["tails"], 2)]


def test_gjr_with_skewed_t_matches_archs_own_forecasts():
    ours = forecast_benchmark("gjr_skew_t", (FITTED, LATER), 0)
    model = arch_model(RETURNS, o=1, dist="skewt")
    fit = model.fit(last_obs=FITTED.size, disp="off")
    variance = fit.forecast(start=FITTED.size - 1).variance.to_numpy()[:-1, 0]
    mu, shape, law = fit.params["mu"], fit.params[-2:].to_numpy(), model.distribution
    pit = law.cdf((LATER - mu) / variance**0.5, shape)
    scores = law.loglikelihood(shape, LATER - mu, variance, individual=True)
    assert ours["forecasts"][:, 1:] == pytest.approx(np.c_[variance, pit, scores], 5e-3, 1e-3)
    worst = law.ppf(0.025 * (np.arange(20_000) + 0.5) / 20_000, shape)
    expected = [-mu - variance**0.5 * each for each in (worst[-1], worst.mean())]
    assert np.array(measures(ours, 0.975)) == pytest.approx(np.array(expected), rel=5e-3)


def test_ten_days_of_garch_have_archs_variance():
    ours = forecast_benchmark("gjr", (FITTED, LATER[:40]), 0, horizon=10)
    fit = arch_model(RETURNS, o=1, dist="t").fit(last_obs=FITTED.size, disp="off")
    variance = fit.forecast(horizon=10, start=FITTED.size - 1).variance.sum(axis=1)[:40]
    assert np.mean(ours["ahead"][:, 1] / variance) == pytest.approx(1, abs=0.015)
    assert np.isnan(ours["ahead"][:, 2]).tolist() == [False] * 31 + [True] * 9


def test_ewma_is_riskmetrics_at_any_level():
    ours = forecast_benchmark("ewma", (FITTED, LATER), 0)
    variance = pd.Series(RETURNS**2).ewm(alpha=0.06).mean().shift()[FITTED.size :].to_numpy()
    assert ours["forecasts"][:, 1] == pytest.approx(variance)
    for level in (0.93, 0.98, 0.99):
        z = stats.norm.ppf(level)
        expected = np.outer([z, stats.norm.pdf(z) / (1 - level)], variance**0.5)
        assert np.array(measures(ours, level)) == pytest.approx(expected, rel=1e-4)


def test_historical_simulation_is_the_last_years_quantile():
    at_risk, shortfall = measures(forecast_benchmark("historical", (FITTED, LATER), 0), 0.99)
    year = pd.Series(RETURNS).shift().rolling(250)
    assert at_risk == pytest.approx(-year.quantile(0.01)[FITTED.size :].to_numpy())
    worst = year.apply(lambda days: np.sort(days)[:3].mean(), raw=True)
    assert shortfall == pytest.approx(-worst[FITTED.size :].to_numpy())


def test_filtered_historical_simulation_scales_the_residuals_quantile():
    ours = forecast_benchmark("filtered_historical", (FITTED, LATER), 0)
    fit = arch_model(RETURNS, o=1, dist="t").fit(last_obs=FITTED.size, disp="off")
    variance = fit.forecast(start=FITTED.size - 1).variance.to_numpy()[:-1, 0]
    expected = -fit.params["mu"] - np.nanquantile(fit.std_resid, 0.01) * variance**0.5
    assert measures(ours, 0.99)[0] == pytest.approx(expected, rel=5e-3)


def readings(implied=False):
    rng = np.random.default_rng(0)
    vix = bv.datasets.vix().loc[:"2017"].to_numpy() ** 2 / 252
    realized = np.append(vix[0], vix[:-1]) * rng.lognormal(-0.4, 0.5, vix.size)
    returns = np.sqrt(realized) * rng.standard_normal(vix.size)
    return Readings(returns, realized, vix if implied else None, 900, "day")


@pytest.mark.parametrize("implied", [False, True])
def test_har_matches_archs_in_logarithms(implied):
    task = readings(implied)
    logs, x = np.log(task.realized), np.log(np.roll(task.implied, 1))[:, None] if implied else None
    fit = HARX(logs, x, lags=[1, 5, 22], rescale=False).fit(last_obs=900, disp="off")
    whole = HARX(logs, x, lags=[1, 5, 22], rescale=False).fix(fit.params)
    expected = np.exp(logs - whole.resid + fit.params["sigma2"] / 2)[900:]
    ours = forecast_har(task, 0)
    # Ours also fits ten of the first rows, on shorter averages.
    assert ours["realized_variance"] == pytest.approx(expected, rel=0.02)
    assert ours["forecasts"][:, 1] == pytest.approx(expected, rel=0.2)


def test_har_steps_over_a_short_gap_and_stops_after_a_long_one():
    task = readings()
    task.realized[[100, 910]] = task.realized[950:] = np.nan
    known = np.isfinite(forecast_har(task, 0)["realized_variance"])
    assert np.flatnonzero(known).tolist() == list(range(56))


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("kind", list(RIVALS))
def test_no_rival_sees_the_future(kind, horizon):
    def tails(factor):
        task = readings(implied=True)
        for series in task[:3]:
            series[910:] *= factor
        if kind == "har":
            return forecast_har(task, 0, horizon)["tails"]
        split = task.returns[:900], task.returns[900:920]
        return forecast_benchmark(kind, split, 0, horizon, 1000)["tails"]

    first, second = tails(1), tails(9)
    assert np.array_equal(first[:11], second[:11])
    assert kind == "constant" or not np.array_equal(first[11:], second[11:])


def test_a_sample_gives_its_laws_scores_and_tails():
    law, outcomes = stats.t(5), np.array([-8.0, -3.0, 0.2, 2.0])
    sample = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    scores, tails = read_samples([sample] * 4, outcomes)
    assert scores[:, 2] == pytest.approx(law.cdf(outcomes), abs=1e-4)
    assert scores[:, 3] == pytest.approx(law.logpdf(outcomes), abs=0.15)
    z = law.ppf(LEVELS)
    expected = np.append(z, (5 + z**2) / 4 * law.pdf(z) / (1 - LEVELS))
    assert tails[0] == pytest.approx(expected, rel=0.02, abs=1e-3)
