"""The cells of a text file or a sheet, before anything is known of their meaning."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import batched, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.errors import DataError

MAX_COLUMNS = 20_000
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)


@dataclass(frozen=True)
class Grid:
    """Columns of text. Row 0 is line `first_line` of the file."""

    columns: list[pa.ChunkedArray]
    widths: np.ndarray  # how many fields each line had
    separator: str | None = None  # None in a workbook
    quoted: bool = False
    stored_numbers: np.ndarray | None = None  # the cells that a workbook holds as numbers
    first_line: int = 1

    def __len__(self) -> int:
        return len(self.widths)

    def cells(self, column: int, start: int = 0, stop: int | None = None) -> pd.Series:
        """Part of a column without its padding, indexed by line number."""
        stop = len(self) if stop is None else stop
        trimmed = pc.utf8_trim_whitespace(self.columns[column][start:stop])
        lines = pd.RangeIndex(start + self.first_line, stop + self.first_line)
        return as_cells(trimmed, lines)

    def rows(self, start: int, stop: int) -> list[list[str]]:
        columns = [column[start:stop].to_pylist() for column in self.columns]
        return [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]

    @cached_property
    def head(self) -> list[list[str]]:
        """Enough rows to hold any title, the header and the start of the data."""
        return self.rows(0, 400)

    def part(self, start: int, stop: int) -> "Grid":
        stored = self.stored_numbers
        return replace(
            self,
            columns=[column[start:stop] for column in self.columns],
            widths=self.widths[start:stop],
            stored_numbers=None if stored is None else stored[start:stop],
            first_line=self.first_line + start,
        )


def as_cells(text: pa.Array, lines: pd.Index) -> pd.Series:
    return pd.Series(pd.array(text, dtype=TEXT), index=lines, copy=False)


def any_match(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def extract(cells: pd.Series, pattern: str) -> dict[str, pd.Series]:
    """Each named group, or "" with no match. Arrow does this far quicker than pandas."""
    text = pa.array(cells.str.replace("\u202f", " ").str.replace("\xa0", " "))
    found = pc.extract_regex(text, pattern)
    groups = re.compile(pattern).groupindex
    return {name: as_cells(pc.struct_field(found, name), cells.index).fillna("") for name in groups}


def grid_of(rows: Iterable[Sequence[str]]) -> Grid:
    """Rows of any lengths, packed in batches so that few Python strings live at once."""
    grids = []
    for batch in batched(rows, 50_000):
        widths = np.array([len(row) for row in batch], dtype=np.int32)
        if widths.max() > MAX_COLUMNS:
            raise DataError(
                f"a line has {widths.max():,} fields, over the limit of {MAX_COLUMNS:,} columns. "
                "Give each date a row of its own."
            )
        columns = zip_longest(*batch, fillvalue="")
        grids.append(Grid([pa.chunked_array([c], pa.large_string()) for c in columns], widths))
    return stacked(grids)


def stacked(grids: Sequence[Grid]) -> Grid:
    def chunks(grid: Grid, column: int) -> list[pa.Array]:
        if column < len(grid.columns):
            return grid.columns[column].chunks
        return [pa.repeat(pa.scalar("", pa.large_string()), len(grid))]

    columns = [
        pa.chunked_array([chunk for grid in grids for chunk in chunks(grid, i)], pa.large_string())
        for i in range(max((len(grid.columns) for grid in grids), default=0))
    ]
    return Grid(columns, np.concatenate([np.empty(0, np.int32), *(g.widths for g in grids)]))
