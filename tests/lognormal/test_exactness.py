"""The model with every option on, against SciPy, PyMC, the grid filter and a known truth."""

import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from scipy import stats

import bayesvol as bv
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density
from bayesvol.families.lognormal.grid import grid_filter
from bayesvol.families.lognormal.process import Params

PYTHON = Mode(linker="py", optimizer="fast_compile")
TRUTH = {
    "mu": -0.2,
    "phi": 0.95,
    "sigma": 0.3,
    "rho": -0.5,
    "nu": 6.0,
    "alpha": -0.05,
    "gamma": 0.15,
}


def full_model(n, **options):
    data = bv.StochasticVolatility.simulate(TRUTH, n, seed=0)
    data.loc[[7, 8, n - 3], "returns"] = np.nan
    return bv.StochasticVolatility(data.returns, errors="t", in_mean=True, **options), data


def test_the_graph_has_the_models_density_in_the_datas_units():
    model, data = full_model(40, priors=TRUTH)
    p, h, y = Params(**TRUTH), np.append(data.h, 0.1), data.returns.to_numpy()
    shocks = (h[1:] - p.mu - p.phi * (h[:-1] - p.mu)) / p.sigma
    volatility = np.exp(h[:-1] / 2)
    mean = p.alpha + p.gamma * volatility**2 + p.rho * volatility * shocks
    scale = volatility * np.sqrt((1 - p.rho**2) * (1 - 2 / p.nu))
    expected = np.nansum(stats.t.logpdf(y, p.nu, mean, scale))
    expected += stats.norm.logpdf(h[0], p.mu, np.sqrt(p.stationary_variance))
    expected += stats.norm.logpdf(p.sigma * shocks, 0, p.sigma).sum()

    logp = remove_value_transforms(model.pymc_model).compile_logp(mode=PYTHON)
    assert logp({"h": h}) == pytest.approx(expected)


@pytest.mark.parametrize("reach", [0.5, 3.0])
def test_the_compiled_density_is_pymcs_in_value_and_gradient(reach):
    program = full_model(60)[0].program(standardized=True)
    density, graph = Density(compile_program(program), program), program.build()
    point = reach * np.random.default_rng(0).normal(size=density.size)
    named = {graph.rvs_to_values[graph[k]].name: point[v] for k, v in density.free.items()}
    value, gradient = density(point)
    assert value == pytest.approx(graph.compile_logp(mode=PYTHON)(named), rel=1e-9)
    assert gradient == pytest.approx(graph.compile_dlogp(mode=PYTHON)(named), rel=1e-7)
    moves = 1e-6 * np.eye(density.size)
    numeric = [(density(point + move)[0] - density(point - move)[0]) / 2e-6 for move in moves]
    assert gradient == pytest.approx(numeric, rel=1e-4, abs=1e-8 * abs(value))


def test_nuts_recovers_the_truth_and_the_path_with_every_option_on():
    model, data = full_model(2000)
    posterior = model.sample(seed=0)
    assert posterior.converged
    assert ((posterior.params - pd.Series(TRUTH)) / posterior.std_errors).abs().max() < 3.5
    bands = posterior.volatility
    assert 0.88 < data.volatility.between(bands["lower"], bands["upper"]).mean() <= 1


@pytest.fixture(scope="module")
def all_fixed():
    return full_model(150, priors=TRUTH)[0].sample(seed=0)


def test_with_every_parameter_fixed_nuts_agrees_with_the_grid_filter(all_fixed):
    levels = (np.arange(4000) + 0.5) / 4000
    exact = grid_filter(all_fixed.model.data.values("returns"), Params(**TRUTH), None, levels).end
    draws, mixing = all_fixed.values()["h_end"], all_fixed.diagnostics.table.loc["h_end"]
    assert all_fixed.converged
    assert draws.mean() == pytest.approx(exact.mean(), abs=4 * mixing["mcse"])
    assert draws.std() == pytest.approx(exact.std(), rel=4 / np.sqrt(2 * mixing["ess_tail"]))


def test_with_every_parameter_fixed_everything_still_works(all_fixed, tmp_path):
    estimate = all_fixed.model.estimate()
    assert all_fixed.params.to_dict() == estimate.params.to_dict() == TRUTH
    assert not all_fixed.std_errors.any()
    assert "Fixed: mu = -0.2" in str(all_fixed)
    assert "What was found" in bv.write_report(tmp_path, all_fixed, estimate).read_text()


def test_forecast_moments_match_their_closed_forms(all_fixed):
    p, first, steps = Params(**TRUTH), all_fixed.values()["h_end"], np.arange(30)
    centre = p.mu + np.outer(first - p.mu, p.phi**steps)
    spread = p.stationary_variance * (1 - p.phi ** (2 * steps))
    expected = np.exp(centre / 2 + spread / 8).mean(axis=0)
    assert all_fixed.forecast(30).volatility["mean"].to_numpy() == pytest.approx(expected, rel=0.01)


def test_log_scores_add_up_to_the_exact_likelihood(all_fixed):
    filtered = all_fixed.apply(draws=2)
    assert filtered.log_scores.sum() == pytest.approx(all_fixed.model.log_likelihood({}))
    assert list(filtered.pit.index[filtered.pit.isna()]) == [7, 8, 147]
