import numpy as np
import pandas as pd
import pytest

from bayesvol import measures
from bayesvol.data.prices import read_prices, read_table
from bayesvol.errors import DataError, DataWarning

NEW_YORK = "America/New_York"
MARCH = pd.bdate_range("2023-03-01", "2023-03-31")
SPRING = pd.bdate_range("2023-03-01", "2023-05-31").drop(
    pd.to_datetime(["2023-04-07", "2023-05-29"])
)


def walk(index, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.001, len(index))
    return pd.Series(100 * np.exp(steps.cumsum()), index)


def prices_on(days, start="09:30", end="16:00", every="5min"):
    times = pd.timedelta_range(f"{start}:00", f"{end}:00", freq=every).to_numpy()
    return walk(pd.DatetimeIndex((pd.DatetimeIndex(days).to_numpy()[:, None] + times).ravel()))


def squares(prices):
    return float(np.sum((100 * np.diff(np.log(prices))) ** 2))


def by_day(prices):
    return prices.groupby(prices.index.normalize()).apply(squares).to_numpy()


def test_each_measure_follows_its_formula_day_by_day():
    prices = prices_on(MARCH[:3])
    for day, row in measures.realized_measures(prices).iterrows():
        r = np.abs(100 * np.diff(np.log(prices[f"{day:%Y-%m-%d}"])))
        bipower = np.pi / 2 * r[1:] @ r[:-1]
        assert row["returns"] == 78
        assert row["realized_variance"] == pytest.approx(r @ r)
        assert row["bipower"] == pytest.approx(bipower)
        assert row["staggered_bipower"] == pytest.approx(np.pi / 2 / (1 - 2 / 78) * r[2:] @ r[:-2])
        assert row["jump"] == pytest.approx(max(r @ r - bipower, 0))
        assert row["quarticity"] == pytest.approx(78 / 3 * np.sum(r**4))


@pytest.mark.parametrize(("period", "days"), [("D", 1), ("W", 5)])
def test_brownian_prices_give_their_variance_and_quarticity(period, days):
    prices = prices_on(pd.bdate_range("2010-01-04", periods=4000))
    table, variance = measures.realized_measures(prices, period=period), 78 * days * 0.1**2
    truth = {
        "realized_variance": variance,
        "bipower": variance * 77 / 78,
        "staggered_bipower": variance,
        "quarticity": variance**2,
        "tripower_quarticity": variance**2,
    }
    for name, value in truth.items():
        assert abs(table[name].mean() - value) < 4 * table[name].sem()


def test_a_jump_goes_to_the_jump_part_and_not_to_bipower():
    prices = prices_on(MARCH[:1], every="1s") ** 0.05
    prices[prices.index.hour >= 12] *= np.exp(0.02)
    row = measures.realized_measures(prices, every="1s").iloc[0]
    assert row["jump"] == pytest.approx(4, rel=0.05)
    assert row["bipower"] == pytest.approx(23_400 * 0.005**2, rel=0.15)


@pytest.mark.parametrize("every", ["1min", "5min", "7min", "1h"])
def test_irregular_trades_match_previous_tick_sampling_by_pandas(every):
    prices = prices_on(MARCH[:3], "08:00", "18:00", "1s").sample(frac=0.05, random_state=0)
    expected = []
    for day, trades in prices.sort_index().groupby(lambda time: time.normalize()):
        trades = trades.between_time("09:30", "16:00")
        grid = pd.date_range(day + pd.Timedelta("9.5h"), day + pd.Timedelta("17h"), freq=every)
        expected.append(squares(trades.asof(grid).fillna(trades.iloc[0])))
    assert measures.realized_variance(prices, every=every).to_numpy() == pytest.approx(expected)


