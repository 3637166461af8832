"""Evidence compares densities, so two models must give one to the very same numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.data.periods import describe_date, describe_dates, describe_span, period_labels
from bayesvol.errors import DataError

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# Of a series' spread. A trip through a text file changes less.
_TOLERANCE = 1e-7


def require_same_data(models: dict[str, Model]) -> None:
    """Series are paired by their values, since two classes may call one by different names."""
    (first, ours), *others = ((label, _series(model)) for label, model in models.items())
    for label, theirs in others:
        lacking = {}
        for name, values in ours.items():
            twins = [key for key, other in theirs.items() if _are_equal(values, other)]
            if twins:
                del theirs[name if name in twins else twins[0]]
            else:
                lacking[name] = values
        refusal = f"{first} and {label} cannot be ranked: "
        for name in (name for name in lacking if name in theirs):
            raise DataError(refusal + _difference(name, {first: ours[name], label: theirs[name]}))
        if lacking or theirs:
            raise DataError(refusal + _other_series({first: [*lacking], label: [*theirs]}))


def _series(model: Model) -> dict[str, pd.Series]:
    labels = period_labels(model.data.index, model.data.frequency)
    modelled = model.modelled_series()
    return {name: pd.Series(each.values, labels).dropna() for name, each in modelled.items()}


def _differs(ours: pd.Series, theirs: pd.Series) -> np.ndarray:
    return np.abs(ours.to_numpy() - theirs.to_numpy()) > _TOLERANCE * ours.std()


def _are_equal(ours: pd.Series, theirs: pd.Series) -> bool:
    return len(ours) == len(theirs) and not _differs(ours, theirs).any()


def _other_series(own: dict[str, list[str]]) -> str:
    only = [f"only {label} models {', '.join(names)}" for label, names in own.items() if names]
    remedy = "A backtest can compare their forecasts of returns."
    if any(name.startswith("predictors[") for names in own.values() for name in names):
        remedy = (
            "To weigh a predictor, give both models all of them, and fix its slope at 0 in one."
        )
    return f"they explain different series, since {', and '.join(only)}. {remedy}"


def _difference(name: str, both: dict[str, pd.Series]) -> str:
    (first, ours), (second, theirs) = both.items()
    if len(ours) != len(theirs) or not ours.index.equals(theirs.index):
        spans = [f"{len(v):,} values in {k} ({describe_span(v.index)})" for k, v in both.items()]
        said = f"they were fitted to different dates. {name} has {' and '.join(spans)}."
        if ours.index.dtype == theirs.index.dtype:
            said += f" One lacks {describe_dates(ours.index.symmetric_difference(theirs.index))}."
        return f"{said} Fit both to the same rows."
    ratio = theirs.std() / ours.std()
    if _are_equal(theirs, ratio * ours):
        return (
            f"they were fitted in different units. {name} in {second} is {ratio:.6g} times that "
            f"in {first}, and a density changes with its units. Fit both in one unit."
        )
    if _are_equal(theirs - theirs.mean(), ours - ours.mean()):
        return (
            f"they were fitted to different data. {name} in {second} is that in {first} plus "
            f"{theirs.mean() - ours.mean():.3g}, as if one had been demeaned. Give both one series."
        )
    differs = _differs(ours, theirs)
    row = int(differs.argmax())
    return (
        f"they were fitted to different data. {name} differs in {differs.sum():,} of "
        f"{len(ours):,} rows, first at {describe_date(ours.index[row])}: {ours.iloc[row]:.8g} in "
        f"{first}, and {theirs.iloc[row]:.8g} in {second}."
    )
