"""Clean series, lined up by date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvol.data.known_units import known_units, only_the_mark, recalled_units
from bayesvol.data.periods import (
    LONGEST_CLOSURE_DAYS,
    Frequency,
    describe_date,
    describe_dates,
    describe_span,
    infer_frequency,
    is_dated,
    period_labels,
    spacing_in_days,
)
from bayesvol.data.series import Input
from bayesvol.data.units import Units, is_plausible, likely_units, question_size, resolve_units
from bayesvol.errors import DataError, DataWarning, warn

_FEWEST_TO_JUDGE = 5  # rows
LONGEST_DELAY = 6
"""An input that ends more periods than this before the others ends the sample."""


class Modelled(NamedTuple):
    """A series by date, with NaN where the model gives it no density."""

    values: np.ndarray
    scale: float = 1.0
    """What the standardized graph divides it by."""


@dataclass(frozen=True)
class Sample:
    """A model's data arguments on one index, with what was done to get them there."""

    inputs: dict[str, Input]
    index: pd.Index
    frequency: Frequency
    notes: tuple[str, ...] = ()
    known_units: str | None = None
    """The units of the returns, if bayesvol computed them or the variances."""

    def __len__(self) -> int:
        return len(self.index)

    def values(self, name: str) -> np.ndarray:
        return self.inputs[name].to_numpy(float, copy=True)

    def rows(self, rows: slice) -> dict[str, Input]:
        """Part of the inputs, as arguments of their model."""
        return {name: values.iloc[rows] for name, values in self.inputs.items()}

    def observed(self) -> dict[str, np.ndarray]:
        """By input, whether each row is whole."""
        return {
            name: ~np.isnan(self.values(name).reshape(len(self), -1)).any(axis=1)
            for name in self.inputs
        }

    def with_every_series(self, first: int, stop: int) -> int:
        """`first`, or as much earlier as gives each series a few values before `stop`."""
        places = (np.flatnonzero(seen[:stop]) for seen in self.observed().values())
        starts = [int(rows[-_FEWEST_TO_JUDGE:][0]) for rows in places if rows.size]
        return max(min([first, *starts]), 0)

    def resolve_units(self, units: str | None, volatility: float) -> Units:
        # A row or two that are only to be filtered say nothing against the fit's units.
        known = self.known_units or (units if len(self) < _FEWEST_TO_JUDGE else None)
        return resolve_units(units, volatility, self.frequency, known)

    def with_own_gaps(self, simulated: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those of the simulated series that are inputs, missing wherever the inputs are."""
        return {
            name: np.where(np.isnan(self.values(name)), np.nan, simulated[name])
            for name in self.inputs
            if name in simulated
        }

    def beside(self, name: str, table: Input) -> "Sample":
        """With one more input, on these dates. It is NaN on those that it lacks."""
        lead = next(iter(self.inputs))
        _common_frequency({lead: self.inputs[lead], name: table})
        labels = period_labels(self.index, self.frequency)
        joined = _by_period(table, name, self.frequency).reindex(labels).set_axis(self.index)
        joined.attrs = {}
        return replace(self, inputs=self.inputs | {name: joined})

    def require_rows(self, minimum: int) -> None:
        for name, values in self._columns():
            count = len(values.dropna())
            if count < minimum:
                raise DataError(
                    f"{name} has {count} usable rows, and this model needs at least {minimum}. "
                    "Pass a longer sample."
                )

    def require_variation(self) -> None:
        for name, values in self._columns():
            if values.max() - values.min() <= 1e-9 * values.abs().max():
                raise DataError(
                    f"{name} is constant at {values.max():.6g}, so there is nothing to model. "
                    "Check that this is the right column."
                )

    def require_complete(self, *names: str) -> None:
        """Refuse a gap in the named inputs, for an estimator that cannot step over one."""
        for name, values in self._columns(names):
            if values.hasnans:
                raise DataError(
                    f"{name} is missing on {describe_dates(values.index[values.isna()])}. "
                    "Fill the gap, or cut the sample to one side of it."
                )

    def _columns(self, names: tuple[str, ...] = ()) -> list[tuple[str, pd.Series]]:
        columns = []
        for name in names or self.inputs:
            values = self.inputs[name]
            if isinstance(values, pd.Series):
                columns.append((name, values))
            else:
                columns += [(f"{name}[{label!r}]", values[label]) for label in values]
        return columns


def make_sample(
    inputs: Mapping[str, Input], *, dates_of: Sequence[str] = (), edge_of: Sequence[str] = ()
) -> Sample:
    """Join cleaned inputs on their dates, over the span that they all cover.

    A week, month or quarter that an input lacks becomes NaN. A day that one input lacks is
    dropped, since markets keep different holidays. Both are reported.

    With `dates_of`, the sample has every date that any of those inputs has, and NaN fills the rest.
    With `edge_of`, it runs to the last period of any of those, if no input ends long before.
    """
    frequency = _common_frequency(inputs)
    _require_equal_lengths(inputs)
    keyed = {name: _by_period(values, name, frequency) for name, values in inputs.items()}
    if edge_of and (frequency.is_calendar or not frequency.per_year):
        keyed = _with_ragged_edge(keyed, edge_of)
    periods = _common_periods(keyed, frequency)
    if dates_of:
        periods = reduce(pd.Index.union, (keyed[name].index for name in dates_of), periods)
        if frequency.is_calendar:
            periods = pd.period_range(periods[0], periods[-1], name=periods.name)
    index = _own_labels(inputs, keyed, periods, dates_of or edge_of or [next(iter(inputs))])

    notes = []
    for name, values in () if dates_of else keyed.items():
        dropped = values.index.difference(periods)
        inside = dropped[(dropped > periods[0]) & (dropped < periods[-1])]
        if len(outside := dropped.difference(inside)):
            rows = "1 row" if len(outside) == 1 else f"{len(outside):,} rows"
            notes.append(f"Dropped {rows} of {name} outside the common dates.")
        if len(inside):
            notes.append(f"Dropped {name} on {describe_dates(inside)}, which another series lacks.")
            warn(notes[-1], DataWarning)
        if len(absent := periods.difference(values.index)):
            notes.append(f"{name} has no row for {describe_dates(absent)}: taken as missing.")
            warn(notes[-1], DataWarning)
    if closure := _long_closure(index, frequency):
        notes.append(closure)
        warn(closure, DataWarning)
    joined = {name: values.reindex(periods).set_axis(index) for name, values in keyed.items()}
    for values in joined.values():
        values.attrs = only_the_mark(values.attrs)
    if "returns" in joined and (zero := joined["returns"].to_numpy() == 0).any():
        notes.append(f"Returns of exactly zero: {zero.sum():,} ({zero.mean():.1%}).")
    if (units := _known_units(inputs, frequency)) and "returns" in joined:
        # A pegged currency is right, and so gets no warning. A column of yields would not be.
        size = float(joined["returns"].std(ddof=0))
        if len(index) >= _FEWEST_TO_JUDGE and not is_plausible(units, size, frequency):
            notes.append(question_size(units, size, frequency))
    return Sample(joined, index, frequency, tuple(notes), units)


def _with_ragged_edge(keyed: Mapping[str, Input], leads: Sequence[str]) -> dict[str, Input]:
    """Empty rows for the inputs that are a few periods late, as statistics are at publication."""
    ends = {name: values.index[-1] for name, values in keyed.items()}
    if any(isinstance(end, pd.Timestamp) for end in ends.values()):
        return dict(keyed)
    latest = min(ends.values()) + LONGEST_DELAY
    last = max((ends[name] for name in leads if ends[name] <= latest), default=min(ends.values()))
    padded = {}
    for name, values in keyed.items():
        later = [ends[name] + step for step in range(1, LONGEST_DELAY + 1)]
        added = pd.Index(
            [end for end in later if end <= last], values.index.dtype, name=values.index.name
        )
        padded[name] = values.reindex(values.index.append(added)) if len(added) else values
    return padded


def _own_labels(
    inputs: Mapping[str, Input], keyed: Mapping[str, Input], periods: pd.Index, names: Sequence[str]
) -> pd.Index:
    """The user's own dates for these periods, if the named inputs have them all in one type."""
    first = inputs[names[0]].index
    alike = [name for name in names if inputs[name].index.dtype == first.dtype]
    labels = pd.concat(
        pd.Series(inputs[name].index, keyed[name].index[: len(inputs[name])]) for name in alike
    )
    positions = (labels := labels[~labels.index.duplicated()]).index.get_indexer(periods)
    if (positions < 0).any():
        return periods
    return (
        first[positions]
        if positions.max() < len(first)
        else pd.Index(labels.iloc[positions], name=first.name)
    )


def _known_units(inputs: Mapping[str, Input], frequency: Frequency) -> str | None:
    found = [known_units(inputs.get("returns"))]
    found += [known_units(values, 2) for name, values in inputs.items() if "variance" in name]
    if isinstance(inputs.get("returns"), pd.Series) and not any(found):
        # Only to correct a guess, so that no right result depends on what ran before.
        recalled = recalled_units(inputs["returns"])
        found += [recalled] * (recalled != likely_units(inputs["returns"].std(ddof=0), frequency))
    return next(filter(None, found), None)


def require_comparable(fitted: Sample, new: Sample) -> None:
    """Refuse new data whose period or size is not that of the fitted data."""
    before, after = fitted.frequency, new.frequency
    if before.per_year and after.per_year and not 2 / 3 < before.per_year / after.per_year < 1.5:
        raise DataError(
            f"The fit has a row per {before.name} and the new data a row per {after.name}. "
            "Parameters are per period, so fit the new data by themselves."
        )
    for name in fitted.inputs.keys() & new.inputs.keys():
        # A dummy or a trend can have any size.
        if not (name == "returns" or "variance" in name) or len(new) < _FEWEST_TO_JUDGE:
            continue
        if np.isnan(new.values(name)).all():
            continue
        old_size, new_size = (np.nanmean(np.abs(data.values(name))) for data in (fitted, new))
        # A calm month and a crash differ by less than half of a factor of 100, in logarithms.
        limit = 400 if "variance" in name else 20
        if not old_size / limit < new_size < old_size * limit:
            raise DataError(
                f"The new {name} is {new_size / old_size:.3g} times the size of the fitted one. "
                f"Pass it in the same units ({old_size:.3g} on average)."
            )


def _common_frequency(inputs: Mapping[str, Input]) -> Frequency:
    dated = [name for name, values in inputs.items() if is_dated(values.index)]
    if dated and len(dated) < len(inputs):
        undated = next(name for name in inputs if name not in dated)
        raise DataError(
            f"{dated[0]} has dates and {undated} has none, so they cannot be lined up. "
            "Give both their dates, or pass both as plain arrays."
        )
    (first, frequency), *others = ((n, infer_frequency(v.index)) for n, v in inputs.items())
    for name, other in others:
        if other.code != frequency.code:
            _require_a_period(inputs)
            raise DataError(
                f"{first} has a row per {frequency.name} and {name} a row per {other.name}. "
                "Bring them to one period first: see bayesvol.measures."
            )
    return frequency


def _require_a_period(inputs: Mapping[str, Input]) -> None:
    """A single row has no spacing, which is then why the series could not be joined."""
    for name, values in inputs.items():
        if len(values) == 1:
            raise DataError(
                f"{name} has one row, {describe_date(values.index[0])}, and it takes at least two "
                "to tell days from months. Pass a longer sample."
            )


def _require_equal_lengths(inputs: Mapping[str, Input]) -> None:
    """Without dates, only equal lengths show that the rows belong together."""
    lengths = {
        name: values.attrs.get("rows_given", len(values))
        for name, values in inputs.items()
        if not is_dated(values.index)
    }
    if len(set(lengths.values())) > 1:
        counts = " and ".join(f"{name} has {length} rows" for name, length in lengths.items())
        raise DataError(f"Series without dates need equal lengths, but {counts}.")


def _by_period(values: Input, name: str, frequency: Frequency) -> Input:
    labels = period_labels(values.index, frequency)
    if labels.is_unique:
        return values.set_axis(labels)
    raise DataError(
        f"{name} has a row per {frequency.name}, but two in the {frequency.name} of "
        f"{describe_dates(values.index[labels.duplicated()])}. Keep one of them."
    )


def _common_periods(keyed: Mapping[str, Input], frequency: Frequency) -> pd.Index:
    periods, *others = (values.index for values in keyed.values())
    for other in others:
        periods = periods.intersection(other)
    if not len(periods):
        _require_a_period(keyed)
        spans = "; ".join(
            f"{name} covers {describe_span(values.index)}" for name, values in keyed.items()
        )
        raise DataError(f"The series have no date in common: {spans}.")
    if frequency.is_calendar:
        return pd.period_range(periods[0], periods[-1], name=periods.name)
    return periods


def _long_closure(index: pd.Index, frequency: Frequency) -> str | None:
    if frequency.code != "D" or len(index) < 2:
        return None
    spacing = spacing_in_days(index)
    if (longest := spacing.max()) <= LONGEST_CLOSURE_DAYS:
        return None
    return (
        f"The dates jump {longest:.0f} days after {describe_date(index[spacing.argmax()])}, "
        "which is treated as one step. If the market was open, add those days as NaN."
    )