def test_a_day_that_closes_at_one_has_42_returns():
    prices = prices_on(MARCH[:5]).drop(prices_on(MARCH[2:3], "13:05").index)
    with pytest.warns(DataWarning, match="part of the session on 2023-03-03"):
        table = measures.realized_measures(prices)
    assert table["returns"].tolist() == [78, 78, 42, 78, 78]
    assert table["complete"].tolist() == [True, True, False, True, True]
    assert table["realized_variance"].to_numpy() == pytest.approx(by_day(prices))


def test_trades_after_a_scheduled_early_close_are_left_out():
    table = measures.realized_measures(prices_on(["2023-11-22", "2023-11-24"], end="17:00"))
    assert table["returns"].tolist() == [78, 42]
    assert table["complete"].all()


def test_a_market_that_trades_on_thanksgiving_keeps_the_next_afternoon():
    table = measures.realized_measures(prices_on(["2023-11-23", "2023-11-24"]))
    assert table["returns"].tolist() == [78, 78]


def test_a_lunch_break_adds_one_return_and_no_zeros():
    prices = prices_on(MARCH[:2], "09:00", "15:00").between_time("12:30", "11:30")
    table = measures.realized_measures(prices, session=("9:00", "15:00"), tz="Asia/Tokyo")
    assert table["returns"].tolist() == [61, 61]


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", NEW_YORK])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_any_zone_and_resolution_give_the_same_days_across_a_clock_change(zone, unit):
    local = prices_on(MARCH, "04:00", "20:00")
    moved = local.set_axis(local.index.tz_localize(NEW_YORK).tz_convert(zone).as_unit(unit))
    pd.testing.assert_series_equal(
        measures.realized_variance(moved), measures.realized_variance(local)
    )
    assert str(moved.index.tz) == zone


def test_utc_times_read_as_local_are_reported():
    with pytest.warns(DataWarning, match="Check session= and tz="):
        measures.realized_variance(prices_on(MARCH, "14:30", "21:00"))


@pytest.mark.parametrize(("start", "hours"), [("2023-03-11", 23), ("2023-11-04", 25)])
def test_a_market_that_never_closes_loses_no_return_when_clocks_change(start, hours):
    first = pd.Timestamp(start)
    prices = walk(pd.date_range(first, first + pd.Timedelta(days=3), freq="5min", tz=NEW_YORK))
    table = measures.realized_measures(prices, session=None)
    assert table["returns"].tolist() == [288, 12 * hours, 288]
    assert table["realized_variance"].sum() == pytest.approx(squares(prices))


def test_a_seven_day_month_is_the_sum_of_all_its_returns():
    prices = walk(pd.date_range("2023-04-01", "2023-05-01", freq="5min", tz="UTC"))
    month = measures.realized_variance(prices, session=None, tz="UTC", period="M")
    assert month.to_dict() == {pd.Timestamp("2023-04-30"): pytest.approx(squares(prices))}


def test_a_session_across_midnight_is_dated_by_its_close():
    prices = walk(pd.date_range("2023-03-05 18:00", "2023-03-07 17:00", freq="5min"))
    variance = measures.realized_variance(prices, session=("18:00", "17:00"))
    assert variance.index.day.tolist() == [6, 7]
    assert variance.iloc[1] == pytest.approx(squares(prices["2023-03-06 18:00":]))


def test_a_currency_week_takes_the_weekend_gap_only_as_an_overnight_return():
    prices = walk(pd.date_range("2023-01-22 17:00", "2023-02-03 17:00", freq="5min"))
    prices = prices.drop(prices["2023-01-27 17:05":"2023-01-29 16:55"].index)
    options = {"session": ("17:00", "17:00"), "period": "W", "incomplete": "keep"}
    assert measures.realized_measures(prices, **options)["returns"].tolist() == [1440, 1440]
    total = measures.realized_variance(prices, overnight=True, **options).sum()
    assert total == pytest.approx(squares(prices))


def test_sunday_evenings_count_in_a_currency_month_without_making_it_incomplete():
    times = pd.date_range("2023-02-01", "2023-03-01", freq="5min")
    prices = walk(times[(times + pd.Timedelta("7h")).day_of_week < 5])
    with pytest.warns(DataWarning, match="part of the session"):
        table = measures.realized_measures(prices, session=None, period="M")
    assert table["complete"].tolist() == [True]
    assert table["returns"].tolist() == [len(prices) - 1 - 4]


