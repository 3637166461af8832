"""The corrected propositions, against regressions on a long path of the diffusion."""

from dataclasses import replace

import numpy as np
import pytest

import bayesvol as bv
from bayesvol.families.heston.joint.regressions import run_regressions
from bayesvol.families.heston.joint.slopes import SLOPES, Population, claims, orderings
from bayesvol.families.heston.process import simulate_heston

# Feedback is strong here, so that the paper's slips in lambda_s show.
PARAMS = {
    "mu": 0.3,
    "kappa": 0.4,
    "theta": 15.0,
    "sigma": 2.5,
    "rho": -0.6,
    "lambda_s": 0.15,
    "lambda_v": -1.2,
}


@pytest.fixture(scope="module")
def path():
    return simulate_heston(150_000, **PARAMS, sampling=(1,), steps=200, seed=0)


def regress(path, returns):
    data = {
        "returns": returns,
        "realized_variance": path.integrated_variance,
        "implied_variance": path.implied_variance,
    }
    return run_regressions(data, lags=20).table


@pytest.fixture(scope="module")
def table(path):
    return regress(path, path.returns)


def errors_away(table, name, term, value):
    row = table.loc[name, term]
    return abs(row["estimate"] - value) / row["std_error"]


def papers_formulas(mu, kappa, theta, sigma, rho, lambda_s, lambda_v):
    """Equations 12, 13 and A7, as printed."""
    a, a_star = (-np.expm1(-k) / k for k in (kappa, kappa + lambda_v))
    c = (np.exp(-kappa) + kappa - 1) / kappa
    variance = theta + lambda_s * sigma * theta / kappa * (lambda_s * sigma / kappa + rho) * c
    numerator = lambda_s * theta * sigma**2 / (2 * kappa) * a**2 + rho * sigma * theta * a**2
    return {
        ("leverage, realized", "slope"): numerator / variance,
        ("leverage, implied", "slope"): rho * sigma * theta * a_star * a / variance,
        ("feedback, implied", "intercept"): mu + lambda_s * theta * (1 - a / a_star),
    }


@pytest.mark.parametrize("term", ["slope", "intercept"])
@pytest.mark.parametrize("name", SLOPES)
def test_a_long_simulation_confirms_each_population_regression(table, name, term):
    expected = bv.Heston.population_regressions(PARAMS).loc[name, term]
    assert errors_away(table, name, term, expected) < 3.5


def test_the_simulation_rejects_the_papers_implied_leverage_slope_and_feedback_intercept(table):
    printed = papers_formulas(**PARAMS)
    for key in [("leverage, implied", "slope"), ("feedback, implied", "intercept")]:
        assert errors_away(table, *key, printed[key]) > 10


def test_the_simulation_rejects_the_papers_realized_leverage_slope():
    # Equation 12 is wrong only in the return's variance, which takes a large rho to show.
    params = PARAMS | {"kappa": 1.0, "sigma": 4.0, "rho": -0.9, "lambda_s": 0.2}
    path = simulate_heston(60_000, **params, sampling=(1,), steps=400, seed=1)
    table, key = regress(path, path.returns), ("leverage, realized", "slope")
    assert errors_away(table, *key, bv.Heston.population_regressions(params).loc[key]) < 3.5
    assert errors_away(table, *key, papers_formulas(**params)[key]) > 7


def test_the_slopes_hold_when_returns_vary_more_than_realized_variance(path):
    drift = PARAMS["mu"] + PARAMS["lambda_s"] * path.integrated_variance
    # Options are written on the returns' variance.
    path = replace(path, implied_variance=1.6 * path.implied_variance)
    table = regress(path, drift + np.sqrt(1.6) * (path.returns - drift))
    expected = bv.Heston.population_regressions(PARAMS | {"return_scale": 1.6})["slope"]
    assert max(errors_away(table, name, "slope", expected[name]) for name in SLOPES) < 3.5


def test_the_slopes_are_smooth_where_the_risk_neutral_speed_is_zero():
    at, beside = (
        bv.Heston.population_regressions(PARAMS | {"lambda_v": -0.4 + gap}) for gap in (0, 1e-7)
    )
    np.testing.assert_allclose(at, beside, rtol=1e-5)


@pytest.fixture(scope="module")
def random_params():
    """Under the paper's sign restrictions."""
    rng = np.random.default_rng(0)
    sizes = {name: rng.lognormal(size=2000) for name in PARAMS}
    drawn = {name: value * sizes[name] for name, value in PARAMS.items()}
    return drawn | {"rho": -rng.uniform(size=2000)}


def test_each_ordering_holds_exactly_where_its_proposition_says(random_params):
    p = random_params
    slopes = Population.of(p).slopes()
    holds, lambda_s = orderings(slopes, p["lambda_s"]), p["lambda_s"]
    bias, ratio = -p["rho"] * p["kappa"] / p["sigma"], slopes["forecast bias"]
    conditions = {
        ("feedback", "beta < 0 < beta* < lambda_s"): lambda_s < bias,
        ("feedback", "0 < beta < beta* < lambda_s"): (bias < lambda_s)
        & (lambda_s < bias / (1 - ratio)),
        ("feedback", "0 < beta* < beta < lambda_s"): lambda_s > bias / (1 - ratio),
        ("leverage", "delta* < delta < 0"): lambda_s < 2 * bias,
        ("leverage", "0 < delta < delta*"): lambda_s > 2 * bias,
        ("forecast bias", "phi1 < 1"): p["lambda_v"] < 0,
    }
    for key, condition in conditions.items():
        assert condition.any()
        np.testing.assert_array_equal(holds[key], condition)
    np.testing.assert_array_equal(np.sum([*holds.values()], axis=0), 3)


def test_the_two_leverage_slopes_share_a_sign_so_equation_15_never_holds(random_params):
    slopes = Population.of(random_params).slopes()
    assert (slopes["leverage, realized"] * slopes["leverage, implied"] > 0).all()


def test_without_a_premium_rounding_does_not_decide_a_claim(random_params):
    params = random_params | {"lambda_v": 0.0}
    met = claims(Population.of(params).slopes(), params["lambda_s"])
    assert not np.any([met["0 < beta* < lambda_s"], met["delta* < delta"], met["phi1 < 1"]])
