"""Delimited text, split into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayesvol.data.reading.days import looks_like_date
from bayesvol.data.reading.grid import Grid, grid_of, stacked
from bayesvol.data.reading.numbers import is_missing, looks_like_number
from bayesvol.errors import DataError

WIDE_SPACES = "  "
_SEPARATORS = ("\t", ";", "|", ",", WIDE_SPACES, " ")
_EDGE_BYTES = 2**16


def split_text(text: bytes, separator: str | None = None) -> Grid:
    """The cells of UTF-8 text."""
    sample = text[:_EDGE_BYTES].decode(errors="ignore").split("\n")[:400]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)
    separator = separator or (declared[1] if declared else _find_separator(sample))
    grid = _split_large(text, separator) or _split_all(text, separator)
    return unwrapped(replace(grid, separator=separator, quoted=any('"' in s for s in sample)))


def unwrapped(grid: Grid) -> Grid:
    """Split again what a spreadsheet in another locale left with whole lines in one column."""
    lines = [row[0] for row in grid.head if row and row[0]]
    if sum(bool(re.search(r"\d.*[,;\t|].*\d.*", line)) for line in lines) <= len(lines) / 2:
        return grid
    if sum(looks_like_date(line) or looks_like_number(line) for line in lines) > len(lines) / 2:
        return grid
    if any(cell for row in grid.head for cell in row[1:]):
        return grid
    text = "\n".join(grid.columns[0].to_pylist()).encode()
    separator = _find_separator(lines)
    return replace(_split_all(text, separator), separator=separator, quoted=b'"' in text)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator.startswith(" "):
        lines = (line.replace("\xa0\xa0", "  ").replace(" \xa0", "  ") for line in lines)
    if separator == WIDE_SPACES:
        return (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the largest share of cells that are dates, numbers or missing."""
    lines = [line for line in lines if re.search(r"\d", line)][-40:]

    def score(separator: str) -> float:
        try:
            rows = [row[:30] for row in _split(lines, separator)]
        except csv.Error:
            return 0.0
        sense = sum(
            np.mean([_is_value(c.strip()) for c in row]) ** 2 for row in rows if len(row) > 1
        )
        # Spaces also stand inside dates and numbers, so they must win by a margin.
        return float(sense) * (0.8 if separator.startswith(" ") else 1.0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # Lines that are each one quoted field split on nothing; `unwrapped` sees to them.
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _is_value(cell: str) -> bool:
    return (
        is_missing(cell)
        or looks_like_number(cell)
        or looks_like_date(cell)
        or bool(re.fullmatch(r"\d\d?:\d\d[:.\d]*", cell))
    )


def _split_all(text: bytes, separator: str) -> Grid:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    try:
        return grid_of(_without_runaway_quotes(_split(lines, separator)))
    except csv.Error:
        raise DataError(
            "a field runs on for over 131,072 characters. Look for a quote that is never closed."
        ) from None


def _without_runaway_quotes(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    """An unclosed quote swallows the rows after it, which must not vanish in silence."""
    line = 0
    for row in rows:
        line += 1
        yield row
        joined = "".join(row)
        if "\n" not in joined:
            continue
        swallowed = joined.split("\n")[1:]
        if any(looks_like_date(re.split(r"[,;\t|]", part)[0].strip()) for part in swallowed):
            raise DataError(f"line {line} opens a quote that it does not close. Mend the line.")
        # Blank rows stand in for the extra lines, so that later line numbers stay true.
        line += len(swallowed)
        yield from ([] for _ in swallowed)


def _split_large(text: bytes, separator: str) -> Grid | None:
    """Let Arrow split the regular middle of a large file. Titles and footers are at its edges."""
    if len(text) < 8 * _EDGE_BYTES or separator.startswith(" ") or not separator.isascii():
        return None
    start = text.find(b"\n", _EDGE_BYTES) + 1
    stop = text.rfind(b"\n", 0, len(text) - _EDGE_BYTES) + 1
    # Arrow takes a quote after a space as part of the field.
    if not 0 < start < stop or text.count(b'"', 0, start) % 2 or b' "' in text[start : start + 999]:
        return None
    head = _split_all(text[:start], separator)
    names = [str(column) for column in range(head.widths[-1])]
    try:
        middle = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:stop]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(middle) != text.count(b"\n", start, stop):
        return None
    widths = np.full(len(middle), len(names), dtype=np.int32)
    return stacked([head, Grid(middle.columns, widths), _split_all(text[stop:], separator)])
