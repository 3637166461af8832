"""A filter carried on, saved and opened again."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr

import bayesvol as bv
from bayesvol.errors import collecting_warnings

RETURNS = bv.datasets.sp500().loc["2006":"2008"]


@pytest.fixture(scope="module")
def fit(given_fit, sv_params):
    return given_fit(bv.StochasticVolatility(RETURNS[:"2007"]), sv_params)


@pytest.fixture(scope="module")
def state(fit):
    return fit.apply(draws=1)


def assert_same_forecast(first, second, horizon, errors=4):
    ours, theirs = first.forecast(horizon, seed=1), second.forecast(horizon, seed=2)
    gaps = (ours.table - theirs.table)[ours.errors.columns] / np.hypot(ours.errors, theirs.errors)
    assert (gaps.iloc[[0, -1]].abs() < errors).all(axis=None)
    assert ours.dates.equals(theirs.dates)


def test_a_year_of_updates_saved_and_loaded_gives_one_fresh_apply(fit, state, tmp_path):
    # benchmarks/bench_update.py does the same a day at a time, under a whole posterior.
    later, file = RETURNS["2008":].iloc[:250], tmp_path / "state.nc"
    for day in range(0, 250, 10):
        state.update(later.iloc[day : day + 10]).save(file)
        state = bv.load(file)
    fresh = fit.apply(RETURNS[: later.index[-1]], draws=1)
    assert_same_forecast(state, fresh, 10)
    for table in ("volatility", "predicted", "pits"):
        pd.testing.assert_frame_equal(getattr(state, table), getattr(fresh, table), rtol=1e-3)
    assert state.rows_since_fit == 250


def test_every_family_is_carried_on_from_a_file(each_family, tmp_path):
    fit, table = each_family
    fit.apply(*(table[name].iloc[:80] for name in table), draws=20).save(tmp_path / "state.nc")
    opened = bv.load(tmp_path / "state.nc", model=type(fit.model))
    carried = opened.update(*(table[name].iloc[75:] for name in table))
    assert carried.volatility.index.equals(table.index)
    assert carried.volatility.iloc[:80].equals(opened.volatility)
    assert_same_forecast(carried, fit.apply(draws=20), 3)


@pytest.mark.parametrize("name", ["regressors", "states"])
def test_a_saved_state_keeps_the_fits_scale_for_what_it_is_given(
    name, given_fit, sv_params, heston, tmp_path
):
    if name == "regressors":
        data = {"returns": RETURNS[:200]}
        kind, options, params = bv.StochasticVolatility, {}, sv_params | {"volatility_on[x]": 0.5}
    else:
        data = {name: heston[1][name][:200] for name in ("realized_variance", "implied_variance")}
        kind, options = bv.VolatilityRiskPremium, {"premium": "macro"}
        params = heston[0] | {"b": 0.7, "c[x]": 0.1}
    trend = pd.DataFrame({"x": np.linspace(0, 3, 200)}, next(iter(data.values())).index)
    data["volatility_regressors" if name == "regressors" else "states"] = trend

    def rows(part):
        return {name: values.iloc[part] for name, values in data.items()}

    state = given_fit(kind(**rows(slice(100)), **options), params).apply(
        **rows(slice(190)), draws=2
    )
    state.save(tmp_path / "state.nc")
    ours, theirs = (
        each.update(**rows(slice(190, None))) for each in (bv.load(tmp_path / "state.nc"), state)
    )
    pd.testing.assert_frame_equal(ours.volatility, theirs.volatility, check_freq=False)


class Drifting(bv.StateSpaceModel):
    """A slow factor that takes thousands of days to learn, behind a fast one."""

    def parameters(self):
        return {"phi": pm.Uniform.dist(0, 1)}

    def initial(self, p):
        return {"fast": pm.Normal.dist(0, 0.5), "slow": pm.Normal.dist(0, 0.2)}

    def observe(self, p, state):
        return {"returns": pm.Normal.dist(0, pt.sqrt(self.variance(p, state)))}

    def transition(self, p, state, seen):
        fast = pm.Normal.dist(p.phi * state.fast, 0.2)
        return {"fast": fast, "slow": pm.Normal.dist(state.slow, 0.01)}

    def variance(self, p, state):
        return pt.exp(state.fast + state.slow)


def test_a_slow_factor_is_not_forgotten_with_the_tail(given_fit, monkeypatch):
    monkeypatch.setattr("bayesvol.statespace.filtering._ALL_PARTICLES", 12_500)
    returns = 2 * np.random.default_rng(0).standard_normal(600)
    fit = given_fit(Drifting(returns), {"phi": 0.9})
    carried = fit.apply(returns[:-1], draws=5).update(returns[-1])
    results = carried, fit.apply(draws=5), fit.apply(returns[-125:], draws=5)
    ours, whole, tail = (each.forecast(30).volatility["mean"].iloc[-1] for each in results)
    assert ours == pytest.approx(whole, rel=0.03) and tail < 0.9 * whole


def test_a_filter_that_hardly_forgets_is_run_from_further_back(given_fit):
    fit = given_fit(bv.StochasticVolatility(RETURNS), {"phi": 0.9995, "sigma": 0.01, "rho": 0.0})
    carried = fit.apply(RETURNS.iloc[:-1], draws=1).update(RETURNS.iloc[-1:])
    pd.testing.assert_frame_equal(carried.volatility, fit.apply(draws=1).volatility, rtol=2e-3)


def test_rows_already_seen_change_nothing_even_if_rounded_anew(state):
    again = state.update(bv.datasets.sp500().loc["2000":"2007"].round(4))
    assert again.model is state.model and again.forecast().table.equals(state.forecast().table)


def test_a_changed_row_is_refused_by_date_unless_it_is_a_revision(fit, state):
    revised = RETURNS[:"2008-01-03"].copy()
    revised["2007-12-27"] += 0.01
    with pytest.raises(bv.DataError, match="changed on 2007-12-27"):
        state.update(revised)
    with pytest.warns(bv.DataWarning, match="2007-12-27"):
        carried = state.update(revised, revise=True)
    pd.testing.assert_series_equal(carried.pit, fit.apply(revised, draws=1).pit, rtol=1e-4)
    assert state.pit.index[-1] == pd.Timestamp("2007-12-31")


def test_a_return_that_was_masked_does_not_come_back_unasked(fit):
    masked = fit.apply(RETURNS[:"2007"].mask(lambda r: r.index == "2007-02-27"), draws=1)
    with pytest.raises(bv.DataError, match="changed on 2007-02-27"):
        masked.update(RETURNS)


def test_skipped_days_are_named_holidays_are_not_and_both_can_come_later(fit, state):
    with pytest.warns(bv.DataWarning, match=r"skip 2008-01-02, 2008-01-18\. "):
        gappy = state.update(RETURNS["2008-01-03":"2008-01-23"].drop("2008-01-18"))
    whole = RETURNS[:"2008-01-23"]
    pd.testing.assert_series_equal(
        gappy.update(whole).pit, fit.apply(whole, draws=1).pit, rtol=1e-4
    )


def test_an_exchange_is_remembered(state, tmp_path):
    state.update(RETURNS[:"2008-01-18"], exchange="XLON").save(tmp_path / "state.nc")
    opened = bv.load(tmp_path / "state.nc")
    assert opened.forecast().dates[0] == pd.Timestamp("2008-01-21")
    with pytest.warns(bv.DataWarning, match="skip 2008-01-21"):
        opened.update(RETURNS[:"2008-01-22"])


@pytest.mark.parametrize(
    "labelled",
    [
        lambda rows: rows.to_period("D"),
        lambda rows: rows.tz_localize("Asia/Tokyo"),
        lambda rows: rows.set_axis(rows.index.strftime("%Y-%m-%d")),
    ],
)
def test_new_rows_may_label_their_days_another_way(fit, state, labelled):
    rows = RETURNS["2007-12-27":"2008-01-03"]
    expected = state.update(rows).pit
    assert state.update(labelled(rows)).pit.equals(expected)
    other = fit.apply(labelled(RETURNS[:"2007"]), draws=1).update(rows)
    assert list(other.pit) == list(expected)


def test_the_joint_model_goes_on_without_a_quote_and_takes_it_in_later(given_fit):
    returns = bv.datasets.sp500().loc["2018"].iloc[:160]
    quotes = bv.datasets.vix()[returns.index] ** 2 / 252
    fit = given_fit(bv.StochasticVolatility(returns[:-2], implied_variance=quotes), {"phi": 0.95})
    with pytest.warns(bv.DataWarning, match="implied_variance has no value after 2018-08-16"):
        waiting = fit.apply(draws=1).update(returns)
    whole = fit.apply(returns, implied_variance=quotes, draws=1)
    pd.testing.assert_frame_equal(
        waiting.update(implied_variance=quotes).predicted, whole.predicted
    )


def test_a_row_waits_for_the_series_that_its_model_needs(heston, given_fit):
    params, table = heston
    state = given_fit(bv.Heston(**table.iloc[:80]), params).apply(draws=1)
    with pytest.warns(bv.DataWarning, match="returns was not taken in for 1996-09"):
        assert len(state.update(returns=table["returns"].iloc[:81]).pit) == 80


@pytest.mark.parametrize(
    ("rows", "named", "message"),
    [
        ([], {}, "new rows of returns"),
        ([], {"prices": RETURNS}, "new rows of returns"),
        ([RETURNS, RETURNS], {}, "new rows of returns"),
        ([0.5], {}, "with their dates"),
        ([RETURNS["2008":] / 100], {}, "same units"),
        ([bv.datasets.sp500_prices()["2008-01-02":"2008-01-02"]], {}, "like a price"),
        ([pd.Series(0.1, pd.date_range("2008-01-02", periods=3, freq="h"))], {}, "row per day"),
        ([RETURNS], {"exchange": "Narnia"}, "Narnia"),
    ],
)
def test_bad_rows_are_refused(state, rows, named, message):
    with pytest.raises(bv.DataError, match=message):
        state.update(*rows, **named)


def test_a_refit_is_due_after_a_year_or_in_the_red_zone(state):
    calm = RETURNS["2008":].clip(lower=-0.5)
    with collecting_warnings():
        assert state.update(calm.iloc[:251]).refit_due is None
        assert "253 days" in state.update(calm).refit_due
        crashes = calm.iloc[:220].mask(np.arange(220) % 20 == 0, -12.0)
        assert "red zone" in state.update(crashes).refit_due


def test_the_doubt_about_a_short_history_lapses(fit):
    with pytest.warns(bv.ModelWarning, match="starts afresh"):
        short = fit.apply(RETURNS["2007-12":"2007-12"], draws=1)
    assert short.update(RETURNS[:"2008-01-03"]).doubts
    assert not short.update(RETURNS[:"2008-03"]).doubts


def test_a_state_has_a_format_version_and_a_newer_one_is_refused(state, tmp_path):
    state.save(tmp_path / "state.nc")
    tree = xr.load_datatree(tmp_path / "state.nc", engine="h5netcdf")
    tree.attrs["bayesvol_format_version"] += 1
    tree.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(bv.DataError, match="newer format"):
        bv.load(tmp_path / "newer.nc")


def test_a_state_of_ones_own_model_needs_the_same_equations(given_fit, tmp_path):
    class Changed(Drifting):
        def variance(self, p, state):
            return pt.exp(state.fast)

    given_fit(Drifting(RETURNS.iloc[:50]), {}).apply(draws=2).save(tmp_path / "state.nc")
    opened = bv.load(tmp_path / "state.nc")
    assert "Drifting" in str(opened)
    with pytest.raises(bv.DataError, match="model=Drifting"):
        opened.update(RETURNS.iloc[50:51])
    with pytest.raises(bv.DataError, match="not the equation"):
        bv.load(tmp_path / "state.nc", model=Changed)


def test_a_price_that_was_skipped_splits_the_next_return_without_a_revision(fit, state):
    whole = RETURNS[:"2008-01-10"]
    merged = whole.drop(pd.Timestamp("2008-01-04"))
    merged["2008-01-07"] += whole["2008-01-04"]
    with pytest.warns(bv.DataWarning, match="skip 2008-01-04"):
        gappy = state.update(merged)
    pd.testing.assert_series_equal(
        gappy.update(whole).pit, fit.apply(whole, draws=1).pit, rtol=1e-4
    )


def test_nightly_rows_in_decimals_are_noticed_by_the_third(state):
    decimals = RETURNS["2008":].iloc[:4] / 100  # the second is zero
    with pytest.warns(bv.DataWarning, match="twentieth"):
        state.update(decimals[:3]).update(decimals[3:])


def test_weekly_rows_are_refused_by_a_daily_filter(state):
    with pytest.raises(bv.DataError, match="row per week"):
        state.update(RETURNS["2008":].resample("W-FRI").sum())


def test_rows_without_dates_count_towards_a_refit_from_where_the_state_began(given_fit, sv_params):
    returns = RETURNS.to_numpy()
    fit = given_fit(bv.StochasticVolatility(returns[:500], units="percent"), sv_params)
    assert fit.apply(returns[500:600], draws=1).update(returns[600:640]).rows_since_fit == 40


def test_a_regressor_that_lacks_only_the_last_of_the_new_rows_stays_a_doubt(given_fit, sv_params):
    level = pd.Series(np.sin(np.arange(200)), RETURNS.index[:200], name="x")
    model = bv.StochasticVolatility(RETURNS[:190], volatility_regressors=level)
    state = given_fit(model, sv_params).apply(draws=1)
    with pytest.warns(bv.DataWarning, match=str(level.index[-2].date())):
        assert state.update(RETURNS[:200], volatility_regressors=level[:-1]).doubts
