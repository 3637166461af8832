"""Whatever a user holds in memory, turned into a clean series or table."""

from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.known_units import only_the_mark
from bayesvol.data.periods import describe_date, describe_dates, is_dated, suspect_midnights
from bayesvol.errors import DataError, DataWarning, warn

type Input = pd.Series | pd.DataFrame


def clean_series(values: Any, name: str) -> pd.Series:
    """A float copy in time order, without repeats or empty ends. Gaps inside stay as NaN."""
    table = _as_table(values, name)
    if table.shape[1] != 1:
        listed = ", ".join(repr(str(column)) for column in table.columns[:6])
        raise DataError(f"{name} has {table.shape[1]} columns ({listed}). Pass one of them.")
    series = clean_table(table, name).iloc[:, 0]
    unnamed = isinstance(table.columns, pd.RangeIndex)
    return series.rename(name if unnamed else series.name)


def clean_table(values: Any, name: str, *, ragged: bool = False) -> pd.DataFrame:
    """As `clean_series`, for any number of columns. Unnamed ones become x1, x2, ...

    A `ragged` table keeps the incomplete rows at its ends.
    """
    table = _as_table(values, name)
    unnamed = isinstance(table.columns, pd.RangeIndex)
    labels = [f"x{i + 1}" if unnamed else str(label) for i, label in enumerate(table.columns)]
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise DataError(f"{name} has two columns named {repeated!r}. Rename one.")
    table = table.set_axis(labels, axis=1).set_axis(_as_index(table.index, name))
    columns = {
        label: _as_numbers(table[label], f"{name}[{label!r}]" if len(labels) > 1 else name)
        for label in labels
    }
    table = _without_repeats(pd.DataFrame(columns, table.index).sort_index(kind="stable"), name)
    filled = np.flatnonzero(table.notna().all(axis=1) | ragged)
    if not filled.size:
        raise DataError(f"{name} has no row with {'every' if len(labels) > 1 else 'a'} value.")
    trimmed = table.iloc[filled[0] : filled[-1] + 1]
    trimmed.attrs = {"rows_given": len(table)} | only_the_mark(getattr(values, "attrs", {}))
    for doubt in suspect_midnights(trimmed.index):
        warn(doubt, DataWarning)
    return trimmed


def _as_table(values: Any, name: str) -> pd.DataFrame:
    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series):
        return values.to_frame()
    array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)
    if array.ndim not in (1, 2):
        raise DataError(
            f"{name} must be a pandas Series or an array of numbers, not {type(values).__name__}. "
            "To read a file, use bayesvol.read_prices."
        )
    return pd.DataFrame(array)


def _as_index(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise DataError(f"{name} has a MultiIndex. Select one series, indexed by its dates alone.")
    if pd.api.types.is_numeric_dtype(index) or not len(index):
        # Row numbers out of order are what sorting a table by its dates leaves behind.
        in_order = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
        return index if in_order else pd.RangeIndex(len(index))
    if not is_dated(index):
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError):
            raise DataError(
                f"{name} is indexed by labels such as {index[0]!r}, whose order in time is not "
                "clear. Convert them with pandas.to_datetime, or use bayesvol.read_prices."
            ) from None
    if index.hasnans:
        raise DataError(f"{name} has no date in row {np.argmax(index.isna())}. Drop that row.")
    return index


def _as_numbers(column: pd.Series, name: str) -> np.ndarray:
    if column.dtype.kind in "mMc":
        raise DataError(f"{name} holds {column.dtype} values, not real numbers.")
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    if (text := np.isnan(numbers) & column.notna().to_numpy()).any():
        raise DataError(
            f"{name} holds {column[text].iloc[0]!r} on {describe_date(column.index[text][0])}, "
            "which is not a number. Correct it, or set it to NaN."
        )
    if (infinite := np.isinf(numbers)).any():
        raise DataError(
            f"{name} is infinite on {describe_dates(column.index[infinite])}. "
            "A price of zero is the usual cause. Correct it, or set it to NaN."
        )
    return numbers


def _without_repeats(table: pd.DataFrame, name: str) -> pd.DataFrame:
    repeated = table.index.duplicated()
    if not repeated.any():
        return table
    values, before = table.to_numpy(), table.shift().to_numpy()
    same = np.isclose(values, before, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    if (conflict := repeated & ~same).any():
        raise DataError(
            f"{name} has different values for the same date, "
            f"{describe_dates(table.index[conflict].unique())}. Keep one row for each date."
        )
    return table[~repeated]
