import numpy as np
import pytest
from scipy import linalg, stats

from bayesvol.classical.inference import jacobian
from bayesvol.families.predictive import dynamics, mean_scaling
from bayesvol.families.predictive.var import stationary_covariance


def random_var(k, seed=0):
    rng = np.random.default_rng(seed)
    partials = rng.uniform(-0.8, 0.8, k * (k - 1) // 2)
    factor = dynamics.shock_root(rng.uniform(0.5, 2, k), partials)
    return rng, [factor, rng.uniform(-0.9, 0.99, k), rng.normal(size=k * k)]


def assert_pullback(function, pullback, arguments, data=()):
    rng = np.random.default_rng(1)
    outputs = function(*arguments, *data)
    outputs = outputs if isinstance(outputs, tuple) else (outputs,)
    weights = [np.asarray(rng.normal(size=output.shape)) for output in outputs]
    for i, found in enumerate(pullback(*arguments, *data, *weights)):

        def total(flat, i=i):
            moved = [*arguments[:i], flat.reshape(arguments[i].shape), *arguments[i + 1 :]]
            values = function(*moved, *data)
            values = values if isinstance(values, tuple) else (values,)
            return sum((v * w).sum() for v, w in zip(values, weights, strict=True))

        expected = jacobian(total, arguments[i].ravel(), 1e-6)
        np.testing.assert_allclose(found.ravel(), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_every_coordinate_gives_a_stationary_var(k):
    for seed in range(50):
        phi = dynamics.transition(*random_var(k, seed)[1]).reshape(k, k)
        assert np.abs(np.linalg.eigvals(phi)).max() < 1


def test_with_one_predictor_the_root_is_phi():
    var = random_var(1)[1]
    np.testing.assert_allclose(dynamics.transition(*var), var[1])


@pytest.mark.parametrize("k", [1, 3])
def test_whitened_shocks_give_the_exact_stationary_likelihood(k):
    rng, var = random_var(k)
    gaps, cov = rng.normal(size=(7, k)), var[0] @ var[0].T
    phi = dynamics.transition(*var).reshape(k, k)
    stationary = linalg.solve_discrete_lyapunov(phi, cov)
    expected = stats.multivariate_normal(cov=stationary).logpdf(gaps[0])
    expected += stats.multivariate_normal(cov=cov).logpdf(gaps[1:] - gaps[:-1] @ phi.T).sum()
    shocks, log_jacobian = dynamics.whiten(gaps, *var)
    assert stats.norm.logpdf(shocks).sum() + log_jacobian == pytest.approx(expected)
    np.testing.assert_allclose(stationary_covariance(phi, cov), stationary)


def test_scaled_means_have_unit_posterior_precision_and_the_right_jacobian():
    rng, var = random_var(3)
    gaps, widths, count = rng.normal(size=(9, 3)), np.array([3.0, 0.5, 1.0]), np.array(9.0)

    def base(free):
        return mean_scaling.scale_means(free, *var, widths, count)[0]

    def residuals(free):
        return np.append(dynamics.whiten(gaps - widths * base(free), *var)[0], base(free))

    slopes = jacobian(residuals, np.zeros(3))
    np.testing.assert_allclose(slopes.T @ slopes, np.eye(3), atol=1e-8)
    log_jacobian = mean_scaling.scale_means(np.zeros(3), *var, widths, count)[1]
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian(base, np.zeros(3)))[1])


@pytest.mark.parametrize("k", [1, 3])
def test_pullbacks_match_finite_differences(k):
    rng, var = random_var(k)
    assert_pullback(dynamics.whiten, dynamics.whiten_pullback, [rng.normal(size=(6, k)), *var])
    assert_pullback(
        mean_scaling.scale_means,
        mean_scaling.scale_means_pullback,
        [rng.normal(size=k), *var],
        [rng.uniform(0.5, 3, k), np.array(20.0)],
    )
    assert_pullback(
        dynamics.shock_root,
        lambda s, p, d: dynamics.shock_root_pullback(s, p, dynamics.shock_root(s, p), d),
        [rng.uniform(0.5, 2, k + 1), rng.uniform(-0.9, 0.9, k * (k + 1) // 2)],
    )
