"""The models of a backtest: named, checked against each other, and put on the dates they share."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.benchmarks import RIVALS
from bayesvol.analysis.backtest.schedule import Window
from bayesvol.analysis.backtest.tails import sums_from
from bayesvol.data.periods import describe_date, period_labels
from bayesvol.errors import DataError, require_choice
from bayesvol.families.base import Model

HAR_WITH_IMPLIED = "HAR-IV"


def named_models(models: Any) -> dict[str, Model]:
    if isinstance(models, Mapping):
        listed = list(models.values())
    else:
        listed = list(models) if isinstance(models, list | tuple) else [models]
    if not listed:
        raise DataError("backtest needs a model, such as bayesvol.StochasticVolatility(returns).")
    for model in listed:
        if not isinstance(model, Model):
            raise DataError(
                "backtest takes models that are not yet fitted, such as "
                f"bayesvol.StochasticVolatility(returns), not a {type(model).__name__}."
            )
    names = list(map(str, models)) if isinstance(models, Mapping) else _names(listed)
    for name, model in zip(names, listed, strict=True):
        if "returns" not in model.data.inputs:
            raise DataError(f"{name} has no returns to forecast. Build it with returns=.")
        if model.look_ahead:
            raise DataError(f"{name} cannot be backtested. {model.look_ahead}")
    return dict(zip(names, listed, strict=True))


def named_benchmarks(
    benchmarks: str | Sequence[str] | None, taken: Sequence[str], with_implied: bool
) -> dict[str, str]:
    kinds = [benchmarks] if isinstance(benchmarks, str) else list(benchmarks or ())
    for kind in kinds:
        require_choice("A benchmark", kind, RIVALS)
    named = {RIVALS[kind]: kind for kind in kinds}
    if "har" in kinds and with_implied:
        named[HAR_WITH_IMPLIED] = "har"
    for name in named.keys() & set(taken):
        raise DataError(f"A model is named {name!r}, as a benchmark is. Rename it.")
    return named


def labels_of(model: Model) -> pd.Index:
    return period_labels(model.data.index, model.data.frequency)


def shared_labels(models: Mapping[str, Model]) -> pd.Index:
    """The periods that every model has. Scores compare only on the same returns."""
    (first, model), *others = models.items()
    for name, other in others:
        if labels_of(other).dtype != labels_of(model).dtype:
            raise DataError(
                f"{first} has a row per {model.data.frequency.name} and {name} a row per "
                f"{other.data.frequency.name}, or only one has dates. Backtest them separately."
            )
    shared = reduce(pd.Index.intersection, map(labels_of, models.values()))
    if not len(shared):
        raise DataError("The models have no date in common. Build them on the same returns.")
    ours = _returns_on(model, shared)
    for name, other in others:
        theirs = _returns_on(other, shared)
        if (differ := np.abs(ours - theirs) > 1e-5 * np.nanstd(ours)).any():
            row = differ.argmax()
            raise DataError(
                f"{first} and {name} have different returns: {ours[row]:.6g} and "
                f"{theirs[row]:.6g} on {describe_date(shared[row])}. Build them on the same "
                "returns, in the same units."
            )
    return shared


def shared_returns(models: Mapping[str, Model], shared: pd.Index) -> pd.Series:
    """Under the first model's own dates, and missing where any model lacks them."""
    first = next(iter(models.values()))
    gaps = np.isnan([_returns_on(model, shared) for model in models.values()]).any(axis=0)
    return first.data.inputs["returns"].iloc[labels_of(first).get_indexer(shared)].mask(gaps)


def shared_sums(models: Mapping[str, Model], returns: pd.Series, horizon: int) -> pd.Series:
    """Of the `horizon` returns up to each date. Missing where a model has more rows among them."""
    sums = pd.Series(sums_from(returns.to_numpy(), horizon), returns.index).shift(horizon - 1)
    shared = shared_labels(models)
    for model in models.values():
        rows = pd.Series(labels_of(model).get_indexer(shared), returns.index)
        sums = sums.where(rows.diff(horizon - 1) == horizon - 1)
    return sums


def series_named(models: Mapping[str, Model], *names: str) -> pd.Series | None:
    """The first input of any model that has one of these names, by its periods."""
    for name in names:
        for model in models.values():
            if name in model.data.inputs:
                return model.data.inputs[name].set_axis(labels_of(model))
    return None


def own_rows(model: Model, shared: pd.Index, window: Window) -> Window:
    """A window of the shared periods as rows of one model, which may have more between them."""
    rows = labels_of(model).get_indexer(shared)
    begin, first, last = (
        int(rows[place]) for place in (window.fit.start, window.test.start, window.test.stop - 1)
    )
    return Window(slice(begin, first), slice(first, last + 1))


def _returns_on(model: Model, labels: pd.Index) -> np.ndarray:
    return model.data.values("returns")[labels_of(model).get_indexer(labels)]


def _names(models: list[Model]) -> list[str]:
    """The class, with the options in which models of that class differ."""
    names: list[str] = []
    for model in models:
        kin = [other for other in models if type(other) is type(model)]
        own = ", ".join(
            f"{option}={value}"
            for option, value in model.options.items()
            if any(other.options.get(option) != value for other in kin)
        )
        names.append(type(model).__name__ + (f"({own})" if own else ""))
    return [
        f"{name} {names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]
