"""The graph and the simulator against the equations, the diffusion and finite differences."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.families.heston import ops
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.moments import accumulate, feedback_path
from bayesvol.families.heston.process import expected_variance, simulate_heston, transition_moments
from bayesvol.families.heston.recursions import state_spreads

PLAIN = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def log_normal(value, mean, relative_variance):
    spread = np.log1p(relative_variance)
    return np.nansum(stats.lognorm.logpdf(value, spread**0.5, scale=mean * np.exp(-spread / 2)))


def log_density(p, table, path, premium):
    """The model card's equations, in SciPy. `path` is V from one step before the data."""
    kappa, theta, sigma = p["kappa"], p["theta"], p["sigma"]
    before, after = path[:-1], path[1:]
    mean, variance = transition_moments(before, kappa, theta, sigma)
    total = log_normal(path[0], theta, sigma**2 / (2 * kappa * theta))
    total += log_normal(after, mean, variance / mean**2) + np.log(path).sum()
    integrated = theta + np.tanh(kappa / 2) / kappa * (before + after - 2 * theta)
    doubt = sigma**2 * integrated * (kappa - 2 * np.tanh(kappa / 2)) / kappa**3
    relative = (1 + doubt / integrated**2) * np.exp(p["rv_noise"] ** 2) - 1
    total += log_normal(table["realized_variance"], integrated, relative)
    quoted = expected_variance(after, kappa, theta, premium)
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
def test_the_pymc_density_is_that_of_the_equations(truths, history, premium_model, case):
    table = history(case, 40)
    if case == "returns":
        for row, name in enumerate(["realized_variance", "implied_variance", "returns"], 10):
            table.loc[table.index[[row, 20]], name] = np.nan
    graph = premium_model(case, table, priors=truths[case]).pymc_model
    graph = pm.model.transform.conditioning.remove_value_transforms(graph)
    path, premium = np.append(12.0, table["variance"]), table["lambda_t"].to_numpy()
    point = {"h_path": np.log(path)} | ({"lambda_t": premium} if case == "stochastic" else {})
    found = graph.compile_logp(mode=PLAIN)(point)
    assert found == pytest.approx(log_density(truths[case], table, path, premium), rel=1e-9)


def test_prior_predictive_draws_follow_the_stationary_law(truths, premium_model, history):
    truth = truths["returns"]
    graph = premium_model("returns", history("returns", 60), priors=truth).pymc_model
    draws = pm.sample_prior_predictive(
        300, model=graph, random_seed=0, compile_kwargs={"mode": PLAIN}
    )["prior_predictive"]
    expected = {
        "realized_variance": truth["theta"],
        "implied_variance": expected_variance(15.0, truth["kappa"], 15.0, truth["lambda_v"]),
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
        (after, step.mean, step.mean**2 * np.expm1(step.spread)),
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
