"""The daily joint model, against a simulator that shares no code with it and published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.statistics import autocorrelation
from bayesvol.errors import collecting_warnings
from bayesvol.families.lognormal.joint import filtering
from bayesvol.families.lognormal.joint.laws import Laws
from bayesvol.families.lognormal.joint.moments import expected_variance

from .joint_simulator import TRUTH, arguments, simulate, with_gaps

FULL = {"errors": "skew_t", "factors": 2, "units": "percent"}
DRAW = TRUTH | {"speed_ratio": 0.1}
ONE_FACTOR = {k: TRUTH[k] for k in ("mu", "phi", "sigma", "rho", "nu", "skew", "alpha")}


def build(table, **options):
    return bv.StochasticVolatility(**arguments(table), **FULL | options)


def as_draws(values, count=1):
    return {name: np.full(count, value) for name, value in values.items()}


@pytest.fixture(scope="module")
def table():
    return with_gaps(simulate(1000, 0))


@pytest.fixture(scope="module")
def fit(table):
    with collecting_warnings():
        return build(table).sample(draws=150, tune=150, chains=2, seed=0, progress=False)


def test_nuts_recovers_the_truth_and_the_path(fit, table):
    errors = (fit.params - pd.Series(DRAW)) / fit.std_errors
    assert errors.abs().max() < 4.5 and errors.notna().all()
    path = fit.path("h")
    assert table["h"].between(path["lower"], path["upper"]).mean() > 0.85


def test_the_qml_recovers_the_truth_with_errors_of_the_right_size():
    estimate = build(simulate(4000, 1)).estimate()
    errors = ((estimate.params - pd.Series(DRAW)) / estimate.std_errors).dropna()
    assert "premium_nu" not in errors and len(errors) > 19
    assert errors.drop("nu", errors="ignore").abs().max() < 4.5
    assert 0.3 < errors.drop("nu", errors="ignore").std() < 2


def test_under_the_truth_each_series_has_uniform_forecasts(table):
    found = build(table).filter(as_draws(DRAW), np.random.default_rng(0))
    for name, pit in found.pits.items():
        assert np.array_equal(np.isnan(pit), table[name].isna()), name
        assert stats.kstest(pit[np.isfinite(pit)], "uniform").pvalue > 1e-4, name
        assert abs(autocorrelation(pit)) < 4 / np.sqrt(pit.size), name
    for name in ("realized_variance", "implied_variance"):
        ratios = (table[name] / found.predicted[name]).dropna()
        assert abs(ratios.mean() - 1) < 4 * ratios.sem()


def test_our_simulator_has_the_independent_ones_statistics():
    model, count = build(simulate(1500, 0)), 30
    theirs = pd.DataFrame(
        model.statistics({k: v.to_numpy() for k, v in simulate(1500, seed).items()})
        for seed in range(count)
    )
    ours = pd.DataFrame(
        map(model.statistics, model.replicates(as_draws(DRAW, 200), np.random.default_rng(0)))
    )
    assert stats.mannwhitneyu(ours, theirs).pvalue.min() > 1e-5


def test_the_graph_and_the_filter_have_one_likelihood_through_every_kind_of_gap():
    """Under priors that are all but points, the evidence is the graph's integral over the paths."""
    table = with_gaps(simulate(40, 2))
    priors = {}
    for name, prior in build(table).priors.items():
        scale = 1e-4 / np.ptp(prior.quantile(np.array([0.16, 0.84])))
        priors[name] = prior.rescaled(DRAW[name] - scale * prior.quantile(0.5), scale)
    model = build(table, priors=priors)
    with collecting_warnings():
        found = model.sample(draws=100, tune=100, chains=2, seed=0).log_evidence(target_error=0.1)
    exact = model.log_likelihood(DRAW, particles=400_000)
    assert found.value == pytest.approx(exact, abs=4 * found.std_error + 0.1)


