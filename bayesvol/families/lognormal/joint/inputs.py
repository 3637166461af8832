"""The joint model's series: lined up on the returns' dates, checked, and made into arrays."""

import calendar
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.data.periods import describe_date, describe_dates, describe_span, is_dated
from bayesvol.data.returns import clean_returns
from bayesvol.data.sample import Sample, make_sample
from bayesvol.data.series import Input, clean_table
from bayesvol.data.variances import (
    WAY_OUT,
    note_swapped,
    require_matching_returns,
    require_positive,
)
from bayesvol.errors import DataError, DataWarning, warn

VARIANCES = ("realized_variance", "implied_variance")
EFFECTS = {"regressors": "return_on", "volatility_regressors": "volatility_on"}
"""Each argument's vector of coefficients."""
_TRADING_DAYS, _LONGEST_HORIZON = 252, 3660
_LONGEST_HOLD = 31  # periods for which a regressor's last value stands in, once it has ended
_OFTEN, _FRIDAY = 0.5, 4
_UNANCHORED = (
    "Without realized variance, the quotes decide this fit. On the S&P 500, the movements of such "
    "a premium were mostly variance to come, and the forecasts no better than GARCH's. For the "
    "premium, add a realized variance; for forecasts, pass the quotes as volatility regressors."
)


@dataclass(frozen=True)
class Given:
    """A sample as arrays by date. A variance that the model lacks is all NaN."""

    returns: Array
    log_realized: Array
    log_implied: Array
    tables: dict[str, Array]
    """Centred regressors by vector. Row t was known before period t, so there is one more."""
    columns: dict[str, list[str]]
    horizon: float
    """Of the quotes, in periods."""

    @classmethod
    def of(cls, data: Sample, centres: Mapping[str, pd.Series], horizon: float) -> Self:
        logs = (
            np.log(data.values(name)) if name in data.inputs else np.full(len(data), np.nan)
            for name in VARIANCES
        )
        tables = {
            EFFECTS[name]: centred(data.inputs[name][centre.index], centre)
            for name, centre in centres.items()
        }
        columns = {EFFECTS[name]: list(centre.index) for name, centre in centres.items()}
        return cls(data.values("returns"), next(logs), next(logs), tables, columns, horizon)

    @property
    def goes_on(self) -> Array:
        """Whether an earlier date has a quote."""
        return np.append(False, np.isfinite(self.log_implied).cumsum()[:-1] > 0)

    def effect(self, vector: str, values: Mapping[str, Any]) -> Array:
        """What the regressors add to each period and the next, with a row for each of any draws."""
        if vector not in self.tables:
            return np.zeros(self.returns.size + 1)
        slopes = np.stack([values[f"{vector}[{name}]"] for name in self.columns[vector]], axis=-1)
        return np.asarray(slopes @ self.tables[vector].T)

    def with_series(self, data: Mapping[str, Array]) -> Self:
        """Other returns and variances, beside the same regressors."""
        logs = [np.log(data.get(name, np.nan * self.returns)) for name in VARIANCES]
        return replace(self, returns=data["returns"], log_realized=logs[0], log_implied=logs[1])

    def standardized(self, scale: float, spreads: Mapping[str, Mapping[str, float]]) -> Self:
        return replace(
            self,
            returns=self.returns / scale,
            log_realized=self.log_realized - 2 * math.log(scale),
            log_implied=self.log_implied - 2 * math.log(scale),
            tables={
                vector: table / [spreads[vector][name] for name in self.columns[vector]]
                for vector, table in self.tables.items()
            },
        )


def centred(table: pd.DataFrame, centre: pd.Series) -> Array:
    """A gap holds the last value known. Before the first row, the regressors are at their means."""
    known = (table.ffill() - centre).fillna(0.0).to_numpy(float)
    return np.vstack([np.zeros(known.shape[1]), known])


def horizon_in_periods(days: float, per_year: float | None) -> float:
    """Rows without dates count as trading days."""
    if isinstance(days, bool) or not (
        isinstance(days, int | float | np.number) and 0 < days <= _LONGEST_HORIZON
    ):
        raise DataError(
            f"implied_horizon is {days!r}, but must be calendar days from 1 to "
            f"{_LONGEST_HORIZON:,}: 30 for the VIX."
        )
    return max(float(days) / 365 * (per_year or _TRADING_DAYS), 1.0)


def joint_sample(returns: Any, others: Mapping[str, Any]) -> Sample:
    """The returns' dates, from the first on which every regressor is known."""
    data, notes = make_sample({"returns": clean_returns(returns)}), []
    cleaned = {name: _cleaned(values, name) for name, values in others.items()}
    for name, values in cleaned.items():
        if not (is_dated(values.index) or is_dated(data.index)):
            values = _on_the_same_rows(name, values, others[name], returns)
        data = data.beside(name, values)
        _require_no_later_weekday(name, values.index, data)
        had, kept = (pd.DataFrame(v).notna().any(axis=1).sum() for v in (values, data.inputs[name]))
        if had and not kept and len(data) > _LONGEST_HOLD:
            raise DataError(
                f"{name} and returns have no date in common: {name} covers "
                f"{describe_span(values.dropna(how='all').index)}, and returns "
                f"{describe_span(data.index)}."
            )
        if had > kept:
            notes.append(f"Dropped {had - kept:,} rows of {name}, on dates without a return.")
    data = _where_regressors_are_known(data)
    notes += filter(None, (_describe_gaps(name, data.inputs[name]) for name in cleaned))
    return replace(data, notes=(*data.notes, *notes))


