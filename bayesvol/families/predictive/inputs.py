"""Returns and predictors on one index, keeping every pair that a regression can use."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.data.periods import describe_date, infer_frequency, is_dated, period_labels
from bayesvol.data.returns import clean_returns
from bayesvol.data.sample import Sample, make_sample
from bayesvol.data.series import clean_table
from bayesvol.errors import DataError, UnitsWarning, warn
from bayesvol.families.predictive.estimator import Pairs

# A calm year and a crisis differ by less than this; percent and decimals by more.
_LARGEST_SIZE_RATIO = 40


def predictive_sample(returns: Any, predictors: Any, horizon: int) -> Sample:
    """A plain join would lose the predictors' row before the first return, and the returns that
    follow the predictors' last row. So `returns` may start with one NaN, and `predictors` may end
    with up to `horizon` empty rows. Any other gap is refused.
    """
    if isinstance(predictors, dict):
        predictors = pd.DataFrame(predictors)
    r, x = clean_returns(returns), clean_table(predictors, "predictors")
    if not x.shape[1]:
        raise DataError("predictors has no columns. Pass at least one.")
    data = _join(r, x, horizon)
    r, x = data.inputs["returns"].iloc[1:], data.inputs["predictors"]
    x = x.loc[: x.last_valid_index()]
    replace(data, inputs={"returns": r, "predictors": x}).require_complete()
    if len(x) == len(data):
        return data
    note = (
        f"The predictors end on {describe_date(x.index[-1])}. Returns up to "
        f"{describe_date(data.index[-1])} are kept, as what they predict."
    )
    return replace(data, notes=(*data.notes, note))


def _join(r: pd.Series, x: pd.DataFrame, horizon: int) -> Sample:
    frequency = infer_frequency(r.index)
    r_keys, x_keys = (period_labels(v.index, infer_frequency(v.index)) for v in (r, x))
    if r_keys.dtype != x_keys.dtype or not (r_keys.is_unique and x_keys.is_unique):
        # The plain join says what is wrong, if anything.
        return make_sample({"returns": r, "predictors": x})
    before, after = x_keys[x_keys < r_keys[0]][-1:], r_keys[r_keys > x_keys[-1]][:horizon]
    if not len(r_keys.intersection(x_keys)):
        before, after = before[:0], after[:0]
    elif frequency.is_calendar:
        before = before[before == r_keys[0] - 1]
    data = make_sample(
        {
            "returns": r.set_axis(r_keys).reindex(before.append(r_keys)),
            "predictors": x.set_axis(x_keys).reindex(x_keys.append(after)),
        }
    )
    if not is_dated(data.index):
        return data
    # Back to the user's own labels, if they cover the sample in one convention.
    labels, others = pd.Series(r.index, r_keys), pd.Series(x.index, x_keys)
    shared = r_keys.intersection(x_keys)
    if r.index.dtype == x.index.dtype and labels[shared].equals(others[shared]):
        labels = pd.concat([others[before], labels])
    if not np.all(data.index.isin(labels.index)):
        return data
    index = pd.Index(labels[data.index], name=r.index.name)
    inputs = {name: values.set_axis(index) for name, values in data.inputs.items()}
    return replace(data, inputs=inputs, index=index)


def as_fitted(predictors: Any, fitted: pd.DataFrame) -> pd.DataFrame:
    """New predictors under the fitted ones' names, in their order."""
    new = clean_table(
        pd.DataFrame(predictors) if isinstance(predictors, dict) else predictors, "predictors"
    )
    unnamed = [f"x{i + 1}" for i in range(fitted.shape[1])]
    if list(new.columns) == unnamed and set(fitted.columns) != set(unnamed):
        new = new.set_axis(fitted.columns, axis=1)
    if set(new.columns) != set(fitted.columns):
        raise DataError(
            f"The fit has the predictors {list(fitted.columns)}, and the new data "
            f"{list(new.columns)}. Pass the same columns."
        )
    for name in fitted if len(new) >= 5 else []:
        ratio = new[name].abs().mean() / fitted[name].abs().mean()
        if ratio and not 1 / _LARGEST_SIZE_RATIO < ratio < _LARGEST_SIZE_RATIO:
            warn(
                f"The new {name} is {ratio:.3g} times the size of the fitted one. Check that it "
                "is in the same units.",
                UnitsWarning,
            )
    return new[fitted.columns]


def require_independent(pairs: Pairs) -> None:
    """Refuse predictors among which no slope can be told from the others."""
    free = [i for i, name in enumerate(pairs.names[1:]) if name not in pairs.fixed]
    if (found := _first_redundant(pairs.x[:, free])) is not None:
        raise DataError(
            f"{pairs.names[1 + free[found]]} is constant, or a combination of the predictors "
            "before it, on the dates that have returns after them. Drop it."
        )


def require_own_shocks(pairs: Pairs) -> None:
    """The Bayesian system has no density if a series follows exactly from the others."""
    x, names = pairs.at(1).x, pairs.names[1:]
    if len(x) <= 2 * len(names) + 3:
        return
    found = _first_redundant(np.column_stack([x[:-1], pairs.returns[1 : len(x)], x[1:]]))
    if found == len(names):
        raise DataError(
            "The predictors give the next return exactly. Date each one by the period at whose "
            "end it is known: the model does the lagging."
        )
    if found is not None:
        name = names[found if found < len(names) else found - len(names) - 1]
        raise DataError(
            f"{name} follows exactly from the returns and the other predictors, as a trend, a lag "
            "or the return itself does. The Bayesian system needs each predictor to have a shock "
            "of its own: drop it, or use estimate()."
        )


def _first_redundant(columns: Array) -> int | None:
    """The first column that a constant and the columns before it leave next to nothing of."""
    centred = columns - columns.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    left = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    redundant = np.flatnonzero((left <= 1e-6 * sizes) | (np.ptp(columns, axis=0) == 0))
    return int(redundant[0]) if redundant.size else None
