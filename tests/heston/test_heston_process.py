import numpy as np
import pytest
from scipy import integrate, stats

from bayesvol.errors import DataError
from bayesvol.families.heston import process
from bayesvol.families.heston.process import expected_variance, simulate_heston, spot_variance

TRUTH = {"kappa": 0.4, "theta": 15.0, "sigma": 2.5}


def assert_mean_is_zero(errors):
    """For serially uncorrelated errors, within four standard errors."""
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(errors.size)


@pytest.mark.parametrize("speed", [-8, -1, -1.01e-3, -9e-4, 0.0, 1e-12, 9e-4, 1.01e-3, 0.3, 50])
def test_loadings_and_their_slopes_match_their_integrals_through_zero(speed):
    weights = [lambda s: 1, lambda s: 1 - s, lambda s: -s, lambda s: -s * (1 - s)]
    expected = [integrate.quad(lambda s, w=w: w(s) * np.exp(-speed * s), 0, 1)[0] for w in weights]
    for k in (speed, np.array([speed])):
        found = [process.variance_loading(k), process.drift_loading(k), *process.loading_slopes(k)]
        np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-8)


@pytest.mark.parametrize("lambda_v", [0.0, -0.4, -2.0])
def test_implied_variance_solves_the_risk_neutral_drift_and_inverts(lambda_v):
    solved = integrate.solve_ivp(
        lambda _, x: [0.4 * 15 - (0.4 + lambda_v) * x[0], x[0]], (0, 1), [9.0, 0.0], rtol=1e-10
    )
    implied = expected_variance(9.0, 0.4, 15.0, lambda_v)
    assert implied == pytest.approx(solved.y[1, -1])
    assert spot_variance(implied, 0.4, 15.0, lambda_v) == pytest.approx(9)


def test_transition_moments_are_those_of_the_noncentral_chi_square():
    scale = 2.5**2 * (1 - np.exp(-0.4)) / (4 * 0.4)
    law = stats.ncx2(4 * 0.4 * 15 / 2.5**2, 9 * np.exp(-0.4) / scale, scale=scale)
    assert process.transition_moments(9.0, **TRUTH) == pytest.approx((law.mean(), law.var()))


@pytest.fixture(scope="module")
def path():
    options = {"rho": -0.6, "mu": 0.3, "lambda_s": 0.05, "sampling": (1, 22, 220)}
    return simulate_heston(40_000, **TRUTH, **options, seed=0)


def test_simulated_variance_has_the_conditional_moments(path):
    opening = np.append(path.initial_variance, path.variance[:-1])
    mean, variance = process.transition_moments(opening, **TRUTH)
    surprises = (path.variance - mean) / np.sqrt(variance)
    assert_mean_is_zero(surprises)
    assert_mean_is_zero(surprises**2 - 1)
    assert_mean_is_zero(path.integrated_variance - expected_variance(opening, 0.4, 15.0))


def test_returns_are_normal_given_the_variance_path(path):
    opening, total = np.append(path.initial_variance, path.variance[:-1]), path.integrated_variance
    mean = 0.3 + 0.05 * total - 0.6 / 2.5 * (path.variance - opening - 0.4 * (15 - total))
    assert stats.kstest((path.returns - mean) / np.sqrt(0.64 * total), "norm").pvalue > 1e-3


def test_realized_variance_closes_in_on_the_integrated_as_sampling_gets_finer(path):
    np.testing.assert_allclose(path.realized_variance[1], path.returns**2)
    for count in (22, 220):
        ratios = path.realized_variance[count] / path.integrated_variance
        # 2/count holds for a constant variance; movement within the period adds a little.
        assert 1 < ratios.var() / (2 / count) < 1.25


def test_a_seed_gives_one_path_in_any_units():
    percent = simulate_heston(20, **TRUTH, lambda_v=-1, seed=3)
    decimal = simulate_heston(20, kappa=0.4, theta=15e-4, sigma=0.025, lambda_v=-1, seed=3)
    np.testing.assert_allclose(percent.returns, 100 * decimal.returns)
    np.testing.assert_allclose(percent.implied_variance, 1e4 * decimal.implied_variance)


def test_variance_never_goes_negative_when_it_can_reach_zero():
    path = simulate_heston(2000, kappa=0.1, theta=1, sigma=2, seed=0)
    assert path.variance.min() == 0
    assert np.isfinite(path.returns).all()


@pytest.mark.parametrize(
    "change",
    [{"kappa": 0}, {"sigma": np.nan}, {"rho": 2}, {"lambda_v": [1, 2]}, {"steps": 100}, {"n": 0}],
)
def test_impossible_parameters_are_refused_by_name(change):
    with pytest.raises(DataError, match=f"^{next(iter(change))} must"):
        simulate_heston(**({"n": 10} | TRUTH | change))
