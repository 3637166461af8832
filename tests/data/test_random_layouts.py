"""A series written in a random layout is read back exactly, or else asked about. Never misread."""

import csv
import random

import numpy as np
import pandas as pd
import pytest

from bayesvol.data.prices import read_prices
from bayesvol.errors import DataError

# Date, open, close, volume; the months; a code page that holds them.
LANGUAGES = [
    ("Date|Open|Adj Close|Volume", "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "ascii"),
    ("Datum|Eröffnung|Schluss|Stück", "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez", "cp1252"),
    (
        "Date|Ouverture|Clôture|Volume",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "cp1252",
    ),
    ("Fecha|Apertura|Último|Vol.", "ene feb mar abr may jun jul ago sep oct nov dic", "cp1252"),
    ("Data|Apertura|Chiusura|Volume", "gen feb mar apr mag giu lug ago set ott nov dic", "cp1252"),
    ("Data|Abertura|Fechamento|Vol", "jan fev mar abr mai jun jul ago set out nov dez", "cp1252"),
    ("Datum|Open|Slotkoers|Volume", "jan feb mrt apr mei jun jul aug sep okt nov dec", "cp1252"),
    ("Data|Otwarcie|Zamknięcie|Obrót", "sty lut mar kwi maj cze lip sie wrz paź lis gru", "cp1250"),
    ("Дата|Открытие|Закрытие|Объем", "янв фев мар апр май июн июл авг сен окт ноя дек", "cp1251"),
]
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = {"dayfirst": True}, {"dayfirst": False}, {"yearfirst": True}
DATE_STYLES = {
    "{d:%Y-%m-%d}": {},
    "{d:%Y/%m/%d}": {},
    "{d:%Y%m%d}": {},
    "{d:%Y-%m-%d} 00:00:00-05:00": {},
    "{d.day} {month} {d.year}": {},
    "{month} {d.day}, {d.year}": {},
    "{d:%d}-{month}-{d:%y}": DAY_FIRST,
    "{d:%d.%m.%Y}": DAY_FIRST,
    "{d:%d/%m/%y}": DAY_FIRST,
    "{d:%d-%m-%y}": DAY_FIRST,
    "{d.day}-{d.month}-{d.year} 17:30": DAY_FIRST,
    "{d.month}/{d.day}/{d.year}": MONTH_FIRST,
    "{d:%m/%d/%y}": MONTH_FIRST,
    "{d:%y-%m-%d}": YEAR_FIRST,
}


def random_series(rng, lengths):
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=rng.randrange(14_000))
    frequency = rng.choice(["B", "B", "D", "W-FRI", "MS", "ME"])
    dates = pd.date_range(start, periods=rng.choice(lengths), freq=frequency)
    steps = [rng.gauss(0, 0.02) for _ in dates]
    return pd.Series(rng.choice([3, 950, 40_000]) * np.exp(np.cumsum(steps)), dates)


def random_file(rng, series, as_csv, as_workbook):
    """The file's bytes, the prices that it shows, and the options that describe it."""
    header, months, code_page = rng.choice(LANGUAGES)
    style = rng.choice(list(DATE_STYLES))
    decimal, group = rng.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
    )
    places, money = rng.choice([0, 2, 2, 3, 4]), rng.choice(["{}", "{}", "${}", "{} EUR"])
    stored = rng.random() < 0.1

    def number(value):
        if stored:
            return float(f"{value:.{places}f}")
        return money.format(f"{value:,.{places}f}".translate({44: group, 46: decimal}))

    rows = [
        [
            style.format(d=date, month=months.split()[date.month - 1]),
            number(2 * price),
            number(price),
            rng.choice(["", "n/a", str(rng.randrange(10**8))]),
        ]
        for date, price in series.items()
    ]
    rng.choice([rng.shuffle, list.reverse, len])(rows)
    order = rng.sample(range(4), 4)
    case = rng.choice([str.upper, str.lower, str])
    groups = rng.choice([[], [], [["", "X", "X", "X"]]])
    rows = [[row[i] for i in order] for row in [*groups, case(header).split("|"), *rows]]
    title = rng.choice([[], [["Index 500"], []], [["Exported", "2024-05-06"], ["Rows", "12"], []]])
    rows = title + rows + rng.choice([[], [[], ["Source: an exchange, 2024"]], [[""] * 4]])
    shown = series.map(lambda price: float(f"{price:.{places}f}"))
    options = {"decimal": decimal, **DATE_STYLES[style]}
    if stored or rng.random() < 0.1:
        return as_workbook(Sheet=rows), shown, options
    separator = rng.choice(",;\t|")
    # Bare commas between fields promise a decimal point, so decimal-comma writers quote.
    quote_all = separator == decimal or rng.random() < 0.5
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    text = as_csv(rows, separator, rng.choice(["\n", "\r\n", "\r"]), quoting)
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", code_page])), shown, options


@pytest.mark.parametrize("seed", range(200))
def test_a_series_in_a_random_layout_is_read_back(seed, write, as_csv, as_workbook):
    rng = random.Random(seed)
    series = random_series(rng, lengths=[2, 5, 14, 40, 130])
    content, shown, options = random_file(rng, series, as_csv, as_workbook)
    try:
        prices = read_prices(write(content))
    except DataError as doubt:
        # Forty dates always show their order; whole numbers and thousandths may hide the mark.
        assert "decimal=" in str(doubt) or ("first=" in str(doubt) and len(series) < 40)
        prices = read_prices(write(content), **options)
    assert list(prices.index) == list(shown.index)
    assert prices.tolist() == shown.tolist()
