import numpy as np
import pandas as pd
import pytest

from bayesvol.data.publishers import read_fred, read_fred_md, read_zhou
from bayesvol.errors import DataError
from bayesvol.families.heston.states import PAPER_STATES, macro_states

MONTHS = pd.period_range("2000-01", periods=36, freq="M")
TIME = np.arange(36.0)
PANEL = pd.DataFrame(
    {"INDPRO": np.exp(0.01 * TIME), "UNRATE": TIME, "AAA": 3 * TIME, "GS10": TIME}, MONTHS
)


def test_states_are_levels_spreads_and_twelve_month_growth():
    table = macro_states(PANEL).table
    np.testing.assert_allclose(table.industrial_production, [np.nan] * 12 + [12] * 24)
    np.testing.assert_allclose(table.aaa_spread, 2 * TIME)
    np.testing.assert_allclose(table.unemployment, TIME)


def test_housing_is_twelve_month_growth():
    table = macro_states(PANEL.assign(HOUST=np.exp(0.02 * TIME), PERMIT=np.exp(-0.01 * TIME))).table
    np.testing.assert_allclose(table[["housing_starts", "housing_permits"]][12:], [[24, -12]] * 24)


def test_each_of_the_29_states_is_either_built_or_explained():
    states = macro_states(PANEL)
    assert (
        len({*states.table, *states.missing}) == states.table.shape[1] + len(states.missing) == 29
    )
    assert "no BAA" in states.missing["baa_spread"]
    assert "no public source" in states.missing["swap_spread"]


def test_a_publication_lag_delays_statistics_and_not_prices():
    recession = pd.Series(1.0 * (TIME == 5), MONTHS)
    table = macro_states(PANEL, recession=recession, publication_lag=2).table
    assert table.loc["2000-08", ["unemployment", "aaa_spread", "recession"]].tolist() == [5, 14, 1]


def test_series_are_joined_by_month_and_a_missing_month_is_not_closed_up():
    panel = PANEL.drop(MONTHS[3]).to_timestamp().iloc[::-1]
    variance = pd.Series(TIME**2 / 12, MONTHS.to_timestamp(how="end"))[14:]
    table = macro_states(panel, realized_variance=variance).table
    np.testing.assert_allclose(table.realized_volatility, TIME[14:])
    np.testing.assert_allclose(table.industrial_production[:3], [12, np.nan, 12])
    assert isinstance(panel.index, pd.DatetimeIndex)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fred_md": PANEL.diff() - 1}, "in levels"),
        ({"fred_md": PANEL.reset_index(drop=True)}, "dated by month"),
        ({"fred_md": PANEL.rename(columns=str.lower)}, "none of FRED-MD's series"),
        ({"publication_lag": -1}, "publication_lag"),
        ({"implied_variance": pd.Series(1.0, pd.date_range("2000", periods=9))}, "several rows"),
        ({"implied_variance": pd.Series(1.0, MONTHS + 100)}, "no month in common"),
    ],
)
def test_bad_input_is_refused_with_the_cause(change, message):
    with pytest.raises(DataError, match=message):
        macro_states(**({"fred_md": PANEL} | change))


# The 2004 vintage came out before the earnings behind the last month's P/E ratio.
@pytest.mark.parametrize(("vintage", "gaps"), [("2004-09", 1), ("2026-01", 0)])
def test_both_vintages_give_20_states_over_the_papers_sample(data_folder, vintage, gaps):
    zhou = read_zhou(data_folder / "zhou/VRP_data_1990_2023.xlsx").loc[:"2004-05"]
    table = macro_states(
        read_fred_md(data_folder / f"macro/fredmd_{vintage}.csv"),
        realized_variance=zhou.RV,
        implied_variance=zhou.IV,
        recession=read_fred(data_folder / "macro/USREC.csv"),
    ).table
    assert table.shape == (173, 20)
    assert table.isna().sum().sum() == table.pe_ratio[-1:].isna().sum() == gaps
    assert set(PAPER_STATES) <= set(table)
    # The mean of the VIX in the paper's Table 4.
    assert table.implied_volatility.mean() == pytest.approx(20.075, abs=0.1)
