"""Value at risk by date, longer horizons, and the tests that a regulator asks for."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis import basel
from bayesvol.analysis.backtest import coverage_tests, diebold_mariano
from bayesvol.analysis.backtest.confidence_set import confidence_set
from bayesvol.analysis.backtest.refits import Block
from bayesvol.analysis.backtest.schedule import Window
from bayesvol.data.sample import make_sample

RETURNS = bv.datasets.sp500().loc["2005":"2008"]
PLAN = {"start": "2007-07", "filter_draws": 1, "benchmarks": ["constant"]}


@pytest.fixture(scope="module")
def kind(with_params, sv_params):
    return with_params(bv.StochasticVolatility, sv_params)


@pytest.fixture(scope="module")
def one_day(kind):
    return bv.backtest({"sv": kind(RETURNS)}, **PLAN)


@pytest.fixture(scope="module")
def ten_days(kind):
    return bv.backtest({"sv": kind(RETURNS)}, horizon=10, futures=5000, **PLAN)


@pytest.mark.parametrize(("name", "horizon"), [("one_day", 1), ("ten_days", 10)])
def test_a_dates_risk_is_the_forecast_from_before_its_first_return(request, kind, name, horizon):
    result, last = request.getfixturevalue(name), RETURNS.index.get_loc("2008-10-15")
    filtered = kind(RETURNS).sample().apply(RETURNS.iloc[: last + 1 - horizon], draws=1)
    forecast, row = filtered.forecast(horizon), result.risk(0.95).loc["2008-10-15"]
    for measure in ("value_at_risk", "expected_shortfall"):
        expected = getattr(forecast, measure).loc[horizon, 0.95]
        # Four Monte Carlo errors.
        assert row[measure, "sv"] == pytest.approx(expected, rel=0.05 if horizon == 1 else 0.1)
    sums = RETURNS.rolling(horizon).sum().loc[RETURNS.loc["2007-07":].index[horizon - 1 :]]
    pd.testing.assert_series_equal(result.realized, sums, check_names=False)


@pytest.mark.parametrize("name", ["one_day", "ten_days"])
@pytest.mark.parametrize("level", [0.9, 0.98, 0.99])
def test_a_breach_is_a_loss_beyond_the_value_at_risk_in_every_table(request, name, level):
    result = request.getfixturevalue(name)
    risk = result.risk(level)
    assert list(risk.columns.unique(0)) == ["value_at_risk", "expected_shortfall", "breach"]
    assert risk["breach"].equals(risk["value_at_risk"].lt(-result.realized, axis=0))
    assert risk["breach"].sum().to_dict() == result.coverage(level)["observed"].to_dict()
    assert (risk["expected_shortfall"] > risk["value_at_risk"]).all(axis=None)


def test_ten_days_of_the_constant_rival_follow_the_square_root_of_time(ten_days):
    past = RETURNS[:"2007-06"]
    expected = stats.norm.ppf(0.95, -10 * past.mean(), 10**0.5 * past.std())
    at_risk = ten_days.risk(0.95)["value_at_risk", "constant"][:"2007"]
    assert at_risk.mean() == pytest.approx(expected, rel=0.01)
    means = ten_days.forecasts["mean"][:"2007"].round(9).drop_duplicates()
    assert means.to_dict("records") == [pytest.approx({"sv": 0.2, "constant": 10 * past.mean()})]


def test_changing_the_future_moves_no_sum_that_began_before_it(kind):
    def tails(returns):
        plan = PLAN | {"start": "2008-06", "horizon": 10, "futures": 1000}
        return bv.backtest(kind(returns), **plan).tails

    first, second = tails(RETURNS), tails(RETURNS.mask(RETURNS.index >= "2008-09-02", -3 * RETURNS))
    # The ten days from 2 September end on the 15th.
    assert first[:"2008-09-15"].equals(second[:"2008-09-15"])
    assert not first[:"2008-09-16"].equals(second[:"2008-09-16"])


def test_the_traffic_light_is_basels_table():
    zones = ["green"] * 5 + ["yellow"] * 5 + ["red"] * 3
    factors = [0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1, 1, 1]
    light = basel.traffic_light(pd.DataFrame({"m": np.repeat([0.0, 1.0], [250, 12])}))
    assert light["breaches", "m"].tolist() == list(range(13))
    assert light["zone", "m"].tolist() == zones
    assert light["plus_factor", "m"].tolist() == factors


def test_the_traffic_light_counts_one_day_breaches_at_any_horizon(one_day, ten_days):
    counts = one_day.risk(0.99)["breach"].rolling(250).sum().dropna()
    assert one_day.traffic_light["breaches"].eq(counts).all(axis=None)
    assert one_day.traffic_light["zone", "constant"].iloc[-1] == "red"
    later = ten_days.traffic_light
    assert later.eq(one_day.traffic_light.loc[later.index, later.columns]).all(axis=None)
    assert one_day.between("2008-06").traffic_light.empty


@pytest.mark.parametrize("name", ["one_day", "ten_days"])
def test_the_page_and_a_part_of_the_dates_have_the_risk_too(request, name, tmp_path):
    result = request.getfixturevalue(name)
    assert result.shortfall_test().loc["constant", "p_value"] < 0.01
    assert result.between("2008-06").risk().equals(result.risk().loc["2008-06":])
    page = result.write(tmp_path).read_text(encoding="utf-8")
    assert "traffic light" in page and "shortfall" in page and "confidence set" in page
    written = pd.read_csv(tmp_path / "backtest-risk.csv").query("model == 'sv' & level == '99.0%'")
    assert list(written["value_at_risk"]) == pytest.approx(
        list(result.risk()["value_at_risk", "sv"])
    )


@pytest.fixture(scope="module")
def study():
    file = Path(__file__).parents[2] / "validation/risk_tests.py"
    specification = importlib.util.spec_from_file_location("study", file)
    specification.loader.exec_module(module := importlib.util.module_from_spec(specification))
    return module


@pytest.mark.parametrize("horizon", [1, 10])
def test_each_test_holds_its_size_and_rejects_thin_tails(study, horizon):
    rates = study.rejections(study.leverage, horizon, days=2500, samples=200)
    # A share of 200 has a standard error of 0.015 at 5%, and at most 0.035.
    assert rates.loc["true"].max() < 0.05 + 4 * 0.015
    assert rates.loc["thin", "shortfall"] > 0.6 and rates.loc["thin", "coverage"] > 0.3


def test_a_year_without_a_breach_is_no_evidence_against_the_model():
    rarer = stats.binom(250, 0.01)
    expected = rarer.pmf(0) + rarer.sf(6)
    assert coverage_tests(np.zeros(250), 0.01)["coverage"].p_value == pytest.approx(expected)


def test_overlapping_breaches_that_come_back_are_not_independent():
    hits = np.zeros(2500)
    hits[1000:1040] = 1
    assert coverage_tests(hits, 0.01, horizon=10)["independence"].p_value < 0.01


def test_the_confidence_set_keeps_equals_and_drops_the_worse(one_day):
    rng = np.random.default_rng(0)
    losses = pd.DataFrame({"a": rng.standard_normal(1000)})
    losses = losses.assign(twin=losses["a"], mirrored=losses["a"].to_numpy()[::-1] + 1e-3)
    losses = losses.assign(worse=rng.standard_normal(1000) + 0.3, hopeless=np.inf)
    included = confidence_set(losses, 0.1, 1, 0)["included"]
    assert set(included.index[included]) == {"a", "twin", "mirrored"}
    assert one_day.confidence_set()["included"].to_dict() == {"sv": True, "constant": False}


def test_forecasts_of_realized_variance_are_scored_against_har(heston, with_params):
    params, table = heston
    model = with_params(bv.Heston, params)(**table)
    plan = {"training": 150, "refit": 150, "filter_draws": 1, "futures": 0}
    result = bv.backtest(model, benchmarks=["har", "constant"], **plan)
    assert set(result.variance_table.index) == {"Heston", "HAR", "HAR-IV"}
    own = model.sample().apply(draws=1).predicted["realized_variance"].iloc[150:]
    assert list(result.variance_forecasts["Heston"]) == pytest.approx(list(own), rel=0.02)
    ratios = table["realized_variance"].iloc[150:] / result.variance_forecasts["HAR"]
    losses = result.losses("realized_qlike")
    assert list(losses["HAR"]) == pytest.approx(list(ratios - np.log(ratios) - 1))
    test = result.diebold_mariano("realized_qlike").loc[("Heston", "HAR")]
    assert test["p_value"] == diebold_mariano(losses["Heston"], losses["HAR"]).p_value
    assert test["gap"] < 0 and "realized variance" in str(result)
    assert "Heston" not in result.risk()["breach"]
    assert "no test of shortfall, for Heston" in " ".join(result.summary().notes)


class Ragged:
    """Series that start and end when they like."""

    filter_history = 250

    def __init__(self, returns, realized_variance=None):
        inputs = {"returns": returns, "realized_variance": realized_variance}
        self.data = make_sample(inputs, dates_of=list(inputs))


def test_a_block_copes_with_a_series_that_ends_early_or_starts_late():
    window = Window(slice(0, 700), slice(700, 800))
    early = Block.of(Ragged(RETURNS, RETURNS.iloc[:200] ** 2), window)
    assert early.filtered["returns"].index[-1] == RETURNS.index[799]
    assert early.filtered["realized_variance"].count() == 5
    late = Block.of(Ragged(RETURNS, RETURNS.iloc[900:] ** 2), window)
    assert list(late.fitted) == list(late.filtered) == ["returns"]
    assert late.filtered["returns"].index.equals(RETURNS.index[450:800])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 100}, "horizon=100 needs 1,000"),
        ({"horizon": 10, "futures": 0}, "futures"),
        ({"benchmarks": ["har"]}, "needs realized variance"),
    ],
)
def test_bad_options_are_named(kind, options, message):
    with pytest.raises(bv.DataError, match=message):
        bv.backtest(kind(RETURNS), **PLAN | options)


def test_a_tail_probability_in_place_of_a_level_is_refused(one_day):
    with pytest.raises(bv.DataError, match=r"pass 0\.99"):
        one_day.risk(0.01)
