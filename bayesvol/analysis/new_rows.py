"""New rows joined to those that a model has already seen."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.calendars import SampleCalendar
from bayesvol.data.periods import (
    describe_date,
    describe_dates,
    infer_frequency,
    is_dated,
    period_labels,
    plain_dates,
)
from bayesvol.data.sample import Sample, require_comparable
from bayesvol.data.series import Input, clean_table
from bayesvol.errors import DataError, DataWarning, Message, warn
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# Of a series' standard deviation. Adjusted closes are rounded anew after each dividend.
_ROUNDING = 1e-3
# In decimals, a gain of 19 times the price.
_LARGEST_RETURN = 3.0
_MOST_NAMED, _RECENT_ROWS = 10, 30
_FEWEST_FOR_A_PERIOD, _TINY_ROWS, _TINY = 8, 3, 0.05


def by_name(model: Model, positional: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
    """Series as the model's class takes them."""
    inputs, arguments = list(model.data.inputs), inspect.signature(type(model).__init__).parameters
    order = list(dict.fromkeys([*(name for name in arguments if name in inputs), *inputs]))
    given = dict(zip(order, positional, strict=False)) | dict(named)
    if not given or len(given) < len(positional) + len(named) or given.keys() - set(inputs):
        raise DataError(f"update takes new rows of {listed(order)}, in that order or by name.")
    return given


def joined(model: Model, given: Mapping[str, Any], revise: bool) -> dict[str, Input]:
    """The model's inputs, with any later rows, and with any values for its gaps."""
    data, inputs = model.data, dict(model.data.inputs)
    for name, values in given.items():
        old = pd.DataFrame(inputs[name])
        new = _like(old, values, name, data)
        seen, later = new.reindex(old.index), new[new.index > old.index[-1]]
        if not later.dropna(how="all").empty:
            _require_size(model, name, later)
        changed = (seen - old).abs() > _ROUNDING * old.std().fillna(0)
        unexplained = changed
        if name == "returns":
            # Such a gap may be a split or a stale price that was masked on purpose.
            changed = changed | (old.isna() & old.bfill().notna() & seen.notna())
            unexplained = changed & ~_were_split(old, new)
        if unexplained.any(axis=None):
            _refuse_or_warn(name, old, seen, unexplained, revise)
        merged = old.mask(changed, seen).combine_first(new[new.index >= old.index[0]])[old.columns]
        is_series = isinstance(inputs[name], pd.Series)
        inputs[name] = merged.iloc[:, 0].rename(inputs[name].name) if is_series else merged
    return inputs


def remarks_on(
    old: Model, new: Model, inputs: Mapping[str, Input], calendar: SampleCalendar
) -> list[str]:
    """What the new rows have brought: skipped periods, rows that must wait, and doubts."""
    data, frequency = new.data, old.data.frequency
    remarks = [doubt for doubt in new.doubts if doubt not in old.doubts]
    labels, last = (period_labels(each.index, frequency) for each in (data, old.data))
    is_new = labels > last[-1]
    has_values = np.any([*data.observed().values()], axis=0)
    if len(skipped := calendar.skipped(data.index[is_new & has_values])):
        shown = ", ".join(map(describe_date, skipped[:_MOST_NAMED]))
        more = f" and {len(skipped) - _MOST_NAMED:,} more" * (len(skipped) > _MOST_NAMED)
        remarks.append(
            f"The new rows skip {shown}{more}. Pass those too, unless they are holidays."
        )
    for name, seen in data.observed().items():
        # Of one that ended long ago, the model's notes are reminder enough.
        if is_new.any() and not seen[-1] and seen[-_RECENT_ROWS - is_new.sum() :].any():
            since = describe_date(data.index[seen][-1])
            remarks.append(f"{name} has no value after {since}. The filter goes on without it.")
    if is_new.any() and "returns" in data.inputs and _end_in_tiny_returns(data.values("returns")):
        remarks.append(
            f"The last {_TINY_ROWS} returns are all under a twentieth of the usual size. Check "
            f"that they are in {new.units.label}, as the earlier ones are."
        )
    for name, values in inputs.items():
        given = period_labels(values.dropna(how="all").index, frequency)
        if len(waiting := given[given > labels[-1]]):
            remarks.append(
                f"{name} was not taken in for {describe_dates(waiting)}, which another series "
                "lacks. Pass those rows again when every series has them."
            )
    return remarks


def first_difference(old: Sample, new: Sample) -> int:
    """The first row in which they differ, or else the length of the shorter."""
    rows = min(len(old), len(new))
    labels = [period_labels(data.index[:rows], old.frequency) for data in (old, new)]
    same = np.asarray(labels[0] == labels[1])
    for name in old.inputs:
        before, after = (data.values(name)[:rows].reshape(rows, -1) for data in (old, new))
        same = same & ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=1)
    return rows if same.all() else int(same.argmin())


