import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

import bayesvol as bv
from bayesvol import PredictiveRegression
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density
from bayesvol.classical.inference import jacobian
from bayesvol.errors import collecting_warnings
from bayesvol.families.predictive import process

QUIET = {"seed": 0, "cores": 1, "progress": False}


def short_run(model, draws=100, seed=0):
    with collecting_warnings():
        return model.sample(draws=draws, tune=150, chains=1, **QUIET | {"seed": seed})


@pytest.fixture(scope="module")
def posterior(monthly):
    return PredictiveRegression(*monthly, horizon=3).sample(**QUIET)


def test_the_posterior_recovers_the_truth(posterior, truth):
    assert posterior.converged
    found = posterior.draws.rename(
        columns={"rho[slow, fast]": "rho[fast, slow]"}
        | {name: f"summed {name}" for name in ("intercept", "fast", "slow")}
        | {f"one_period[{name}]": name for name in ("intercept", "fast", "slow")}
    )[list(truth)]
    assert ((found.mean() - pd.Series(truth)).abs() < 3.3 * found.std()).all()


def test_t_errors_recover_the_truth():
    truth = {"intercept": 1.0, "x": 0.3, "sigma": 4.0, "nu": 5.0, "phi[x]": 0.8, "rho[x]": -0.6}
    data = PredictiveRegression.simulate(truth, 500, seed=0)
    fit = PredictiveRegression(data["returns"], data[["x"]], errors="t").sample(**QUIET)
    assert fit.converged
    assert ((fit.params - pd.Series(truth)).abs() / fit.std_errors).max() < 3.3
    assert stats.kstest(fit.apply().pit.dropna(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_the_compiled_density_is_the_exact_likelihood_times_the_priors(monthly, errors):
    """With the last return past the predictors. Differences between points drop the constants."""
    returns, x = monthly[0][:41], monthly[1][["slow"]][:40]
    model = PredictiveRegression(returns, x, errors=errors, priors={"slow": stats.norm(1, 2)})
    program = model.program(standardized=True)
    density = Density(compile_program(program), program)

    def params(point):
        records = density.records(density._pointer(np.ascontiguousarray(point)))
        parameters = model.parameters.values()
        return np.array([p.from_standard(records[p.element[0]][p.element[1]]) for p in parameters])

    def law(mean, cov, nu):
        if np.isinf(nu):
            return stats.multivariate_normal(mean, cov)
        return stats.multivariate_t(mean, cov * (nu - 2) / nu, df=nu)

    def expected(point):
        values = dict(zip(model.parameters, params(point), strict=True))
        s, lagged = process.System.of(values, model.names), x.to_numpy()
        surprises = returns.to_numpy()[1:] - s.expected_return(lagged)
        shocks = np.column_stack([lagged[1:] - s.carried(lagged[:-1]), surprises[:-1]])
        stationary = linalg.solve_discrete_lyapunov(s.phi, s.cov[:1, :1])
        total = law([0, 0], s.cov, s.nu).logpdf(shocks).sum()
        total += law(s.means, stationary, s.nu).logpdf(lagged[0])
        total += law([0], s.cov[1:, 1:], s.nu).logpdf(surprises[-1])
        total += sum(prior.uncut().logpdf(values[name]) for name, prior in model.priors.items())
        idle = density.free["couplings"]
        stretch = np.linalg.slogdet(np.delete(jacobian(params, point), idle, axis=1))[1]
        return total + stretch + stats.norm.logpdf(point[idle]).sum()

    points = np.random.default_rng(0).normal(0, 0.5, (4, density.size))
    assert np.ptp([density(point)[0] - expected(point) for point in points]) < 1e-3
    slopes = jacobian(lambda point: density(point)[0], points[0])
    np.testing.assert_allclose(density(points[0])[1], slopes, rtol=1e-5, atol=1e-5)


def test_a_persistent_predictor_biases_the_posterior_less_than_least_squares():
    truth, errors = {"x": 0.0, "phi[x]": 0.97, "rho[x]": -0.9}, []
    for seed in range(40):
        data = PredictiveRegression.simulate(truth, 120, seed=seed)
        model = PredictiveRegression(data["returns"], data[["x"]])
        errors.append([model.estimate().params["x"], short_run(model, seed=seed).params["x"]])
    ols, bayes = np.array(errors).T
    assert ols.mean() > 3 * stats.sem(ols)
    assert (ols - bayes).mean() > 3 * stats.sem(ols - bayes)
    assert abs(bayes.mean()) < abs(ols.mean())


def test_the_implied_coefficients_and_r_squared_are_those_of_a_long_simulation(posterior):
    draw = posterior.draws.iloc[7]
    data = PredictiveRegression.simulate(draw, 400_000, seed=0)
    sums = data["returns"].rolling(3).sum().shift(-3)
    fit = sm.OLS(sums, sm.add_constant(data[["slow", "fast"]]), missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": 6}
    )
    assert (
        abs(fit.params.to_numpy() - draw[["intercept", "slow", "fast"]]) < 3.5 * fit.bse.to_numpy()
    ).all()
    implied = process.System.of(draw, posterior.model.names).r_squared(3)[-1]
    assert implied == pytest.approx(fit.rsquared, abs=0.005)


def test_compare_says_that_the_estimates_differ_in_kind_only_beyond_one_period(posterior, monthly):
    assert "differ in kind" in " ".join(bv.compare(posterior, posterior.model.estimate()).notes)
    model = PredictiveRegression(*monthly)
    assert "differ in kind" not in " ".join(bv.compare(short_run(model), model.estimate()).notes)


def test_the_forecast_is_centred_on_the_latest_expected_return(posterior):
    forecast = posterior.forecast(3)
    expected = forecast.others["expected_return"]["mean"].sum()
    assert expected == pytest.approx(posterior.expected_return["mean"].iloc[-1], abs=0.06)
    assert forecast.volatility["mean"].iloc[0] == pytest.approx(posterior.params["sigma"])
    again = posterior.apply(*posterior.model.data.inputs.values(), draws=4000).forecast(3)
    pd.testing.assert_frame_equal(again.returns, forecast.returns)


def test_predictors_that_ended_early_are_updated_by_the_later_returns(truth):
    names = PredictiveRegression.simulate(truth, 1).columns[1:]
    data = PredictiveRegression.simulate(truth, 200_000, seed=0)
    model = PredictiveRegression(data["returns"][:50], data[names][:50])
    given = pd.concat([data[names].shift(2), data["returns"].shift(), data["returns"]], axis=1)
    fit = sm.OLS(data["slow"], sm.add_constant(given), missing="drop").fit()
    system = process.System.of({k: np.full(50_000, v) for k, v in truth.items()}, model.names)
    rng = np.random.default_rng(0)
    slow = process.latest_predictors(system, np.array([1.0, 5.0]), np.array([-8.0, 3.0]), rng)[:, 1]
    assert slow.mean() == pytest.approx(fit.params @ [1, 1, 5, -8, 3], abs=0.02)
    assert slow.std() == pytest.approx(fit.scale**0.5, rel=0.02)


def test_apply_matches_predictors_by_name_and_scores_each_return_from_the_row_before(
    posterior, monthly
):
    returns, x = (values[-30:] for values in monthly)
    applied = posterior.apply(returns, x[["fast", "slow"]], draws=4000)
    line = posterior.params[["one_period[intercept]", "one_period[slow]", "one_period[fast]"]]
    np.testing.assert_allclose(
        applied.predicted["mean"], sm.add_constant(x).shift() @ line.to_numpy()
    )
    nearly = stats.norm.logpdf(
        returns, applied.predicted["mean"], applied.predicted["variance"] ** 0.5
    )
    np.testing.assert_allclose(applied.log_scores, nearly, atol=0.1)
    with pytest.raises(bv.DataError, match="same columns"):
        posterior.apply(returns, x[["fast"]])
    with pytest.warns(bv.UnitsWarning, match="fast"):
        posterior.apply(returns, x * [1, 100])


def test_the_check_passes_the_true_model_and_catches_a_slope_that_flips(posterior, monthly):
    assert posterior.check(replicates=300).table["p_value"].min() > 0.01
    returns, x = monthly
    flipped = returns - 1.5 * (x["fast"].shift() - 3) * (returns.index.year >= 2010)
    check = short_run(PredictiveRegression(flipped, x)).check(replicates=200)
    assert "slope on fast, second half less first" in check.failed


def test_units_and_the_order_of_columns_change_nothing(monthly):
    returns, x = monthly
    first = short_run(PredictiveRegression(returns, x))
    second = short_run(PredictiveRegression(returns / 100, (x * [1, 1e4])[["fast", "slow"]]))
    np.testing.assert_allclose(second.draws["fast"] * 1e6, first.draws["fast"])
    np.testing.assert_allclose(
        second.draws["phi[slow, fast]"] * 1e4, first.draws["phi[slow, fast]"]
    )


def test_one_graph_serves_any_predictors_length_horizon_and_fixed_value(monthly):
    returns, x = monthly
    models = [
        PredictiveRegression(returns, x),
        PredictiveRegression(returns, x["fast"][:60], horizon=6),
        PredictiveRegression(returns, x.assign(square=x["fast"] ** 2), priors={"slow": 0}),
        PredictiveRegression(returns, x["slow"], priors={"sigma": 4, "phi[slow]": 0.9}),
    ]
    assert len({model.program(standardized=True).structure() for model in models}) == 1


def test_with_every_parameter_fixed_the_forecast_is_the_known_one(monthly):
    returns, x = monthly[0], monthly[1][["fast"]]
    fixed = {"intercept": 1, "fast": 0.5, "sigma": 4, "mean[fast]": 2, "sigma[fast]": 2}
    fixed |= {"phi[fast]": 0.3, "rho[fast]": -0.3}
    fit = PredictiveRegression(returns, x, priors=fixed).sample(draws=50, tune=20, **QUIET)
    quantiles = fit.forecast().returns.loc[1]
    known = stats.norm(1 + 0.5 * x["fast"].iloc[-1], 4).ppf(quantiles.index)
    np.testing.assert_allclose(quantiles, known, atol=0.15)
    assert "Fixed" in repr(fit)
    assert fit.plot().axes and fit.plot_expected_return().axes
    plt.close("all")


def test_any_column_name_survives_fitting_saving_and_the_report(monthly, tmp_path):
    columns = ["d/p", "<script>", "=1+1", "intercept", "sigma", "$\\x$"]
    noise = np.random.default_rng(0).normal(size=(80, len(columns)))
    x = pd.DataFrame(noise, monthly[0].index[:80], columns)
    model = PredictiveRegression(monthly[0], x, priors={"d/p": stats.norm(0.1, 0.2)})
    fit, estimate = short_run(model), model.estimate()
    slopes = ["d/p", "<script>", "=1+1", "intercept_", "sigma", "$\\x$"]
    assert list(fit.params.index[:8]) == ["intercept", *slopes, "sigma_"]
    theirs = sm.OLS(monthly[0][1:81].to_numpy(), sm.add_constant(noise)).fit()
    np.testing.assert_allclose(estimate.params, theirs.params)

    page = bv.write_report(tmp_path, fit, estimate).read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert all(title in page for title in ("R² by horizon", "slope stable?", "Clark-West"))
    assert "\n'=1+1," in (tmp_path / "comparison.csv").read_text(encoding="utf-8")
    loaded = bv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.draws, fit.draws)
    pd.testing.assert_frame_equal(loaded.forecast(2).returns, fit.forecast(2).returns)
    assert dict(loaded.priors) == dict(fit.priors)


def test_the_pymc_model_generates_the_system_in_the_datas_units(monthly):
    import pymc as pm

    returns, x = monthly[0][:40], monthly[1][["slow"]][:40]
    fixed = {"intercept": 1, "slow": -0.5, "mean[slow]": 3, "phi[slow]": 0.9, "rho[slow]": 0.6}
    model = PredictiveRegression(returns, x, priors=fixed)
    python = {"mode": "FAST_COMPILE"}
    prior = pm.sample_prior_predictive(300, model.pymc_model, random_seed=0, compile_kwargs=python)
    drawn = prior["prior_predictive"]
    gaps = drawn["predictors"].to_numpy()[0, :, :, 0] - 3
    scales = prior["prior"]["scales"].to_numpy()[0]
    v = (gaps[:, 1:] - 0.9 * gaps[:, :-1]) / scales[:, :1]
    u = (drawn["returns"].to_numpy()[0] + 0.5 + 0.5 * gaps[:, :-1]) / scales[:, 1:]
    np.testing.assert_allclose(np.cov(v.ravel(), u.ravel()), [[1, 0.6], [0.6, 1]], atol=0.05)


@pytest.mark.parametrize(("columns", "end"), [(["VRP", "P/E"], "2004"), (["VRP"], "2023")])
def test_the_defaults_converge_on_public_data(public, columns, end):
    returns, x = public["Q"]
    fit = PredictiveRegression(returns, x.loc[:end, columns]).sample(**QUIET)
    assert fit.converged
    assert (fit.interval().loc["VRP", "lower"] > 0) == (end == "2004")
