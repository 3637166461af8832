from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.statistics import SLOPE


def short_run(model, draws=300):
    """Enough for means, and too short to converge. Also gives the warnings."""
    with collecting_warnings() as warnings:
        return model.sample(draws=draws, tune=150, chains=2, cores=1, seed=0), " ".join(warnings)


def test_the_default_model_converges_on_its_truth(ou_posterior, truth):
    assert ou_posterior.converged
    assert ou_posterior.caution is None
    bounds = ou_posterior.interval(0.998)
    for name, value in (truth | {"merton_alpha": Laws(**truth).merton_alpha}).items():
        assert bounds.loc[name, "lower"] < value < bounds.loc[name, "upper"]
    assert not ou_posterior.check(prob=0.998).failed


def test_the_path_and_the_jumps_are_found_by_date(ou_posterior, simulated):
    variance, jumps = ou_posterior.variance, ou_posterior.jumps
    assert simulated["v"].between(variance["lower"], variance["upper"]).mean() > 0.88
    assert (variance["mean"] - simulated["v"]).std() < 0.6 * (
        simulated["variance"] - simulated["v"]
    ).std()
    assert jumps["mean"].idxmax() == simulated["jump"].idxmax()
    assert jumps["mean"].corr(simulated["jump"]) > 0.8


def test_merton_alpha_and_the_hypotheses_follow_from_the_draws(ou_posterior):
    draws = ou_posterior.draws
    assert draws["merton_alpha"].to_numpy() == pytest.approx(Laws.of(draws).merton_alpha, abs=1e-9)
    shares = [draws["gamma"].gt(0), draws["rho"].lt(0), draws["merton_alpha"].lt(0)]
    assert ou_posterior.hypotheses["probability"].tolist() == [share.mean() for share in shares]


def test_a_fit_saved_without_return_scale_in_merton_alpha_says_so_and_corrects_it(
    ou_posterior, tmp_path
):
    old = bv.load(Path(__file__).parents[1] / "saved/version-1/OUVariance-posterior.nc")
    draws, right = old.draws, old.corrected()
    expected = draws["alpha"] + (draws["merton_alpha"] - draws["alpha"]) / draws["return_scale"]
    assert right.draws["merton_alpha"].to_numpy() == pytest.approx(expected)
    assert old.draws.equals(draws) and not np.allclose(draws["merton_alpha"], expected)
    assert old.hypotheses.loc["merton_alpha < 0", "probability"] == expected.lt(0).mean()
    assert old.correction in old.summary().notes
    right.save(tmp_path / "fit.nc")
    assert bv.load(tmp_path / "fit.nc").correction is None
    assert ou_posterior.corrected() is ou_posterior


def test_the_estimators_merton_alpha_keeps_a_fixed_return_scale(pair):
    paper, halved = (bv.OUVariance(*pair, priors=p) for p in ({}, {"return_scale": 0.5}))
    gaps = [m.estimate().params[["alpha", "merton_alpha"]].diff().iloc[-1] for m in (paper, halved)]
    assert gaps[1] == pytest.approx(2 * gaps[0])
    draws = halved.bootstrap(replications=400, cores=1).draws["merton_alpha"]
    assert abs(draws.median() - halved.estimate().params["merton_alpha"]) < 0.5 * draws.std()


def test_a_fit_applied_to_its_own_data_gives_its_own_forecast(ou_posterior, pair):
    own, applied = ou_posterior.forecast(10), ou_posterior.apply(*pair, draws=50).forecast(10)
    # About five times each column's largest spread over eight seeds.
    # Rare jumps make the far tail noisy.
    within = [0.03, 0.03, 0.065, 0.055, 0.1, 0.05, 0.13, 0.125, 0.185]
    assert ((applied.table / own.table - 1).abs().max() < within).all()
    draws = ou_posterior.values()
    expected = draws["zeta"] + np.exp(-10 * draws["rate"]) * (draws["v_end"] - draws["zeta"])
    assert own.others["v"].loc[10, "mean"] == pytest.approx(expected.mean(), rel=0.02)


