"""Published values are from the worked examples in Cboe's VIX white papers, and its closes."""

import numpy as np
import pandas as pd
import pytest

from bayesvol import measures
from bayesvol.data.publishers import read_cboe_quotes
from bayesvol.errors import DataError, DataWarning, UnitsWarning

COLUMNS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]
STRIKES = np.arange(40, 250, 0.5)


def quotes_at(volatility=0.2, years=0.1, rate=0.03, strikes=STRIKES):
    """Black-Scholes quotes with no spread, and no bid for what is all but worthless."""
    table = {"strike": strikes}
    for kind in "call", "put":
        price = measures.black_scholes(
            100, strikes, years, rate=rate, volatility=volatility, kind=kind
        )
        table |= {f"{kind}_bid": np.where(price > 1e-6, price, 0), f"{kind}_ask": price}
    return pd.DataFrame(table)


def chain(*expiries, volatility=0.2):
    """Quotes of 2022-06-10 at 16:15 for (settlement time, root) pairs."""
    tables = []
    for settles, root in expiries:
        years = (pd.Timestamp(settles) - pd.Timestamp("2022-06-10 16:15")) / pd.Timedelta(days=365)
        expiry = pd.Timestamp(settles).normalize()
        tables.append(quotes_at(volatility, years).assign(expiry=expiry, root=root))
    return pd.concat(tables)


@pytest.fixture(scope="module")
def summer():
    return chain(
        ("2022-07-01 16:00", "SPXW"),
        ("2022-07-08 16:00", "SPXW"),
        ("2022-07-11 16:00", "SPXW"),
        ("2022-07-15 09:30", "SPX"),
        ("2022-07-15 16:00", "SPXW"),
        ("2022-07-22 16:00", "SPXW"),
    )


@pytest.mark.parametrize(
    ("minutes", "rates", "published"),
    [
        ((35_924, 46_394), (0.000305, 0.000286), 13.685821),
        ((34_484, 44_954), (0.00031664, 0.00028797), 13.927842),
    ],
)
def test_the_2014_and_2022_white_papers_match_to_six_decimals(
    data_folder, minutes, rates, published
):
    years, variances = np.array(minutes) / 525_600, []
    for term, life, rate in zip(("near", "next"), years, rates, strict=True):
        path = data_folder / f"options/whitepaper_2014_{term}.dat"
        quotes = pd.read_csv(path, sep="\t", names=COLUMNS)
        variances.append(measures.model_free_variance(quotes, years=life, rate=rate))
    assert round(measures.vix_from_variances(variances, years), 6) == published


def test_the_2009_white_paper_matches_to_six_decimals(data_folder):
    quotes = pd.read_csv(data_folder / "options/whitepaper_2009_options.csv")
    quotes = quotes.rename(columns={"Expiration": "expiry"})
    assert round(measures.vix(quotes, rate=0.0038, at="2009-01-01 16:00"), 6) == 61.217999


@pytest.mark.parametrize("method", ["cboe", "jiang_tian"])
@pytest.mark.parametrize(
    ("file", "rate", "close"),
    [
        ("2020-03-20.dat", 0.0004, 66.04),
        ("2022-06-10.csv", 0.012, 27.75),
        ("2024-01-05.csv", 0.054, 13.35),
    ],
)
def test_weekend_downloads_come_within_half_a_point_of_the_close(
    data_folder, file, rate, close, method
):
    quotes = read_cboe_quotes(data_folder / f"options/cboe_quotedata_{file}")
    with pytest.warns(DataWarning, match=f"close of Fri {file[:10]}"):
        assert measures.vix(quotes, rate=rate, method=method) == pytest.approx(close, abs=0.5)


def test_an_overnight_download_comes_within_half_a_point_of_the_next_open(data_folder):
    # Friday's close was 16.04. The table's forward price is 1.1% below Friday's index.
    quotes = read_cboe_quotes(data_folder / "options/cboe_quotedata_2019-05-10.dat")
    history = pd.read_csv(data_folder / "vix/vix-daily.csv", index_col="DATE")
    with pytest.warns(DataWarning, match="overnight session"):
        level = measures.vix(quotes, rate=0.024)
    assert level == pytest.approx(history.loc["2019-05-13", "OPEN"], abs=0.5)


def test_single_zero_bids_are_skipped_and_two_in_a_row_end_the_strip():
    bids = [0.06, 0, 0.04, 0, 0.02, 0, 0, 0.01]
    rows = [(80, 20, 20, 0, 0.1), (90, 10.5, 10.5, 0.5, 0.5), (100, 2, 2, 2, 2)]
    rows += [(110 + 10 * i, bid, 0.1, 10 + 10 * i, 10.2 + 10 * i) for i, bid in enumerate(bids)]
    used = {90: (10, 0.5), 100: (10, 2), 110: (15, 0.08), 130: (20, 0.07), 150: (20, 0.06)}
    expected = 2 / 0.5 * sum(width * mid / strike**2 for strike, (width, mid) in used.items())
    quotes = pd.DataFrame(rows, columns=COLUMNS)
    assert measures.model_free_variance(quotes, years=0.5, rate=0) == pytest.approx(expected)


