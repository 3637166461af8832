"""Readings that have seen no later row: causality, publication lags, coverage and refits."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.families.heston import filtering, refits
from bayesvol.families.heston.publication import readings

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "validation" / "real_time.py"))
NAMES = ["premium", "risk_aversion_index", "variance_premium"]
QUICK = {"draws": 20, "tune": 40, "chains": 1, "filter_draws": 5, "progress": False}
PLAN = {"start": "1995", "refit": "year", "publication_lag": {"rates": 1}} | QUICK

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.ConvergenceWarning")


@pytest.fixture(scope="module", autouse=True)
def few_particles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(filtering, "_ALL_PARTICLES", 1000)
        yield


@pytest.fixture(scope="module")
def table(history):
    return history("macro", 84)


@pytest.fixture(scope="module")
def known(premium_model, table):
    return premium_model("macro", table).real_time(**PLAN)


def changed_from(table, date):
    other = table.copy()
    other.loc[date:, ["realized_variance", "implied_variance"]] *= [3.0, 5.0]
    other.loc[date:, "rates"] += 4
    return other


def true_values(model):
    """The simulator's parameters, for states as this model standardizes them."""
    truth, drivers = dict(STUDY["TRUTH"]), model.drivers
    for name, centre, scale in zip(drivers.columns, drivers.centre, drivers.scale, strict=True):
        truth["lambda_v"] += truth[f"c[{name}]"] * centre / (1 - truth["b"])
        truth[f"c[{name}]"] *= scale
    return {name: np.array([value]) for name, value in truth.items()}


def test_later_data_leave_what_apply_knew_as_it_was(premium_fit, history, arguments):
    table = history("macro", 60)
    table.loc["1992-03":"1992-05", "rates"] = np.nan
    table.loc["1991-07", "implied_variance"] = np.nan
    whole, *others = (
        premium_fit("macro").apply(**arguments("macro", each), draws=5)
        for each in (table, table.loc[:"1992-05"], changed_from(table, "1992-06"))
    )
    for other in others:
        for name in NAMES:
            assert getattr(other, name).loc[:"1992-05"].equals(getattr(whole, name).loc[:"1992-05"])
    assert not others[1].premium.equals(whole.premium)


@pytest.mark.parametrize("last", ["1995-01", "1996-04"])
def test_cutting_later_data_leaves_every_reading_as_it_was(premium_model, table, known, last):
    cut = premium_model("macro", table.loc[:last]).real_time(**PLAN)
    assert cut.table.equals(known.table.loc[:last])


def test_changing_later_data_leaves_every_reading_as_it_was(premium_model, table, known):
    other = premium_model("macro", changed_from(table, "1996-02")).real_time(**PLAN)
    assert other.table.loc[:"1996-01"].equals(known.table.loc[:"1996-01"])
    assert (other.premium.loc["1996-03":] != known.premium.loc["1996-03":]).all(axis=None)


def test_a_reading_is_what_a_user_would_have_computed_then(premium_model, table, arguments):
    plan = PLAN | {"start": "1996", "publication_lag": {"rates": 3, "<script>": 1}}
    known = premium_model("macro", table).real_time(**plan)

    def as_of(date):
        then = table.loc[:date].copy()
        then.loc[then.index[-3:], "rates"] = then.loc[then.index[-1:], "<script>"] = np.nan
        return then

    seed = int(known.refits["seed"].iloc[0])
    fit = premium_model("macro", as_of("1995-12")).sample(draws=20, tune=40, chains=1, seed=seed)
    for date in ("1996-01", "1996-08"):
        mine = fit.apply(**arguments("macro", as_of(date)), draws=5, seed=seed)
        for name in NAMES:
            np.testing.assert_allclose(
                getattr(known, name).loc[date], getattr(mine, name).loc[date], rtol=1e-12
            )


def test_bands_cover_the_truth_and_widen_at_a_ragged_edge():
    table, widths = STUDY["simulate"](1000, 0), []
    for ragged in (False, True):
        model = STUDY["model_of"](table, ragged)
        found = readings(model, true_values(model), 0, 20, STUDY["LAGS"] if ragged else None)
        for name in ("premium", "variance_premium"):
            covered = table[name].iloc[20:].between(found[name, "lower"], found[name, "upper"])
            # Misses come in runs, which leaves the share a standard error of about 0.012.
            assert covered.mean() == pytest.approx(0.95, abs=0.04)
        widths.append((found["premium", "upper"] - found["premium", "lower"]).mean())
    assert widths[1] > widths[0]


