"""A forecast's dates, levels, paths and Monte Carlo errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.calendars import SampleCalendar
from bayesvol.analysis.forecast import make_forecast
from bayesvol.data.periods import infer_frequency
from bayesvol.measures.exchanges import calendar


def sessions(exchange, last):
    days = calendar(2016, 2025, exchange).sessions
    return days[days <= last]


@pytest.mark.parametrize(
    ("index", "exchange", "expected"),
    [
        (lambda: sessions("XNYS", "2024-07-03"), None, "2024-07-05 2024-07-08"),
        (lambda: sessions("XNYS", "2024-07-03"), "XLON", "2024-07-04 2024-07-05"),
        (lambda: sessions("XLON", "2024-07-03"), None, "2024-07-04 2024-07-05"),
        (lambda: sessions("XLON", "2024-03-28"), None, "2024-04-02 2024-04-03"),
        (lambda: sessions("XLON", "2024-08-23"), None, "2024-08-27 2024-08-28"),
        (lambda: sessions("XLON", "2024-12-24"), None, "2024-12-27 2024-12-30"),
        (lambda: pd.bdate_range("2023", "2024-07-03"), None, "2024-07-04 2024-07-05 2024-07-08"),
        (lambda: pd.date_range("2023", "2024-07-05"), None, "2024-07-06 2024-07-07"),
        (lambda: pd.date_range("2023", "2024-01-31", freq="BME"), None, "2024-02-29 2024-03-31"),
        (lambda: pd.date_range("2023", "2024-01-31", freq="MS"), None, "2024-02-01 2024-03-01"),
        (lambda: pd.date_range("2023", "2024-07-05", freq="W-FRI"), None, "2024-07-12 2024-07-19"),
        (lambda: pd.period_range("2020Q1", "2023Q4", freq="Q"), None, "2024Q1 2024Q2"),
        (lambda: sessions("XNYS", "2024-07-03").to_period("D"), None, "2024-07-05"),
        (lambda: pd.RangeIndex(100), None, "100 101"),
    ],
)
def test_dates_follow_the_calendar_of_the_data(index, exchange, expected):
    index, expected = index(), expected.split()
    dates = SampleCalendar(index, infer_frequency(index), exchange).following(len(expected))
    assert list(dates.astype(str)) == expected and dates.dtype == index.dtype


def test_dates_keep_their_zone_and_hour_through_a_change_of_the_clocks():
    index = (sessions("XNYS", "2024-03-08") + pd.Timedelta(hours=16)).tz_localize("US/Eastern")
    (date,) = SampleCalendar(index, infer_frequency(index)).following(1)
    assert date == pd.Timestamp("2024-03-11 16:00", tz="US/Eastern")


def test_a_forecast_has_its_dates_any_levels_and_the_paths_behind_them(posterior):
    forecast = posterior.forecast(3, levels=[0.9, 0.999])
    assert forecast.dates.equals(bv.datasets.sp500().loc["2009"].index[:3])
    assert "2009-01-05" in str(forecast) and "VaR 99.9%" in str(forecast)
    assert forecast.paths.shape == (100_000, 3)
    losses = -forecast.paths.sum(axis=1)
    at_risk = np.quantile(losses, 0.999)
    assert forecast.value_at_risk.loc[3, 0.999] == pytest.approx(at_risk)
    assert forecast.expected_shortfall.loc[3, 0.999] == pytest.approx(
        losses[losses > at_risk].mean()
    )
    assert forecast.cumulative_returns.loc[3, 0.001] == pytest.approx(-at_risk)


def test_monte_carlo_errors_match_the_normal_laws(model):
    values = {"mu": 0.0, "phi": 0.0, "sigma": 1e-9, "h_end": 0.0}
    forecast = make_forecast(model, {k: np.array([v]) for k, v in values.items()}, 16, 0.95, 0)
    z, tail, n, scale = stats.norm.ppf(0.99), 0.01, 100_000, np.sqrt(np.arange(1, 17))
    excess = stats.norm.pdf(z) - z * tail
    variances = [
        tail * (1 - tail) / stats.norm.pdf(z) ** 2,
        (tail - z * excess - excess**2) / tail**2,
    ]
    found = [(forecast.errors[name] / scale).mean() for name in ("VaR 99%", "ES 99%")]
    # One step's error is itself known to a tenth.
    assert found == pytest.approx(np.sqrt(np.array(variances) / n), rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 0.01}, r"pass 0\.99"),
        ({"levels": [99]}, "levels"),
        ({"levels": []}, "levels"),
        ({"levels": "0.99"}, "levels"),
        ({"levels": 0.999999}, r"0\.99995"),
        ({"exchange": "Narnia"}, "no exchange 'Narnia'"),
    ],
)
def test_a_bad_level_or_exchange_is_named(posterior, options, message):
    with pytest.raises(bv.DataError, match=message):
        posterior.forecast(**options)


def test_fiscal_quarters_go_on_in_their_own_months():
    dates = pd.date_range(end="2023-11-30", periods=40, freq="QE-NOV")
    following = SampleCalendar(dates, infer_frequency(dates)).following(2)
    assert list(following) == [pd.Timestamp("2024-02-29"), pd.Timestamp("2024-05-31")]
