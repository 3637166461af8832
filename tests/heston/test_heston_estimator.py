import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.sandbox.regression.gmm import GMM
from statsmodels.stats.sandwich_covariance import S_hac_simple

from bayesvol.classical.gmm import METHODS, fit_gmm
from bayesvol.classical.inference import jacobian
from bayesvol.data.publishers import read_zhou
from bayesvol.errors import DataError
from bayesvol.families.heston.estimator import BOUNDS, estimate_premium
from bayesvol.families.heston.indices import average_state, period_premium
from bayesvol.families.heston.moments import PremiumMoments
from bayesvol.families.heston.process import expected_variance, simulate_heston

TRUTH = {"kappa": 0.4, "theta": 15.0, "lambda_v": -1.2}


def simulate(n, seed=0, sigma=1.5):
    return simulate_heston(n, **TRUTH, sigma=sigma, sampling=(), seed=seed)


def constant_sample(n, seed=0):
    path = simulate(n, seed)
    return path.integrated_variance, path.implied_variance


def macro_sample(n, b=0.7, c=(0.15, -0.1)):
    path, rng = simulate(n), np.random.default_rng(1)
    states = signal.lfilter([1], [1, -0.5], rng.standard_normal((n, 2)), axis=0)
    states = (states - states.mean(0)) / states.std(0, ddof=1)
    premium = -1.2 + signal.lfilter([0, 1], [1, -b], states @ c)
    implied = expected_variance(path.variance, 0.4, 15.0, premium)
    return path.integrated_variance, implied, states, premium


def paper_forecast(implied, kappa, theta, premium):
    """Equation 8 as printed, with theta*."""
    speed = kappa + premium
    a, a_star = (1 - np.exp(-kappa)) / kappa, (1 - np.exp(-speed)) / speed
    return a / a_star * (implied - kappa * theta / speed * (1 - a_star)) + theta * (1 - a)


def assert_recovers(fit, truth):
    assert fit.converged
    assert np.abs((fit.params - truth) / fit.std_errors).max() < 3.5


# The first row is from the R package gmm; the others from a separate implementation of the method.
@pytest.mark.parametrize("unit", [1.0, 1e-4, 1e4])
@pytest.mark.parametrize(
    ("last", "lags", "expected"),
    [
        ("2004-05", 5, "0.4511 0.1015 13.215 2.359 -1.9543 0.1097 3.950"),
        ("2004-05", 25, "0.4508 0.0842 10.808 3.424 -2.1117 0.1383 3.257"),
        ("2023-12", 5, "0.8388 0.1339 19.363 3.363 -1.3665 0.1701 1.813"),
    ],
)
def test_gmm_matches_reference_fits_on_zhous_data(data_folder, unit, last, lags, expected):
    data = unit * read_zhou(data_folder / "zhou/VRP_data_1990_2023.xlsx").loc[:last]
    fit = estimate_premium(data.RV, data.IV, lags=lags)
    values = (np.array([fit.params, fit.std_errors]) / [1, unit, 1]).T.ravel()
    found = "{:.4f} {:.4f} {:.3f} {:.3f} {:.4f} {:.4f} {:.3f}"
    assert found.format(*values, fit.tests["J"].statistic) == expected
    assert (fit.n, fit.converged) == (len(data) - 2, True)


