"""The publishers' real files, against pandas told exactly where everything is."""

import numpy as np
import pandas as pd
import pytest

from bayesvol.data import publishers as pub


def assert_same_numbers(ours, theirs):
    np.testing.assert_allclose(ours.to_numpy(), theirs.to_numpy(dtype=float), rtol=1e-12)


@pytest.mark.parametrize(
    ("reader", "file", "column"),
    [
        (pub.read_sp500, "sp500/GSPC_1927_2026-07.csv", "Close"),
        (pub.read_vix, "vix/vix-daily.csv", "CLOSE"),
        (pub.read_vxo, "vix/VXOCLS.csv", "VXOCLS"),
        (pub.read_sp500_realized, "realized/SP500RM.csv", None),
        (pub.read_oxford_man, "realized/oxfordman_spx_2000_2019.csv", None),
    ],
)
def test_daily_files_are_found_and_read(data_folder, reader, file, column):
    plain = pd.read_csv(data_folder / file, index_col=0, parse_dates=True, na_values=".")
    plain = plain[column].dropna() if column else plain.select_dtypes("number")
    ours = reader(data=data_folder)
    assert ours.index.equals(plain.index)
    assert_same_numbers(ours, plain)


def test_zhous_workbook_agrees_with_his_text_table_typing_errors_included(data_folder):
    workbook = pub.read_zhou(data=data_folder)
    text = pd.read_csv(data_folder / "zhou/VRPtable.txt", sep=r"\s+").iloc[:, 2:]
    assert workbook.index.equals(pd.period_range("1990-01", "2023-12", freq="M"))
    assert workbook.attrs["mended"] == ["2011-12", "2013-07"]
    assert_same_numbers(workbook[:"2020-12"], text)
    assert_same_numbers(pub.read_zhou(data=data_folder, vintage="table"), text)


@pytest.mark.parametrize(
    ("frequency", "rows"), [("monthly", 1848), ("quarterly", 616), ("annual", 154)]
)
def test_goyals_vintages_mean_the_same_by_a_name(data_folder, frequency, rows):
    new, old = (
        pub.read_goyal(data=data_folder, frequency=frequency, vintage=v) for v in (2024, 2017)
    )
    assert len(new) == rows
    assert set(old) - set(new) <= {"d3", "e3"}
    # cay and i/k are estimated or revised again for every vintage.
    for name in set(old) & set(new) - {"cay", "i/k", "Rfree"}:
        assert (old[name] - new[name]).abs().median() < 1e-3 * new[name].std(), name
    gaps = {lag: (old["Rfree"].shift(lag) - new["Rfree"]).abs().mean() for lag in (-1, 0, 1)}
    assert min(gaps, key=gaps.get) == 0


@pytest.mark.parametrize(("vintage", "last"), [("2004-09", "2004-08"), ("2026-01", "2025-12")])
def test_fred_md_is_read_with_its_codes(data_folder, vintage, last):
    plain = pd.read_csv(data_folder / f"macro/fredmd_{vintage}.csv", index_col=0)
    ours = pub.read_fred_md(data=data_folder, vintage=vintage)
    assert ours.index.equals(pd.period_range("1959-01", last, freq="M"))
    assert ours.attrs["codes"] == plain.iloc[0].to_dict()
    assert_same_numbers(ours, plain.iloc[1:])


def test_fred_series_come_on_quarters_and_months(data_folder):
    assert str(pub.read_fred("GDPC1", data=data_folder).index[-1]) == "2025Q2"
    assert pub.read_fred("USREC", data=data_folder)["2020-01":"2020-05"].tolist() == [0, 0, 1, 1, 0]


def test_frenchs_monthly_factors_compound_to_his_annual_ones(data_folder):
    monthly = pub.read_french_factors(data=data_folder)
    annual = pub.read_french_factors(data=data_folder, frequency="annual")
    assert monthly.index.equals(pd.period_range("1926-07", "2025-06", freq="M"))
    compounded = (1 + monthly["RF"] / 100).groupby(monthly.index.asfreq("Y")).prod()
    # Thirteen figures, each rounded by up to 0.005.
    np.testing.assert_allclose(100 * (compounded[annual.index] - 1), annual["RF"], atol=0.07)


def test_frenchs_portfolios_are_the_first_block_of_the_factors_vintage(data_folder):
    file = data_folder / "french/25_Portfolios_5x5.csv"
    plain = pd.read_csv(file, skiprows=15, nrows=1188, index_col=0)
    assert_same_numbers(pub.read_french_portfolios(data=data_folder), plain)
    assert all(pub.read_french(file, block).shape[1] == 25 for block in range(10))


@pytest.mark.parametrize(
    ("vintage", "spot", "stamp"),
    [
        ("2019-05-10", 2881.4, "2019-05-13 04:47"),
        ("2020-03-20", 2304.92, "2020-03-22 18:24"),
        ("2022-06-10", 3900.8601, "2022-06-11 20:47"),
        ("2024-01-05", 4697.2402, "2024-01-07 10:52"),
    ],
)
def test_cboes_quote_tables_are_read_whole(data_folder, vintage, spot, stamp):
    quotes = pub.read_cboe_quotes(data=data_folder, vintage=vintage)
    assert quotes.attrs["spot"] == spot
    assert quotes.attrs["stamp"] == pd.Timestamp(stamp, tz="America/New_York")
    plain = pd.read_csv(data_folder / "options" / quotes.attrs["source"], header=2, names=range(22))
    plain = plain.assign(expiry=pd.to_datetime(plain[0]), root=plain[1].str[:-15])
    plain = plain.sort_values(["expiry", "root", 11])[["expiry", "root", 11, 4, 5, 15, 16]]
    assert quotes.to_numpy().tolist() == plain.to_numpy().tolist()
