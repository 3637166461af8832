"""Numbers, arrays and tables as JSON and back. Unlike a pickle, reading it runs no code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import DataError


def encode(value: Any) -> Any:
    """Scalars and lists stay as they are; anything else becomes {kind: parts}."""
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    kind, parts = _take_apart(value)
    return {kind: encode(parts)}


def _take_apart(value: Any) -> tuple[str, list[Any]]:
    if type(value) is tuple:
        return "tuple", list(value)
    if isinstance(value, Mapping):
        return "dict", [list(item) for item in value.items()]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return "array", [value.ravel().tolist(), value.dtype.str, list(value.shape)]
    if isinstance(value, pd.Timestamp):
        return "timestamp", [value.isoformat(), value.tz and str(value.tz), value.unit]
    if isinstance(value, pd.Period):
        return "period", [value.ordinal, value.freqstr]
    if value is pd.NaT:
        return "no_time", []
    if isinstance(value, pd.Index):
        return "index", [value.tolist(), str(value.dtype), list(value.names)]
    if isinstance(value, pd.Series) and value.dtype != "category":
        return "series", [value.tolist(), str(value.dtype), value.index, value.name]
    if isinstance(value, pd.DataFrame):
        columns = [column.reset_index(drop=True) for _, column in value.items()]
        return "frame", [columns, value.index, value.columns]
    raise DataError(
        f"A checkpoint cannot hold this {type(value).__name__}. Return numbers, text, dates, "
        "arrays, Series or DataFrames, alone or in dicts, lists and tuples."
    )


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    match kind, decode(parts):
        case "tuple", items:
            return tuple(items)
        case "dict", items:
            return dict(items)
        case "array", [items, dtype, shape]:
            return np.array(items, dtype).reshape(shape)
        case "timestamp", [text, zone, unit]:
            moment = pd.Timestamp(text).as_unit(unit)
            return moment.tz_convert(zone) if zone else moment
        case "period", [ordinal, freq]:
            return pd.Period(ordinal=ordinal, freq=freq)
        case "no_time", []:
            return pd.NaT
        case "index", [items, dtype, [name]]:
            return pd.Index(items, dtype=dtype, name=name, tupleize_cols=False)
        case "index", [items, _, names]:
            return pd.MultiIndex.from_tuples(items, names=names)
        case "series", [items, dtype, index, name]:
            return pd.Series(items, index=index, dtype=dtype, name=name)
        case "frame", [columns, index, labels]:
            frame = pd.DataFrame(dict(enumerate(columns)), index=range(len(index)))
            return frame.set_axis(index, axis=0).set_axis(labels, axis=1)
    raise ValueError(f"unknown kind of value {kind!r}")