def test_gmm_matches_statsmodels_on_the_papers_own_equations():
    realized, implied = constant_sample(300)

    class Paper(GMM):
        def momcond(self, params):
            kappa, theta, _ = params
            own = realized[2:] - np.exp(-kappa) * realized[1:-1] - theta * (1 - np.exp(-kappa))
            cross = realized[1:-1] - paper_forecast(implied[:-2], *params)
            return np.column_stack([own, own * realized[:-2], cross, cross * realized[:-2]])

        def calc_weightmatrix(self, moms, *options, **named):
            # statsmodels' own centring subtracts one grand mean from every column.
            return S_hac_simple(moms - moms.mean(axis=0), nlags=5) / len(moms)

    expected = Paper(realized[2:], np.ones((298, 3)), None, k_moms=4, k_params=3).fit(
        list(TRUTH.values()),
        maxiter=15,
        optim_method="nm",
        optim_args={"disp": 0, "xtol": 1e-9, "ftol": 1e-14, "maxiter": 5000},
    )
    fit = estimate_premium(realized, implied)
    np.testing.assert_allclose(fit.params, expected.params, rtol=1e-4)
    np.testing.assert_allclose(fit.std_errors, expected.bse, rtol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_premium_with_a_negative_risk_neutral_speed_is_recovered(method):
    path = simulate(5000)
    fit = estimate_premium(path.integrated_variance, path.implied_variance, method=method)
    assert_recovers(fit, list(TRUTH.values()))
    value, error = fit.derived["kappa_star"]
    assert abs(value + 0.8) < 3.5 * error
    np.testing.assert_allclose(fit.path_errors, fit.std_error("lambda_v"), rtol=1e-6)
    true_premium = path.implied_variance - expected_variance(path.variance, 0.4, 15.0)
    np.testing.assert_allclose(fit.variance_premium, true_premium, rtol=0.1)


def test_more_starts_do_not_improve_on_the_constant_premiums_one():
    starts = [[kappa, 1, premium] for kappa in (0.05, 2) for premium in (-3, 1)]
    for seed in range(10):
        realized, implied = constant_sample(150, seed)
        scale, bounds = realized.mean(), {name: BOUNDS[name] for name in TRUTH}
        moments = PremiumMoments.of("constant", realized / scale, implied / scale, None)
        wide = fit_gmm(moments, starts, list(TRUTH), bounds=bounds, quiet=True)
        fit = estimate_premium(realized, implied, quiet=True)
        np.testing.assert_allclose(fit.params, wide.params * [1, scale, 1], rtol=1e-4)


def test_a_macro_premium_and_its_path_are_recovered():
    realized, implied, states, premium = macro_sample(5000)
    named = pd.DataFrame(7 + states * [100, 0.01], columns=["pe", "spread"])
    fit = estimate_premium(realized, implied, premium="macro", states=named)
    assert fit.names[3:] == ("b", "c[pe]", "c[spread]")
    assert_recovers(fit, [*TRUTH.values(), 0.7, 0.15, -0.1])
    assert (np.abs(fit.path - premium) < 4.5 * fit.path_errors).all()
    assert fit.derived["a"][0] == pytest.approx(fit.value("lambda_v") * (1 - fit.value("b")))
    assert fit.tests["constant premium"].p_value < 1e-6
    assert (fit.tests["J"].dof, fit.n) == (2, 4997)


def test_a_feedback_premium_is_recovered_and_its_path_follows_equation_11():
    path, n = simulate(6000), 6000
    realized, implied, premium = path.integrated_variance, np.empty(n), np.full(n + 1, -1.2)
    for t in range(n):
        implied[t] = expected_variance(path.variance[t], 0.4, 15.0, premium[t])
        if t:
            error = realized[t] - paper_forecast(implied[t - 1], 0.4, 15.0, premium[t - 1])
            premium[t + 1] = -1.2 * (1 - 0.6) + 0.6 * premium[t] + 0.05 * error
    truth = TRUTH | {"b": 0.6, "c": 0.05}
    held = estimate_premium(realized, implied, premium="feedback", fixed=truth)
    np.testing.assert_allclose(held.path, premium[:-1])
    assert held.tests["J"].p_value > 1e-3
    # Three cross moments barely tell b from c, so b is held.
    fit = estimate_premium(realized, implied, premium="feedback", fixed={"b": 0.6})
    assert abs(fit.value("c") - 0.05) < 3.5 * fit.std_error("c") < 0.05
    assert fit.tests["J"].dof == 2


def test_a_state_that_is_one_on_one_date_first_moves_the_next_dates_premium():
    realized, implied = constant_sample(100)
    fixed = {"b": 0.0, "c[0]": 0.05}
    states = np.arange(100) == 40
    fit = estimate_premium(
        realized, implied, premium="macro", states=states, fixed=fixed, quiet=True
    )
    assert np.flatnonzero(fit.path > fit.value("lambda_v")).tolist() == [41]


def test_a_state_that_repeats_an_instrument_costs_a_degree_of_freedom():
    realized, implied = constant_sample(200)
    fit = estimate_premium(realized, implied, premium="macro", states=implied, quiet=True)
    assert fit.tests["J"].dof == 1


@pytest.mark.parametrize("premium", ["constant", "feedback", "macro"])
def test_every_specification_is_the_same_in_any_units(premium):
    realized, implied, states, _ = macro_sample(300)
    options = {"premium": premium, "states": states if premium == "macro" else None, "quiet": True}
    options["fixed"] = {"b": 0.5} if premium == "feedback" else None
    percent = estimate_premium(realized, implied, **options)
    decimal = estimate_premium(realized / 1e4, implied / 1e4, **options)
    units = [{"theta": 1e4, "c": 1e-4}.get(name, 1) for name in percent.names]
    np.testing.assert_allclose(decimal.params * units, percent.params, rtol=1e-4)
    np.testing.assert_allclose(decimal.std_errors * units, percent.std_errors, rtol=1e-3)
    np.testing.assert_allclose(1e4 * decimal.variance_premium, percent.variance_premium, rtol=1e-4)


@pytest.mark.parametrize("lambda_v", [-1.0, -0.3])
@pytest.mark.parametrize(("premium", "extra"), [("constant", []), ("macro", [0.8, 0.1, -0.2])])
def test_the_short_cuts_agree_with_the_moments(premium, extra, lambda_v):
    moments = PremiumMoments.of(premium, *macro_sample(100)[:3])
    params = np.array([0.3, 12, lambda_v, *extra])
    np.testing.assert_allclose(moments.mean(params), moments(params).mean(axis=0), rtol=1e-10)
    expected = jacobian(lambda at: moments(at).mean(axis=0), params)
    np.testing.assert_allclose(moments.derivative(params), expected, rtol=1e-6, atol=1e-7)


def test_bad_input_is_refused_with_the_cause():
    realized, implied, states, _ = macro_sample(60)
    gap = np.where(np.arange(60) == 17, np.nan, realized)
    for change, message in [
        ({"realized": gap}, "realized variance is missing or infinite at position 17"),
        ({"implied": -implied}, "implied variance is negative"),
        ({"implied": np.ones(60)}, "constant"),
        ({"implied": implied[1:]}, "one length"),
        ({"implied": ["n/a"] * 60}, "numbers only"),
        ({"realized": realized[:9], "implied": implied[:9]}, "at least 24"),
        ({"premium": "stochastic"}, "'constant', 'feedback', 'macro'"),
        ({"premium": "macro"}, "needs states"),
        ({"states": states}, "take none"),
        ({"premium": "macro", "states": states[1:]}, "59 rows"),
        ({"premium": "macro", "states": np.ones(60)}, "'0' is constant"),
        ({"premium": "macro", "states": states[:, [0, 1, 0]]}, "'2' is a combination"),
        ({"fixed": {"b": 0.5}}, "'kappa', 'theta', 'lambda_v'"),
        ({"fixed": {"kappa": -1}}, "Fix kappa"),
    ]:
        with pytest.raises(DataError, match=message):
            estimate_premium(**({"realized": realized, "implied": implied} | change))


def test_dated_series_are_never_paired_across_different_months():
    months = pd.period_range("2000-01", periods=100, freq="M")
    realized, implied = (pd.Series(values, months) for values in constant_sample(100))
    fit = estimate_premium(realized.to_timestamp(), implied.to_timestamp(how="end"), quiet=True)
    np.testing.assert_array_equal(
        fit.params, estimate_premium(realized, implied, quiet=True).params
    )
    for pair, message in [
        ((realized[1:], implied[:-1]), "different dates"),
        ((realized[::-1], implied[::-1]), "oldest to newest"),
        ((realized.drop(months[5]), implied.drop(months[5])), "after 2000-05 is missing"),
    ]:
        with pytest.raises(DataError, match=message):
            estimate_premium(*pair)


def test_the_period_premium_inverts_each_periods_forecast():
    premium = np.random.default_rng(0).uniform(-3, 2, 50)
    implied = expected_variance(simulate(50).variance, 0.4, 15.0, premium)
    forecast = paper_forecast(implied, 0.4, 15.0, premium)
    forecast[10], premium[10] = 0.01, np.nan
    same = period_premium(forecast, implied, kappa=0.4, theta=15.0, match="same")
    following = period_premium(np.roll(forecast, 1), implied, kappa=0.4, theta=15.0)
    np.testing.assert_allclose(same, premium, atol=1e-9)
    np.testing.assert_allclose(following, [*premium[:-1], np.nan], atol=1e-9)


def test_the_average_state_weighs_every_state_alike_whatever_its_units():
    np.testing.assert_allclose(average_state([[1, 100], [2, 300], [3, 200]]), [-1, 0.5, 0.5])


def test_the_estimator_loads_no_compiler_sampler_or_plotting_library():
    script = "import sys, bayesvol.families.heston.estimator; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "pymc", "matplotlib"} & set(loaded)
