"""The dates that follow a sample, on the calendar that it keeps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from dateutil.easter import easter

from bayesvol.data.periods import Frequency, is_dated, period_labels, plain_dates
from bayesvol.errors import DataError
from bayesvol.measures import exchanges
from bayesvol.measures.trading_days import calendar_dates, keeps_nyse_holidays

_RECENT_ROWS, _FEWEST_TO_JUDGE, _FEWEST_YEARS = 2000, 14, 2
_MONTHS = {"Q": 3, "Y": 12}
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class SampleCalendar:
    """Of these rows. Days follow the `exchange`, or else what the rows themselves show."""

    index: pd.Index
    frequency: Frequency
    exchange: str | None = None

    def __post_init__(self) -> None:
        if self.exchange is None:
            return
        if self.frequency.code != "D":
            raise DataError("An exchange gives the dates of daily data, and these are not daily.")
        try:
            exchanges.calendar(self._days[-1].year, self._days[-1].year, str(self.exchange))
        except DataError:
            raise DataError(
                f"There is no exchange {self.exchange!r}. Give its ISO code, such as XNYS for New "
                "York, XLON for London, XETR for Frankfurt or XTKS for Tokyo."
            ) from None

    @property
    def note(self) -> str | None:
        """How days are counted, if that is a guess."""
        if self.frequency.code != "D" or self.exchange or self._weekdays.all():
            return None
        rule = (
            "the NYSE's" if self._market else "weekdays, less the holidays that recur in the data"
        )
        return f"The dates are {rule}. For another calendar, name the exchange."

    def following(self, count: int) -> pd.Index:
        """Labels like the last. Rows without dates count on, and irregular ones have no date."""
        index, steps = self.index, np.arange(1, count + 1)
        if not is_dated(index):
            return pd.Index(index[-1] + steps, name=index.name)
        if self.frequency.code == "D":
            # Room for a market that opens four days a week, and for its longest closure.
            span = pd.date_range(self._days[-1] + _DAY, periods=2 * count + 30, unit="us")
            return self._like_the_last(self._open(span)[:count])
        if isinstance(index, pd.PeriodIndex):
            stride = np.median(np.diff(index.asi8)) if len(index) > 1 else 1
            return pd.PeriodIndex(index[-1] + int(stride) * steps, name=index.name)
        if self.frequency.code is None:
            return pd.DatetimeIndex([pd.NaT] * count, name=index.name)
        periods = period_labels(index, self.frequency)
        if months := _MONTHS.get(self.frequency.code):
            # A fiscal quarter or year need not end with the calendar's.
            periods, steps = self._days.to_period("M"), months * steps
        coming = pd.PeriodIndex(periods[-1] + steps)
        into = np.median((self._days - periods[-len(self._days) :].start_time).days)
        if self.frequency.code == "W":
            return self._like_the_last(coming.start_time + int(into) * _DAY)
        return self._like_the_last(coming.start_time if into < 14 else coming.end_time.normalize())

    def skipped(self, later: pd.Index) -> pd.Index:
        """The periods that these later rows leave out, from the last row on."""
        if self.frequency.code is None or not len(later):
            return later[:0]
        given = period_labels(later, self.frequency)
        span = pd.period_range(period_labels(self.index, self.frequency)[-1] + 1, given[-1])
        absent = span.difference(given)
        if self.frequency.code == "D" and len(absent):
            return self._open(calendar_dates(absent)).to_period("D")
        return absent

    @cached_property
    def _days(self) -> pd.DatetimeIndex:
        return calendar_dates(self.index[-_RECENT_ROWS:])

    @cached_property
    def _weekdays(self) -> np.ndarray:
        rows = np.bincount(self._days.day_of_week, minlength=7)
        is_open = rows >= rows.max() / 2
        is_open[:5] |= len(self._days) < _FEWEST_TO_JUDGE or not is_open[5:].any()
        return is_open

    @cached_property
    def _market(self) -> str | None:
        if self.exchange or self._weekdays[5:].any():
            return self.exchange
        return exchanges.NYSE if keeps_nyse_holidays(self._days) else None

    def _open(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        is_open = self._weekdays[days.day_of_week]
        if self._market is None:
            return days[is_open & ~self._is_recurring_holiday(days)]
        known = exchanges.calendar(days[0].year, days[-1].year, self._market)
        return days[np.where(days.isin(known.covers), days.isin(known.sessions), is_open)]

    def _is_recurring_holiday(self, days: pd.DatetimeIndex) -> np.ndarray:
        """The sample lacks its like every year: by date, weekday of the month, or Easter."""
        past = pd.date_range(self._days[0], self._days[-1], unit="us")
        past = past[self._weekdays[past.day_of_week]]
        present, found = pd.Series(past.isin(self._days)), np.zeros(len(days), bool)
        for before, after in zip(_places(past), _places(days), strict=True):
            rows = present.groupby(before).agg(["sum", "size"])
            found |= np.isin(
                after, rows.index[(rows["sum"] == 0) & (rows["size"] >= _FEWEST_YEARS)]
            )
        return found

    def _like_the_last(self, days: pd.DatetimeIndex) -> pd.Index:
        index = self.index
        if isinstance(index, pd.PeriodIndex):
            return days.to_period(index.freq).rename(index.name)
        last = plain_dates(index[-1:])[0]
        stamps = (days + (last - last.normalize())).as_unit(index.unit).rename(index.name)
        return stamps.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")


def _places(days: pd.DatetimeIndex) -> list[np.ndarray]:
    """A number for each day under each rule that a holiday may follow."""
    easters = pd.DatetimeIndex([easter(year) for year in days.year])
    weekday = 100 * days.month + 10 * days.day_of_week
    weeks = (days.day - 1) // 7, (days.days_in_month - days.day) // 7
    rules = [100 * days.month + days.day, (days - easters).days, *(weekday + n for n in weeks)]
    return [np.asarray(rule) for rule in rules]