def test_overnight_returns_join_the_day_that_they_open():
    prices = prices_on(MARCH[:4])
    with pytest.warns(DataWarning, match="no overnight return, for 2023-03-01"):
        variance = measures.realized_variance(prices, overnight=True)
    assert variance.iloc[3] == pytest.approx(squares(prices["2023-03-03 16:00":]))
    assert variance.sum() == pytest.approx(squares(prices))


def test_a_missing_day_is_not_passed_off_as_a_night():
    prices = prices_on(MARCH.delete(5))
    with pytest.warns(DataWarning, match="2023-03-01, 2023-03-09"):
        variance = measures.realized_variance(prices, overnight=True)
    assert variance["2023-03-09"] == pytest.approx(squares(prices["2023-03-09"]))


@pytest.mark.parametrize(("stamp", "label"), [("start", "left"), ("end", "right")])
def test_bars_give_the_variance_of_the_prices_behind_them(stamp, label):
    prices = prices_on(MARCH[:3], "09:00", "16:30")
    bars = pd.DataFrame({"Open": prices.shift(), "Close": prices}).between_time("09:05", "16:30")
    bars = bars.shift(-5 * (label == "left"), freq="min")
    expected = by_day(prices.between_time("09:30", "16:00"))
    for given in bars, bars["Close"]:
        assert measures.realized_variance(given, stamp=stamp).to_numpy() == pytest.approx(expected)


def test_a_last_bar_cut_short_by_the_close_counts():
    bars = prices_on(MARCH[:2], end="15:30", every="60min").to_frame("close").assign(open=100.0)
    table = measures.realized_measures(bars, every="1h", stamp="start")
    assert table["returns"].tolist() == [7, 7]


def test_bars_that_look_stamped_at_their_start_are_reported():
    with pytest.warns(DataWarning, match='stamp="start"'):
        measures.realized_variance(prices_on(MARCH, end="15:55"))


def test_months_are_the_sums_of_their_days_and_holidays_are_no_holes():
    prices = prices_on(SPRING)
    monthly = measures.realized_variance(prices, period="M")
    expected = pd.Series(by_day(prices), SPRING).resample("ME").sum()
    assert monthly.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize(
    ("span", "months"),
    [
        (slice("2023-03-02", None), [4, 5]),
        (slice("2023-03-01 11:00", None), [4, 5]),
        (slice("2023-05-30"), [3, 4]),
        (slice("2023-05-31 15:00"), [3, 4]),
    ],
)
def test_a_month_cut_by_a_day_or_by_hours_is_left_out(span, months):
    with pytest.warns(DataWarning, match="covers only part"):
        monthly = measures.realized_variance(prices_on(SPRING)[span], period="M")
    assert monthly.index.month.tolist() == months


def test_a_month_with_a_hole_is_nan_or_kept_or_scaled_or_refused():
    prices = prices_on(SPRING.drop("2023-04-12"))
    with pytest.warns(DataWarning, match="2023-04: NaN"):
        table = measures.realized_measures(prices, period="M")
    assert table["realized_variance"].isna().tolist() == [False, True, False]
    kept, scaled = (
        measures.realized_measures(prices, period="M", incomplete=how) for how in ("keep", "scale")
    )
    assert kept["complete"].tolist() == [True, False, True]
    assert (scaled["bipower"] / kept["bipower"]).tolist() == pytest.approx([1, 19 / 18, 1])
    with pytest.raises(DataError, match="2023-04"):
        measures.realized_variance(prices, period="M", incomplete="raise")


