import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayesvol as bv
from bayesvol.classical.kalman import StateSpace, kalman_filter, kalman_smoother
from bayesvol.errors import collecting_warnings
from bayesvol.families.lognormal.estimator import noise_moments

SV = bv.StochasticVolatility
BASE = {"mu": -0.2, "phi": 0.97, "sigma": 0.23}


def assert_plain_fit(returns, expected, log_likelihood):
    fit = SV(returns - returns.mean(), leverage=False, mean="zero").estimate()
    assert fit.converged
    assert fit.params.to_numpy() == pytest.approx(expected, abs=5e-6)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=5e-4)


def test_qml_matches_statsmodels_on_the_sp500():
    assert_plain_fit(bv.datasets.sp500(), [-0.32298, 0.98973, 0.14997], -11568.121)


def test_qml_matches_statsmodels_on_the_pound(data_folder):
    returns = bv.read_series(data_folder / "fx/svpdx.csv")
    assert_plain_fit(returns, [-0.79431, 0.99123, 0.08367], -2083.647)


def test_kalman_filter_and_smoother_match_statsmodels_with_gaps():
    observed = np.random.default_rng(0).normal(size=80)
    observed[[0, 30, 31]] = np.nan
    theirs = SARIMAX(observed, order=(1, 0, 0), measurement_error=True).smooth([0.9, 2.0, 0.3])
    system = StateSpace(np.zeros(80), 0.9, np.full(80, 0.3), 2.0, np.zeros(80), 0.0, 0.3 / 0.19)
    assert kalman_filter(observed, system).log_likelihood == pytest.approx(theirs.llf_obs)
    mean, variance = kalman_smoother(observed, system)
    assert mean == pytest.approx(theirs.smoothed_state[0])
    assert variance == pytest.approx(theirs.smoothed_state_cov[0, 0])


def test_correlated_noise_matches_the_joint_normal_law():
    n, rng = 12, np.random.default_rng(0)
    link, observed = rng.choice([-0.5, 0.5], n), rng.normal(size=n)
    system = StateSpace(np.zeros(n), 0.8, np.full(n, 0.4), 2.0, link, 0.0, 1.5)
    # The state in terms of (x[0], w[0], ..., w[n-2]); u[t] is correlated with w[t].
    lags = np.subtract.outer(np.arange(n), np.arange(n))
    loading = np.where(lags >= 0, 0.8 ** np.abs(lags), 0)
    state = loading @ np.diag([1.5, *[0.4] * (n - 1)]) @ loading.T
    cross = loading @ np.diag(link[:-1], -1)
    cov = state + cross + cross.T + 2 * np.eye(n)
    expected = stats.multivariate_normal(cov=cov).logpdf(observed)
    assert kalman_filter(observed, system).log_likelihood.sum() == pytest.approx(expected)
    smoothed = (state + cross) @ np.linalg.solve(cov, observed)
    assert kalman_smoother(observed, system)[0] == pytest.approx(smoothed)


def test_noise_moments_are_harvey_and_shephards_for_normal_errors():
    assert noise_moments(np.inf, -0.5) == pytest.approx((-1.2704, 4.9348, 0.7979, 1.1061), abs=5e-5)


def test_noise_moments_match_simulation_for_t_errors_with_leverage():
    rng, size = np.random.default_rng(0), 2_000_000
    n = rng.normal(size=size)
    shock = -0.6 * n + 0.8 * rng.standard_t(4, size) * np.sqrt(0.5)
    logs, push = np.log(shock**2), n * np.sign(shock) / -0.6
    terms = np.array([logs, (logs - logs.mean()) ** 2, push, push * (logs - logs.mean())])
    errors = terms.std(axis=1) / np.sqrt(size)
    assert np.all(np.abs(terms.mean(axis=1) - noise_moments(4, -0.6)) < 4 * errors)


@pytest.mark.parametrize("errors", ["normal", "t"])
@pytest.mark.parametrize("in_mean", [False, True])
@pytest.mark.parametrize("leverage", [False, True])
def test_qml_recovers_the_truth_under_every_option(leverage, in_mean, errors):
    truth = dict(BASE, alpha=-0.03)
    truth |= {"rho": -0.6} if leverage else {}
    truth |= {"gamma": 0.1} if in_mean else {}
    data = SV.simulate(truth | ({"nu": 7} if errors == "t" else {}), 10_000, seed=0)
    with collecting_warnings():  # nu may end on its bound, and is excused
        fit = SV(data.returns, leverage=leverage, in_mean=in_mean, errors=errors).estimate()
    assert fit.converged
    assert ((fit.params - pd.Series(truth)) / fit.std_errors).drop(
        "nu", errors="ignore"
    ).abs().max() < 4
    assert ("barely identifies nu" in str(fit)) == (errors == "t")


def test_sandwich_errors_match_the_spread_of_estimates():
    truth, fits = BASE | {"rho": -0.6, "alpha": 0.04}, 40
    with collecting_warnings():
        results = [SV(SV.simulate(truth, 2500, seed=i).returns).estimate() for i in range(fits)]
    ratios = pd.DataFrame([(fit.params - pd.Series(truth)) / fit.std_errors for fit in results])
    # The standard error of a standard deviation of 40 normals is 0.11.
    assert ratios.std().between(0.6, 1.4).all()
    assert ratios.mean().abs().max() < 4 / np.sqrt(fits)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_qml_is_the_same_in_any_units(factor, estimate):
    other = SV(bv.datasets.sp500() * factor).estimate()
    back = other.params - pd.Series({"mu": 2 * np.log(factor)}).reindex(
        other.params.index, fill_value=0
    )
    back["alpha"] /= factor
    assert back.to_numpy() == pytest.approx(estimate.params.to_numpy(), abs=1e-5)
    statistic = estimate.tests["leverage"].statistic
    assert other.tests["leverage"].statistic == pytest.approx(statistic, rel=1e-3)


def test_exact_zeros_and_gaps_leave_the_qml_near_the_truth():
    returns = SV.simulate(BASE, 8000, seed=0).returns
    returns[::20], returns[1000:1010] = 0.0, np.nan
    fit = SV(returns, leverage=False).estimate()
    assert ((fit.params - pd.Series(BASE)) / fit.std_errors).abs().max() < 4
    assert "exactly zero: 399 (5.0%)" in str(fit)
    assert "Missing returns: 10" in str(fit)


def test_white_noise_is_flagged():
    with pytest.warns((bv.IdentificationWarning, bv.ConvergenceWarning)):
        SV(np.random.default_rng(0).normal(size=1000), leverage=False).estimate()


def test_a_fixed_parameter_stays_fixed_and_costs_likelihood(estimate):
    fit = SV(bv.datasets.sp500(), priors={"phi": 0.95}).estimate(lags=3)
    assert (fit.params["phi"], fit.std_errors["phi"]) == (0.95, 0)
    assert fit.log_likelihood < estimate.log_likelihood - 5
    assert "Bartlett kernel, 3 lags" in str(fit)


def test_derived_quantities_follow_by_the_delta_method(estimate):
    phi, row = estimate.params["phi"], estimate.derived().iloc[0]
    assert phi ** row["value"] == pytest.approx(0.5)
    slope = np.log(2) / (phi * np.log(phi) ** 2)
    assert row["std_error"] == pytest.approx(slope * estimate.std_errors["phi"], rel=1e-4)
