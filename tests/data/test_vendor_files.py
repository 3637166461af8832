"""Real downloads, as they came and as other programs and locales would save them again."""

import csv
import datetime as dt
import re

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from bayesvol.data.prices import read_prices

# How each vendor writes dates, so that the test can retype a file without the reader's help.
DATE_FORMATS = {
    "yahoo_classic_vix.csv": "%Y-%m-%d",
    "yfinance_three_row_gspc.csv": "%Y-%m-%d",
    "fred_old_vixcls.csv": "%Y-%m-%d",
    "fred_new_vixcls.csv": "%Y-%m-%d",
    "cboe_vix_history.csv": "%m/%d/%Y",
    "cboe_vixcurrent.csv": "%m/%d/%Y",
    "stooq_polish_spx.csv": "%Y-%m-%d",
    "investing_us_weekly_spx.csv": "%m/%d/%Y",
    "investing_spanish_spx.csv": "%d.%m.%Y",
    "nasdaq_aapl.csv": "%m/%d/%Y",
    "wsj_spx.csv": "%m/%d/%y",
    "shiller_ie_data.xls": None,
}
# Date format, decimal mark, thousands mark, separator, encoding.
LOCALES = {
    "Excel US": ("{0.month}/{0.day}/{0.year}", ".", ",", ",", "cp1252"),
    "Excel UK": ("{:%d-%b-%y}", ".", "", ",", "utf-8-sig"),
    "Excel Germany": ("{:%d.%m.%Y}", ",", ".", ";", "cp1252"),
    "Excel France": ("{:%d/%m/%Y}", ",", "\xa0", ";", "cp1252"),
    "Mac Switzerland": ("{:%d.%m.%y}", ".", "’", ";", "mac_roman"),
    "Unicode text": ("{:%Y/%m/%d}", ",", "", "\t", "utf-16"),
}


def text_rows(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def typed_rows(path):
    """The cells as a spreadsheet in the vendor's own locale would hold them."""
    if path.suffix == ".xls":
        return CalamineWorkbook.from_path(path).get_sheet_by_name("Data").to_python()
    marks = {ord("."): "", ord(","): "."} if "spanish" in path.name else {ord(","): ""}

    def typed(cell, column):
        if column == 0 and cell[:1].isdigit():
            return dt.datetime.strptime(cell, DATE_FORMATS[path.name])
        is_number = re.fullmatch(r" ?\$?\d[\d.,]*", cell)
        return float(cell.strip(" $").translate(marks)) if is_number else cell

    return [[typed(cell, i) for i, cell in enumerate(row)] for row in text_rows(path)]


@pytest.fixture(scope="module", params=DATE_FORMATS)
def vendor(request, data_folder):
    path = data_folder / "vendor" / request.param
    if not path.exists():
        pytest.skip(f"needs vendor/{request.param} in the data folder")
    return path, read_prices(path), typed_rows(path)


def test_a_vendor_file_reads_as_expected(vendor):
    path, prices, _ = vendor
    expected = pd.read_csv(path.with_name("expected.csv"), index_col=0)
    assert set(expected.index) == set(DATE_FORMATS)
    ends = [value for i in (0, -1) for value in (f"{prices.index[i]:%F}", prices.iloc[i])]
    assert [len(prices), *ends] == expected.loc[path.name].tolist()


@pytest.mark.parametrize("locale", LOCALES)
def test_it_reads_the_same_when_saved_in_another_locale(vendor, locale, write, as_csv):
    _, prices, rows = vendor
    date_format, decimal, group, separator, encoding = LOCALES[locale]

    def shown(cell, column):
        if isinstance(cell, dt.datetime):
            return date_format.format(cell)
        if isinstance(cell, float):
            marks = {ord(","): group if column else "", ord("."): decimal}
            return f"{cell:,}".removesuffix(".0").translate(marks)
        return cell

    text = as_csv([[shown(c, i) for i, c in enumerate(row)] for row in rows], separator, "\r\n")
    pd.testing.assert_series_equal(read_prices(write(text, encoding=encoding)), prices)


def test_it_reads_the_same_when_saved_as_a_workbook(vendor, write, as_workbook):
    _, prices, rows = vendor
    again = read_prices(write(as_workbook(Sheet=rows), "again.xlsx"))
    pd.testing.assert_series_equal(again, prices, rtol=1e-14)


def test_it_reads_the_same_when_a_spreadsheet_left_its_lines_unsplit(vendor, write, as_csv):
    path, prices, rows = vendor
    lines = as_csv(rows if path.suffix == ".xls" else text_rows(path)).splitlines()
    again = read_prices(write(as_csv([[line] for line in lines], ";", quoting=csv.QUOTE_ALL)))
    pd.testing.assert_series_equal(again, prices)
