"""Tables for a paper. They need the booktabs package, and no other."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from bayesvol.errors import DataError

_SPECIAL = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "²": r"\textsuperscript{2}",
    "³": r"\textsuperscript{3}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "√": r"$\surd$",
    "∞": r"$\infty$",
}
# TeX has a command for every small Greek letter but omicron, and for these capitals.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_NUMBER = re.compile(r"([<>-]?)(inf|\d[\d,]*(?:\.\d+)?)(?:e(-?\d+))?")
# The digits that fit across the text of the article class, in each size.
_ROOM = {"small": 73, "footnotesize": 79, "scriptsize": 84}
# Text wraps down to the first of these widths before the type shrinks, and then down to the second.
_EASY_WIDTH, _LEAST_WIDTH = 24, 12


class _Column(NamedTuple):
    width: int
    longest_word: int
    is_text: bool

    def wrapped(self, width: int) -> int:
        return min(self.width, max(width, self.longest_word)) if self.is_text else self.width


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


_ESCAPES = str.maketrans(_SPECIAL | {letter: _greek(letter) for letter in _GREEK})


def escape(text: object) -> str:
    """Text that TeX prints as it stands, wherever it is put."""
    words = "".join(each if each.isprintable() else " " for each in str(text)).split()
    escaped = re.sub("-(?=-)", "-{}", " ".join(words).translate(_ESCAPES))
    # After the end of a row, these would be read as its options.
    return "{}" * escaped.startswith(("[", "*", "(")) + escaped


def table_float(
    panels: Mapping[str, pd.DataFrame], caption: str, label: str | None, notes: Sequence[str]
) -> str:
    """`panels` are tables of text, under their headings."""
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./ +-]+", label)):
        raise DataError(f"label must be a name such as 'tab:premium', not {label!r}.")
    columns = {heading: _columns(table) for heading, table in panels.items()}
    widest = max((_width(each, _EASY_WIDTH) for each in columns.values()), default=0)
    size = next((name for name, room in _ROOM.items() if widest <= room), "scriptsize")
    lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{escape(caption)}}}"]
    lines += [rf"\label{{{label}}}"] * (label is not None)
    lines.append(rf"\{size}\setlength{{\tabcolsep}}{{0.45em}}")
    for heading, table in panels.items():
        lines += [rf"\par\medskip\textit{{{escape(heading)}}}\par\smallskip"]
        lines += _tabular(table, _kinds(columns[heading], _ROOM[size]))
    if notes:
        lines += [r"\par\medskip", r"\parbox{\linewidth}{\raggedright", *map(escape, notes), "}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _columns(table: pd.DataFrame) -> list[_Column]:
    columns = []
    for i, texts in enumerate(zip(*_rows(table), strict=True)):
        body = filter(None, texts[table.columns.nlevels :])
        is_text = i < table.index.nlevels or not all(map(_NUMBER.fullmatch, body))
        word = max(map(len, " ".join(texts).split()), default=0)
        columns.append(_Column(max(map(len, texts)), word, is_text))
    return columns


def _width(columns: Sequence[_Column], wrap: int) -> int:
    return sum(2 + column.wrapped(wrap) for column in columns)


def _kinds(columns: Sequence[_Column], room: int) -> list[str]:
    """Numbers go to the right. Text wraps as far as it must."""
    fitting = [wrap for wrap in range(room) if _width(columns, wrap) <= room]
    wrap = max([_LEAST_WIDTH, *fitting])
    return [
        f"p{{{c.wrapped(wrap) / 2:g}em}}"
        if c.wrapped(wrap) < c.width
        else "l"
        if c.is_text
        else "r"
        for c in columns
    ]


def _tabular(table: pd.DataFrame, kinds: Sequence[str]) -> list[str]:
    rows, head = _rows(table), table.columns.nlevels
    lines = []
    for number, row in enumerate(rows):
        shown = [
            _cell(cell, kind if number >= head else "l")
            for cell, kind in zip(row, kinds, strict=True)
        ]
        lines += [r"\midrule"] * (number == head) + [" & ".join(shown) + r" \\"]
    begin = rf"\begin{{tabular}}{{{''.join(kinds)}}}"
    return [begin, r"\toprule", *lines, r"\bottomrule", r"\end{tabular}"]


def _rows(table: pd.DataFrame) -> list[list[str]]:
    blank = [""] * table.index.nlevels
    head = [[*blank, *level] for level in zip(*_labels(table.columns), strict=True)]
    body = zip(_labels(table.index), table.to_numpy().tolist(), strict=True)
    return head + [[*label, *row] for label, row in body]


def _labels(index: pd.Index) -> list[list[str]]:
    """An outer label stands only where it changes."""
    levels = [index.get_level_values(i).astype(str) for i in range(index.nlevels)]
    keys = list(zip(*levels, strict=True))
    labels = [list(key) for key in keys]
    for row in range(1, len(keys)):
        for level in range(index.nlevels - 1):
            if keys[row][: level + 1] == keys[row - 1][: level + 1]:
                labels[row][level] = ""
    return labels


def _cell(text: str, kind: str) -> str:
    if kind.startswith("p"):
        # Ragged right, without the command of that name, which redefines the end of a row.
        return rf"\rightskip=0pt plus 1fil\relax {escape(text)}"
    if kind == "l" or not (number := _NUMBER.fullmatch(text)):
        return escape(text)
    sign, size, power = number.groups()
    if not (sign or power or size == "inf"):
        return text
    size = size.replace(",", "{,}").replace("inf", r"\infty")
    sign = sign if sign in ("", "-") else f"{{{sign}}}"
    return f"${sign}{size}" + (rf"\times10^{{{power}}}$" if power else "$")
