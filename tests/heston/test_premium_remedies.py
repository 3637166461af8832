"""Each fault of the one-factor model, the check that catches it, and its remedy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.errors import collecting_warnings

RELEASED = Path(__file__).parents[1] / "release" / "38e6767"
HESTON = {"kappa": 0.3, "theta": 18, "sigma": 2.9, "lambda_v": -0.2, "rho": -0.7}
HESTON |= {"rv_noise": 0.1, "iv_noise": 0.05}
SERIES = ["returns", "realized_variance", "implied_variance"]


def quickly(model):
    with collecting_warnings():
        return model.sample(draws=300, tune=200, chains=2, seed=0)


def test_kappa_is_found_where_the_diffusion_nears_zero():
    # By Euler steps, which the likelihood knows nothing of. The log-normal step gives about 0.22.
    table = bv.Heston.simulate(HESTON, 3000, seed=0, sampling=1716)
    posterior = quickly(bv.Heston(**table[SERIES], units="percent"))
    assert posterior.std_errors["kappa"] < 0.015
    errors = (posterior.params - pd.Series(HESTON)) / posterior.std_errors
    assert errors[["kappa", "theta", "sigma", "lambda_v", "rho"]].abs().max() < 4


def test_a_realized_variance_that_misses_a_part_leaves_a_zero_premium_at_zero():
    table = bv.Heston.simulate(HESTON | {"lambda_v": 0.0}, 1500, seed=0, sampling=1716)
    table["realized_variance"] *= 0.6
    with_returns = bv.Heston(**table[SERIES], units="percent")
    for fit in (quickly(with_returns), with_returns.estimate()):
        assert abs(fit.params["lambda_v"]) < 4 * fit.std_errors["lambda_v"] < 0.8
    alone = bv.VolatilityRiskPremium(**table[SERIES[1:]], units="percent").estimate()
    assert alone.params["lambda_v"] < -0.8


@pytest.mark.parametrize("name", ["Heston", "VolatilityRiskPremium"])
def test_an_old_file_keeps_the_laws_that_it_was_drawn_under(name, tmp_path):
    old = bv.load(RELEASED / f"{name}-posterior.nc")
    old.save(tmp_path / "again.nc")
    for fit in (old, bv.load(tmp_path / "again.nc")):
        assert fit.model.form.step == "lognormal"
        assert (fit.model.form.scale == "returns_only") == fit.model.has_returns


def test_the_summary_shows_the_term_structure_and_says_when_it_explodes(premium_fit):
    steep, flat = premium_fit("constant"), premium_fit("returns")
    p = steep.draws
    speed = (p["kappa"] + p["lambda_v"]) * 6
    loading = -np.expm1(-speed) / speed
    priced = p["theta"] * (loading + 6 * p["kappa"] * (1 - loading) / speed)
    assert steep.term_structure().loc[6, "median"] == pytest.approx(np.sqrt(12 * priced).median())
    assert any(table.equals(steep.term_structure()) for table in steep.summary().tables.values())
    assert "explodes" in str(steep) and "explodes" not in str(flat)


def test_a_slow_factor_fails_the_one_factor_checks_which_name_the_option():
    truth = {"kappa": 1.5, "theta": 18, "sigma": 1, "lambda_v": -1, "jump_size": 0.3}
    truth |= {"kappa_ratio": 0.02, "sigma_slow": 0.8, "rv_noise": 0.1, "iv_noise": 0.05}
    table = bv.VolatilityRiskPremium.simulate(truth, 1500, seed=0)
    check = quickly(bv.VolatilityRiskPremium(**table[SERIES[1:]], units="percent")).check()
    assert "autocorrelation of log realized variance, lag 24" in check.failed
    assert "factors=2" in check.verdict


def test_a_scale_that_drifts_fails_its_check_which_names_the_option():
    table = bv.Heston.simulate(HESTON, 600, seed=0)
    table["realized_variance"] *= np.geomspace(0.35, 1.2, 600)
    check = quickly(bv.Heston(**table[SERIES], units="percent")).check()
    assert "drift of squared returns against realized" in check.failed
    assert any(name.startswith("autocorrelation of the error") for name in check.failed)
    assert 'scale="drifting"' in check.verdict


def test_two_factors_pass_their_checks_on_zhous_data_and_price_the_six_month_vix(data_folder):
    zhou = bv.publishers.read_zhou(data=data_folder)
    quotes = {1: zhou["IV"]}
    for horizon in (3, 6):
        closes = bv.read_prices(data_folder / "vix" / f"VIX{horizon}M_History.csv")
        quotes[horizon] = closes.groupby(closes.index.to_period("M")).last() ** 2 / 12
    held_out, implied = quotes.pop(6), pd.DataFrame(quotes)
    posterior = quickly(
        bv.VolatilityRiskPremium(zhou["RV"], implied, factors=2, premium="stochastic")
    )
    assert posterior.check(replicates=4000).table["p_value"].min() > 0.01
    errors = (posterior.implied_variance(6)["mean"] / held_out - 1).dropna()
    assert len(errors) > 150 and errors.abs().mean() < 0.15