def test_a_partial_day_can_be_dropped_or_scaled():
    prices = prices_on(MARCH[:3])[:"2023-03-03 12:45"]
    with pytest.warns(DataWarning, match="2023-03-03: left out"):
        assert len(measures.realized_variance(prices, incomplete="drop")) == 2
    scaled = measures.realized_variance(prices, incomplete="scale")
    assert scaled.to_numpy() == pytest.approx(by_day(prices) * [1, 1, 2])


def test_newest_first_rows_and_exact_repeats_change_nothing():
    prices = prices_on(MARCH[:3])
    messy = pd.concat([prices, prices[::9]])[::-1]
    before = messy.copy()
    assert measures.realized_variance(messy).to_numpy() == pytest.approx(by_day(prices))
    pd.testing.assert_series_equal(messy, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.mask(p.index == p.index[9]), "missing at 2023-03-01 10:15"),
        (lambda p: p.mask(p.index == p.index[9], 1000), "mistyped price"),
        (lambda p: p.mask(p.index.day == 2, 100), "never moves on 2023-03-02"),
        (lambda p: p[p.index.minute % 30 == 0], "far fewer prices"),
    ],
)
def test_doubtful_prices_are_reported(spoil, message):
    with pytest.warns(DataWarning, match=message):
        measures.realized_variance(spoil(prices_on(MARCH[:3])))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda p: p.diff(), {}, "not above zero"),
        (lambda p: p.replace(p.iloc[3], np.inf), {}, "infinite"),
        (lambda p: pd.concat([p, p + 1]), {}, "different values"),
        (lambda p: p.resample("D").last(), {}, "realized_variance_from_returns"),
        (lambda p: p.reset_index(drop=True), {}, "no times"),
        (lambda p: p.to_numpy(), {}, "pandas Series"),
        (lambda p: p[:0], {}, "prices"),
        (lambda p: pd.DataFrame({"a": p, "b": p}), {}, "open and close"),
        (lambda p: p, {"session": ("01:00", "02:00")}, "No day has two prices"),
        (lambda p: p, {"session": "09:30-16:00"}, "pair of times"),
        (lambda p: p, {"tz": "New York"}, "time zone"),
        (lambda p: p, {"every": 5}, "every must be"),
        (lambda p: p, {"period": "month"}, "'M'"),
        (lambda p: p, {"period": "M"}, "no period in full"),
    ],
)
def test_unusable_prices_and_options_are_refused(spoil, options, message):
    with pytest.raises(DataError, match=message):
        measures.realized_variance(spoil(prices_on(MARCH[:3])), **options)


def test_daily_returns_are_squared_and_summed_by_month():
    returns = pd.Series(np.random.default_rng(0).normal(size=len(SPRING)), SPRING)
    expected = (returns**2).resample("ME").sum().to_dict()
    assert measures.realized_variance_from_returns(returns).to_dict() == pytest.approx(expected)
    with pytest.raises(DataError, match="looks like prices"):
        measures.realized_variance_from_returns(walk(SPRING))


def test_real_five_minute_bars_have_78_returns_and_42_on_short_days(data_folder):
    bars = read_table(data_folder / "intraday/SPY_5min.csv")
    with pytest.warns(DataWarning, match="session on 2026-03-12"):
        counts = measures.realized_measures(bars, stamp="start")["returns"]
    short = {f"{day:%Y-%m-%d}": count for day, count in counts[counts != 78].items()}
    assert len(counts) == 210
    assert short == {"2025-07-03": 42, "2025-11-28": 42, "2025-12-24": 42, "2026-03-12": 13}


def test_real_one_minute_bars_sample_to_the_five_minute_file(data_folder):
    fine, coarse = (
        measures.realized_variance(
            read_table(data_folder / f"intraday/SPY_{bar}.csv").loc["2026-02"], stamp="start"
        )
        for bar in ("1min", "5min")
    )
    pd.testing.assert_series_equal(fine, coarse)


def test_real_closes_passed_without_their_stamp_are_reported(data_folder):
    with pytest.warns(DataWarning, match='stamp="start"'):
        measures.realized_variance(read_prices(data_folder / "intraday/SPY_1min.csv"))
