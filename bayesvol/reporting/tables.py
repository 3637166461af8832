"""Tables for a terminal, a page, a paper and a spreadsheet. Users' text stays text in all."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import pandas as pd

from bayesvol.errors import require_choice
from bayesvol.files import PathLike, replacing
from bayesvol.printing import printable, well_formed
from bayesvol.reporting.cells import RowUnits, cells, readable
from bayesvol.reporting.latex import table_float

WIDTH = 96

type TableUnits = Mapping[str, str | RowUnits]
"""By a table's heading: its one unit, or each row's."""


class Headed(NamedTuple):
    heading: str
    table: pd.DataFrame
    units: RowUnits


def format_cell(value: Any) -> str:
    """Four significant digits, and nothing for a missing value."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if isinstance(value, Integral) or 1000 <= abs(number) < 1e9:
        return f"{number:,.0f}"
    return f"{number:#.4g}" if number else "0"


def table_text(table: pd.DataFrame, units: RowUnits | None = None) -> str:
    if table.empty:
        return "(no rows)"
    shown = cells(table, units).rename_axis(index=[None] * table.index.nlevels)
    return printable("\n".join(line.rstrip() for line in shown.to_string().splitlines()))


def table_html(table: pd.DataFrame, units: RowUnits | None = None) -> str:
    # pandas would cut a long cell short.
    with pd.option_context("display.max_colwidth", None):
        return str(cells(table, units).to_html(border=0, escape=True, index_names=False))


def headed(tables: Mapping[str, pd.DataFrame], units: TableUnits) -> list[Headed]:
    """Those that have rows. A unit that holds for a whole table goes into its heading."""
    return [
        Headed(f"{heading} ({own})", table, {})
        if isinstance(own := units.get(heading, {}), str)
        else Headed(heading, table, own)
        for heading, table in tables.items()
        if not table.empty
    ]


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write at full precision. Text that a spreadsheet would run as a formula gets a leading '."""

    def inert(value: Any) -> Any:
        formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{value}" if formula else value

    safe = table.map(inert).rename(index=inert, columns=inert)
    text = safe.rename_axis(index=[inert(name) for name in table.index.names]).to_csv()
    # Without a byte order mark, Excel takes a file to be in the computer's own code page.
    with replacing(path) as temporary:
        temporary.write_bytes(well_formed(text).encode("ascii" if text.isascii() else "utf-8-sig"))


class PrintsSummary:
    """Show `summary()` in a terminal, a notebook and a paper."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        table: int | None = None,
        notes: bool = True,
    ) -> str:
        """A LaTeX table in booktabs style, which is also written to `path` if there is one.

        It has a panel for each table that is printed, or only the one at position `table`. The
        facts and notes, with any doubts, stand below unless `notes` is False. All text is escaped.
        """
        summary = self.summary()
        parts = headed(summary.tables, summary.units)
        if table is not None:
            require_choice("table", table, range(len(parts)))
            parts = [parts[int(table)]]
        panels = {part.heading: cells(part.table, part.units) for part in parts}
        below = (
            [*(f"{name}: {fact}." for name, fact in summary._facts()), *summary.notes]
            if notes
            else []
        )
        text = table_float(panels, summary.title if caption is None else caption, label, below)
        if path is not None:
            with replacing(path) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return text

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, repr=False)
class Summary(PrintsSummary):
    """A title, a few facts, tables under their headings, and notes. `table` is the first one."""

    title: str
    facts: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    units: TableUnits = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        return next(iter(self.tables.values()))

    def summary(self) -> Summary:
        return self

    def __repr__(self) -> str:
        margin = max(map(len, self.facts), default=0) + 2
        head = [self.title, "=" * min(len(self.title), WIDTH)]
        head += [f"{name:<{margin}}{fact}" for name, fact in self._facts()]
        tables = [
            f"{name}\n{table_text(table, units)}"
            for name, table, units in headed(self.tables, self.units)
        ]
        notes = [textwrap.fill(f"- {note}", WIDTH, subsequent_indent="  ") for note in self.notes]
        parts = ["\n".join(head), *tables, "\n".join(notes)]
        return printable("\n\n".join(part for part in parts if part))

    def _repr_html_(self) -> str:
        escape = html.escape
        facts = "<br>".join(f"{escape(k)}: {escape(v)}" for k, v in self._facts())
        tables = "".join(
            f"<p><b>{escape(k)}</b></p>{table_html(v, u)}"
            for k, v, u in headed(self.tables, self.units)
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<div><h4>{escape(self.title)}</h4><p>{facts}</p>{tables}<ul>{notes}</ul></div>"

    def _facts(self) -> list[tuple[str, str]]:
        return [(readable(name), fact) for name, fact in self.facts.items()]
