import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bayesvol.analysis.many import task_seed
from bayesvol.families.heston import experiment
from bayesvol.families.heston.estimator import estimate_premium
from bayesvol.families.heston.process import expected_variance

BENCHMARK = experiment.Scenario(kappa=0.1, theta=0.25, sigma=0.1, lambda_v=-0.2, rho=-0.5)
STUDY = Path(__file__).parents[2] / "models/bollerslev-gibson-zhou-2004/monte_carlo.py"


def test_interpolated_implied_variances_match_direct_pricing_inside_and_beyond_the_grid():
    variance = np.append(np.random.default_rng(0).uniform(0, 1, 30), [0, 3])
    np.testing.assert_allclose(
        experiment.interpolated_option_variances(BENCHMARK, variance),
        experiment.option_variances(BENCHMARK, variance),
        rtol=2 * experiment.INTERPOLATION_TOLERANCE,
    )


def test_model_free_variance_is_the_risk_neutral_one_and_black_scholes_only_without_vol_of_vol():
    variance = np.array([0.1, 0.25, 0.6])
    expected = expected_variance(variance, 0.1, 0.25, -0.2)
    model_free, black_scholes = experiment.option_variances(BENCHMARK, variance).T
    np.testing.assert_allclose(model_free, expected, rtol=1e-3)
    assert (black_scholes < 0.99 * expected).all()
    calm = experiment.option_variances(replace(BENCHMARK, sigma=1e-4), variance)
    np.testing.assert_allclose(calm[:, 1], expected, rtol=1e-4)


def test_the_study_fills_every_cell_and_its_data_can_be_drawn_again(tmp_path):
    study = runpy.run_path(str(STUDY))
    fits = study["run_study"](replications=2, workers=1, work=tmp_path)
    table = study["summarize"](fits)
    assert table.fits.tolist() == [2] * 72
    assert table.paper_rmse["risk_neutral", "a", "daily", 150] == 0.0576

    design, estimates = study["DESIGNS"]["a", 150], []
    for replication in range(2):
        seed = task_seed(design.seed, replication)
        sample = experiment.simulate_sample(design.scenario, 150, seed)
        pair = sample.realized["daily"], sample.implied["black_scholes"]
        estimates.append(estimate_premium(*pair, quiet=True).value("lambda_v"))
    cell = "black_scholes", "a", "daily", 150
    assert table.rmse[cell] == pytest.approx(np.sqrt(np.mean((np.array(estimates) + 0.2) ** 2)))
    sizes = study["wald_sizes"](fits).loc[cell]
    assert (sizes[0.05], sizes[1.0]) == (1 - table.coverage[cell], 1)
