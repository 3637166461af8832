import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesvol as bv


@pytest.mark.filterwarnings("error::UserWarning")
def test_prior_draws_follow_the_priors_and_the_equations_in_any_units(returns):
    model = bv.StochasticVolatility(100 * returns.iloc[:100])
    drawn = pm.sample_prior_predictive(400, model=model.pymc_model, random_seed=0)
    for name, prior in model.priors.items():
        assert stats.kstest(drawn.prior[name][0], prior.uncut().cdf).pvalue > 1e-4
    h, y = drawn.prior["h"][0].to_numpy(), drawn.prior_predictive["returns"][0].to_numpy()
    mu, phi, sigma, rho, alpha = (drawn.prior[name].to_numpy().T for name in model.priors)
    shocks = (h[:, 1:] - mu - phi * (h[:, :-1] - mu)) / sigma
    noise = ((y - alpha) * np.exp(-h[:, :-1] / 2) - rho * shocks) / np.sqrt(1 - rho**2)
    first = (h[:, :1] - mu) * np.sqrt(1 - phi**2) / sigma
    for standard in (shocks, noise, first):
        assert stats.kstest(standard.ravel(), "norm").pvalue > 1e-4


def test_pymcs_own_sampler_gives_the_same_posterior(returns, posterior):
    graph = bv.StochasticVolatility(returns).pymc_model
    trace = pm.sample(500, tune=400, chains=2, model=graph, random_seed=0, progressbar=False)
    for name, mean in posterior.params.items():
        # With 200 effective draws, a mean's error is 0.07 standard deviations.
        assert abs(trace.posterior[name].mean() - mean) < 0.3 * posterior.std_errors[name]
    fresh = pm.sample_posterior_predictive(
        trace, model=graph, sample_vars=["h", "returns"], random_seed=0, progressbar=False
    )
    sizes = np.abs(fresh.posterior_predictive["returns"]).median(("chain", "draw"))
    assert sizes.max() < 1.5 * sizes.min()  # no trace of October 2008


def test_sample_warns_that_it_ignores_an_extension(returns):
    model = bv.StochasticVolatility(returns)
    with model.pymc_model as graph:
        pm.Potential("penalty", -(graph["sigma"] ** 2))
    with pytest.warns(bv.ConvergenceWarning), pytest.warns(bv.ModelWarning, match="ignores"):
        model.sample(draws=20, tune=20, chains=2, seed=0)
