"""The slow factor, the jumps, several horizons and the scale, at known parameters.

`history` draws from the equations on the model's card, and uses nothing of the library's.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.heston.equations import PremiumEquations
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.positive import gamma

TWO = {"kappa": 0.8, "theta": 18, "sigma": 1.0, "lambda_v": -0.5, "jump_size": 0.35}
TWO |= {"kappa_ratio": 0.06, "sigma_slow": 0.5, "rv_noise": 0.15, "rv_jump_size": 0.25}
TWO |= {"iv_noise": 0.08}
EVERYTHING = TWO | {"lambda_slow": 0.05, "quote_scale": 1.2, "iv_noise_3": 0.06}
EVERYTHING |= {"b": 0.85, "lambda_sd": 0.25, "mu": 0.3, "lambda_s": 0.02, "rho": -0.6}
EVERYTHING |= {"return_scale": 1.3, "scale_drift": 0.15}
OPTIONS = {"factors": 2, "premium": "stochastic", "scale": "drifting"}


def price(p, spot, slow, premium, horizon):
    """The mean of V to the horizon, by small steps of its risk-neutral drift."""
    speed, total = p["kappa"] * p["kappa_ratio"], 0.0
    for _ in range(horizon):
        slow_ahead = slow
        for _ in range(400):
            move = (p["kappa"] * slow - (p["kappa"] + premium) * spot) / 400
            total, spot = total + (spot + move / 2) / 400, spot + move
            drift = speed * p["theta"] - (speed + p.get("lambda_slow", 0)) * slow_ahead
            slow_ahead = slow_ahead + drift / 400
        slow = slow_ahead
    return total / horizon


def history(p, n, seed=0):
    rng, kappa, theta, sigma = np.random.default_rng(seed), p["kappa"], p["theta"], p["sigma"]
    kept, slow_speed, w = np.exp(-kappa), kappa * p["kappa_ratio"], np.tanh(kappa / 2) / kappa
    b, sd, drift = p.get("b", 0), p.get("lambda_sd", 0), p.get("scale_drift", 0)

    def jump(size):
        return (1 + size**-2) / rng.gamma(2 + size**-2)

    def around(mean, variance):
        return rng.gamma(mean**2 / variance, variance / mean)

    spot, slow, gap, log_scale, rows = theta, theta, 0.0, 0.0, []
    for _ in range(n + 200):
        mean = slow + kept * (spot - slow)
        variance = sigma**2 * (1 - kept) / kappa * (kept * spot + slow * (1 - kept) / 2)
        after = around(mean, variance) * jump(p["jump_size"])
        integrated = slow + w * (spot + after - 2 * slow)
        doubt = (1 - 2 * w) / kappa**2 * integrated
        realized = around(integrated, sigma**2 * doubt + (p["rv_noise"] * integrated) ** 2)
        size = sigma * np.sqrt(1 + p["jump_size"] ** 2 * (1 + mean**2 / variance))
        scale, rho = p.get("return_scale", 1) * np.exp(log_scale), p.get("rho", 0)
        leverage, lambda_s = np.sqrt(scale) * rho / size, p.get("lambda_s", 0)
        centre = lambda_s * integrated + leverage * (after - spot - kappa * (slow - integrated))
        spread = (
            scale * (1 - rho**2) * integrated + ((lambda_s + leverage * kappa) * size) ** 2 * doubt
        )
        step = p["sigma_slow"] ** 2 * -np.expm1(-2 * slow_speed) / (2 * slow_speed * theta)
        slow = (theta + np.exp(-slow_speed) * (slow - theta)) * rng.lognormal(-step / 2, step**0.5)
        gap = b * gap + sd * np.sqrt(1 - b**2) * rng.normal()
        log_scale, spot = 0.99 * log_scale + drift * np.sqrt(1 - 0.99**2) * rng.normal(), after
        returns = rng.normal(p.get("mu", 0) + centre, np.sqrt(spread))
        rows.append([realized * jump(p["rv_jump_size"]), returns, spot, slow, gap, log_scale])
    table = pd.DataFrame(rows[200:], columns=["rv", "returns", "spot", "slow", "gap", "log_scale"])
    table["premium"] = p["lambda_v"] + table["gap"]
    factor = p.get("quote_scale", 1) * p.get("return_scale", 1) * np.exp(table["log_scale"])
    for horizon, noise in ((1, p["iv_noise"]), (3, p.get("iv_noise_3", 0)), (6, 0)):
        quotes = factor * price(p, *table[["spot", "slow", "premium"]].to_numpy().T, horizon)
        table[horizon] = quotes * rng.lognormal(-(noise**2) / 2, noise, n)
    return table


def model_of(table, **options):
    return bv.VolatilityRiskPremium(
        table["rv"], table[[1, 3]], returns=table["returns"], units="percent", **OPTIONS | options
    )


def repeated(truth, count=1):
    return {name: np.full(count, float(value)) for name, value in truth.items()}


@pytest.fixture(scope="module")
def months():
    table = history(EVERYTHING, 240).set_axis(pd.period_range("1990-01", periods=240, freq="M"))
    table.loc[:"1994-12", 3] = np.nan
    return table


@pytest.fixture(scope="module")
def fit(months):
    with collecting_warnings():
        return model_of(months).sample(draws=300, tune=250, chains=2, seed=0)


def test_a_step_with_jumps_is_scipys_beta_prime_law_with_the_mean_that_was_asked():
    law, values = gamma(np, 15.0, 0.2, 0.5), np.array([0.1, 5, 15, 60, 900])
    theirs = stats.betaprime(5, 6, scale=15)
    assert theirs.mean() == pytest.approx(15)
    assert law.logp(np, np.log(values)) == pytest.approx(theirs.logpdf(values) + np.log(values))
    assert [law.cdf(value) for value in values] == pytest.approx(theirs.cdf(values))
    assert stats.kstest(law.draw(5000, np.random.default_rng(0)), theirs.cdf).pvalue > 1e-4


@pytest.mark.parametrize("premium", [-1.3, -0.8, -0.795, 0.5])
@pytest.mark.parametrize("horizon", [1, 3, 6])
def test_prices_are_the_risk_neutral_mean_variance(premium, horizon):
    laws = Laws.of(np, EVERYTHING, Form()).at(25.0)
    slope, floor = laws.quote_line(premium, horizon)
    expected = 1.2 * 1.3 * price(EVERYTHING, 9.0, 25.0, premium, horizon)
    assert slope * 9 + floor == pytest.approx(expected, rel=3e-3)


def test_with_one_factor_a_longer_quote_has_the_affine_formula():
    speed = (0.3 - 0.5) * 6
    loading = -np.expm1(-speed) / speed
    line = Laws(np, 0.3, 18.0, 2.0).quote_line(-0.5, 6)
    assert line == pytest.approx((loading, 0.3 * 18 * 6 * (1 - loading) / speed))


def test_the_filter_is_calibrated_on_the_cards_equations_and_on_simulates(months):
    ours = bv.VolatilityRiskPremium.simulate(EVERYTHING, 240, seed=0)
    names = {"realized_variance": "rv", "implied_variance": 1, "implied_variance_3": 3}
    for table in (months, ours.rename(columns=names)):
        found = model_of(table).filter(repeated(EVERYTHING), np.random.default_rng(0))
        assert len(found.pits) == 4
        for pit in found.pits.values():
            assert stats.kstest(pit, "uniform", nan_policy="omit").pvalue > 1e-4


@pytest.mark.parametrize("truth", [EVERYTHING, {k: TWO[k] for k in list(TWO)[:4]}])
def test_the_hand_made_filter_has_the_likelihood_that_the_equations_give(truth):
    # Wide errors suit the derived filter, which proposes blindly.
    truth = {"rv_noise": 0.3, "quote_scale": 1.2} | truth | {"iv_noise": 0.25, "iv_noise_3": 0.3}
    table = bv.VolatilityRiskPremium.simulate(truth, 30, seed=0)
    table.loc[5, "implied_variance"] = table.loc[9, "realized_variance"] = np.nan
    options = OPTIONS | {"returns": table["returns"]} if "rho" in truth else {}
    model = bv.VolatilityRiskPremium(
        table["realized_variance"],
        table[["implied_variance", "implied_variance_3"]].set_axis([1, 3], axis=1),
        units="percent",
        **options,
    )
    derived = PremiumEquations(
        beliefs=truth, form=model.form, driven=np.arange(30) * 1e-12, **model.series()
    )
    ours = model.filter(repeated(truth), np.random.default_rng(0)).log_likelihood.sum()
    assert ours == pytest.approx(derived.log_likelihood({}, particles=50_000), abs=0.4)


def test_forecasts_revert_first_to_the_slow_factor_and_then_to_theta(months):
    model = bv.VolatilityRiskPremium(months["rv"], months[1], factors=2)
    values = repeated(TWO | {"h_end": np.log(60), "slow_variance_end": 30}, 50_000)
    future = model.simulate_ahead(values, 12, np.random.default_rng(0))
    sums = [0, *(step * price(TWO, 60, 30, 0, step) for step in range(1, 13))]
    draws = future.others["realized_variance"]
    assert (np.abs(draws.mean(axis=0) - np.diff(sums)) < 5 * stats.sem(draws)).all()


def test_gmm_recovers_both_speeds_and_the_premium_from_a_long_history():
    table = history(TWO | {"return_scale": 1.3, "mu": 0.3, "lambda_s": 0.02, "rho": -0.6}, 30_000)
    options = {"factors": 2, "units": "percent"}
    with collecting_warnings():
        alone = bv.VolatilityRiskPremium(table["rv"], table[1] / 1.3, **options).estimate()
        system = bv.Heston(table["returns"], table["rv"], table[1], **options).estimate()
    for estimate in (alone, system):
        errors = (estimate.params - pd.Series(EVERYTHING)).dropna() / estimate.std_errors
        assert estimate.converged and errors.abs().max() < 4.5
        assert estimate.std_errors["kappa_ratio"] < 0.015 > estimate.std_errors["lambda_v"] / 3
    assert {"mu", "lambda_s", "return_scale"} <= set(system.params.index)


def test_gmm_finds_the_speeds_of_a_sum_of_two_square_root_factors():
    rng, steps, n = np.random.default_rng(0), 8, 20_000
    kappa, theta, sigma = np.array([[1.0, 0.05], [8, 10], [3, 0.6]])
    unit = sigma**2 * -np.expm1(-kappa / steps) / (4 * kappa)
    path = [theta]
    for _ in range(n * steps):
        pull = path[-1] * np.exp(-kappa / steps) / unit
        path.append(unit * rng.noncentral_chisquare(4 * kappa * theta / sigma**2, pull))
    totals = np.sum(path, axis=1)
    realized = ((totals[1:] + totals[:-1]) / 2).reshape(n, steps).mean(axis=1)
    implied = (theta - np.expm1(-kappa) / kappa * (path[steps::steps] - theta)).sum(axis=1)
    with collecting_warnings():
        estimate = bv.VolatilityRiskPremium(
            realized, implied, factors=2, units="percent"
        ).estimate()
    found = pd.concat(
        [
            estimate.summary().table.iloc[:, :2].set_axis(["value", "std_error"], axis=1),
            estimate.derived(),
        ]
    )
    for name, truth in {"kappa": 1.0, "kappa_slow": 0.05, "lambda_v": 0.0}.items():
        assert abs(found["value"][name] - truth) < 4 * found["std_error"][name] < max(truth, 0.2)


def test_gmm_finds_what_drives_a_two_factor_premium():
    truth = TWO | {"b": 0.7, "c[x]": 0.2}
    table = bv.VolatilityRiskPremium.simulate(truth, 10_000, seed=0)
    with collecting_warnings():
        estimate = bv.VolatilityRiskPremium(
            *table.iloc[:, :2].T.to_numpy(), premium="macro", states=table[["x"]], factors=2
        ).estimate()
    errors = (estimate.params - pd.Series(truth)).dropna() / estimate.std_errors
    assert errors.abs().max() < 4.5 and estimate.tests["constant premium"].p_value < 0.01


def test_the_posterior_recovers_the_truth_and_prices_a_horizon_that_it_never_saw(fit, months):
    errors = (fit.params - pd.Series(EVERYTHING)) / fit.std_errors
    assert errors.notna().all() and errors.abs().max() < 4.5
    for name, column in (("slow_variance", "slow"), ("premium", "premium"), ("variance", "spot")):
        band = fit.path(name)
        assert months[column].between(band["lower"], band["upper"]).mean() > 0.7
    assert (fit.implied_variance(6)["mean"] / months[6] - 1).abs().median() < 0.15


def test_the_fit_saves_filters_and_forecasts(fit, months, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bv.load(tmp_path / "fit.nc")
    assert again.model.form == fit.model.form == Form(scale="drifting", horizons=(1, 3))
    pd.testing.assert_frame_equal(again.term_structure(), fit.term_structure())
    others = again.forecast(2).others
    pd.testing.assert_frame_equal(
        others["implied_variance_3"], fit.forecast(2).others["implied_variance_3"]
    )
    early = months.iloc[:40]
    filtered = again.apply(early["rv"], early[[1, 3]], returns=early["returns"], draws=10)
    assert filtered.pits["implied_variance_3"].isna().all()


def test_new_data_with_other_horizons_are_refused(months):
    with pytest.raises(bv.DataError, match=r"\[1, 3\].*\[1\]"):
        model_of(months).with_data(months["rv"], months[1], returns=months["returns"])


@pytest.mark.parametrize("labels", [[6, 1, 3], ["VIX6M", "VIX", "VIX3M"], ["6 months", "1m", "3"]])
def test_horizons_are_read_from_the_columns_in_any_order(months, labels):
    model = bv.VolatilityRiskPremium(months["rv"], months[[6, 1, 3]].set_axis(labels, axis=1))
    assert model.form.horizons == (1, 3, 6) and len(model.data) == 240
    np.testing.assert_array_equal(model.series()["implied_variance_3"], months[3])
    assert any("3 periods: 60" in note for note in model.notes)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([30, 91], "30"),
        (["VIX", "VIX9D"], "VIX9D"),
        ([1, 1.5], "1.5"),
        ([3, 6], "one period"),
        ([1, "1M"], "two columns"),
        (["near", "far"], "near"),
    ],
)
def test_a_horizon_that_is_not_clear_is_refused(months, labels, cause):
    with pytest.raises(bv.DataError, match=cause):
        bv.VolatilityRiskPremium(months["rv"], months[[1, 3]].set_axis(labels, axis=1))


def test_a_variance_summed_over_its_horizon_is_refused(months):
    with pytest.raises(bv.DataError, match="not the sum"):
        bv.VolatilityRiskPremium(months["rv"], months[[1, 3]] * [1, 3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factors": 3}, "1, 2"),
        ({"factors": True}, "1, 2"),
        ({"factors": 2, "step": "lognormal"}, "default step"),
        ({"scale": "drifting"}, "returns="),
        ({"factors": 2, "priors": {"kappa_ratio": 1.5}}, "between 0 and 1"),
    ],
)
def test_options_that_do_not_go_together_are_refused(months, options, cause):
    with pytest.raises(bv.DataError, match=cause):
        bv.VolatilityRiskPremium(months["rv"], months[1], **options)
