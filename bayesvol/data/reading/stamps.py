"""A column of dates, with their times of day and UTC offsets."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data.reading import codes
from bayesvol.data.reading.days import CLOCK, STAMP, parse_days
from bayesvol.data.reading.grid import TEXT
from bayesvol.data.reading.options import ReadOptions, quoted
from bayesvol.errors import DataError, DataWarning, warn

_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT"), 0),
    **{"EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "JST": 9},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
}
_NO_TIME = np.timedelta64("NaT", "s")


@dataclass(frozen=True)
class Stamps:
    local: np.ndarray  # as the clock showed it; NaT where a row has no date
    offsets: np.ndarray | None = None  # ahead of UTC
    period: str | None = None  # "M", "Q" or "Y" when the file names no days


def parse_stamps(cells: pd.Series, code: str | None, options: ReadOptions) -> Stamps:
    if code in codes.COUNTS:
        utc = np.zeros(len(cells), "timedelta64[s]") if code == "unix" else None
        return Stamps(codes.counted_times(cells, code), utc)
    if code is not None:
        cells = codes.spelled_out(cells, code)
    stamps = _iso_stamps(cells) or _any_stamps(cells, options)
    return Stamps(stamps.local, period="Y") if code == "yyyy" else stamps


def with_times(stamps: Stamps, cells: pd.Series) -> Stamps:
    """Add a separate column of times, written 09:30, 930 or 093000."""
    if cells.str.fullmatch(r"\d{0,6}").all():
        padded = cells.str.zfill(6) if cells.str.len().max() > 4 else cells.str.zfill(4) + "00"
        spelled = padded.str.replace(r"(\d\d)(\d\d)(\d\d)", r"\1:\2:\3", regex=True)
        cells = spelled.where(cells != "", "")
    parts = _extract(cells, f"^{CLOCK}$")
    dated = ~np.isnat(stamps.local)
    clock, offsets = _clock(parts, cells, dated, required=True)
    return Stamps(stamps.local + clock, offsets)


def as_index(stamps: Stamps, rows: np.ndarray | slice, header: str) -> pd.DatetimeIndex:
    """Dates for data with one row a day. Otherwise times, in UTC if the file says their zone."""
    local = stamps.local[rows]
    offsets = _header_offset(header) if stamps.offsets is None else stamps.offsets[rows]
    if not _is_intraday(local):
        days = local.astype("datetime64[D]")
        if offsets is not None and not offsets.any():
            days = _local_days(days, local)
        return pd.DatetimeIndex(days, name="date").as_unit("us")
    if offsets is None:
        return pd.DatetimeIndex(local, name="date")
    return pd.DatetimeIndex(local - offsets, name="date", tz="UTC")


def _header_offset(header: str) -> np.timedelta64 | None:
    zone = re.search(r"(?<![A-Z])(UTC|GMT)(?![A-Z])(\s?[+-]\d\d?(:?\d\d)?)?", header.upper())
    return None if zone is None or np.isnat(offset := _offset(zone[0])) else offset


def _is_intraday(times: np.ndarray) -> bool:
    """Whether days often have several times. One live quote after daily closes is a repeat."""
    for some in (times[:1000], times):
        distinct = pd.unique(some)
        if len(distinct) >= 1.2 * len(pd.unique(distinct.astype("datetime64[D]").astype(int))):
            return True
    return False


def _local_days(days: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Midnight east of Greenwich, written in UTC, falls on the day before."""
    sunday_to_thursday = set(pd.DatetimeIndex(days).day_of_week) == {6, 0, 1, 2, 3}
    late = times - days >= np.timedelta64(11, "h")
    # London's midnight is 23:00 UTC in summer only.
    if set(pd.unique((times - days).astype("timedelta64[m]").astype(int))) == {0, 23 * 60} or (
        sunday_to_thursday and len(days) >= 10 and late.all()
    ):
        moved = days + late.astype("timedelta64[D]")
        warn(
            f"The daily stamps look like local midnights written in UTC, so {times[late][0]} is "
            f"read as {moved[late][0]}. Save plain dates to be sure.",
            DataWarning,
        )
        return moved
    return days


