"""Times of day, offsets, large files and the limits on size."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesvol.data.prices import read_prices
from bayesvol.data.reading import source
from bayesvol.errors import DataError

# Around New York's change to summer time, with an hour on each side of noon.
TIMES = pd.DatetimeIndex(
    [
        f"2024-03-{day} {time}"
        for day in ("08", "13")
        for time in ("00:30", "09:30", "12:05", "15:55")
    ]
)
IN_NEW_YORK = TIMES.tz_localize("America/New_York")


def table(header, stamps):
    return "\n".join([header, *(f"{stamp};{100 + i}" for i, stamp in enumerate(stamps))])


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("datetime", "%Y-%m-%d %H:%M:%S"),
        ("time", "%Y-%m-%dT%H:%M"),
        ("Zeit", "%d.%m.%Y %H:%M:%S.000"),
        ("Date", "%m/%d/%Y %I:%M %p"),
        ("Date", "%a %b %d %H:%M:%S %Y"),
        ("Date", "%Y%m%d  %H:%M:%S"),
        ("Date", "%Y%m%d %H%M%S"),
        ("Date", "%Y%m%d%H%M"),
        ("Date;Time", "%m/%d/%Y;%H:%M"),
        ("Time;Date", "%I:%M:%S %p;%Y.%m.%d"),
        ("<DATE>;<TIME>", "%Y%m%d;%H%M%S"),
        ("Date;Time", "%Y-%m-%d;%H%M"),
    ],
)
def test_the_time_of_day_is_kept(write, header, style):
    prices = read_prices(write(table(f"{header};Close", TIMES.strftime(style))))
    assert list(prices.index) == list(TIMES)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Date", IN_NEW_YORK),
        ("Date", IN_NEW_YORK.strftime("%Y-%m-%dT%H:%M:%S%z")),
        ("Date", IN_NEW_YORK.strftime("%d.%m.%Y %H:%M:%S.000 GMT%z")),
        ("Date", IN_NEW_YORK.strftime("%b %d, %Y %I:%M %p %Z")),
        ("Date;Time", IN_NEW_YORK.strftime("%F;%T%z")),
        ("Date", IN_NEW_YORK.tz_convert("UTC").strftime("%FT%TZ")),
        ("Date", IN_NEW_YORK.tz_convert("Asia/Kolkata")),
        ("Gmt time", IN_NEW_YORK.tz_convert("UTC").strftime("%F %T")),
        ("Time (UTC+2)", IN_NEW_YORK.tz_convert("Etc/GMT-2").strftime("%F %T")),
        ("timestamp", IN_NEW_YORK.as_unit("s").asi8),
        ("open_time", IN_NEW_YORK.as_unit("ms").asi8),
        ("ts", IN_NEW_YORK.as_unit("ns").asi8),
    ],
)
def test_stamps_with_a_zone_keep_their_instant(write, header, stamps):
    prices = read_prices(write(table(f"{header};Close", stamps)))
    assert str(prices.index.tz) == "UTC"
    assert list(prices.index) == list(IN_NEW_YORK)


def test_fractions_of_a_second_tell_ticks_apart(write):
    stamps = ["13.03.2024 09:30:00,5", "13.03.2024 09:30:00,75", "13.03.2024 09:30:01"]
    assert list(read_prices(write(table("Zeit;Kurs", stamps))).index.microsecond) == [
        500_000,
        750_000,
        0,
    ]


@pytest.mark.parametrize("last", ["09:35", "09:35 IST", "25:00Z", "09:61Z"])
def test_a_time_that_is_not_clear_is_refused(write, last):
    with pytest.raises(DataError, match="line 3"):
        read_prices(write(table("Date;Close", ["2024-03-13 09:30Z", f"2024-03-13 {last}"])))


def test_times_in_a_workbook_are_kept(write, as_workbook):
    joined = [["Date", "Close"], *([time, 5.0] for time in TIMES)]
    apart = [["Date", "Time", "Close"], *([time.date(), time.time(), 5.0] for time in TIMES)]
    for rows in (joined, apart):
        assert list(read_prices(write(as_workbook(A=rows))).index) == list(TIMES)


@pytest.fixture(scope="module")
def ticks():
    times = pd.date_range("2024-03-13", periods=30_000, freq="s", name="date")
    return pd.Series(
        np.random.default_rng(0).uniform(90, 110, len(times)).round(2), times, name="close"
    )


@pytest.mark.parametrize("inserted", ["", "\n", "a note\n", ",\n"])
def test_a_large_file_reads_as_it_was_written(write, ticks, inserted):
    lines = ticks.to_csv(lineterminator="\r\n").splitlines(keepends=True)
    text = "".join(["Title\n", *lines[:15_000], inserted, *lines[15_000:], "Source: a, b, c\n"])
    pd.testing.assert_series_equal(read_prices(write(text)), ticks, check_freq=False)


@pytest.mark.parametrize("line", ["2024-03-14 00:00:00,x", "2024-03-14 00:00:00,1,5", "2024-13,5"])
def test_a_fault_deep_in_a_large_file_is_named_by_its_line(write, ticks, line):
    lines = ticks.to_csv().splitlines()
    with pytest.raises(DataError, match="line 15002"):
        read_prices(write("\n".join([*lines[:15_000], "", line, *lines[15_000:]])))


def test_size_is_limited_before_and_after_unpacking(write, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    for content in (b"1" * 1001, gzip.compress(b"1" * 1001)):
        with pytest.raises(DataError, match="limit"):
            read_prices(write(content))


def test_too_many_columns_are_refused(write):
    with pytest.raises(DataError, match="limit of 20,000 columns"):
        read_prices(write("2024-01-02" + ",1" * 20_000))


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="ZZ100000"):
        read_prices(tmp_path / "a.xlsx")