def test_the_particle_filter_is_the_grid_filter_where_both_apply(table):
    given = {k: v[:300] for k, v in arguments(table).items() if "variance" not in k}
    model = bv.StochasticVolatility(**given, errors="skew_t", units="percent")
    values = as_draws(ONE_FACTOR | {"return_on[w]": 0.1, "volatility_on[x]": 0.3})
    exact = model.filter(values, np.random.default_rng(0))
    rough = filtering.filter_draws(model.given, model.data.index, values, np.random.default_rng(0))
    assert rough.log_scores == pytest.approx(exact.log_scores, abs=0.05, nan_ok=True)
    assert rough.pit == pytest.approx(exact.pit, abs=0.005, nan_ok=True)
    for name in ("mean", "variance"):
        assert rough.predicted[name] == pytest.approx(exact.predicted[name], rel=0.03), name
    assert rough.volatility.mean(0) == pytest.approx(exact.volatility.mean(0), rel=0.04)
    assert rough.end["h_end"].mean() == pytest.approx(exact.end["h_end"].mean(), abs=0.02)


@pytest.mark.parametrize("factors", [1, 2])
def test_the_filter_has_the_published_likelihood_of_the_model_that_it_nests(factors, data_folder):
    """Kim, Shephard and Chib (1998), Table 5, on their pound-dollar returns: -918.73 on a grid."""
    returns = bv.read_series(data_folder / "fx/svpdx.csv", "pdx")
    nothing = pd.Series(np.random.default_rng(0).normal(size=len(returns)), returns.index, name="x")
    model = bv.StochasticVolatility(
        returns - returns.mean(),
        leverage=False,
        mean="zero",
        factors=factors,
        volatility_regressors=nothing,
    )
    params = {"mu": 2 * np.log(0.64733), "phi": 0.97779, "sigma": 0.1585, "volatility_on[x]": 0}
    params |= {"phi_slow": 0.99, "sigma_slow": 1e-6} if factors == 2 else {}
    assert model.log_likelihood(params) == pytest.approx(-918.73, abs=0.01 if factors == 1 else 0.6)


def test_the_filter_has_svdnfs_likelihood_with_leverage(data_folder):
    """Its vignette's fit, at which an exact grid filter gives 13,053.06."""
    prices = bv.publishers.read_sp500(data=data_folder)
    returns = prices.pct_change().loc["2007":"2022-11-07"]
    params = {"mu": -9.245, "phi": 0.959, "sigma": 0.308, "rho": -0.74}
    nothing = pd.Series(np.arange(len(returns)) % 2, returns.index, name="x")
    model = bv.StochasticVolatility(returns, mean="zero", regressors=nothing)
    assert model.log_likelihood(params | {"return_on[x]": 0}) == pytest.approx(13_053.06, abs=0.02)


def test_expected_variance_is_the_mean_of_simulated_futures(table):
    model, count = build(table), 400_000
    values = as_draws(DRAW | {"h_end": 1.5, "slow_end": 0.4}, count)
    variance = model.simulate_ahead(values, 8, np.random.default_rng(0)).volatility ** 2
    means = (variance[:, :7].sum(axis=1) + variance[:, 7] / 2) / 7.5
    level = model.given.effect("volatility_on", DRAW)[-1]
    exact = expected_variance(Laws(np, DRAW), np.array([1.1 - level]), np.array([0.4]), level, 7.5)
    assert exact[0] == pytest.approx(means.mean(), abs=4 * stats.sem(means) + 1e-3 * exact[0])


def test_the_premium_is_the_quote_less_the_variance_to_come(fit, table):
    smoothed, filtered = fit.variance_premium, fit.apply(draws=10).variance_premium
    assert np.array_equal(smoothed["mean"].isna(), table["implied_variance"].isna())
    assert filtered["mean"].isna().tolist() == [True] * 3 + [False] * (len(table) - 3)
    assert (smoothed["upper"] - smoothed["lower"]).mean() < (
        filtered["upper"] - filtered["lower"]
    ).mean()
    # Held at its last value, the regressor's own mean reversion is left out of the expectation.
    to_come = np.exp(table["h"]).rolling(21).mean().shift(-21)
    for found in (smoothed, filtered):
        errors = np.log((table["implied_variance"] - found["mean"]) / to_come).dropna()
        assert abs(errors.mean()) < 0.25 and errors.std() < np.log(to_come).std()


