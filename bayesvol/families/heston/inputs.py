"""Checks on the arrays that the premium's estimators take."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.data.periods import infer_frequency, is_dated, period_labels
from bayesvol.errors import DataError
from bayesvol.families.heston.moments import independent_columns

FEWEST_PERIODS = 24


def require_same_dates(*inputs: object) -> None:
    """Rows are paired by position, so pandas inputs that carry dates must already be in step."""
    indexes = [item.index for item in inputs if isinstance(item, pd.Series | pd.DataFrame)]
    dated = [index for index in indexes if is_dated(index)]
    if not all(index.is_monotonic_increasing for index in dated):
        raise DataError("The dates must run from oldest to newest. Use sort_index().")
    labels = [period_labels(index, infer_frequency(index)) for index in dated]
    if not all(other.equals(labels[0]) for other in labels):
        raise DataError("The series are on different dates. Join them on their dates first.")
    if labels and isinstance(labels[0], pd.PeriodIndex):
        skips = np.flatnonzero(np.diff(labels[0].asi8) != 1)
        if skips.size and labels[0].freqstr != "D":
            raise DataError(
                f"The period after {labels[0][skips[0]]} is missing, or that one repeats. Use a "
                "stretch of consecutive periods."
            )


def checked_variances(realized: ArrayLike, implied: ArrayLike) -> tuple[Array, Array]:
    require_same_dates(realized, implied)
    pair = {
        "realized variance": _numbers(realized, "The realized variance"),
        "implied variance": _numbers(implied, "The implied variance"),
    }
    first, second = pair.values()
    if first.ndim != 1 or first.shape != second.shape:
        raise DataError(
            "Realized and implied variance must be two series of one length, not of shapes "
            f"{first.shape} and {second.shape}. Join them on their dates."
        )
    if first.size < FEWEST_PERIODS:
        raise DataError(f"The premium needs at least {FEWEST_PERIODS} periods, not {first.size}.")
    for name, values in pair.items():
        _require_complete(values, f"The {name}")
        if values.min() < 0:
            raise DataError(
                f"The {name} is negative at position {values.argmin()}. Pass variances, not "
                "returns or logarithms."
            )
        if len(set(values[:-2].tolist())) < 4:
            raise DataError(
                f"The {name} is constant, or nearly. Check that it is the right column."
            )
    return first, second


def checked_states(
    states: ArrayLike | None, names: Sequence[str] | None, n: int
) -> tuple[Array, tuple[str, ...]]:
    """The standardized states and their names, by default a DataFrame's or else 0, 1, ..."""
    if states is None:
        return np.empty((n, 0)), ()
    table, labels = standardized_states(states, names)
    if len(table) != n:
        raise DataError(f"The states have {len(table)} rows and the variances {n}. Join them.")
    if n < FEWEST_PERIODS + len(labels):
        raise DataError(f"{n} periods are too few for {len(labels)} states. Use fewer states.")
    kept = independent_columns(table)
    if repeats := [label for position, label in enumerate(labels) if position not in kept]:
        raise DataError(
            f"The state {repeats[0]!r} is a combination of the states before it, so their "
            "effects cannot be told apart. Drop it."
        )
    return table, labels


def standardized_states(
    states: ArrayLike, names: Sequence[str] | None = None
) -> tuple[Array, tuple[str, ...]]:
    """Each column with mean 0 and standard deviation 1 (divisor n - 1), and the columns' names."""
    table = _numbers(states, "The states")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or not table.size:
        raise DataError("The states need a row per period and at least one column.")
    default = getattr(states, "columns", range(table.shape[1]))
    labels = tuple(map(str, default if names is None else names))
    if not len(set(labels)) == len(labels) == table.shape[1]:
        raise DataError(f"The {table.shape[1]} states need as many distinct names, not {labels}.")
    for label, column in zip(labels, table.T, strict=True):
        _require_complete(column, f"The state {label!r}")
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            raise DataError(f"The state {label!r} is constant over the sample. Drop it.")
    return (table - table.mean(axis=0)) / table.std(axis=0, ddof=1), labels


def _numbers(values: ArrayLike, subject: str) -> Array:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{subject} must hold numbers only: {error}") from None


def _require_complete(values: Array, subject: str) -> None:
    if not np.isfinite(values).all():
        raise DataError(
            f"{subject} is missing or infinite at position {np.isfinite(values).argmin()}. "
            "Fill it in, or use a stretch of periods without gaps."
        )