def _were_split(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Where an old return spanned a skipped day, and is the sum of the new ones that replace it."""
    within = new[(new.index > old.index[0]) & (new.index <= old.index[-1])]
    parts = within.groupby(old.index[old.index.searchsorted(within.index)])
    sums = parts.sum().where(parts.count() > 1).reindex(old.index)
    return (sums - old).abs() <= _ROUNDING * old.std().fillna(0)


def _end_in_tiny_returns(returns: np.ndarray) -> bool:
    """A night's single row is too little to judge by, so those of earlier nights count too."""
    sizes = np.abs(returns[np.isfinite(returns) & (returns != 0)])
    if sizes.size < _RECENT_ROWS:
        return False
    usual = np.sqrt(np.mean(sizes[-_RECENT_ROWS:-_TINY_ROWS] ** 2))
    return bool((sizes[-_TINY_ROWS:] < _TINY * usual).all())


def _like(old: pd.DataFrame, values: Any, name: str, data: Sample) -> pd.DataFrame:
    """Under the old columns, and the old label of each period that has one."""
    is_labelled = isinstance(values, pd.Series | pd.DataFrame)
    values = values if is_labelled else np.atleast_1d(values)
    if not len(values):
        return old.iloc[:0]
    new = clean_table(values, name, ragged=True)
    if old.shape[1] == new.shape[1] and (old.shape[1] == 1 or not is_labelled):
        new = new.set_axis(old.columns, axis=1)
    elif not {str(column) for column in old} <= set(new):
        raise DataError(f"{name} needs the columns {listed([str(column) for column in old])}.")
    else:
        new = new[[str(column) for column in old]].set_axis(old.columns, axis=1)
    if is_dated(new.index) != is_dated(old.index):
        wanted = "a Series with their dates" if is_dated(old.index) else "an array, with no dates"
        raise DataError(f"Pass the new rows of {name} as the earlier ones were: as {wanted}.")
    if not is_dated(old.index):
        return new if is_labelled else new.set_axis(new.index + old.index[-1] + 1)
    labels = period_labels(new.index, data.frequency)
    if not labels.is_unique:
        raise DataError(
            f"The filter has a row per {data.frequency.name}, and the new {name} has several in "
            f"{describe_dates(labels[labels.duplicated()].unique())}. Bring it to that period."
        )
    theirs = infer_frequency(new.index) if len(new) >= _FEWEST_FOR_A_PERIOD else data.frequency
    if data.frequency.code and theirs.code not in (None, data.frequency.code):
        raise DataError(
            f"The filter has a row per {data.frequency.name}, and the new {name} a row per "
            f"{theirs.name}. Bring it to the filter's period."
        )
    own = _in_the_type_of(old.index, new.index)
    places = period_labels(old.index, data.frequency).get_indexer(labels)
    return new.set_axis(own.where(places < 0, old.index[places]).rename(old.index.name))


def _in_the_type_of(old: pd.Index, new: pd.Index) -> pd.Index:
    if isinstance(old, pd.PeriodIndex):
        return new if new.dtype == old.dtype else plain_dates(new).to_period(old.freq)
    if new.dtype != old.dtype:
        return plain_dates(new).tz_localize(old.tz, nonexistent="shift_forward").as_unit(old.unit)
    return new


def _require_size(model: Model, name: str, later: pd.DataFrame) -> None:
    if name == "returns" and model.units.name:
        wild = later.iloc[:, 0][later.iloc[:, 0].abs() > _LARGEST_RETURN * model.units.per_decimal]
        if len(wild):
            raise DataError(
                f"returns is {wild.iloc[0]:.6g} on {describe_date(wild.index[0])}, which looks "
                f"like a price. Pass log returns, in {model.units.label}."
            )
    # Among all the old rows, new ones in other units would pass unseen. A halt has no size.
    if (later.fillna(0) != 0).any(axis=None):
        require_comparable(model.data, Sample({name: later}, later.index, model.data.frequency))


def _refuse_or_warn(
    name: str, old: pd.DataFrame, seen: pd.DataFrame, changed: pd.DataFrame, revise: bool
) -> None:
    (row, column), dates = np.argwhere(changed.to_numpy())[0], old.index[changed.any(axis=1)]
    change = (
        f"{name} has changed on {describe_dates(dates)}: the first was {old.iloc[row, column]:.6g} "
        f"and is now {seen.iloc[row, column]:.6g}."
    )
    if not revise:
        advice = f"{change} Check that this is the same series. To take the new values, pass "
        raise DataError(advice + Message("revise=True.", "--revise."))
    warn(f"{change} The filter was run again from there.", DataWarning)
