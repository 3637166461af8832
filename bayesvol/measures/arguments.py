"""Checks on the numbers that the pricing formulas and conversions take."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.errors import DataError, UnitsWarning, warn

type Sign = Literal["any", "positive", "zero or positive"]

_LARGEST_LIKELY_RATE = 0.3


def floats(name: str, value: ArrayLike) -> Array:
    """A float copy of `value`. Dates, durations and complex numbers are not taken for numbers."""
    try:
        if value is None or np.asarray(value).dtype.kind in "Mmc":
            raise TypeError
        if isinstance(value, pd.Series | pd.DataFrame):
            return value.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a number or an array of numbers.") from None


def numbers(name: str, value: ArrayLike, sign: Sign = "any") -> Array:
    """`value` as finite floats of the given sign."""
    array = floats(name, value)
    if not np.isfinite(array).all():
        raise DataError(f"{name} holds a missing or infinite value. Drop or replace it.")
    wrong = array <= 0 if sign == "positive" else array < 0
    if sign != "any" and wrong.any():
        raise DataError(f"{name} must be {sign}, not {array[wrong].flat[0]:g}.")
    return array


def number(name: str, value: ArrayLike, sign: Sign = "any") -> float:
    array = numbers(name, value, sign)
    if array.size != 1:
        raise DataError(f"{name} must be one number, not {array.size}.")
    return array.item()


def yearly_rate(name: str, value: ArrayLike) -> Array:
    rate = numbers(name, value)
    if (largest := np.abs(rate).max(initial=0)) > _LARGEST_LIKELY_RATE:
        warn(
            f"{name} is a decimal, so {largest:g} means {largest:.0%} a year. "
            "Divide it by 100 if it is in percent.",
            UnitsWarning,
        )
    return rate


def require_broadcast(arguments: dict[str, ArrayLike]) -> None:
    """Arrays must fit together, and pandas objects may not be paired across different labels."""
    shapes = {name: floats(name, value).shape for name, value in arguments.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise DataError(
            f"These shapes do not broadcast: {listed}. For every pairing of two arrays, "
            "pass one as a column, such as values[:, None]."
        ) from None
    indexes = {name: v.index for name, v in arguments.items() if isinstance(v, pd.Series)}
    if any(not index.equals(next(iter(indexes.values()))) for index in indexes.values()):
        raise DataError(f"{' and '.join(indexes)} have different indexes. Align them first.")


def shaped_like(result: Array, *arguments: object) -> Any:
    """A float for scalar arguments, a pandas object for pandas ones, and otherwise the array."""
    for argument in arguments:
        if isinstance(argument, pd.Series) and argument.shape == result.shape:
            return pd.Series(result, index=argument.index)
        if isinstance(argument, pd.DataFrame) and argument.shape == result.shape:
            return pd.DataFrame(result, index=argument.index, columns=argument.columns)
    return result if result.ndim else float(result)
