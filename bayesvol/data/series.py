"""Whatever a user holds in memory, turned into clean series that line up by date."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.periods import (
    Frequency,
    describe_date,
    describe_dates,
    infer_frequency,
    is_dated,
    period_labels,
    spacing_in_days,
)
from bayesvol.errors import DataError, DataWarning, warn

type Input = pd.Series | pd.DataFrame

# Longer than any holiday, Chinese New Year included.
LONGEST_CLOSURE_DAYS = 14


@dataclass(frozen=True)
class Sample:
    """A model's data arguments on one index, with what was done to get them there."""

    inputs: dict[str, Input]
    index: pd.Index
    frequency: Frequency
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.index)

    def values(self, name: str) -> np.ndarray:
        return self.inputs[name].to_numpy(float, copy=True)

    def require_rows(self, minimum: int) -> None:
        for name, values in self.inputs.items():
            count = len(values.dropna())
            if count < minimum:
                raise DataError(
                    f"{name} has {count} usable rows, and this model needs at least {minimum}. "
                    "Pass a longer sample."
                )

    def require_variation(self) -> None:
        for name, values in self._columns():
            if values.max() - values.min() <= 1e-9 * values.abs().max():
                raise DataError(
                    f"{name} is constant at {values.max():.6g}, so there is nothing to model. "
                    "Check that this is the right column."
                )

    def require_complete(self, *names: str) -> None:
        """Refuse a gap in the named inputs, for an estimator that cannot step over one."""
        for name, values in self._columns(names):
            if values.hasnans:
                raise DataError(
                    f"{name} is missing on {describe_dates(values.index[values.isna()])}. "
                    "Fill the gap, or cut the sample to one side of it."
                )

    def _columns(self, names: tuple[str, ...] = ()) -> list[tuple[str, pd.Series]]:
        columns = []
        for name in names or self.inputs:
            values = self.inputs[name]
            if isinstance(values, pd.Series):
                columns.append((name, values))
            else:
                columns += [(f"{name}[{label!r}]", values[label]) for label in values]
        return columns


def clean_series(values: Any, name: str) -> pd.Series:
    """A float copy in time order, without repeats or empty ends. Gaps inside stay as NaN."""
    table = _as_table(values, name)
    if table.shape[1] != 1:
        listed = ", ".join(repr(str(column)) for column in table.columns[:6])
        raise DataError(f"{name} has {table.shape[1]} columns ({listed}). Pass one of them.")
    series = clean_table(table, name).iloc[:, 0]
    unnamed = isinstance(table.columns, pd.RangeIndex)
    return series.rename(name if unnamed else series.name)


def clean_table(values: Any, name: str) -> pd.DataFrame:
    """As `clean_series`, for any number of columns. Unnamed ones become x1, x2, ..."""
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
    filled = np.flatnonzero(table.notna().all(axis=1))
    if not filled.size:
        raise DataError(f"{name} has no row with {'every' if len(labels) > 1 else 'a'} value.")
    trimmed = table.iloc[filled[0] : filled[-1] + 1]
    trimmed.attrs = {"rows_given": len(table)}
    return trimmed