def _on_the_same_rows(name: str, values: Input, given: Any, returns: Any) -> Input:
    """A plain array has no labels to go by."""
    rows = clean_table(returns, "returns", ragged=True).index
    if len(values) != len(rows):
        raise DataError(
            f"Series without dates need equal lengths, but returns has {len(rows)} rows and {name} "
            f"has {len(values)} rows."
        )
    labelled = all(isinstance(each, pd.Series | pd.DataFrame) for each in (given, returns))
    return values if labelled else values.set_axis(rows)


def _require_no_later_weekday(name: str, dates: pd.Index, data: Sample) -> None:
    """Friday's value was not known at Wednesday's close. A Monday may only name its week."""
    if data.frequency.name != "week":
        return
    last_days = (v.end_time if isinstance(v, pd.PeriodIndex) else v for v in (data.index, dates))
    ours, theirs = (min(int(np.bincount(v.day_of_week).argmax()), _FRIDAY) for v in last_days)
    if 0 < ours < theirs:
        raise DataError(
            f"The returns' weeks end on {calendar.day_name[ours]}, and those of {name} on "
            f"{calendar.day_name[theirs]}, when it would know part of the next return. Take it on "
            "the returns' dates."
        )


def weak_points(data: Sample) -> list[str]:
    """Quotes on their own, and regressors that lack the last date though they seldom have gaps."""
    doubts = [_UNANCHORED] * (data.inputs.keys() & {*VARIANCES} == {"implied_variance"})
    for name in (name for name in EFFECTS if name in data.inputs):
        missing = data.inputs[name].isna()
        for column in missing.columns[missing.iloc[-1] & (missing.mean() < _OFTEN)]:
            ended = describe_date(data.inputs[name][column].last_valid_index())
            doubts.append(f"{name}[{column!r}] ends on {ended}, so forecasts rest on an old value.")
            warn(doubts[-1], DataWarning)
    return doubts


def check_variances(data: Sample) -> list[str]:
    """Refuse variances that are not of the squared returns' size, and doubt a swapped pair."""
    inputs, per_year = data.inputs, data.frequency.per_year or _TRADING_DAYS
    for name in (name for name in VARIANCES if name in inputs):
        _require_no_volatility(inputs["returns"], inputs[name], name, per_year)
        require_matching_returns(inputs["returns"], inputs[name], name)
    if all(name in inputs for name in VARIANCES):
        return note_swapped(*(inputs[name] for name in VARIANCES))
    return []


def _require_no_volatility(
    returns: pd.Series, variance: pd.Series, name: str, per_year: float
) -> None:
    """An index level is many times too large or small, and its square is about right."""
    both = returns.notna() & variance.notna()
    squares, levels = (returns[both] ** 2).mean(), variance[both]
    if both.sum() < 12 or 1 / 6 < squares / levels.mean() < 8:
        return
    for text, factor in (("", 1.0), (" / 10_000", 1e-4)):
        if 1 / 4 < squares / (factor * (levels**2).mean() / per_year) < 2 and levels.std() < (
            0.6 * levels.mean()
        ):
            raise DataError(
                f"{name} looks like an annualized volatility, such as the VIX level. Pass a "
                f"variance per period: {name}**2 / {per_year:.0f}{text}." + WAY_OUT
            )


def _cleaned(values: Any, name: str) -> Input:
    table = clean_table(values, name, ragged=True)
    if not table.shape[1]:
        raise DataError(f"{name} has no columns. Pass at least one, or None.")
    if name in EFFECTS:
        return table
    if table.shape[1] != 1:
        listed = ", ".join(map(repr, table.columns[:6]))
        raise DataError(f"{name} has {table.shape[1]} columns ({listed}). Pass one of them.")
    require_positive(table.iloc[:, 0], name)
    return table.iloc[:, 0].rename(getattr(values, "name", None) or name)


def _where_regressors_are_known(data: Sample) -> Sample:
    names = [name for name in EFFECTS if name in data.inputs]
    if not names:
        return data
    tables = pd.concat([data.inputs[name] for name in names], axis=1, keys=names)
    for name, column in tables.columns[tables.isna().all()]:
        raise DataError(f"{name}[{column!r}] has no value on the returns' dates. Drop it.")
    started = tables.ffill().notna().all(axis=1)
    ended = tables.bfill().isna().any(axis=1).shift(_LONGEST_HOLD, fill_value=False)
    if (keep := (started & ~ended).to_numpy()).all():
        return data
    rows = np.flatnonzero(keep & data.inputs["returns"].notna().to_numpy())
    if not rows.size:
        raise DataError("The regressors have no stretch of dates in common. Drop one of them.")
    span = slice(rows[0], rows[-1] + 1)
    # A value from before the first row is still the last one known on it.
    inputs = {name: values.iloc[span].copy() for name, values in data.inputs.items()}
    for name in names:
        inputs[name].iloc[0] = data.inputs[name].ffill().iloc[span.start]
    note = (
        f"Dropped {len(data) - len(data.index[span]):,} returns outside the regressors' dates, "
        f"{describe_span(data.index[span])}."
    )
    if span.stop < len(data):
        warn(f"{note} Forecasts start from there.", DataWarning)
    return replace(data, inputs=inputs, index=data.index[span], notes=(*data.notes, note))


def _describe_gaps(name: str, values: Input) -> str | None:
    missing = pd.DataFrame(values).isna().any(axis=1)
    if not missing.any():
        return None
    if name in EFFECTS:
        dates = describe_dates(values.index[missing])
        return f"{name} has gaps on {dates}, where the last value known stands in."
    seen = values.index[~missing]
    span = (
        f" It runs from {describe_date(seen[0])} to {describe_date(seen[-1])}." if len(seen) else ""
    )
    return f"Missing values of {name}: {missing.sum():,}, treated as unobserved.{span}"
