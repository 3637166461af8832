"""The file named on the command line, and the series that other flags point to."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from bayesvol.data.periods import describe_span, plain_dates
from bayesvol.data.prices import numeric_table, one_series
from bayesvol.data.reading.closes import closes, series_names
from bayesvol.data.reading.options import ReadOptions
from bayesvol.data.reading.table import Table, naming, open_table
from bayesvol.data.reading.words import is_key, names_an_asset
from bayesvol.data.returns import log_returns
from bayesvol.errors import DataError, collecting_warnings

_UNAIDED = ReadOptions()


@dataclass(frozen=True)
class Source:
    """The file named on the command line, and how to read it. No file is read twice alike."""

    path: Path
    column: str | None
    holds_returns: bool
    start: str | None
    end: str | None
    layout: ReadOptions
    _opened: dict[tuple[Path, ReadOptions], Table | DataError] = field(default_factory=dict)

    @cached_property
    def returns(self) -> pd.Series:
        if self.holds_returns:
            return self._read_own(partial(one_series, column=self.column))
        return log_returns(self._read_own(lambda table: closes(table, self.column)))

    @property
    def returns_are_from_prices(self) -> bool:
        return not self.holds_returns

    @cached_property
    def columns(self) -> list[str]:
        return self._read_own(lambda table: list(table.names))

    @property
    def series_names(self) -> list[str]:
        return self._read_own(series_names)

    @cached_property
    def title(self) -> str:
        """The series' own name, as its header or a column of symbols has it. Else the file's."""
        with suppress(DataError), collecting_warnings():
            return self.layout.symbol or self._read_own(self._name_in) or self.path.stem
        return self.path.stem

    def _name_in(self, table: Table) -> str | None:
        series = (one_series if self.holds_returns else closes)(table, self.column)
        labels = table.layout.header.labels[table.names.index(str(series.name))]
        keys = (table.cells(i).unique() for i, name in enumerate(table.names) if is_key(name))
        symbols = [str(cells[0]) for cells in keys if len(cells) == 1]
        return next(iter([*filter(names_an_asset, labels), *symbols]), None)

    def named(self, *names: str) -> str | None:
        """The file's first column with one of these names."""
        return next((c for c in self.columns if c.lower().replace(" ", "_") in names), None)

    def series(self, pointer: str) -> pd.Series:
        return self._follow(pointer, one_series)

    def closes(self, pointer: str) -> pd.Series:
        return self._follow(pointer, closes)

    def table(self, pointer: str) -> pd.DataFrame:
        """One column, or all the numeric columns of another file."""
        return self._follow(pointer, _columns)

    def _follow[T](self, pointer: str, read: Callable[[Table, str | None], T]) -> T:
        """A pointer is COLUMN of this file, OTHER-FILE, or OTHER-FILE:COLUMN."""
        name, _, column = pointer.rpartition(":")
        for file, wanted in ((Path(pointer), None), (Path(name), column)):
            if file.expanduser().is_file():
                return self._read_other(file, lambda table: read(table, wanted))  # noqa: B023
        if not any(pointer.lower() == known.lower() for known in self.columns):
            raise DataError(
                f"{pointer!r} is neither a file nor a column of {self.path.name}, which has "
                f"{', '.join(map(repr, self.columns[:12]))}."
            )
        return self._read_own(lambda table: read(table, pointer))

    def _read_own[T](self, read: Callable[[Table], T]) -> T:
        return self._read(self.path, self.layout, read)

    def _read_other[T](self, path: Path, read: Callable[[Table], T]) -> T:
        """The reading flags describe FILE. Another file gets them only at need."""
        if _place(path) == _place(self.path):
            return self._read_own(read)
        try:
            return self._read(path, _UNAIDED, read)
        except DataError as unaided:
            try:
                return self._read(path, self.layout, read)
            except DataError:
                # Flags that stop a file from opening say nothing about what is wrong in it.
                opened = [self._opened[_place(path), way] for way in (_UNAIDED, self.layout)]
                if isinstance(opened[0], Table) and not isinstance(opened[1], Table):
                    raise unaided from None
                raise

    def _read[T](self, path: Path, layout: ReadOptions, read: Callable[[Table], T]) -> T:
        with naming(path) as file:
            key = _place(file), layout
            if key not in self._opened:
                try:
                    self._opened[key] = open_table(file, layout)
                except DataError as error:
                    self._opened[key] = error
            if isinstance(table := self._opened[key], DataError):
                raise table
            return read(table)

    def within_dates[T: (pd.Series, pd.DataFrame)](self, values: T) -> T:
        dates, kept = plain_dates(values.index), pd.Series(True, values.index)
        if self.start:
            kept &= dates >= parse_period("--start", self.start).start_time
        if self.end:
            kept &= dates <= parse_period("--end", self.end).end_time
        if not kept.any():
            span = describe_span(values.index)
            raise DataError(f"No row lies within --start and --end: the data run from {span}.")
        return values[kept.to_numpy()]


def _place(path: Path) -> Path:
    return path.expanduser().resolve()


def _columns(table: Table, column: str | None) -> pd.DataFrame:
    return numeric_table(table) if column is None else one_series(table, column).to_frame()


def parse_period(flag: str, text: str) -> pd.Period:
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            return pd.Period(text)
    except ValueError:
        pass
    raise DataError(f"{flag} must be a date like 2010, 2010-06 or 2010-06-30, not {text!r}.")
