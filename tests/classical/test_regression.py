import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy.signal import lfilter

from bayesvol.classical.long_run import long_run_covariance
from bayesvol.classical.regression import hodrick_covariance, instrumental_variables, ols
from bayesvol.errors import DataError


def random_problem(seed):
    """Heteroskedastic, autocorrelated errors, and regressors that share a part of them."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(30, 300), rng.integers(1, 5)
    z = rng.normal(size=(n, k + rng.integers(0, 3))) + 2
    u = np.convolve(rng.standard_t(5, n + 2), [1, 0.6, 0.3], "valid") * (1 + np.abs(z[:, 0]))
    x = z @ rng.normal(size=(z.shape[1], k)) + rng.normal(size=(n, k)) + 0.2 * u[:, None]
    return 1 + x @ rng.normal(size=k) + u, x, z, int(rng.integers(0, 13))


@pytest.mark.parametrize("seed", range(20))
def test_ols_matches_statsmodels(seed):
    y, x, _, lags = random_problem(seed)
    ours = ols(y, x, lags=lags)
    theirs = sm.OLS(y, sm.add_constant(x)).fit(
        cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False}
    )
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-9)
    np.testing.assert_allclose(ours.cov, theirs.cov_params(), rtol=1e-8)
    np.testing.assert_allclose(ours.t_statistics, theirs.tvalues, rtol=1e-8)
    np.testing.assert_allclose(ours.residuals, theirs.resid, atol=1e-9)
    assert ours.r_squared == pytest.approx(theirs.rsquared)
    assert ours.adjusted_r_squared == pytest.approx(theirs.rsquared_adj)


@pytest.mark.parametrize("seed", range(20))
def test_instrumental_variables_match_linearmodels(seed):
    y, x, z, lags = random_problem(seed)
    ours = instrumental_variables(y, x, z, lags=lags)
    theirs = IV2SLS(y, np.ones(len(y)), x, z).fit(
        cov_type="kernel", kernel="bartlett", bandwidth=lags, debiased=False
    )
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.cov, theirs.cov, rtol=1e-6)
    assert ours.r_squared == pytest.approx(theirs.rsquared)


def test_influence_reproduces_the_covariance():
    y, x, z, lags = random_problem(0)
    fit = instrumental_variables(y, x, z, lags=lags)
    np.testing.assert_allclose(long_run_covariance(fit.influence, lags) / fit.n, fit.cov)
    np.testing.assert_allclose(fit.weights.T @ y, fit.params)


def test_t_statistics_do_not_depend_on_units_or_origin():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=100), rng.normal(size=(100, 2))
    moved = ols(1e-4 * y, x * [1e-9, 1e9] + [0, 1e14], lags=3)
    np.testing.assert_allclose(moved.t_statistics[1:], ols(y, x, lags=3).t_statistics[1:], 1e-7)


def test_without_regressors_the_fit_is_the_mean():
    y = np.random.default_rng(0).normal(size=50)
    fit = ols(y, np.empty((50, 0)), lags=0)
    np.testing.assert_allclose([*fit.params, *fit.std_errors], [y.mean(), y.std() / 50**0.5])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.full(10, 0.1), "constant"),
        (np.outer(np.arange(10), [1, 2]), "combination"),
        (np.arange(9), "row for each"),
        (np.eye(10), "too few"),
        (np.where(np.arange(10) == 4, np.nan, 1), "Row 4"),
    ],
)
def test_unusable_regressors_are_refused(x, message):
    with pytest.raises(DataError, match=message):
        ols(np.sin(np.arange(10)), x, lags=1)


def test_too_few_or_irrelevant_instruments_are_refused():
    x = np.column_stack([np.tile([1, -1], 6), np.arange(12)])
    with pytest.raises(DataError, match="at least as many instruments"):
        instrumental_variables(np.sin(np.arange(12)), x, x[:, 0], lags=0)
    with pytest.raises(DataError, match="explain none"):
        instrumental_variables(np.sin(np.arange(12)), x[:, 0], np.tile([1, 1, 0, 0], 3), lags=0)


def test_instrumental_variables_build_no_square_matrix_of_the_rows():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 300_000))
    fit = instrumental_variables(2 * (z + u) + u, z + u, z, lags=0)
    assert abs(fit.params[1] - 2) < 4 * fit.std_errors[1]


def overlapping_fit(returns, x, horizon):
    sums = np.convolve(returns, np.ones(horizon), "valid")
    return ols(sums, x[: len(sums)], lags=horizon)


def test_hodrick_covariance_matches_the_formula_written_out():
    rng = np.random.default_rng(0)
    returns, x, horizon = rng.normal(1, 1, 40), rng.normal(size=(40, 2)), 4
    fit = overlapping_fit(returns, x, horizon)
    design, middle = sm.add_constant(x[: fit.n]), np.zeros((3, 3))
    for t, shock in enumerate(returns - returns.mean()):
        summed = design[max(t - horizon + 1, 0) : t + 1].sum(axis=0)
        middle += shock**2 * np.outer(summed, summed)
    bread = np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(hodrick_covariance(fit.weights, returns), bread @ middle @ bread)


def test_hodrick_errors_keep_their_size_where_newey_west_errors_do_not():
    rng, rejections, trials = np.random.default_rng(0), np.zeros(2), 1000
    for _ in range(trials):
        returns = rng.normal(size=180)
        fit = overlapping_fit(returns, lfilter([1], [1, -0.95], rng.normal(size=180)), 12)
        errors = np.sqrt([hodrick_covariance(fit.weights, returns)[1, 1], fit.cov[1, 1]])
        rejections += abs(fit.params[1]) > 1.96 * errors
    hodrick, newey_west = rejections / trials
    assert abs(hodrick - 0.05) < 3 * np.sqrt(0.05 * 0.95 / trials)
    assert newey_west > 0.1