@pytest.mark.parametrize(("method", "error"), [("cboe", 0.005**2 / 6 / 0.1), ("jiang_tian", 1e-9)])
def test_black_scholes_quotes_give_back_their_variance(method, error):
    # Cboe's sum overstates by a sixth of the squared strike step, over the time to expiry.
    variance = measures.model_free_variance(quotes_at(), years=0.1, rate=0.03, method=method)
    assert variance == pytest.approx(0.04, abs=1.1 * error)


def test_row_order_repeats_and_empty_rows_change_nothing_and_the_table_is_untouched():
    plain = quotes_at()
    empty = pd.DataFrame({"strike": [95.1, 95.2]})
    unquoted = pd.DataFrame([[103.1, 0, 0, 0, 0]], columns=COLUMNS)
    messy = pd.concat([plain, plain[::7], empty, unquoted]).sample(frac=1, random_state=0)
    before = messy.copy()
    first, second = (measures.model_free_variance(q, years=0.1, rate=0.03) for q in (plain, messy))
    assert first == second
    pd.testing.assert_frame_equal(messy, before)


def test_a_table_of_near_strikes_only_is_reported_and_the_spline_mends_it():
    quotes = quotes_at(strikes=np.arange(95, 105.1, 0.5))
    with pytest.warns(DataWarning, match="Download all strikes") as caught:
        short = measures.model_free_variance(quotes, years=0.1, rate=0.03)
    assert f"about {0.04 / short - 1:.0%}" in str(caught[0].message)
    mended = measures.model_free_variance(quotes, years=0.1, rate=0.03, method="jiang_tian")
    assert mended == pytest.approx(0.04)


def test_a_crossed_quote_is_left_out_with_a_warning():
    quotes = quotes_at()
    without = measures.model_free_variance(quotes[quotes.strike != 95], years=0.1, rate=0.03)
    quotes.loc[quotes.strike == 95, "put_bid"] = 50
    with pytest.warns(DataWarning, match="strike 95"):
        assert measures.model_free_variance(quotes, years=0.1, rate=0.03) == without


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda q: q.drop(columns="put_ask"), "one column named put_ask"),
        (lambda q: q.set_axis(["strike", *COLUMNS[3:], *COLUMNS[1:3]], axis=1), "swapped"),
        (lambda q: pd.concat([q, quotes_at(0.3)]), "several rows"),
        (lambda q: q[q.strike > 101], "both sides"),
        (lambda q: q.assign(call_bid=0), "no forward price"),
        (lambda q: q.assign(put_bid=-1), "zero or positive"),
        (lambda q: q.assign(put_bid="n/a"), "put_bid must be a number"),
        (lambda q: q[:0], "no forward price"),
        (lambda q: q.to_numpy(), "must be a DataFrame"),
    ],
)
def test_unusable_quotes_are_refused(spoil, message):
    with pytest.raises(DataError, match=message):
        measures.model_free_variance(spoil(quotes_at()), years=0.1, rate=0.03)


def test_days_passed_as_years_are_pointed_out():
    with pytest.warns(UnitsWarning, match="Divide days by 365"):
        measures.model_free_variance(quotes_at(), years=30, rate=0)


def test_the_index_takes_fridays_and_prefers_the_standard_morning_expiry(summer):
    terms = measures.vix_terms(summer, rate=0.03, at="2022-06-10")
    assert terms["settles"].astype(str).tolist() == ["2022-07-08 16:00:00", "2022-07-15 09:30:00"]
    level = measures.vix(summer, rate=0.03, at="2022-06-10 20:15Z", method="jiang_tian")
    assert level == pytest.approx(20, abs=1e-6)


def test_a_thursday_stands_in_for_good_friday():
    quotes = chain(*((f"2023-{day} 16:00", "SPXW") for day in ("03-31", "04-06", "04-13", "04-14")))
    terms = measures.vix_terms(quotes, rate=0.03, at="2023-03-10", method="jiang_tian")
    assert terms["settles"].dt.day.tolist() == [6, 14]


@pytest.mark.filterwarnings("ignore:The table is stamped")
@pytest.mark.parametrize(
    ("stamp", "quoted"),
    [
        ("2022-06-10 11:00", "2022-06-10 11:00"),
        ("2022-06-10 23:00", "2022-06-10 16:15"),
        ("2022-06-12 12:00", "2022-06-10 16:15"),
        ("2022-06-12 21:00", "2022-06-12 21:00"),
        ("2022-06-13 05:00", "2022-06-13 05:00"),
        ("2022-06-20 12:00", "2022-06-17 16:15"),
    ],
)
def test_a_stamp_goes_back_to_the_close_only_while_options_are_not_trading(summer, stamp, quoted):
    quotes = summer.copy()
    quotes.attrs["stamp"] = pd.Timestamp(stamp, tz="America/New_York")
    assert measures.vix_terms(quotes, rate=0.03)["quoted"].iloc[0] == pd.Timestamp(quoted)


def test_extrapolating_the_maturity_is_reported(summer):
    with pytest.warns(DataWarning, match="extrapolated"):
        level = measures.vix(summer, rate=0.03, at="2022-06-10", days=60, method="jiang_tian")
    assert level == pytest.approx(20)


@pytest.mark.parametrize(
    ("at", "message"),
    [(None, "no time stamp"), ("soon", "not a time"), ("2023-01-03", "two expiries")],
)
def test_an_unknown_or_impossible_quote_time_is_refused(summer, at, message):
    with pytest.raises(DataError, match=message):
        measures.vix(summer, rate=0.03, at=at)
