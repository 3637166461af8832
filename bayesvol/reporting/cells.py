"""A table as its reader sees it: rounded, with readable headings and units.

The terminal, the page and LaTeX all show these cells. What a column holds is known from its name.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any

import pandas as pd

from bayesvol.reporting import digits

type RowUnits = Mapping[Any, str]
type Format = Callable[[float], str]

_HEADINGS = {
    "std_error": "std. error",
    "bootstrap std_error": "bootstrap error",
    "mcse": "MC error",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "r_hat": "R-hat",
    "p_value": "p-value",
    "p": "p-value",
    "adjusted": "adjusted p",
    "asymptotic": "asymptotic p",
    "dof": "df",
    "null": "null hypothesis",
    "r_squared": "R²",
    "adjusted_r_squared": "adjusted R²",
    "rmse": "RMSE",
    "positive": "P(above 0)",
    "sign_probability": "P(this sign)",
    "clark_west": "Clark-West",
    "hodrick_t[": "Hodrick t[",
    "fama_macbeth_se": "Fama-MacBeth error",
    "fama_macbeth_t": "Fama-MacBeth t",
    "shanken_se": "Shanken error",
    "shanken_t": "Shanken t",
    "qlike": "QLIKE",
    "qlike_gap": "QLIKE gap",
    "qlike_p": "QLIKE p",
} | {
    name: name.replace("_", " ")
    for name in (
        *("log_score", "log_evidence", "coverage_p", "independence_p", "joint_p", "unbiased_p"),
        *("strongest_prior", "prior_quantile", "width_ratio", "mean_rank", "median_error"),
    )
}
_FORMATS: dict[str, Format] = {
    r"p|p_value|adjusted|asymptotic|(qlike|coverage|independence|joint|unbiased)_p": digits.p_value,
    r"probability|sign_probability|positive": digits.share,
    r"ess_bulk|ess_tail": partial(digits.to_place, decimals=0),
    r"r_hat|log_score|qlike|sensitivity|(adjusted_)?r_squared": partial(
        digits.to_place, decimals=3
    ),
    r"(fama_macbeth_|shanken_|hodrick_)?t(\[.*| of .*)?|statistic|clark_west|shift|above|coverage"
    r"|prior_quantile|width_ratio|mean_rank": partial(digits.to_place, decimals=2),
    r"sd|(bootstrap )?std_error|mcse|.*_se|(qlike_)?gap|bias|rmse": partial(
        digits.significant, digits=2
    ),
}
_ERRORS = ("sd", "std_error", "fama_macbeth_se")
# An interval whose ends are this many times apart has no one last digit.
_SKEWED = 10


def cells(table: pd.DataFrame, units: RowUnits | None = None) -> pd.DataFrame:
    """Text in every cell. `units`, by row, add a column."""
    names = [str(name) for name in table.columns.get_level_values(-1)]
    columns = [list(table.iloc[:, i]) for i in range(len(names))]
    shown = [
        [_cell(value, show) for value in column]
        for column, show in zip(columns, map(_format, names, columns), strict=True)
    ]
    headings = [readable(name) for name in names]
    for first, group in _groups(names).items():
        for row in range(len(table)):
            given = {part: columns[i][row] for part, i in group.items()}
            show = _group_format({k: float(v) for k, v in given.items() if _is_number(v)})
            for part, i in group.items():
                if part != "t":
                    shown[i][row] = _cell(columns[i][row], _gap if part == "gap" else show)
        if "gap" in group or "lower" in names[first + 1 : first + 2]:
            # It may be a user's label for a fit.
            headings[first] = names[first]
    labels: Any = headings
    if table.columns.nlevels > 1:
        labels = [(*key[:-1], name) for key, name in zip(table.columns, headings, strict=True)]
        labels = pd.MultiIndex.from_tuples(labels) if labels else table.columns
    found = pd.DataFrame(dict(enumerate(shown)), table.index, dtype=object).set_axis(labels, axis=1)
    by_row = [(units or {}).get(row, "").replace("no unit", "") for row in table.index]
    if any(by_row):
        key = (*[""] * (table.columns.nlevels - 1), "unit")
        found.insert(len(names), key if len(key) > 1 else "unit", by_row, allow_duplicates=True)
    return found


def readable(name: str) -> str:
    """A column's name in words. One that is not ours may be a parameter's, and stays."""
    start, bracket, rest = name.partition("[")
    return _HEADINGS.get(start + bracket, start + bracket) + rest


def _groups(names: Sequence[str]) -> dict[int, dict[str, int]]:
    """Each column of values that its error or interval follows, with the places of those."""
    groups, first = {}, 0
    while first < len(names):
        group, last = {"value": first}, first
        for parts, options in (
            (["error"], [[name] for name in _ERRORS]),
            (["lower", "upper"], [["lower", "upper"]]),
            (["gap"], [["gap"]]),
            (["t"], [[names[first].replace("slope[", "t[", 1)]]),
        ):
            # A comparison's gap follows an interval, and a backtest's does not. The label of
            # a fit, which follows one too, has its own.
            is_label = names[last + 2 : last + 3] == ["lower"]
            if parts == ["gap"] and ("upper" not in group or is_label):
                continue
            if list(names[last + 1 : last + 1 + len(parts)]) in options:
                group |= {part: last + 1 + i for i, part in enumerate(parts)}
                last += len(parts)
        if last > first:
            groups[first] = group
        first = last + 1
    return groups


def _group_format(row: Mapping[str, float]) -> Format:
    lower, upper = row.get("lower", math.nan), row.get("upper", math.nan)
    small, large = sorted([abs(lower), abs(upper)])
    # A normal interval that just misses zero is not skewed, though its ends are far apart.
    middle = abs(row.get("value", math.nan) - (lower + upper) / 2) < 0.1 * (upper - lower)
    if lower * upper > 0 and large > _SKEWED * small and not middle:
        return partial(digits.significant, digits=2)
    error = row.get("error", (upper - lower) / 4)
    if row.get("t"):
        error = abs(row.get("value", math.nan) / row["t"])
    return partial(digits.to_error, error=error)


def _gap(value: float) -> str:
    return digits.to_place(value, 1)


def _format(name: str, column: Sequence[Any]) -> Format:
    for pattern, show in _FORMATS.items():
        if re.fullmatch(pattern, name, re.DOTALL):
            return show
    # Counts turn into floats beside a missing one.
    if all(float(value).is_integer() for value in column if _is_number(value)):
        return partial(digits.to_place, decimals=0)
    return digits.significant


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _cell(value: Any, show: Format) -> str:
    if _is_number(value):
        return f"{value:,}" if isinstance(value, Integral) else show(float(value))
    return "" if pd.isna(value) is True else str(value)
