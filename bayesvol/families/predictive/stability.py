"""The regression by horizon, on rolling windows and on parts of the sample."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.classical.long_run import require_lags
from bayesvol.data.periods import describe_date, is_dated
from bayesvol.errors import DataError, require_count, require_probability
from bayesvol.families.predictive.estimator import Line, Pairs, fit_line, hodrick
from bayesvol.families.predictive.inputs import require_independent
from bayesvol.families.predictive.spans import as_list, first_row_from, known_on, touching

_MOST_HORIZONS = 24


def fewest_rows(pairs: Pairs) -> int:
    return len(pairs.names) + 3


def default_window(pairs: Pairs) -> int:
    ten_years = round(10 * (pairs.frequency.per_year or 12))
    return max(min(max(ten_years, 20), len(pairs) // 2), fewest_rows(pairs))


def require_window(name: str, rows: int, pairs: Pairs, most: int) -> None:
    require_count(name, rows, fewest_rows(pairs))
    if rows > most:
        raise DataError(f"{name} is {rows:,} observations, and this sample allows {most:,}.")


def checked_horizons(pairs: Pairs, horizons: Iterable[int] | None) -> list[int]:
    if horizons is None:
        two_years = max(round(2 * (pairs.frequency.per_year or 6)), 5)
        longest = max(min(two_years, len(pairs.at(1)) // 5), pairs.horizon)
        spaced = np.linspace(1, longest, _MOST_HORIZONS).round().astype(int)
        return sorted({*map(int, spaced), pairs.horizon})
    chosen = as_list(horizons)
    for horizon in chosen or [None]:
        require_count("Each horizon", horizon)
    return sorted({int(horizon) for horizon in chosen})


def by_horizon(pairs: Pairs, horizons: Iterable[int] | None, lags: int | None) -> pd.DataFrame:
    rows = {}
    for horizon in checked_horizons(pairs, horizons):
        longer = pairs.at(horizon)
        if len(longer) < max(fewest_rows(pairs), horizon):
            raise DataError(
                f"A horizon of {horizon:,} leaves {len(longer):,} overlapping sums, which is too "
                "few. Use shorter horizons."
            )
        require_independent(longer)
        line = fit_line(longer, lags)
        errors = np.sqrt(np.diag(hodrick(longer, line)))
        rows[horizon] = _row(pairs, line, {"hodrick_t": _ratio(line.params, errors)})
    return pd.DataFrame.from_dict(rows, "index").rename_axis("horizon")


def rolling(pairs: Pairs, window: int | None, lags: int | None, prob: float) -> pd.DataFrame:
    window = default_window(pairs) if window is None else window
    require_window("window", window, pairs, len(pairs))
    require_probability("prob", prob)
    lags = pairs.default_lags(window) if lags is None else lags
    require_lags(lags, window)
    require_independent(pairs)
    count, names = len(pairs) - window + 1, pairs.names[1:]
    slopes, errors = np.full((2, count, len(names)), np.nan)
    columns = {"r_squared": np.full(count, np.nan)}
    for first in range(count):
        # A window in which a predictor never moves has no slope.
        with suppress(DataError):
            line = fit_line(pairs, lags, np.arange(first, first + window))
            slopes[first], errors[first] = line.params[1:], line.std_errors[1:]
            columns["r_squared"][first] = line.r_squared
    reach = special.ndtri((1 + prob) / 2) * errors
    parts = {"slope": slopes, "lower": slopes - reach, "upper": slopes + reach}
    columns |= {f"{k}[{name}]": v[:, i] for i, name in enumerate(names) for k, v in parts.items()}
    table = pd.DataFrame(columns, pairs.ends[window - 1 :].copy())
    table.attrs["window"] = int(window)
    return table


def subsamples(
    pairs: Pairs, split: Any, without: Sequence[Any] | None, lags: int | None
) -> pd.DataFrame:
    require_independent(pairs)
    rows = np.arange(len(pairs))
    cut = len(pairs) // 2 if split is None else first_row_from(pairs, split, "split")
    if min(cut, len(pairs) - cut) < fewest_rows(pairs):
        raise DataError(
            f"The split leaves {cut:,} observations before it and {max(len(pairs) - cut, 0):,} "
            f"after, and each part needs {fewest_rows(pairs)}. Choose a date nearer the middle."
        )
    later, date = rows >= cut, describe_date(pairs.index[cut])
    samples = {"all": rows >= 0, f"before {date}": ~later, f"from {date}": later}
    spans = influential_years(pairs, rows[later]) if without is None else as_list(without)
    for group in [*([span] for span in spans), *([spans] if len(spans) > 1 else [])]:
        label = f"from {date}, without {' and '.join(map(str, group))}"
        samples[label] = later & ~touching(pairs, group)
    table = {}
    for label, kept in samples.items():
        try:
            if kept.sum() < fewest_rows(pairs):
                raise DataError(f"only {kept.sum()} observations are left. Leave out less.")
            table[label] = _row(pairs, fit_line(pairs, lags, rows[kept]), {})
        except DataError as error:
            raise DataError(f"In the sample '{label}': {error}") from None
    return pd.DataFrame.from_dict(table, "index").rename_axis("predictors dated")


def influential_years(pairs: Pairs, rows: np.ndarray) -> list[str]:
    """The two years whose omission, one after the other, moves the fitted line most."""
    years = sorted(set(map(str, known_on(pairs)[rows].year))) if is_dated(pairs.index) else []
    if len(years) < 8:
        return []
    spreads, chosen = pairs.x[rows].std(axis=0), list[str]()
    touched = {year: touching(pairs, [year]) for year in years}
    for _ in range(2):
        slopes, moves = fit_line(pairs, 0, rows).params[1:], {}
        for year, inside in touched.items():
            with suppress(DataError):
                if year not in chosen and (kept := rows[~inside[rows]]).size >= fewest_rows(pairs):
                    change = fit_line(pairs, 0, kept).params[1:] - slopes
                    moves[year] = float(np.linalg.norm(change * spreads))
        if moves:
            chosen.append(max(moves, key=moves.__getitem__))
            rows = rows[~touched[chosen[-1]][rows]]
    return sorted(chosen)


def _row(pairs: Pairs, line: Line, others: dict[str, np.ndarray]) -> dict[str, float]:
    parts = {"slope": line.params, "t": _ratio(line.params, line.std_errors)} | others
    row = {"n": line.n, "r_squared": line.r_squared, "adjusted_r_squared": line.adjusted_r_squared}
    slopes = list(enumerate(pairs.names))[1:]
    return row | {f"{part}[{name}]": v[i] for i, name in slopes for part, v in parts.items()}


def _ratio(params: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return params / np.where(errors > 0, errors, np.nan)