def test_no_forecast_moves_with_later_data(fit, table):
    changed = table[:200].copy()
    changed.iloc[150:, :5] *= 1.5
    before, after = (fit.apply(**arguments(each), draws=4) for each in (table[:200], changed))
    forecasts = ["mean", "variance", "realized_variance"]
    pd.testing.assert_frame_equal(
        before.predicted[forecasts][:151], after.predicted[forecasts][:151]
    )
    pd.testing.assert_frame_equal(before.variance_premium[:150], after.variance_premium[:150])
    assert before.predicted["variance"][151] != after.predicted["variance"][151]


def test_a_fit_forecasts_checks_and_opens_again(fit, tmp_path):
    forecast = fit.forecast(3)
    assert forecast.others.keys() == {"realized_variance", "implied_variance"}
    assert len(fit.check(replicates=100, prob=0.99).failed) < 5
    fit.save(tmp_path / "fit.nc")
    again = bv.load(tmp_path / "fit.nc")
    assert str(again.summary()) == str(fit.summary())
    assert again.forecast(3).table.equals(forecast.table)
    assert again.variance_premium.equals(fit.variance_premium)


def test_decimals_are_the_same_problem_as_percent(table):
    decimals = table * [0.01, 1e-4, 1e-4, 100, 7, 1]
    ours, theirs = (build(t[:200], units=u) for t, u in ((table, "percent"), (decimals, "decimal")))
    first, second = (model.program(standardized=True) for model in (ours, theirs))
    assert first.priors == second.priors
    for name, values in first.numbers().items():
        assert second.numbers()[name] == pytest.approx(values, rel=1e-5, abs=1e-6), name


def test_a_larger_fall_raises_the_next_value_at_risk(returns):
    """At about the posterior mean of the S&P 500 of 1995 to 2004."""
    params = {"mu": -0.18, "phi": 0.982, "sigma": 0.157, "rho": -0.78, "nu": 22, "skew": -0.08}
    calm, rng, losses = returns[:120], np.random.default_rng(0), []
    for fall in (-5, -15):
        with collecting_warnings():
            model = bv.StochasticVolatility(np.append(calm, fall), errors="skew_t", mean="zero")
        end = model.filter(as_draws(params), rng).end
        losses.append(-np.quantile(model.simulate_ahead(end, 1, rng).returns, 0.01))
    assert losses[1] > 1.5 * losses[0]


def test_series_are_joined_on_the_returns_dates():
    returns = bv.datasets.sp500().loc["2015":"2016"]
    quotes = bv.datasets.vix().loc["2015-06":"2017"].dropna() ** 2 / 252
    quotes[pd.Timestamp("2015-07-03")] = 1.0
    model = bv.StochasticVolatility(returns, implied_variance=quotes, regressors=quotes.diff())
    kept = model.data.inputs["implied_variance"]
    assert model.data.index.equals(returns.loc[quotes.index[1] :].index)
    assert kept.equals(quotes.reindex(model.data.index).rename(kept.name))
    assert sum("Dropped" in note for note in model.notes) == 3


def test_a_quotes_horizon_is_in_calendar_days():
    weekly = bv.datasets.sp500().resample("W").sum()
    quotes = bv.datasets.vix().resample("W").last() ** 2 / 52
    model = bv.StochasticVolatility(weekly, implied_variance=quotes, implied_horizon=91)
    assert model.given.horizon == pytest.approx(13, rel=0.01)


@pytest.mark.parametrize(
    ("given", "says"),
    [
        (lambda vix: {"implied_variance": vix}, r"\*\*2 / 25"),
        (lambda vix: {"implied_variance": vix**2 / 252e4}, "decimals"),
        (lambda vix: {"realized_variance": vix * 0}, "zero or negative"),
        (lambda vix: {"realized_variance": vix.loc[:"2014"]}, "no date in common"),
        (lambda vix: {"realized_variance": vix.to_numpy()}, "has none"),
        (lambda vix: {"implied_variance": vix.resample("ME").last()}, "row per month"),
        (lambda vix: {"implied_variance": vix**2 / 252, "implied_horizon": 0}, "calendar days"),
        (lambda vix: {"implied_horizon": 9}, "not given"),
        (lambda vix: {"regressors": vix * 0 + 1}, "constant"),
        (lambda vix: {"factors": 3}, "factors"),
    ],
)
def test_bad_input_is_refused_by_its_cause(given, says):
    returns = bv.datasets.sp500().loc["2015":]
    with pytest.raises(bv.DataError, match=says):
        bv.StochasticVolatility(returns, **given(bv.datasets.vix()))


