import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.heston.joint.estimator import NAMES, SystemMoments
from bayesvol.families.heston.laws import Form
from bayesvol.families.heston.moments import PremiumMoments

SERIES = ["returns", "realized_variance", "implied_variance"]


def estimate(table, priors=None, **options):
    with collecting_warnings():
        return bv.Heston(**table[SERIES], priors=priors).estimate(**options)


@pytest.fixture(scope="module")
def long_daily(truth):
    """A long diffusion, with the noisy realized variance of daily returns."""
    return bv.Heston.simulate(truth, 20_000, seed=0, sampling=22)


def errors_away(fit, truth):
    return ((fit.params - pd.Series(truth)) / fit.std_errors).abs()


@pytest.mark.parametrize("method", ["iterated", "two_step", "cue"])
def test_every_parameter_is_recovered_from_a_long_diffusion(long_daily, truth, method):
    fit = estimate(long_daily, method=method)
    assert fit.converged
    assert set(fit.params.index) == set(truth)
    assert errors_away(fit, truth).max() < 3.5
    assert fit.std_errors["rho"] < 0.03
    assert fit.tests["J"].dof == 1


@pytest.mark.parametrize("second", ["autocovariance", "variance"])
@pytest.mark.parametrize("scale", ["constant", "returns_only"])
def test_the_short_cuts_are_the_mean_of_the_rows_and_its_derivative(truth, second, scale):
    returns, *variances = bv.Heston.simulate(truth, 100, seed=0)[SERIES].to_numpy().T
    premium = PremiumMoments.of("constant", *variances, np.empty((100, 0)))
    moments = SystemMoments(returns, premium, second, Form(scale=scale))
    point = 1.1 * np.array([truth[name] for name in NAMES])
    assert moments.mean(point) == pytest.approx(moments(point).mean(axis=0))
    slopes = optimize.approx_fprime(point, lambda at: moments(at).mean(axis=0))
    assert moments.derivative(point) == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_noise_in_realized_variance_inflates_sigma_if_it_is_read_from_the_variance(
    long_daily, truth
):
    fit = estimate(long_daily, second_moment="variance")
    assert fit.params["sigma"] > truth["sigma"] + 5 * fit.std_errors["sigma"]


def test_intervals_cover_the_truth_at_about_their_stated_rate(truth):
    samples = (bv.Heston.simulate(truth, 400, seed=seed, sampling=500) for seed in range(60))
    covered = pd.DataFrame([errors_away(estimate(table), truth) < 1.96 for table in samples])
    # A true rate of 93% falls below 80% less than once in two thousand times.
    assert covered.mean().min() >= 0.8
    assert 0.9 < covered.to_numpy().mean() < 0.99


def test_the_variance_parameters_and_j_are_those_of_the_premiums_own_gmm(simulated):
    with collecting_warnings():
        system = bv.Heston(*(simulated[name] for name in SERIES), scale="returns_only").estimate()
        premium = bv.VolatilityRiskPremium(*(simulated[name] for name in SERIES[1:])).estimate()
    names = premium.params.index
    np.testing.assert_allclose(system.params[names], premium.params, rtol=1e-5)
    np.testing.assert_allclose(system.std_errors[names], premium.std_errors, rtol=1e-4)
    assert system.tests["J"].statistic == pytest.approx(premium.tests["J"].statistic, rel=1e-4)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_estimates_come_back_in_the_inputs_units(simulated, factor):
    fixed = {"mu": 0.2}
    percent = estimate(simulated, fixed)
    other = estimate(simulated * [factor, factor**2, factor**2], {"mu": 0.2 * factor})
    powers = pd.Series({"mu": 1, "theta": 2, "sigma": 1, "lambda_s": -1})
    units = factor ** powers.reindex(percent.params.index, fill_value=0).astype(float)
    np.testing.assert_allclose(other.params, percent.params * units, rtol=1e-5)
    np.testing.assert_allclose(other.std_errors, percent.std_errors * units, rtol=1e-4)


def test_a_fixed_parameter_is_held_and_j_tests_it(long_daily):
    right, wrong = (estimate(long_daily, {"rho": rho, "rv_noise": 0.1}) for rho in (-0.6, -0.3))
    assert (right.params["rho"], right.std_errors["rho"]) == (-0.6, 0)
    assert "no leverage" not in right.tests
    assert right.tests["J"].dof == 2
    assert wrong.tests["J"].p_value < 1e-6 < right.tests["J"].p_value


def test_with_every_parameter_fixed_j_tests_all_nine_moments(simulated, truth):
    fit = estimate(simulated, truth)
    assert dict(fit.params) == pytest.approx(truth)
    assert fit.tests["J"].dof == 9


def test_a_rho_beyond_minus_one_is_reported(long_daily):
    # Returns follow the surprise in realized variance, noise and all, as no rho can explain.
    surprise = long_daily["realized_variance"] - 0.54 * long_daily["implied_variance"].shift()
    returns = 0.3 * long_daily["returns"] - 0.6 * (surprise - surprise.mean())
    model = bv.Heston(**long_daily[SERIES].assign(returns=returns))
    with pytest.warns(bv.ModelWarning, match="no correlation can be"):
        fit = model.estimate()
    assert fit.params["rho"] < -1
    assert "no correlation" in fit.notes[0]


def test_a_gap_is_refused_by_date(simulated):
    gappy = simulated.copy()
    gappy.loc["2005-03", "returns"] = np.nan
    with pytest.raises(bv.DataError, match="returns is missing on 2005-03"):
        bv.Heston(**gappy).estimate()


def test_an_estimate_survives_saving(simulated, tmp_path):
    fit = estimate(simulated)
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert type(loaded.model) is bv.Heston
    assert str(loaded) == str(fit)


def test_classical_work_imports_neither_pymc_nor_matplotlib(truth):
    script = (
        "import sys, bayesvol as bv;"
        f"model = bv.Heston(**bv.Heston.simulate({truth}, 200, seed=0).iloc[:, :3]);"
        "str(model.estimate()), str(model.regressions()), model.describe();"
        "assert not {'pymc', 'pytensor', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
