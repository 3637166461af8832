"""Times of day and UTC offsets. Each distinct cell is read once."""

import re

import numpy as np
import pandas as pd

from bayesvol.data.reading.days import ZONE
from bayesvol.data.reading.grid import extract
from bayesvol.data.reading.options import quoted
from bayesvol.errors import DataError

# Abbreviations with several meanings, such as CST and IST, are left out.
_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT"), 0),
    **{"EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "JST": 9},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
}
_TIME = (
    r"^(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2}):?(?P<second>[0-9]{2})?(?:[.,](?P<fraction>[0-9]+))?"
    rf"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?\s*(?P<zone>{ZONE})?$"
)


def parse_times(cells: pd.Series, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Times since midnight, and offsets if there are any. Only `needed` rows must be readable."""
    which, distinct = pd.factorize(cells)

    def refuse(faulty: np.ndarray, fault: str) -> None:
        if (rows := faulty[which] & needed).any():
            row = rows.argmax()
            raise DataError(f"{quoted(cells.iloc[row])} on line {cells.index[row]} {fault}")

    parts = extract(_with_colons(pd.Series(distinct)), _TIME)
    hour, minute, second = (_whole(parts[name]) for name in ("hour", "minute", "second"))
    half = parts["half"].str.lower().to_numpy()
    last_hour = np.where(half != "", 12, 23 + (minute + second == 0))
    faulty = (parts["hour"] == "").to_numpy() | (hour > last_hour) | (minute > 59) | (second > 59)
    refuse(faulty, "is not a time of day. Mend the line.")
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    micro = _whole(parts["fraction"].str.pad(6, "right", "0").str[:6])
    clock = (10**6 * (3600 * hour + 60 * minute + second) + micro).astype("timedelta64[us]")
    if not (parts["zone"] != "").to_numpy()[which[needed]].any():
        return clock[which], None
    offsets = parse_offsets(parts["zone"])
    refuse(np.isnat(offsets), "has no clear UTC offset. Give every line one like -05:00, or none.")
    return clock[which], offsets[which]


def parse_offsets(zones: pd.Series) -> np.ndarray:
    which, distinct = pd.factorize(zones)
    return np.array([parse_offset(zone) for zone in distinct], "timedelta64[s]")[which]


def parse_offset(zone: str) -> np.timedelta64:
    """How far a zone is ahead of UTC, or NaT."""
    if zone in _ZONE_HOURS:
        return np.timedelta64(3600 * _ZONE_HOURS[zone], "s")
    found = re.fullmatch(r"(?:UTC|GMT)?\s?([+-])(\d\d?):?(\d\d)?", zone)
    if found is None or int(found[2]) > 14:
        return np.timedelta64("NaT", "s")
    seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
    return np.timedelta64(seconds if found[1] == "+" else -seconds, "s")


def _with_colons(cells: pd.Series) -> pd.Series:
    """930 and 093000 as 09:30:00."""
    bare = cells.str.fullmatch(r"[0-9]{1,6}")
    has_seconds = (cells[bare].str.len() > 4).any()
    padded = cells[bare].str.zfill(6) if has_seconds else cells[bare].str.zfill(4) + "00"
    return cells.mask(bare, padded.str[:2] + ":" + padded.str[2:4] + ":" + padded.str[4:])


def _whole(digits: pd.Series) -> np.ndarray:
    return ("0" + digits).astype("int64").to_numpy()
