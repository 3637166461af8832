"""Closing prices from a file."""

import pandas as pd

from bayesvol.files import PathLike


def read_table(
    path: PathLike,
    *,
    date_column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Every numeric column of a file, on ascending dates."""
    table = pd.read_csv(path, index_col=date_column or 0, decimal=decimal or ".", encoding=encoding)
    table.index = pd.to_datetime(table.index, dayfirst=bool(dayfirst)).rename("date")
    return table.select_dtypes("number").astype(float).sort_index()


def read_series(path: PathLike, column: str | None = None, **options) -> pd.Series:
    """One numeric column of a file, on ascending dates."""
    table = read_table(path, **options)
    return table[column or table.columns[0]]


def read_prices(path: PathLike, column: str | None = None, **options) -> pd.Series:
    """Closes as a float Series on ascending dates."""
    table = read_table(path, **options)
    names = {name.lower(): name for name in table}
    return table[column or names.get("adj close") or names["close"]].dropna()
