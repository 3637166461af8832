"""`errors="sv"`. tests/test_evidence.py holds its graph equal to its filter."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import GARCH, Normal, ZeroMean
from scipy import linalg, special, stats

import bayesvol as bv
from bayesvol import PredictiveRegression
from bayesvol.errors import collecting_warnings
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.weights import garch_variances

QUIET = {"seed": 0, "cores": 1, "progress": False}
LAW = {"phi_h": 0.8, "sigma_h": 0.5, "loading": 1.4, "tau": 0.4}


def fit(model, draws=300):
    with collecting_warnings():
        return model.sample(draws=draws, tune=200, chains=2, **QUIET)


def repeated(params, count=1):
    return {name: np.full(count, value) for name, value in params.items()}


def clustered(params, rows):
    data = PredictiveRegression.simulate(params, rows, seed=0)
    data.index = pd.period_range("1900-01", periods=rows, freq="M")
    return data, PredictiveRegression(data["returns"], data[["fast", "slow"]], errors="sv")


def test_the_filter_is_the_average_over_simulated_paths_of_the_normal_densities(truth):
    """With the last return past the predictors."""
    params, rng = truth | LAW, np.random.default_rng(0)
    data, model = clustered(params, 30)
    r, x = data["returns"].to_numpy()[:5], data[["fast", "slow"]].to_numpy()[:4]
    few = model.with_data(data["returns"][:5], data[["fast", "slow"]][:4])
    found = few.filter(repeated(params), rng)

    s, lags = System.of(params, model.names), linalg.toeplitz(range(5))
    a = rng.multivariate_normal(np.zeros(5), 0.5**2 / (1 - 0.8**2) * 0.8**lags, 200_000).T
    first = linalg.solve_discrete_lyapunov(s.phi, s.cov[:2, :2])
    v = np.vstack([x[0] - s.means, x[1:] - s.means - (x[:-1] - s.means) @ s.phi.T])
    covs = [first, *[s.cov[:2, :2]] * 3]
    surprise = [each @ linalg.solve(cov, each) / 2 for each, cov in zip(v, covs, strict=True)]
    shrink = np.exp(-1.4 * a / 2)
    logs = stats.multivariate_normal(cov=first).logpdf(np.outer(shrink[0], v[0])) - 1.4 * a[0]
    for t in range(1, 5):
        growth = np.exp(a[t] / 2) * np.sqrt(1 + 0.4**2 * surprise[t - 1])
        u, weights = r[t] - s.intercept - s.slopes @ x[t - 1], special.softmax(logs)
        alone = stats.norm(0, 4 * growth)
        assert found.pit[t] == pytest.approx(weights @ alone.cdf(u), abs=0.004)
        assert found.log_scores[t] == pytest.approx(np.log(weights @ alone.pdf(u)), abs=0.02)
        assert found.predicted["variance"][t] == pytest.approx(weights @ alone.var(), rel=0.02)
        if t < 4:
            shocks = np.column_stack([np.outer(shrink[t], v[t]), u / growth])
            logs += (
                stats.multivariate_normal(cov=s.cov).logpdf(shocks) - 1.4 * a[t] - np.log(growth)
            )
        else:
            logs += alone.logpdf(u)
    total = special.logsumexp(logs, b=1 / logs.size)
    assert found.log_likelihood.sum() == pytest.approx(total, abs=0.03)
    assert np.isnan(found.log_scores[0])


def test_the_filter_is_calibrated_on_the_simulators_data(truth):
    data, model = clustered(truth | LAW, 4000)
    found = model.filter(repeated(truth | LAW), np.random.default_rng(0))
    assert stats.kstest(found.pit[1:], "uniform").pvalue > 0.001
    lower, upper = np.quantile(found.volatility, [0.1, 0.9], axis=0)
    assert data["volatility"].between(lower, upper).mean() == pytest.approx(0.8, abs=0.03)


def test_a_forecast_is_the_filters_for_the_next_date_and_ends_in_the_stationary_law(truth):
    (data, model), rng = clustered(truth | LAW, 61), np.random.default_rng(0)
    earlier = model.with_data(data["returns"][:60], data[["fast", "slow"]][:60])
    end = earlier.filter(repeated(truth | LAW), rng).end
    future = earlier.simulate_ahead({k: v.repeat(5) for k, v in end.items()}, 60, rng)
    following = model.filter(repeated(truth | LAW), rng)
    below = np.mean(future.returns[:, 0] < data["returns"].iloc[-1])
    assert below == pytest.approx(following.pit[-1], abs=0.01)
    variance = np.mean(future.volatility[:, 0] ** 2)
    assert variance == pytest.approx(following.predicted["variance"][-1], rel=0.03)
    long = PredictiveRegression.simulate(truth | LAW, 400_000, seed=1)
    for ahead, name in ((future.returns, "returns"), (future.volatility, "volatility")):
        assert stats.ks_2samp(ahead[:, -1], long[name]).statistic < 0.015


@pytest.mark.parametrize("slope", [0, 0.8])
def test_the_slope_and_the_volatility_of_garch_returns_on_a_calm_predictor_are_found(slope):
    rng = np.random.default_rng(0)
    garch = ZeroMean(volatility=GARCH(), distribution=Normal(seed=rng))
    path, x = garch.simulate([0.5, 0.2, 0.78], 600), rng.normal(size=600)
    returns = slope * np.roll(x, 1) + path["errors"].to_numpy()
    model = PredictiveRegression(returns, x, errors="sv")
    posterior = fit(model)
    for each in (posterior, model.estimate()):
        assert abs(each.params["x1"] - slope) < 3.5 * each.std_errors["x1"]
    assert posterior.std_errors["x1"] < path["errors"].std() / np.sqrt(600)
    assert abs(posterior.params["loading"]) < 3.5 * posterior.std_errors["loading"]
    ratios = np.log(posterior.volatility["mean"] / path["volatility"])
    assert abs(ratios.mean()) < 0.15
    assert ratios.std() < 0.8 * np.log(path["volatility"]).std()


def test_dropping_2020q1_moves_the_slope_by_less_than_one_posterior_sd(public):
    returns, x = (values.loc["2005":"2023"] for values in public["Q"])
    r, premium = returns.to_numpy(), x["VRP"].to_numpy()
    row = x.index.get_loc("2020Q1")
    whole = PredictiveRegression(r, premium, errors="sv").sample(**QUIET)
    assert whole.converged
    # With the return that followed it, or with its own.
    for gone in (row + 1, row):
        rest = fit(PredictiveRegression(np.delete(r, gone), np.delete(premium, row), errors="sv"))
        assert abs(rest.params["x1"] - whole.params["x1"]) < whole.std_errors["x1"]


def test_weighted_least_squares_is_that_of_statsmodels_under_the_garch_of_arch():
    returns = bv.datasets.sp500().iloc[-1500:].to_numpy()
    theirs = arch_model(returns - returns.mean(), mean="Zero").fit(disp="off")
    ours = garch_variances(returns)[:-1] * returns.var()
    assert np.abs(np.log(ours / theirs.conditional_volatility[1:] ** 2)).mean() < 0.1

    x = np.random.default_rng(0).uniform(size=1500)
    x[700] = 100
    model = PredictiveRegression(returns, x, errors="sv")
    weights, estimate = model.pairs.precisions, model.estimate(lags=5)
    calm = np.delete(weights * ours, [700, 701])
    assert np.ptp(calm) < 1e-9 and weights[700] * ours[700] < 1e-3 * calm[0]
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}}
    wls = sm.WLS(returns[1:], sm.add_constant(x[:-1]), weights).fit(**hac)
    assert estimate.method == "WLS"
    np.testing.assert_allclose(estimate.params, wls.params)
    np.testing.assert_allclose(estimate.cov, wls.cov_params())
    assert estimate.statistics["r_squared"] == pytest.approx(wls.rsquared)
    moments = model.moment_conditions(
        {"returns": returns, "predictors": x[:, None]}, estimate.params
    )
    assert list(moments.values()) == pytest.approx([0, 0], abs=1e-10)
    plain = PredictiveRegression(returns, x)
    pd.testing.assert_frame_equal(model.subsamples(), plain.subsamples())


def test_the_summary_and_a_failed_check_point_to_it_only_where_volatility_moves(truth, monthly):
    _, model = clustered(truth | LAW, 400)
    constant = fit(PredictiveRegression(*model.data.inputs.values()))
    assert 'errors="sv"' in constant.check(replicates=200).verdict
    for each in (constant, constant.model.estimate()):
        assert 'errors="sv"' in " ".join(each.summary().notes)
    for each in (model, PredictiveRegression(*monthly)):
        assert 'errors="sv"' not in " ".join(each.estimate().summary().notes)


def test_the_summary_says_when_one_sided_crashes_leave_the_line_above_the_mean():
    rng = np.random.default_rng(0)
    noise, x = rng.normal(size=(2, 300))
    is_wild = np.arange(300) % 60 >= 50
    for fall, is_said in ((5, True), (0, False)):
        wild = 6 * np.resize([1, -1], 300) - fall
        returns = 1 + np.where(is_wild, wild, noise - noise[~is_wild].mean())
        notes = fit(PredictiveRegression(returns, x, errors="sv")).summary().notes
        assert any("long-run mean" in note for note in notes) == is_said


def test_any_names_units_and_ragged_end_survive_the_report_and_saving(truth, tmp_path):
    data = clustered(truth | LAW, 80)[0]
    returns, x = data["returns"], data[["fast", "slow"]].set_axis(["h_end", "tau"], axis=1)[:-2]
    options = {"errors": "sv", "horizon": 3, "priors": {"loading": 1}}
    posterior = fit(PredictiveRegression(returns, x, **options), 100)
    assert {"h_end_", "tau", "tau_"} < set(posterior.params.index)
    decimal = fit(PredictiveRegression(returns / 100, x * 1e3, **options), 100)
    np.testing.assert_allclose(100 * decimal.volatility, posterior.volatility, rtol=1e-4)

    page = bv.write_report(tmp_path, posterior, posterior.model.estimate()).read_text("utf-8")
    assert "WLS" in page and "holds volatility constant" not in page
    loaded = bv.load(tmp_path / "fit.nc")
    assert np.isfinite(loaded.forecast(2).table).all(axis=None)
    pd.testing.assert_frame_equal(loaded.forecast(2).table, posterior.forecast(2).table)
    pd.testing.assert_frame_equal(loaded.influence(), posterior.influence())
    plt.close("all")


@pytest.mark.parametrize(
    ("more", "errors", "named"),
    [({}, "sv", "phi_h"), (LAW, "normal", "sigma_h"), (LAW | {"nu": 5}, None, "nu")],
)
def test_simulate_refuses_parameters_at_odds_with_the_errors(more, errors, named):
    with pytest.raises(bv.DataError, match=named):
        PredictiveRegression.simulate({"x": 1} | more, 10, errors=errors)


@pytest.mark.parametrize("errors", ["normal", "sv"])
def test_an_irrelevant_predictor_leaves_a_slopes_prior_alone(monthly, errors):
    returns, x = monthly
    alone, both = (PredictiveRegression(returns, each, errors=errors) for each in (x[["fast"]], x))
    assert both.priors["fast"].scale == pytest.approx(alone.priors["fast"].scale)
