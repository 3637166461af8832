"""The days on which the New York Stock Exchange is shut, or shuts early."""

import datetime as dt
from functools import cache

import pandas as pd

NEW_YORK = "America/New_York"
# Earlier years had other holidays, and many irregular closings.
FIRST_YEAR = 1971
EARLY_CLOSE = pd.Timedelta(hours=13)

_MONDAY, _WEDNESDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 2, 3, 4, 5, 6
_DAY = dt.timedelta(days=1)
_UNSCHEDULED = pd.to_datetime(
    [
        *("1972-11-07", "1976-11-02", "1980-11-04"),  # elections
        *("1972-12-28", "1973-01-25", "1994-04-27", "2004-06-11"),  # days of mourning
        *("2007-01-02", "2018-12-05", "2025-01-09"),
        *("1977-07-14", "1985-09-27", "2012-10-29", "2012-10-30"),  # a blackout, two hurricanes
        *("2001-09-11", "2001-09-12", "2001-09-13", "2001-09-14"),
    ]
)


def holidays(first_year: int, last_year: int) -> pd.DatetimeIndex:
    """Weekdays without trading, from 1971 on."""
    years = range(max(first_year, FIRST_YEAR), last_year + 1)
    regular = pd.DatetimeIndex([day for year in years for day in _holidays(year)])
    return regular.union(_UNSCHEDULED[_UNSCHEDULED.year.isin(years)])


def early_closes(first_year: int, last_year: int) -> pd.DatetimeIndex:
    """Days that end at 13:00 by the exchange's standing rules, from 1996 on."""
    days = []
    for year in range(max(first_year, 1996), last_year + 1):
        days.append(_on_or_after(year, 11, 22, _THURSDAY) + _DAY)
        for eve in dt.date(year, 7, 3), dt.date(year, 12, 24):
            if eve.month == 7 and eve.weekday() == _WEDNESDAY and year < 2013:
                days.append(eve + 2 * _DAY)
            elif eve.weekday() < _FRIDAY:
                days.append(eve)
    return pd.DatetimeIndex(days)


def is_open(day: pd.Timestamp) -> bool:
    return day.weekday() < _SATURDAY and day.normalize() not in holidays(day.year, day.year)


def latest_open_day(day: pd.Timestamp) -> pd.Timestamp:
    """`day` itself if the exchange trades then, or else the last trading day before it."""
    while not is_open(day):
        day -= _DAY
    return day


@cache
def _holidays(year: int) -> tuple[dt.date, ...]:
    good_friday = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() - 2 * _DAY
    days = [
        _on_or_after(year, 2, 15, _MONDAY),
        good_friday,
        _on_or_after(year, 5, 25, _MONDAY),
        _on_or_after(year, 9, 1, _MONDAY),
        _on_or_after(year, 11, 22, _THURSDAY),
    ]
    if year >= 1998:
        days.append(_on_or_after(year, 1, 15, _MONDAY))
    fixed = [(1, 1), (7, 4), (12, 25)] + [(6, 19)] * (year >= 2022)
    for month, number in fixed:
        day = dt.date(year, month, number)
        observed = day + {_SATURDAY: -1, _SUNDAY: 1}.get(day.weekday(), 0) * _DAY
        # A New Year's Day on Saturday does not close the year's last Friday.
        if observed.year == year:
            days.append(observed)
    return tuple(sorted(days))


def _on_or_after(year: int, month: int, number: int, weekday: int) -> dt.date:
    day = dt.date(year, month, number)
    return day + (weekday - day.weekday()) % 7 * _DAY
