"""The graph and the simulator against the equations, the diffusion and finite differences."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import special, stats

import bayesvol as bv
from bayesvol.families.heston import ops
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.moments import accumulate, feedback_path
from bayesvol.families.heston.positive import noncentral
from bayesvol.families.heston.process import expected_variance, simulate_heston, transition_moments
from bayesvol.families.heston.recursions import state_spreads

PLAIN = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def log_normal(value, mean, relative_variance):
    spread = np.log1p(relative_variance)
    return np.nansum(stats.lognorm.logpdf(value, spread**0.5, scale=mean * np.exp(-spread / 2)))


def log_normal_steps(path, kappa, theta, sigma):
    mean, variance = transition_moments(path[:-1], kappa, theta, sigma)
    first = log_normal(path[0], theta, sigma**2 / (2 * kappa * theta))
    return first + log_normal(path[1:], mean, variance / mean**2)


def exact_steps(path, kappa, theta, sigma):
    degrees, unit = 4 * kappa * theta / sigma**2, sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    steps = stats.ncx2.logpdf(path[1:], degrees, path[:-1] * np.exp(-kappa) / unit, scale=unit)
    return stats.gamma.logpdf(path[0], degrees / 2, scale=sigma**2 / (2 * kappa)) + steps.sum()


def exact_bridge(before, after, kappa, theta, sigma):
    """Glasserman and Kim's series for the integrated variance, summed term by term."""
    squares, shape = (2 * np.pi * np.arange(1, 200_000)) ** 2, 2 * kappa * theta / sigma**2
    sizes = 2 * sigma**2 / (kappa**2 + squares)
    rates = 2 * squares * sizes / sigma**4
    z = 2 * kappa * np.sqrt(before * after) / (sigma**2 * np.sinh(kappa / 2))
    once, twice = ((z / 2) ** k * special.ive(shape - 1 + k, z) for k in (1, 2))
    count, pairs = (each / special.ive(shape - 1, z) for each in (once, twice))
    ends, terms = before + after, shape + 2 * count
    variance = 2 * ends * (rates @ sizes**2) + terms * (sizes @ sizes)
    variance += 4 * sizes.sum() ** 2 * (pairs + count - count**2)
    return ends * (rates @ sizes) + terms * sizes.sum(), variance


def log_density(p, table, path, premium, step, quote_scale):
    """The model card's equations, in SciPy. `path` is V from one step before the data."""
    kappa, theta, sigma = p["kappa"], p["theta"], p["sigma"]
    before, after = path[:-1], path[1:]
    total = step(path, kappa, theta, sigma) + np.log(path).sum()
    integrated = theta + np.tanh(kappa / 2) / kappa * (before + after - 2 * theta)
    doubt = sigma**2 * integrated * (kappa - 2 * np.tanh(kappa / 2)) / kappa**3
    if step is exact_steps:
        # They are held to their own series below, less tightly than a density needs.
        law = Laws(np, kappa, theta, sigma).realized(before, after)
        integrated, doubt = law.mean, law.mean**2 * np.expm1(law.spread)
    relative = (1 + doubt / integrated**2) * np.exp(p["rv_noise"] ** 2) - 1
    total += log_normal(table["realized_variance"], integrated, relative)
    quoted = quote_scale * expected_variance(after, kappa, theta, premium)
    total += log_normal(table["implied_variance"], quoted, np.expm1(p["iv_noise"] ** 2))
    if "rho" in p:
        leverage = np.sqrt(p["return_scale"]) * p["rho"] / sigma
        shock = after - before - kappa * theta + kappa * integrated
        mean = p["mu"] + p["lambda_s"] * integrated + leverage * shock
        variance = p["return_scale"] * (1 - p["rho"] ** 2) * integrated
        variance += (p["lambda_s"] + leverage * kappa) ** 2 * doubt
        total += np.nansum(stats.norm.logpdf(table["returns"], mean, np.sqrt(variance)))
    if "lambda_sd" in p:
        lags = np.abs(np.subtract.outer(*[np.arange(after.size)] * 2))
        law = stats.multivariate_normal(cov=p["lambda_sd"] ** 2 * p["b"] ** lags)
        total += law.logpdf(premium - p["lambda_v"])
    return total


@pytest.mark.parametrize("case", ["constant", "feedback", "macro", "stochastic", "returns"])
@pytest.mark.parametrize("as_released", [False, True])
def test_the_pymc_density_is_that_of_the_equations(
    truths, history, premium_model, case, as_released
):
    options = {"step": "lognormal", "scale": "returns_only"} if as_released else {}
    scale = truths[case].get("return_scale", 1)
    laws = (log_normal_steps, 1) if as_released else (exact_steps, scale)
    table = history(case, 40)
    if case == "returns":
        for row, name in enumerate(["realized_variance", "implied_variance", "returns"], 10):
            table.loc[table.index[[row, 20]], name] = np.nan
    graph = premium_model(case, table, priors=truths[case], **options).pymc_model
    graph = pm.model.transform.conditioning.remove_value_transforms(graph)
    path, premium = np.append(12.0, table["variance"]), table["lambda_t"].to_numpy()
    point = {"h_path": np.log(path)} | ({"lambda_t": premium} if case == "stochastic" else {})
    found = graph.compile_logp(mode=PLAIN)(point)
    assert found == pytest.approx(
        log_density(truths[case], table, path, premium, *laws), rel=1e-9 if as_released else 1e-6
    )