def test_a_lag_of_one_period_costs_nothing_since_lambda_reads_the_last_periods_states():
    model = STUDY["model_of"](STUDY["simulate"](40, 1), False)
    values = true_values(model)
    assert readings(model, values, 0, 30).equals(readings(model, values, 0, 30, {"spread": 1}))


def test_an_unpublished_state_adds_the_spread_of_its_own_shock(truths, table, premium_model):
    table = table.copy()
    # Or the last quote would tell something of that state.
    table.loc[table.index[-1], "implied_variance"] = np.nan
    model = premium_model("macro", table)
    values = {name: np.full(20, value) for name, value in truths["macro"].items()}
    whole, late = (readings(model, values, 0, 83, {"rates": k})["premium"].iloc[0] for k in (0, 2))
    z = ((table["rates"] - table["rates"].mean()) / table["rates"].std()).to_numpy()
    slope = z[1:] @ z[:-1] / (z @ z)
    spread = 0.15 * np.sqrt(np.mean((z[1:] - slope * z[:-1]) ** 2))
    assert whole["upper"] == pytest.approx(whole["lower"])
    centre = whole["mean"] + 0.15 * (slope * z[-3] - z[-2])
    assert late["mean"] == pytest.approx(centre, abs=0.25 * spread)
    assert late["upper"] - late["lower"] == pytest.approx(3.92 * spread, rel=0.2)


def test_a_history_resumes_and_tries_a_failed_refit_again(
    premium_model, table, known, tmp_path, monkeypatch
):
    model, real = premium_model("macro", table), refits.readings

    def failing(model, values, seed, first, lags):
        return real(model, values, seed, first, lags) if first == 60 else 1 / 0

    with monkeypatch.context() as patch:
        patch.setattr(refits, "readings", failing)
        broken = model.real_time(**PLAN, checkpoint=tmp_path)
    assert list(broken.refits["status"]) == ["unconverged", "failed"]
    assert broken.table.loc["1996"].isna().all(axis=None)
    resumed = model.real_time(**PLAN, checkpoint=tmp_path)
    assert resumed.resumed == 1
    assert resumed.table.equals(known.table)
    with pytest.raises(bv.DataError, match="another job"):
        model.real_time(**PLAN | {"publication_lag": 0}, checkpoint=tmp_path)


def test_unconverged_refits_are_recorded_and_marked(known, premium_fit):
    assert list(known.refits["rows"]) == [60, 72]
    assert (known.status == "unconverged").all()
    assert known.problems[0] in known.summary().notes
    figure = known.plot(premium_fit("macro"))
    ours, smoothed, marked = (line.get_ydata() for line in figure.axes[0].lines[:3])
    np.testing.assert_array_equal([ours, marked], [-known.premium["mean"]] * 2)
    hindsight = premium_fit("macro").risk_aversion_index["mean"].loc["1995":"1996"]
    np.testing.assert_array_equal(smoothed, hindsight)
    assert figure.get_suptitle()


@pytest.mark.parametrize("index", [pd.RangeIndex(84), pd.date_range("1990", periods=84, freq="ME")])
def test_any_labels_give_the_same_readings(premium_model, table, known, index):
    plan = PLAN | {"start": index[60], "refit": 12}
    other = premium_model("macro", table.set_axis(index)[:62]).real_time(**plan)
    assert other.table.index.equals(index[60:62])
    np.testing.assert_array_equal(other.table, known.table[:2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "1991"}, "12 for the first fit"),
        ({"start": "2030"}, "0 to read"),
        ({"start": None}, "start="),
        ({"start": "soon"}, "not a date"),
        ({"refit": "often"}, "refit"),
        ({"window": 5}, "window"),
        ({"publication_lag": -1}, "publication_lag"),
        ({"publication_lag": {"rates": 1.5}}, "rates"),
        ({"publication_lag": {"gdp": 1}}, "gdp"),
        ({"publication_lag": 50}, "start later"),
    ],
)
def test_a_bad_plan_is_refused_before_any_fit(premium_model, table, options, cause):
    with pytest.raises(bv.DataError, match=cause):
        premium_model("macro", table).real_time(**PLAN | options)