def test_the_report_and_its_saved_fit_hold_the_models_own_results(ou_posterior, tmp_path):
    page = bv.write_report(tmp_path, ou_posterior, ou_posterior.model.estimate(), horizon=2)
    for words in ("The variance jumped most on", "condition of a zero intercept", "By shift"):
        assert words in page.read_text()
    loaded = bv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.jumps, ou_posterior.jumps)
    pd.testing.assert_frame_equal(loaded.gamma_parts(), ou_posterior.gamma_parts())
    assert bv.load(tmp_path / "estimate.nc").tests.keys() >= {"Merton"}


def test_decimals_give_the_same_draws_as_percent(pair, quick_sample):
    returns, variance = (series.iloc[:80] for series in pair)
    percent = quick_sample(bv.OUVariance(returns, variance))
    decimal = quick_sample(bv.OUVariance(returns / 100, variance / 1e4))
    factors = [1, 1e4, 1e8, 100, 0.01, 0.01, 100, 1, 1]
    assert (decimal.params * factors).tolist() == pytest.approx(percent.params.tolist())
    assert 100 * decimal.volatility.to_numpy() == pytest.approx(percent.volatility, rel=1e-5)


def test_with_every_parameter_fixed_a_shifted_path_with_gaps_ends_as_the_filters_does(truth):
    table = bv.OUVariance.simulate(truth, 120, seed=5, shift=1)
    table.loc[60:75, "variance"] = table.loc[[40, 116], "returns"] = np.nan
    model = bv.OUVariance(table["returns"], table["variance"], shift=1, priors=truth)
    posterior = model.sample(seed=0, cores=1)
    filtered = posterior.apply(draws=50)
    last = posterior.volatility.iloc[-1].to_numpy()
    assert last == pytest.approx(filtered.volatility.iloc[-1].to_numpy(), rel=0.05)
    assert table["v"].between(posterior.variance["lower"], posterior.variance["upper"]).mean() > 0.8
    assert posterior.hypotheses["probability"].isna().all()
    assert "Missing variances: 16" in str(posterior)
    assert np.isfinite(posterior.forecast(3).table).all().all()
    assert len(posterior.plot_jumps().axes) == 2
    assert len(model.findings(posterior)) == 2


def test_gamma_jumps_land_on_the_truth_of_exact_gamma_ou_data(truth):
    table = bv.OUVariance.simulate(truth, 600, seed=0, jumps="gamma")
    posterior, warnings = short_run(
        bv.OUVariance(table["returns"], table["variance"], jumps="gamma")
    )
    for name, value in truth.items():
        assert abs(posterior.params[name] - value) < 3.5 * posterior.std_errors[name]
    assert posterior.std_errors["rate"] < 0.1 * truth["rate"]
    assert not posterior.converged
    assert "Gamma jumps can mix poorly" in warnings
    assert 'jumps="inverse_gaussian"' in warnings


def test_a_proxy_that_also_falls_lends_gamma_rho_times_rate_and_is_exposed():
    """Here returns have no premium at all, and the variance moves down as freely as up."""
    rng, v = np.random.default_rng(0), np.ones(800)
    shocks, own = rng.standard_normal((2, v.size))
    for t in range(1, v.size):
        v[t] = v[t - 1] ** 0.98 * np.exp(0.11 * shocks[t])
    returns = np.sqrt(np.roll(v, 1)) * (-0.75 * shocks + 0.66 * own)
    posterior, warnings = short_run(bv.OUVariance(returns, v), 200)
    params, parts = posterior.params, posterior.gamma_parts()["mean"]
    assert params["gamma"] > 5 * posterior.std_errors["gamma"]
    assert params["gamma"] == pytest.approx(-params["rho"] * (params["rate"] - 0.02), rel=0.3)
    assert abs(parts["shown"]) < 0.25 * parts["borrowed"]
    assert "cannot be read as a price of risk" in warnings
    check = posterior.check(replicates=200)
    assert SLOPE in check.failed
    assert 'proxy_error="persistent"' in check.verdict
    assert 'proxy_error="persistent"' in str(posterior)
    findings = " ".join(posterior.model.findings(posterior))
    assert "cannot be read" in findings
    assert "expected returns rise" not in findings
    forecast = posterior.forecast()
    assert "gamma" in forecast.caution
    assert forecast.caution in " ".join(str(forecast).split())
