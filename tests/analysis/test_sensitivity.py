"""Power scaling, against a conjugate posterior, ArviZ's own summary and the graphs' priors."""

from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.sensitivity import log_density, power_scale
from bayesvol.bayes.priors import beta, normal
from bayesvol.reporting.sections import assemble

SAVED = sorted(Path(__file__).parents[1].glob("saved/*/*-posterior.nc"))


def conjugate(reading, error, power=1.0):
    """The posterior of a normal mean under a standard normal prior, raised to a power."""
    precision = power + error**-2
    return stats.norm(reading / error**2 / precision, precision**-0.5)


def scaled(draws, prior):
    logs = {"m": log_density(prior, draws.ravel())}
    return power_scale({"m": draws}, logs, {"m": prior}, converged=True)


@pytest.mark.parametrize(
    ("reading", "error", "diagnosis"),
    [(0.5, 0.05, ""), (0.5, 3, "weak data"), (4, 0.4, "prior and data conflict")],
)
def test_a_normal_mean_moves_as_its_closed_form_says(reading, error, diagnosis):
    exact = conjugate(reading, error)
    found = scaled(exact.rvs((4, 5000), random_state=0), normal(0, 1))
    row = found.table.loc["m"]
    slope = (conjugate(reading, error, 1.0001).mean() - exact.mean()) / 0.0001 / exact.std()
    assert row["shift"] == pytest.approx(slope, rel=0.05, abs=0.04)
    assert row["width_ratio"] == pytest.approx(exact.std(), rel=0.03)
    assert row["diagnosis"] == diagnosis
    assert found.sensitive == ["m"] * bool(diagnosis)


def test_flat_priors_fixed_values_and_stuck_chains_are_told_apart():
    draws = np.random.default_rng(0).random((2, 100))
    assert scaled(draws, beta(1, 1)).table["sensitivity"]["m"] == 0
    assert "no prior to vary" in str(power_scale({"h_end": draws}, {}, {"m": 1.0}, True))
    for poor in (draws[:, :4], np.full((2, 100), 0.5)):
        assert "too few distinct draws" in str(scaled(poor, normal(0, 1)))
    draws[0, 0] = 1.0
    assert np.isfinite(scaled(draws, beta(0.5, 0.5)).table["sensitivity"]["m"])


def test_a_posterior_agrees_with_arviz_given_the_parameters_priors_alone(posterior):
    draws, scale = posterior.idata["posterior"].to_dataset(), posterior.model.scale
    logs = (
        stats.norm.logpdf(draws["mu"], 2 * np.log(scale), 3)
        + stats.beta.logpdf(draws["phi"], 5, 1.5, -1, 2)
        + stats.halfnorm.logpdf(draws["sigma"])
        + stats.beta.logpdf(draws["rho"], 4, 4, -1, 2)
        + stats.norm.logpdf(draws["alpha"], 0, 0.5 * scale)
    )
    groups = {"posterior": draws, "log_prior": xr.Dataset({"all": (("chain", "draw"), logs)})}
    expected = arviz_stats.psense(xr.DataTree.from_dict(groups))
    for name, value in posterior.sensitivity().table["sensitivity"].items():
        assert value == pytest.approx(float(expected[name]), rel=1e-5)


def graph_draws(model, names):
    graph = model.pymc_model
    drawn = pm.draw([graph[name] for name in names], 20, random_seed=0, mode="FAST_COMPILE")
    return dict(zip(names, drawn, strict=True))


def test_the_prior_of_several_predictors_dynamics_is_the_graphs():
    table = bv.PredictiveRegression.simulate({"x": 0, "y": 0, "z": 0, "phi[x]": 0.9}, 99, seed=0)
    model = bv.PredictiveRegression(table["returns"], table[["x", "y", "z"]])
    vectors = {parameter.element[0] for parameter in model.parameters.values()}
    drawn = graph_draws(model, [*sorted(vectors), "roots", "couplings"])
    values = {name: drawn[p.element[0]][:, p.element[1]] for name, p in model.parameters.items()}
    expected = stats.beta.logpdf(drawn["roots"], 0.5, 0.5, -1, 2).sum(axis=1)
    expected += stats.norm.logpdf(drawn["couplings"][:, [1, 2, 3, 5, 6, 7]]).sum(axis=1)
    assert np.ptp(model.log_priors(values)["phi[...]"] - expected) < 1e-3


def test_the_states_prior_is_scaled_unless_it_has_an_estimated_scale():
    truth = {"kappa": 0.3, "theta": 15, "sigma": 2, "lambda_v": -1, "b": 0.7, "c[x]": 0.1}
    table = bv.VolatilityRiskPremium.simulate(truth, 80, seed=0)
    data = dict(table[["realized_variance", "implied_variance"]], states=table[["x"]])
    model = bv.VolatilityRiskPremium(**data, premium="macro")
    values = graph_draws(model, [*model.priors, "c", "effect_base"])
    values["c[x]"] = values["c"][:, 0]
    expected = stats.norm.logpdf(values["effect_base"][:, 0])
    assert np.ptp(model.log_priors(values)["c[...]"] - expected) < 1e-9
    shrunk = bv.VolatilityRiskPremium(**data, premium="macro", shrinkage=True)
    assert set(shrunk.log_priors(values)) == set(shrunk.priors)


@pytest.mark.parametrize("file", SAVED, ids=lambda file: file.stem)
def test_a_saved_fit_has_a_sensitivity_for_all_that_was_sampled(file):
    fit = bv.load(file)
    found = fit.sensitivity()
    assert found.table.index.equals(fit.diagnostics.table.index)
    assert (found.table["sensitivity"] > 0).all()
    assert "unreliable" in found.verdict


def test_the_report_of_a_saved_fit_has_a_finding_and_a_section_on_it():
    fit = bv.load(next(file for file in SAVED if "Stochastic" in file.name))
    findings, sections = assemble(fit, None, 1)
    (section,) = [section for section in sections if "sensitivity" in section.exports]
    pd.testing.assert_frame_equal(section.exports["sensitivity"], fit.sensitivity().table)
    assert fit.sensitivity().verdict in findings
