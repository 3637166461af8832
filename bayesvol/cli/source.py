"""The file named on the command line, and the series that other flags point to."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayesvol.data.periods import describe_date, plain_dates
from bayesvol.data.prices import read_prices, read_series, read_table
from bayesvol.data.reading.options import ReadOptions
from bayesvol.data.reading.table import naming, open_table
from bayesvol.data.returns import log_returns
from bayesvol.errors import DataError, collecting_warnings


@dataclass(frozen=True)
class Source:
    """The file named on the command line, and how to read it."""

    path: Path
    column: str | None
    holds_returns: bool
    start: str | None
    end: str | None
    layout: Mapping[str, Any]
    """Keyword arguments of the readers."""

    @cached_property
    def prices(self) -> pd.Series:
        return read_prices(self.path, self.column, **self.layout)

    @cached_property
    def returns(self) -> pd.Series:
        if self.holds_returns:
            return read_series(self.path, self.column, **self.layout)
        return log_returns(self.prices)

    @cached_property
    def columns(self) -> list[str]:
        # Whatever is odd about the file is said when its values are read.
        with collecting_warnings(), naming(self.path) as file:
            return list(open_table(file, ReadOptions(**self.layout)).names)

    def named(self, *names: str) -> str | None:
        """The file's first column with one of these names."""
        return next((c for c in self.columns if c.lower().replace(" ", "_") in names), None)

    def series(self, pointer: str) -> pd.Series:
        return self._follow(pointer, read_series)

    def closes(self, pointer: str) -> pd.Series:
        return self._follow(pointer, read_prices)

    def table(self, pointer: str) -> pd.DataFrame:
        """One column, or all the numeric columns of another file."""

        def read(path: Path, column: str | None, **layout: Any) -> pd.DataFrame:
            if column is None:
                return read_table(path, **layout)
            return read_series(path, column, **layout).to_frame()

        return self._follow(pointer, read)

    def _follow[T](self, pointer: str, read: Callable[..., T]) -> T:
        """A pointer is COLUMN of this file, OTHER-FILE, or OTHER-FILE:COLUMN."""
        name, _, column = pointer.rpartition(":")
        for file, wanted in ((Path(pointer), None), (Path(name), column)):
            if file.expanduser().is_file():
                try:
                    return read(file, wanted)
                except DataError:
                    # The reading flags describe FILE. Another file gets them only at need.
                    return read(file, wanted, **self.layout)
        if not any(pointer.lower() == known.lower() for known in self.columns):
            raise DataError(
                f"{pointer!r} is neither a file nor a column of {self.path.name}, which has "
                f"{', '.join(map(repr, self.columns[:12]))}."
            )
        return read(self.path, pointer, **self.layout)

    def within_dates[T: (pd.Series, pd.DataFrame)](self, values: T) -> T:
        dates, kept = plain_dates(values.index), pd.Series(True, values.index)
        if self.start:
            kept &= dates >= _period("--start", self.start).start_time
        if self.end:
            kept &= dates <= _period("--end", self.end).end_time
        if not kept.any():
            first, last = (describe_date(values.index[i]) for i in (0, -1))
            raise DataError(
                f"No row lies within --start and --end: the data run from {first} to {last}."
            )
        return values[kept.to_numpy()]


def _period(flag: str, text: str) -> pd.Period:
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            return pd.Period(text)
    except ValueError:
        pass
    raise DataError(f"{flag} must be a date like 2010, 2010-06 or 2010-06-30, not {text!r}.")
