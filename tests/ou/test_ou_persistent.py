"""proxy_error="persistent", against its equations written out again, a placebo and the VIX."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.ou.filtering import filter_draws

PYTHON = pytensor.compile.mode.Mode("py", None)
# Near the VIX's.
TRUTH = {"rate": 0.03, "zeta": 1.2, "eta": 0.6, "alpha": 0.01, "gamma": 0.04, "rho": -3.0}
TRUTH |= {"return_scale": 0.5, "noise": 0.12, "error_persistence": 0.9, "error_correlation": -0.8}
TRUTH |= {"error_slope": -0.03, "clustering": 0.06}


def one_period(v):
    """The jump's mean and shape, and a function from a jump to v and the return's law."""
    rate, zeta, eta, alpha, gamma, rho, scale = list(TRUTH.values())[:7]
    k, decay = np.exp(-rate), np.exp(-rate - TRUTH["clustering"])
    mean = zeta * (1 - k) + (k - decay) * v
    shape = ((zeta * (1 - decay)) ** 2 + eta * (k - decay) ** 2) / (eta * (1 - k**2))

    def given(jump):
        after = decay * v + jump
        shock = 2 * (jump - mean) / (1 + k)
        integrated = zeta + (shock - after + v) / rate
        return after, alpha + gamma * integrated + rho * shock, np.sqrt(scale * integrated)

    return mean, shape, given


def error_law(error, v, brownian):
    centre = 0.9 * error - 0.03 * np.log(v / 1.2) - 0.12**2 / 3.8
    return centre - 0.12 * 0.8 * brownian, 0.12 * 0.6


def short_run(returns, variance):
    with collecting_warnings():
        model = bv.OUVariance(returns, variance, proxy_error="persistent")
        return model.sample(draws=200, tune=150, chains=2, cores=1, seed=0)


@pytest.mark.parametrize("source", ["simulate", "pymc_model"])
def test_draws_follow_the_equations(source):
    table = bv.OUVariance.simulate(TRUTH, 5000, seed=0)
    names = ["v", "jump", "variance", "returns"]
    v, jump, proxy, returns = table[names].to_numpy().T
    if source == "pymc_model":
        graph = bv.OUVariance(returns, proxy, proxy_error="persistent", priors=TRUTH).pymc_model
        v, jump, proxy, returns = pm.draw([graph[n] for n in names], random_seed=0, mode=PYTHON)
    mean, shape, given = one_period(v[:-1])
    after, centre, spread = given(jump[1:])
    assert after == pytest.approx(v[1:])
    error, brownian = np.log(proxy / v), (returns[1:] - centre) / spread
    expected, sd = error_law(error[:-1], v[:-1], brownian)
    own = (error[1:] - expected) / sd
    sizes = stats.norm.ppf(stats.invgauss.cdf(jump[1:] / mean, 1 / shape, scale=shape))
    for standard in (sizes, brownian, own):
        assert stats.kstest(standard, "norm").pvalue > 1e-3
        assert abs(np.corrcoef(standard, np.log(v[:-1]))[0, 1]) < 4 / 5000**0.5


def test_clustering_leaves_v_its_mean_variance_and_memory():
    params = {"rate": 0.2, "zeta": 1.2, "eta": 0.5, "clustering": 0.5}
    v = bv.OUVariance.simulate(params, 400_000, seed=0)["v"]
    assert [v.mean(), v.var(), v.autocorr(3)] == pytest.approx([1.2, 0.5, np.exp(-0.6)], rel=0.04)


def test_the_filter_agrees_with_a_plain_one_of_very_many_particles():
    table = bv.OUVariance.simulate(TRUTH, 70, seed=0)
    table.loc[[30, 31, 32, 68, 69], "variance"] = table.loc[[31, 50], "returns"] = np.nan
    rng, count, spread = np.random.default_rng(1), 50_000, np.log1p(0.6 / 1.2**2)
    v = 1.2 * rng.lognormal(-spread / 2, spread**0.5, count)
    error, rows = rng.normal(-(0.12**2) / 0.38, 0.12 / 0.19**0.5, count), []
    for value, proxy in table[["returns", "variance"]].to_numpy():
        mean, shape, given = one_period(v)
        after, centre, sd = given(mean * rng.wald(1, shape, count))
        seen = not np.isnan(value)
        brownian = (value - centre) / sd if seen else rng.standard_normal(count)
        weights = stats.norm.pdf(brownian) / sd if seen else np.ones(count)
        scores = [np.log(weights.mean()), stats.norm.cdf(brownian).mean()] if seen else 2 * [np.nan]
        law = error_law(error, v, brownian)
        error = rng.normal(*law) if np.isnan(proxy) else np.log(proxy / after)
        if not np.isnan(proxy):
            weights = weights * stats.norm.pdf(error, *law) / proxy
        chosen = rng.choice(count, count, p=weights / weights.sum())
        v, error = after[chosen], error[chosen]
        rows.append([*scores, np.log(weights.mean()), np.sqrt(v).mean()])
    scores, pits, joint, volatility = np.transpose(rows)

    values = {name: np.full(40, value) for name, value in TRUTH.items()}
    series = (table[name].to_numpy(copy=True) for name in ("returns", "variance"))
    found = filter_draws(*series, "inverse_gaussian", values, np.random.default_rng(0))
    assert found.log_scores == pytest.approx(scores, abs=0.06, nan_ok=True)
    assert found.pit == pytest.approx(pits, abs=0.01, nan_ok=True)
    assert found.volatility.mean(axis=0) == pytest.approx(volatility, rel=0.04)
    assert np.exp(found.log_likelihood.sum(axis=1) - joint.sum()).mean() == pytest.approx(
        1, abs=0.5
    )
    ends = found.end["error_end"]
    assert [ends.mean(), ends.std()] == pytest.approx([error.mean(), error.std()], abs=0.03)


@pytest.fixture(scope="module")
def gappy_fit():
    table = bv.OUVariance.simulate(TRUTH, 300, seed=1)
    table.loc[[100, 101, 297, 298, 299], "variance"] = table.loc[200, "returns"] = np.nan
    return short_run(table["returns"], table["variance"])


def test_a_fit_and_its_filter_forecast_one_proxy_from_the_end_of_a_gap(gappy_fit):
    own, applied = (fit.forecast(2).others["variance"] for fit in (gappy_fit, gappy_fit.apply()))
    assert applied.to_numpy() == pytest.approx(own.to_numpy(), rel=0.08)


def test_a_saved_filter_carries_the_error_on(gappy_fit, tmp_path):
    series = gappy_fit.model.data.inputs.values()
    with collecting_warnings():
        gappy_fit.apply(*(s.iloc[:280] for s in series), draws=40).save(tmp_path / "state.nc")
        carried = bv.load(tmp_path / "state.nc").update(*(s.iloc[280:] for s in series))
    fresh = gappy_fit.apply(draws=40)
    assert carried.error["mean"].to_numpy() == pytest.approx(fresh.error["mean"], abs=0.05)
    ours, theirs = (each.forecast().others["variance"].to_numpy() for each in (carried, fresh))
    assert ours == pytest.approx(theirs, rel=0.05)


def test_the_report_and_its_saved_fit_keep_the_option(gappy_fit, tmp_path):
    estimate = gappy_fit.model.estimate()
    assert "no classical counterpart" in str(estimate)
    with collecting_warnings():
        page = bv.write_report(tmp_path, gappy_fit, estimate, horizon=2)
    assert "an autocorrelation of" in page.read_text()
    loaded = bv.load(tmp_path / "fit.nc")
    assert loaded.model.proxy_error == "persistent"
    pd.testing.assert_frame_equal(loaded.path("error"), gappy_fit.path("error"))
    pd.testing.assert_frame_equal(loaded.forecast(2).table, gappy_fit.forecast(2).table)


def test_a_placebo_has_no_price_of_risk_and_a_planted_one_is_found():
    market = runpy.run_path(Path(__file__).parents[2] / "validation/ou_placebo.py")["market"]
    for gamma in (0.0, 0.4):
        posterior = short_run(*market(0, gamma, days=1000))
        assert abs(posterior.params["gamma"] - gamma) < 3.5 * posterior.std_errors["gamma"] < 0.3


def test_on_the_vix_gamma_and_the_memory_agree_with_the_data(data_folder):
    vix = bv.publishers.read_vix(data=data_folder).loc["2010":"2019"]
    returns = bv.log_returns(bv.publishers.read_sp500(data=data_folder)).loc[vix.index]
    posterior = short_run(returns, vix**2 / 252)
    assert posterior.caution is None
    assert not [name for name in posterior.check().failed if "autocorrelation" in name]
    with collecting_warnings():
        test = bv.compare(posterior, posterior.model.estimate()).test()
    assert "gamma" not in test.disagreements


def test_options_and_parameters_that_do_not_go_together_are_refused(pair):
    with pytest.raises(bv.DataError, match="'independent', 'persistent'"):
        bv.OUVariance(*pair, proxy_error="ar1")
    with pytest.raises(bv.DataError, match="clustering"):
        bv.OUVariance(*pair, jumps="gamma", proxy_error="persistent", priors={"clustering": 0.1})
    with pytest.raises(bv.DataError, match="error_persistence"):
        bv.OUVariance.simulate(TRUTH, 10, proxy_error="independent")
    plain = bv.OUVariance(*pair, proxy_error="persistent", priors={"clustering": 0})
    assert "clustering" in plain.remedies(["autocorrelation of log variance, lag 20"])[0]
    assert not bv.OUVariance(*pair, proxy_error="persistent").remedies(["largest variance"])
