"""Which column of a table holds the closing prices, and whether they can be prices."""

import numpy as np
import pandas as pd

from bayesvol.data.periods import describe_dates
from bayesvol.data.price_checks import suspect_prices
from bayesvol.data.reading import crsp
from bayesvol.data.reading.bars import report_bars, unnamed_close
from bayesvol.data.reading.live import ends_within_period
from bayesvol.data.reading.numbers import are_missing
from bayesvol.data.reading.options import ASK_COLUMN, listed
from bayesvol.data.reading.table import Table
from bayesvol.data.reading.words import Role, date_likeness, is_key, role_of, subject_of
from bayesvol.errors import DataError

_LONGEST_HOLIDAY = 7  # rows


def closes(table: Table, name: str | None) -> pd.Series:
    column = _close_column(table) if name is None else table.find(name)
    values = table.numbers(column)
    series = table.ordered({table.names[column]: values}).iloc[:, 0]
    if (signed := series < 0).any() and crsp.signs_mark_midpoints(series, table.names):
        table.warn(
            f"{series.name!r} has a minus sign on {describe_dates(series.index[signed])}. It is "
            "read as CRSP's mark for the midpoint of bid and ask on a day with no trade, and "
            "dropped. read_series keeps signs."
        )
        series = series.abs()
    if crsp.is_price(str(series.name), table.names):
        series, values = series.where(series != 0), np.where(values == 0, np.nan, values)
    prices = series.dropna()
    if prices.empty:
        raise DataError(f"column {series.name!r} has no values. Name another in {ASK_COLUMN}.")
    if prices.min() <= 0:
        first = prices[prices <= 0].iloc[:1]
        raise DataError(
            f"column {prices.name!r} is {first.iloc[0]:g} on {_day(first.index[0])}, which is no "
            f"price. Name the prices in {ASK_COLUMN}; read returns with read_series; or, if it "
            "marks a gap, list it in missing= (--missing)."
        )
    if len(prices) < len(series):
        _report_gaps(table, series, np.isnan(values))
    if period := ends_within_period(prices.index):
        table.warn(
            f"the last row, {_day(prices.index[-1])}, is out of step with the others, so it looks "
            f"like a {period} in progress. Drop it if so."
        )
    report_bars(table, [column])
    prices.attrs["reported"] = tuple(suspect_prices(prices))
    for sentence in prices.attrs["reported"]:
        table.warn(sentence)
    return prices


def series_names(table: Table) -> list[str]:
    """Every series of a table. If it has bars of open, high, low and close, only the closes."""
    # A column that is empty, or has a misprint, must not go missing in silence.
    unreadable = [
        i
        for i in table.value_columns
        if i not in table.numeric_columns
        and table.layout.header.labels[i]
        and not _is_key(table, i)
        if _has_digits(table, i) or are_missing(table.cells(i), table.options.missing_marks).all()
    ]
    names = [table.names[i] for i in sorted([*_series_columns(table), *unreadable])]
    roles = [role_of(name) for name in names]
    # Among tickers, LOW and OPEN are companies.
    if not roles or min(roles) > Role.PRICE or roles.count(Role.UNKNOWN) > len(roles) / 2:
        return names
    return [
        name for name, role in zip(names, roles, strict=True) if role in (min(roles), Role.UNKNOWN)
    ]


def only_numeric_column(table: Table) -> int:
    columns = _series_columns(table)
    if len(columns) == 1:
        return columns[0]
    if not columns:
        raise DataError("no column holds numbers. Check that this is the right file.")
    names = listed(table.names[i] for i in columns)
    raise DataError(f"it is not clear which of {names} to read. Name one in {ASK_COLUMN}.")


def _close_column(table: Table) -> int:
    roles = {i: role_of(table.names[i]) for i in table.value_columns}
    empty: list[str] = []
    for role in (Role.ADJUSTED_CLOSE, Role.CLOSE, Role.LAST, Role.PRICE):
        named = [i for i in roles if roles[i] is role]
        found = [i for i in named if i in table.numeric_columns or _has_digits(table, i)]
        if len(found) == 1:
            found += _other_assets(table, found[0], roles)
        if len(found) > 1:
            names = listed(table.names[i] for i in found)
            raise DataError(f"{names} could each be the close. Name one in {ASK_COLUMN}.")
        if found:
            if empty:
                table.warn(f"{listed(empty)} has no values, so {table.names[found[0]]!r} is read.")
            return found[0]
        empty += [table.names[i] for i in named]
    if empty:
        raise DataError(f"{listed(empty)} has no values. Name another column in {ASK_COLUMN}.")
    if (close := unnamed_close(table, _series_columns(table))) is not None:
        return close
    column = only_numeric_column(table)
    if roles[column] is Role.OTHER:
        raise DataError(
            f"{table.names[column]!r} does not sound like a closing price. "
            f"If it is one, name it in {ASK_COLUMN}."
        )
    return column


def _other_assets(table: Table, close: int, roles: dict[int, Role]) -> list[int]:
    """A gold price beside a column SPX is one series of two, not the table's close."""
    subject = subject_of(table.names[close])
    if not subject:
        return []
    others = (i for i in _series_columns(table) if roles[i] is not Role.OTHER)
    return [
        i for i in others if subject_of(table.names[i]) and not subject & subject_of(table.names[i])
    ]


def _series_columns(table: Table) -> list[int]:
    """The numeric columns, less row numbers, keys and parts of the date."""
    columns = [
        i
        for i in table.numeric_columns
        if date_likeness(table.names[i]) < 2 and not _counts_rows(table, i)
    ]
    return [i for i in columns if not _is_key(table, i)]


def _is_key(table: Table, column: int) -> bool:
    named = is_key(table.names[column]) and table.cells(column).nunique() == 1
    return named or column in table.rows.keys


def _has_digits(table: Table, column: int) -> bool:
    return bool(table.cells(column).str.contains(r"\d").any())


def _counts_rows(table: Table, column: int) -> bool:
    """The unnamed row numbers that pandas and R write."""
    if table.layout.header.labels[column] not in ([], ["Unnamed: 0"]) or column > 0:
        return False
    return bool(table.cells(column).str.fullmatch(r"\d+").all())


def _report_gaps(table: Table, series: pd.Series, blank: np.ndarray) -> None:
    """Holidays go unremarked. A price missing from a period with trading does not."""
    filled = np.flatnonzero(series.notna())
    inside = series.iloc[filled[0] : filled[-1] + 1]
    gaps = inside.index[inside.isna()]
    daily = len(series) > 1 and series.index.diff().median() == pd.Timedelta(days=1)
    if daily and np.diff(filled).max(initial=0) <= _LONGEST_HOLIDAY + 1:
        traded = np.zeros(blank.sum(), dtype=bool)
        for column in table.numeric_columns:
            cells = table.cells(column)[blank]
            traded |= ~are_missing(cells, ["0", *table.options.missing_marks])
        gaps = gaps[gaps.isin(table.rows.dates[blank][traded])]
    if len(gaps):
        more = f" and {len(gaps) - 1} more dates" if len(gaps) > 1 else ""
        table.warn(
            f"{series.name!r} has no value on {_day(gaps[0])}{more}, so the next return will "
            "span the gap. read_series keeps gaps as NaN."
        )


def _day(stamp: pd.Timestamp) -> str:
    return str(stamp).removesuffix(" 00:00:00")