def _iso_stamps(cells: pd.Series) -> Stamps | None:
    """The quick way, when every cell is like 2024-01-31 09:30:00-05:00 or a start of it."""
    shape = re.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+(Z|[+-]\d\d:?\d\d)?)?", cells.iloc[0])
    if shape is None:
        return None
    text, zone = pa.array(cells), shape[1]
    unit = "ns" if re.search(r"\.\d{7}", shape[0]) else "us"
    try:
        times = pc.cast(text, pa.timestamp(unit, "UTC" if zone else None))
    except pa.ArrowInvalid:
        return None
    values = times.to_numpy(zero_copy_only=False)
    first, last = (int(str(end)[:4]) for end in (values.min(), values.max()))
    if first < 1200 or last >= 2200:
        return None
    if zone is None:
        return Stamps(values)
    offsets = _each_distinct(pc.utf8_slice_codeunits(text, -len(zone)), _offset)
    return None if np.isnat(offsets).any() else Stamps(values + offsets, offsets)


def _any_stamps(cells: pd.Series, options: ReadOptions) -> Stamps:
    if not cells.str.contains(r"[\sT,@]\d\d?:\d\d").any():
        days, period = _days(cells, options)
        return Stamps(days, period=period)
    parts = _extract(cells, STAMP)
    day_cells = (parts["day"] + parts["rest"]).where(parts["clock"] != "", cells)
    days, _ = _days(day_cells, options)
    clock, offsets = _clock(parts, cells, ~np.isnat(days), required=False)
    return Stamps(days + clock, offsets)


def _days(cells: pd.Series, options: ReadOptions) -> tuple[np.ndarray, str | None]:
    which, distinct = pd.factorize(cells)
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))
    spelled = [re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", c) for c in distinct.tolist()]
    spelled = _quarters_spelled(spelled)
    days, period = parse_days(spelled, cells.index[first_rows].to_numpy(), options)
    return days.astype("datetime64[us]")[which], period


def _quarters_spelled(cells: list[str]) -> list[str]:
    """1990:1 to 1990:4 and then 1991:1 count quarters, not months."""
    found = [m for cell in cells if (m := re.fullmatch(r"(\d{4})[:/-]0?(\d\d?)", cell))]
    if len(found) <= 4 or {match[2] for match in found} != set("1234"):
        return cells
    return [re.sub(r"^(\d{4})[:/-]0?(\d)$", r"\1Q\2", cell) for cell in cells]


def _extract(cells: pd.Series, pattern: str) -> dict[str, pd.Series]:
    text = pa.array(cells.str.replace("\u202f", " ").str.replace("\xa0", " "))
    found = pc.extract_regex(text, pattern)
    return {
        name: pd.Series(pd.array(pc.struct_field(found, name), TEXT), cells.index).fillna("")
        for name in re.compile(pattern).groupindex
    }


def _clock(
    parts: dict[str, pd.Series], cells: pd.Series, dated: np.ndarray, required: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Times since midnight, and offsets if there are any."""

    def refuse(faulty: np.ndarray, fault: str) -> None:
        if (faulty & dated).any():
            row = np.argmax(faulty & dated)
            raise DataError(f"{quoted(cells.iloc[row])} on line {cells.index[row]} {fault}")

    clock = _each_distinct(parts["clock"] + parts["half"], _since_midnight)
    if not required:
        clock[(parts["clock"] == "").to_numpy()] = 0
    refuse(np.isnat(clock), "is not a time of day. Mend the line.")
    if (parts["fraction"] != "").any():
        micro = parts["fraction"].str.pad(6, "right", "0").str[:6].astype("int64").to_numpy()
        clock = clock + micro.astype("timedelta64[us]")
    if not (parts["zone"][dated] != "").any():
        return clock, None
    offsets = _each_distinct(parts["zone"], _offset)
    refuse(np.isnat(offsets), "has no clear UTC offset. Give every line one like -05:00, or none.")
    return clock, offsets


def _each_distinct(text: pd.Series | pa.Array, read: Callable[[str], np.timedelta64]) -> np.ndarray:
    which, distinct = pd.factorize(pd.array(text, dtype=TEXT))
    return np.array([read(cell) for cell in distinct.tolist()], "timedelta64[s]")[which]


def _since_midnight(cell: str) -> np.timedelta64:
    found = re.match(r"(\d+):(\d+):?(\d*)([ap]?)", cell.lower())
    if found is None:
        return _NO_TIME
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if minute > 59 or second > 59 or hour > (12 if found[4] else 23 + (minute + second == 0)):
        return _NO_TIME
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    return np.timedelta64(3600 * hour + 60 * minute + second, "s")


def _offset(zone: str) -> np.timedelta64:
    if zone in _ZONE_HOURS:
        return np.timedelta64(3600 * _ZONE_HOURS[zone], "s")
    found = re.fullmatch(r"(?:UTC|GMT)?\s?([+-])(\d\d?):?(\d\d)?", zone)
    if found is None or int(found[2]) > 14:
        return _NO_TIME
    seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
    return np.timedelta64(seconds if found[1] == "+" else -seconds, "s")
