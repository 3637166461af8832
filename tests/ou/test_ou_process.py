import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.families.ou import process
from bayesvol.families.ou.laws import Laws

# Fast and jumpy, so that every term of Theorem 1 is large enough to see.
FAST = {"rate": 0.7, "zeta": 1.0, "eta": 1.5, "alpha": 0.3, "gamma": 0.8, "rho": -1.2}


def test_gamma_jumps_give_v_a_gamma_law_and_an_exponential_memory():
    table = bv.OUVariance.simulate(FAST, 200_000, seed=0, jumps="gamma")
    law = stats.gamma(FAST["zeta"] ** 2 / FAST["eta"], scale=FAST["eta"] / FAST["zeta"])
    assert stats.kstest(table["v"].iloc[::20], law.cdf).pvalue > 1e-3
    assert table["v"].autocorr(2) == pytest.approx(np.exp(-1.4), abs=0.01)
    assert (table["jump"] == 0).mean() == pytest.approx(np.exp(-0.7 / 1.5), abs=0.004)
    assert table["variance"].equals(table["v"])


@pytest.mark.parametrize("jumps", process.JUMPS)
def test_both_laws_give_the_martingale_estimator_the_truth(jumps):
    table = bv.OUVariance.simulate(FAST, 200_000, seed=1, jumps=jumps)
    estimate = bv.OUVariance(table["returns"], table["variance"]).estimate()
    for name, value in FAST.items():
        assert abs(estimate.params[name] - value) < 4 * estimate.std_errors[name] < 0.15


def test_theorem_1_gives_the_line_of_the_mean_return_in_its_variance():
    """By Euler steps, which share nothing with the package's simulator."""
    rng, count, steps, laws = np.random.default_rng(0), 150_000, 100, Laws(**FAST)
    rate, zeta, eta, alpha, gamma, rho = FAST.values()
    means, variances = [], []
    for start in (0.2, 3.0):
        v, x = np.full(count, start), np.zeros(count)
        for _ in range(steps):
            hit = np.flatnonzero(rng.random(count) < rate * zeta**2 / eta / steps)
            dz = np.full(count, -rate * zeta / steps)
            dz[hit] += rng.exponential(eta / zeta, hit.size)
            x += (alpha + gamma * v) / steps + rho * dz
            v += rate * (zeta - v) / steps + dz
        # W adds the integrated variance, which is the drift's own average, and no mean.
        means.append(x.mean())
        variances.append(x.var() + (x.mean() - alpha) / gamma)
    assert np.diff(means) / np.diff(variances) == pytest.approx(gamma, abs=0.05)
    intercepts = np.array(means) - gamma * np.array(variances)
    assert intercepts == pytest.approx(laws.merton_alpha, abs=0.06)
    assert abs(laws.merton_alpha - alpha) > 1


def test_the_exact_simulator_obeys_theorem_1():
    laws, rng, count = Laws(**FAST), np.random.default_rng(0), 400_000
    for start in (0.2, 3.0):
        jumps = process.draw_jumps(laws, "gamma", (count, 1), rng)
        path = process.path_from(laws, np.full(count, start), *jumps)
        returns = process.observe(laws, path, rng)["returns"]
        intercept = returns.mean() - laws.gamma * returns.var()
        assert intercept == pytest.approx(laws.merton_alpha, abs=0.05)


@pytest.mark.parametrize("clustering", [0.0, 0.8])
def test_merton_alpha_is_where_the_mean_returns_line_in_its_variance_meets_zero(clustering):
    params = FAST | {"rate": 0.3, "eta": 0.5, "return_scale": 0.5, "clustering": clustering}
    laws, count, moments = Laws(**params), 1_000_000, []
    # The variance is at most quadratic in v, so this chord is parallel to the tangent at zeta.
    for start in (0.5, 1.0, 1.5):
        rng = np.random.default_rng(0)
        path = process.draw_onward(laws, "inverse_gaussian", np.full(count, start), (count, 1), rng)
        returns = process.observe(laws, path, rng)["returns"]
        moments.append([returns.mean(), returns.var()])
    low, (mean, variance), high = np.array(moments)
    rise, run = high - low
    assert laws.merton_alpha == pytest.approx(mean - variance * rise / run, abs=0.02)


def test_merton_alpha_is_the_formula_that_the_paper_prints():
    rate, _, eta, alpha, gamma, rho = FAST.values()
    printed = gamma**3 * eta * (3 - 4 * np.exp(-rate) + np.exp(-2 * rate) - 2 * rate) / rate**2
    printed += 4 * gamma**2 * (-1 + (1 - np.exp(-rate)) / rate) * eta * rho
    printed += -2 * gamma * eta * rate * rho**2 + alpha
    assert Laws(**FAST).merton_alpha == pytest.approx(printed, rel=1e-12)


def test_the_size_law_has_the_moments_of_the_jumps_that_happen():
    jump = bv.OUVariance.simulate(FAST, 200_000, seed=2, jumps="gamma")["jump"]
    shape, scale = Laws(**FAST).size_law()
    assert jump[jump > 0].mean() == pytest.approx(shape * scale, rel=0.02)
    assert jump[jump > 0].var() == pytest.approx(shape * scale**2, rel=0.05)


@pytest.mark.parametrize("shift", [-2, 0, 1])
def test_simulate_dates_the_proxy_as_the_shift_says(shift):
    table = bv.OUVariance.simulate(FAST, 100, seed=0, shift=shift)
    assert len(table) == 100
    paired = table["variance"].shift(shift).dropna()
    assert paired.equals(table["v"][paired.index])


def test_simulate_takes_a_fits_params_and_names_what_is_wrong_with_others(pair):
    params = bv.OUVariance(*pair).estimate().params
    assert bv.OUVariance.simulate(params, 10, seed=0).notna().all().all()
    with pytest.raises(bv.DataError, match="lacks eta"):
        bv.OUVariance.simulate({"rate": 0.1, "zeta": 1}, 10)
    with pytest.raises(bv.DataError, match="rate is -1"):
        bv.OUVariance.simulate(FAST | {"rate": -1}, 10)