def test_new_data_need_the_fits_series(fit, table):
    with pytest.raises(bv.DataError, match="implied_variance"):
        fit.apply(table["returns"])
    without = arguments(table[:300].assign(realized_variance=np.nan))
    assert fit.apply(**without, draws=2).predicted["return_log_score"].count() == 298


def test_simulate_takes_its_options_from_the_parameters():
    drawn = bv.StochasticVolatility.simulate(TRUTH, 50, seed=0)
    assert build(drawn).parameters.keys() == DRAW.keys()
    assert np.exp(drawn["h"] / 2).equals(drawn["volatility"])
    with pytest.raises(bv.DataError, match="rv_noise"):
        bv.StochasticVolatility.simulate(ONE_FACTOR | {"rv_level": 0}, 50)
    with pytest.raises(bv.DataError, match="above phi"):
        bv.StochasticVolatility.simulate(TRUTH | {"phi_slow": 0.5}, 50)


def test_a_range_reads_the_variance_of_a_random_walk():
    walks = np.exp(np.random.default_rng(0).normal(0, 0.02 / np.sqrt(2000), (1500, 2000)).cumsum(1))
    found = bv.measures.range_variance(walks.max(axis=1), walks.min(axis=1))
    # Seen at 2,000 points, the range is 1.6% short.
    assert found.mean() == pytest.approx(4 * 0.97, abs=4 * found.sem())
    assert bv.measures.range_variance([2, 2, 0], [1, 2, 0]).isna().tolist() == [False, True, True]
    with pytest.raises(bv.DataError, match="swapped"):
        bv.measures.range_variance([1, 2], [2, 1])


def test_a_later_weekday_is_refused_as_a_look_ahead():
    returns, vix = bv.datasets.sp500().resample("W-WED").sum(), bv.datasets.vix()
    with pytest.raises(bv.DataError, match=r"Wednesday.*Friday"):
        bv.StochasticVolatility(returns, regressors=vix.resample("W").last())
    assert bv.StochasticVolatility(
        returns.loc[:"2018"], regressors=vix.resample("W-WED").last()
    ).is_joint


def test_an_array_goes_by_position_beside_numbered_rows(table):
    returns = table["returns"].set_axis(table.index + 1)
    model = bv.StochasticVolatility(returns, regressors=table["w"].to_numpy(), units="percent")
    assert np.array_equal(model.data.values("regressors")[:, 0], table["w"])


def test_a_missing_last_quote_does_not_lose_the_premium(fit):
    ours, filtered = (
        each.forecast(1).others["implied_variance"] for each in (fit, fit.apply(draws=20))
    )
    assert ours.to_numpy() == pytest.approx(filtered.to_numpy(), rel=0.05)


def test_long_run_volatility_counts_what_the_regressors_add():
    truth = ONE_FACTOR | {"volatility_on[x]": 1.0, "return_on[x]": 0.5}
    drawn = bv.StochasticVolatility.simulate(truth, 200_000, seed=0)
    model = bv.StochasticVolatility(
        drawn["returns"], errors="skew_t", volatility_regressors=drawn[["x"]], units="percent"
    )
    found = model.derived(as_draws(truth))["long-run volatility, per period"]
    assert found[0] == pytest.approx(np.sqrt(np.exp(drawn["h"]).mean()), rel=0.015)
    assert np.polyfit(drawn["x"][:-1], drawn["returns"][1:], 1)[0] == pytest.approx(0.5, abs=0.03)


def test_a_regressor_that_has_ended_is_a_doubt():
    returns, vix = bv.datasets.sp500().loc["2015":], bv.datasets.vix()
    with pytest.warns(bv.DataWarning, match="2018-11-30"):
        model = bv.StochasticVolatility(returns, volatility_regressors=vix.loc[:"2018-11"])
    assert len(model.doubts) == 1 and len(model.data) == len(returns)


def test_a_premium_without_realized_variance_is_doubted(table):
    alone = bv.StochasticVolatility(table["returns"], implied_variance=table["implied_variance"])
    assert "realized variance" in alone.doubts[0]
    assert not build(table).doubts
