"""Hao Zhou's monthly table of implied and realized variance."""

import numpy as np
import pandas as pd

from bayesvol.data.publishers.folder import locate
from bayesvol.data.publishers.tables import credited, on_periods, required_columns
from bayesvol.data.reading.options import ReadOptions
from bayesvol.data.reading.table import Table, naming, open_table
from bayesvol.files import PathLike

_COLUMNS = ("VRP", "EVRP", "IV", "RV", "ERV")
_ROUNDING = 2e-4  # three numbers, each to four decimals


def read_zhou(
    path: PathLike | None = None, *, data: PathLike | None = None, vintage: str | int | None = None
) -> pd.DataFrame:
    """`IV`, `RV`, `VRP` = IV - RV, the forecast `ERV` and `EVRP` = IV - ERV, by month.

    All are in percent squared per month. A doubled decimal point in EVRP is mended if IV - ERV
    confirms the value, and `attrs["mended"]` lists those months.
    """
    with naming(locate("zhou", path, data, vintage)) as file:
        table = open_table(file, ReadOptions())
        names = [n for n in _COLUMNS if n in ("IV", "RV") or table.layout.header.matches(n)]
        columns = required_columns(table, names, "Zhou's table")
        cells = {name: table.cells(column) for name, column in columns.items()}
        mended = np.zeros(len(table.rows.dates), dtype=bool)
        if {"EVRP", "ERV"} <= set(columns):
            retyped = cells["EVRP"].str.replace("..", ".", regex=False)
            mended = (retyped != cells["EVRP"]).to_numpy() & _confirmed(table, columns, retyped)
            cells["EVRP"] = retyped.where(mended, cells["EVRP"])
        values = {name: table.numbers(column, cells[name]) for name, column in columns.items()}
        frame = on_periods(table.ordered(values), "M")
        frame.attrs["mended"] = list(table.rows.dates[mended].strftime("%Y-%m"))
        return credited(frame, file)


def _confirmed(table: Table, columns: dict[str, int], premium: pd.Series) -> np.ndarray:
    implied = table.numbers(columns["IV"]) - table.numbers(columns["ERV"])
    written = pd.to_numeric(premium, errors="coerce").to_numpy(dtype=float)
    return np.abs(written - implied) <= _ROUNDING