def make_sample(inputs: Mapping[str, Input]) -> Sample:
    """Join cleaned inputs on their dates, over the span that they all cover.

    A week, month or quarter that an input lacks becomes NaN. A day that one input lacks is
    dropped, since markets keep different holidays. Both are reported.
    """
    frequency = _common_frequency(inputs)
    _require_equal_lengths(inputs)
    keyed = {name: _by_period(values, name, frequency) for name, values in inputs.items()}
    periods = _common_periods(keyed, frequency)
    name, first = next(iter(inputs.items()))
    positions = keyed[name].index.get_indexer(periods)
    index = first.index[positions] if (positions >= 0).all() else periods

    notes = []
    for name, values in keyed.items():
        dropped = values.index.difference(periods)
        inside = dropped[(dropped > periods[0]) & (dropped < periods[-1])]
        if len(outside := dropped.difference(inside)):
            notes.append(f"Dropped {len(outside):,} rows of {name} outside the common dates.")
        if len(inside):
            notes.append(f"Dropped {name} on {describe_dates(inside)}, which another series lacks.")
            warn(notes[-1], DataWarning)
        if len(absent := periods.difference(values.index)):
            notes.append(f"{name} has no row for {describe_dates(absent)}: taken as missing.")
            warn(notes[-1], DataWarning)
    if closure := _long_closure(index, frequency):
        notes.append(closure)
        warn(closure, DataWarning)
    joined = {name: values.reindex(periods).set_axis(index) for name, values in keyed.items()}
    for values in joined.values():
        values.attrs = {}
    if "returns" in joined and (zero := joined["returns"].to_numpy() == 0).any():
        notes.append(f"Returns of exactly zero: {zero.sum():,} ({zero.mean():.1%}).")
    return Sample(joined, index, frequency, tuple(notes))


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


def _common_frequency(inputs: Mapping[str, Input]) -> Frequency:
    dated = [name for name, values in inputs.items() if is_dated(values.index)]
    if dated and len(dated) < len(inputs):
        undated = next(name for name in inputs if name not in dated)
        raise DataError(
            f"{dated[0]} has dates and {undated} has none, so they cannot be lined up. "
            "Give both their dates, or pass both as plain arrays."
        )
    (first, frequency), *others = ((n, infer_frequency(v.index)) for n, v in inputs.items())
    for name, other in others:
        if other.code != frequency.code:
            _require_a_period(inputs)
            raise DataError(
                f"{first} has a row per {frequency.name} and {name} a row per {other.name}. "
                "Bring them to one period first: see bayesvol.measures."
            )
    return frequency


def _require_a_period(inputs: Mapping[str, Input]) -> None:
    """A single row has no spacing, which is then why the series could not be joined."""
    for name, values in inputs.items():
        if len(values) == 1:
            raise DataError(
                f"{name} has one row, {describe_date(values.index[0])}, and it takes at least two "
                "to tell days from months. Pass a longer sample."
            )


def _require_equal_lengths(inputs: Mapping[str, Input]) -> None:
    """Without dates, only equal lengths show that the rows belong together."""
    lengths = {
        name: values.attrs.get("rows_given", len(values))
        for name, values in inputs.items()
        if not is_dated(values.index)
    }
    if len(set(lengths.values())) > 1:
        counts = " and ".join(f"{name} has {length} rows" for name, length in lengths.items())
        raise DataError(f"Series without dates need equal lengths, but {counts}.")


def _by_period(values: Input, name: str, frequency: Frequency) -> Input:
    labels = period_labels(values.index, frequency)
    if labels.is_unique:
        return values.set_axis(labels)
    raise DataError(
        f"{name} has a row per {frequency.name}, but two in the {frequency.name} of "
        f"{describe_dates(values.index[labels.duplicated()])}. Keep one of them."
    )


def _common_periods(keyed: Mapping[str, Input], frequency: Frequency) -> pd.Index:
    periods, *others = (values.index for values in keyed.values())
    for other in others:
        periods = periods.intersection(other)
    if not len(periods):
        _require_a_period(keyed)
        spans = "; ".join(
            f"{name} covers {describe_date(values.index[0])} to {describe_date(values.index[-1])}"
            for name, values in keyed.items()
        )
        raise DataError(f"The series have no date in common: {spans}.")
    if frequency.is_calendar:
        return pd.period_range(periods[0], periods[-1], name=periods.name)
    return periods


def _long_closure(index: pd.Index, frequency: Frequency) -> str | None:
    if frequency.code != "D" or len(index) < 2:
        return None
    spacing = spacing_in_days(index)
    if (longest := spacing.max()) <= LONGEST_CLOSURE_DAYS:
        return None
    return (
        f"The dates jump {longest:.0f} days after {describe_date(index[spacing.argmax()])}, "
        "which is treated as one step. If the market was open, add those days as NaN."
    )