@pytest.mark.parametrize("shape", [0.02, 0.6, 1.3, 7, 400])
@pytest.mark.parametrize("count", [1e-9, 0.3, 5, 60, 3000])
def test_the_step_has_the_noncentral_chi_square_density(shape, count):
    law = stats.ncx2(2 * shape, 2 * count, scale=0.5)
    values = np.maximum(law.ppf([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6]), 1e-100)
    found = noncentral(np, shape + count, shape, count).logp(np, np.log(values))
    # SciPy's own density underflows at a large order, so this is its Poisson mixture.
    added = np.arange(8000)[:, None]
    terms = stats.poisson.logpmf(added, count) + stats.gamma.logpdf(values, shape + added)
    assert found == pytest.approx(special.logsumexp(terms, axis=0) + np.log(values), abs=1e-5)


@pytest.mark.parametrize("kappa", [1e-4, 0.02, 0.3, 4.0])
@pytest.mark.parametrize("shape", [0.3, 1.3, 30])
def test_the_integrated_variance_has_the_moments_of_its_series(kappa, shape):
    laws = Laws(np, kappa, shape * 4 / (2 * kappa), 2.0)
    for before, after in [(1e-3, 1e-3), (0.5, 2), (3, 4), (1, 40), (300, 250)]:
        mean, variance = exact_bridge(before, after, kappa, laws.theta, 2.0)
        law = laws.realized(before, after)
        assert law.mean == pytest.approx(mean, rel=1e-3)
        assert law.mean**2 * np.expm1(law.spread) == pytest.approx(variance, rel=0.05)


def test_prior_predictive_draws_follow_the_stationary_law(truths, premium_model, history):
    truth = truths["returns"]
    graph = premium_model("returns", history("returns", 60), priors=truth).pymc_model
    draws = pm.sample_prior_predictive(
        300, model=graph, random_seed=0, compile_kwargs={"mode": PLAIN}
    )["prior_predictive"]
    expected = {
        "realized_variance": truth["theta"],
        "implied_variance": 1.3 * expected_variance(15.0, truth["kappa"], 15.0, truth["lambda_v"]),
        "returns": truth["mu"] + truth["lambda_s"] * truth["theta"],
    }
    for name, mean in expected.items():
        means = draws[name].mean("date").to_numpy().ravel()
        assert abs(means.mean() - mean) < 4 * stats.sem(means)


def test_the_discrete_laws_have_the_diffusions_moments():
    params = {"kappa": 0.4, "theta": 15.0, "sigma": 2.0, "rho": -0.6, "mu": 0.2, "lambda_s": 0.05}
    path = simulate_heston(20_000, **params, sampling=(1,), steps=400, seed=0)
    laws, before, after = Laws(np, **params), path.variance[:-1], path.variance[1:]
    step, realized, returns = (
        laws.step(before),
        laws.realized(before, after),
        laws.returns(before, after),
    )
    for value, mean, variance in (
        (after, step.mean, step.mean**2 * step.spread),
        (path.integrated_variance[1:], realized.mean, realized.mean**2 * np.expm1(realized.spread)),
        (path.returns[1:], returns.mean, returns.variance),
    ):
        errors = value - mean
        assert abs(errors.mean()) < 4 * stats.sem(errors)
        assert (errors**2).mean() == pytest.approx(variance.mean(), rel=0.05)


def test_the_simulated_feedback_is_the_path_that_gmm_uses(truths, history):
    table = history("feedback")
    params = np.array([truths["feedback"][n] for n in ("kappa", "theta", "lambda_v", "b", "c")])
    path = feedback_path(params, *table[["realized_variance", "implied_variance"]].to_numpy().T)
    np.testing.assert_allclose(table["lambda_t"], path)


def test_a_state_that_is_one_on_one_date_first_moves_the_next_quote(truths):
    dummy = pd.Series(np.arange(50) == 20, dtype=float, name="event")
    params = truths["constant"] | {"b": 0.0, "c[event]": 0.1}
    premium = bv.VolatilityRiskPremium.simulate(params, 50, seed=0, states=dummy)["lambda_t"]
    assert premium.idxmax() == 21
    assert premium[21] - premium[20] == pytest.approx(0.1 / dummy.std())


@pytest.mark.parametrize("speed", [-1.5, 0.0, 0.8])
def test_the_feedback_recursion_has_the_gradient_of_finite_differences(speed):
    rng = np.random.default_rng(0)
    inputs = [rng.gamma(4, 0.25, 12), rng.gamma(4, 0.5, 12), np.array([speed, 0.2, 0.9, 0.7, 0.3])]
    pytensor.gradient.verify_grad(ops.feedback_gaps, inputs, rng=rng, mode=PLAIN, eps=1e-6)


def test_a_states_spread_is_that_of_its_accumulated_path_and_has_its_gradient():
    rng = np.random.default_rng(0)
    state = rng.standard_normal(30)
    covariances = np.correlate(state, state, "full")[29:, None] / 30
    accumulated = accumulate(np.append(state, np.zeros(500)), 0.8)
    spread = state_spreads(covariances, np.array(0.8))[0]
    assert spread == pytest.approx(np.sqrt((accumulated**2).sum() / 30))
    pytensor.gradient.verify_grad(
        lambda b: ops.state_spreads(covariances, b)[0], [np.array(0.8)], rng=rng, mode=PLAIN
    )
