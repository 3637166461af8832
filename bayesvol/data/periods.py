"""What an index says about time: how long a period is, and which periods are absent."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Frequency:
    """The observation period. `code` is pandas' name for it, if rows can be matched by it."""

    name: str
    per_year: float | None
    code: str | None = None

    @property
    def is_calendar(self) -> bool:
        """Whether every period should have a row. Days need not: markets close."""
        return self.code not in (None, "D")


UNDATED = Frequency("period", None)
_BY_SPACING = (
    (5.5, 8, Frequency("week", 52, "W")),
    (27, 33, Frequency("month", 12, "M")),
    (85, 95, Frequency("quarter", 4, "Q")),
    (360, 370, Frequency("year", 1, "Y")),
)


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def plain_dates(index: pd.Index) -> pd.Index:
    """Labels that netCDF, ArviZ and matplotlib all take: no time zone and no periods."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        local = index.tz_localize(None)
        # The hour that repeats when the clocks go back has no order in local time.
        return (
            local if local.is_unique and local.is_monotonic_increasing else index.tz_convert(None)
        )
    return index


def describe_date(label: Any) -> str:
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d}" if label == label.normalize() else f"{label:%Y-%m-%d %H:%M:%S}"
    return str(label) if isinstance(label, pd.Period) else f"row {label}"


def describe_dates(labels: pd.Index) -> str:
    shown = ", ".join(describe_date(label) for label in labels[:3])
    return shown + (f" and {len(labels) - 3:,} more" if len(labels) > 3 else "")


def describe_span(index: pd.Index) -> str:
    return f"{describe_date(index[0])} to {describe_date(index[-1])}"


def spacing_in_days(index: pd.Index) -> np.ndarray:
    return np.diff(plain_dates(index).to_numpy()) / np.timedelta64(1, "D")


def infer_frequency(index: pd.Index) -> Frequency:
    """The period of an ascending index, from its usual spacing."""
    if not is_dated(index) or len(index) < 2:
        return UNDATED
    spacing = spacing_in_days(index)
    usual = float(np.quantile(spacing, 0.4, method="lower"))
    if 0.9 <= usual <= 1.1:
        # Some markets open on Sundays and close on Fridays; only one that never closes has 365.
        open_days = np.bincount(plain_dates(index).day_of_week, minlength=7)
        return Frequency("day", 365 if open_days.min() > 0.5 * open_days.max() else 252, "D")
    for shortest, longest, frequency in _BY_SPACING:
        if shortest <= usual <= longest:
            return frequency
    return Frequency("period", float(365.25 / spacing.mean()))


def period_labels(index: pd.Index, frequency: Frequency) -> pd.Index:
    """Labels under which the start, the end and the name of one period agree."""
    if frequency.code is None:
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").to_period(frequency.code)
    return plain_dates(index).to_period(frequency.code)
