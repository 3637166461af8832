"""Amit Goyal's equity premium predictors, with one meaning for each name in every vintage."""

import pandas as pd

from bayesvol.data.publishers.folder import locate
from bayesvol.data.publishers.tables import FREQUENCIES, credited, on_periods, spelled_as
from bayesvol.data.reading.options import ReadOptions, listed
from bayesvol.data.reading.table import naming, only_table, read_grids
from bayesvol.errors import DataError, require_choice
from bayesvol.files import PathLike

_NEWER_NAMES = {"index": "price", "crsp_spvw": "ret", "crsp_spvwx": "retx", "ik": "i/k"}
_PER_YEAR = {"M": 12, "Q": 4, "Y": 1}


def read_goyal(
    path: PathLike | None = None,
    *,
    data: PathLike | None = None,
    frequency: str = "monthly",
    vintage: str | int | None = None,
) -> pd.DataFrame:
    """The "monthly", "quarterly" or "annual" sheet, under the names of the 2024 workbook.

    Rates and returns are decimals, and `Rfree` is earned in the same period as `ret`. The ratios
    and spreads that older workbooks lack are computed by the 2024 definitions.
    """
    require_choice("frequency", frequency, FREQUENCIES)
    period = FREQUENCIES[frequency]
    with naming(locate("goyal", path, data, vintage)) as file:
        options = ReadOptions()
        grids = read_grids(file, options)
        named = {name: grid for name, grid in grids.items() if name.strip().lower() == frequency}
        table = only_table(named or grids, file.name, options)
        frame = table.frame(table.numeric_columns).rename(columns=str.lower)
        frame = spelled_as(frame, [*_NEWER_NAMES, "AAA", "BAA", "Rfree"])
        frame = frame.rename(columns=_NEWER_NAMES)
        if not {"price", "d12", "e12"} <= set(frame):
            raise DataError(f"this is not Goyal's table: it has {listed(table.names)}.")
        if table.rows.period not in (period, None):
            raise DataError(f"the table is not {frequency}. Change frequency=, or the file.")
        frame = on_periods(frame, period)
        if _is_rate_for_next_period(frame, _PER_YEAR[period]):
            frame["Rfree"] = frame["Rfree"].shift()
        return credited(_with_ratios(frame), file)


def _is_rate_for_next_period(frame: pd.DataFrame, per_year: int) -> bool:
    """The 2017 workbook dates the bill's return by the day it is bought, the 2024 one by sale."""
    if not {"Rfree", "tbl"} <= set(frame):
        return False
    bill = frame["tbl"] / per_year
    same, lagged = ((frame["Rfree"] - rate).abs().mean() for rate in (bill, bill.shift()))
    return bool(same < 0.01 * lagged)


def _with_ratios(frame: pd.DataFrame) -> pd.DataFrame:
    ratios = {
        "d/p": frame["d12"] / frame["price"],
        "e/p": frame["e12"] / frame["price"],
        "d/e": frame["d12"] / frame["e12"],
    }
    # Goyal divides by the last month's price on every sheet, and only this one has it.
    if frame.index.dtype == "period[M]":
        ratios["d/y"] = frame["d12"] / frame["price"].shift()
    spreads = {"tms": ("lty", "tbl"), "dfy": ("BAA", "AAA"), "dfr": ("corpr", "ltr")}
    for name, (long, short) in spreads.items():
        if long in frame and short in frame:
            ratios[name] = frame[long] - frame[short]
    return frame.assign(**{name: ratio for name, ratio in ratios.items() if name not in frame})
