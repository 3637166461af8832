"""What had been published at each date, and the filter's reading from that alone."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import tails
from bayesvol.data.series import Input
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.heston.filtering import READINGS, ParticleFilter
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium


COLUMNS = pd.MultiIndex.from_product([READINGS, ["mean", "lower", "upper"]])


def checked_lags(given: Any, states: Sequence[str]) -> dict[str, int]:
    """The periods until each state is published, for those that are late."""
    if isinstance(given, Mapping | pd.Series):
        named = {str(name): lag for name, lag in given.items()}
    else:
        require_count("publication_lag", given, 0)
        named = dict.fromkeys(states, given)
    if not states and (named or np.any(given)):
        raise DataError("A publication lag is that of a state, and this model has none.")
    for name, lag in named.items():
        require_choice("A state with a publication lag", name, states)
        require_count(f"The publication lag of {name}", lag, 0)
    return {name: int(named[name]) for name in states if named.get(name)}


def published(inputs: Mapping[str, Input], lags: Mapping[str, int]) -> dict[str, Input]:
    """As they stood at the end of their last row."""
    if not lags:
        return dict(inputs)
    states = inputs["states"]
    age = np.arange(len(states))[::-1, None]
    return {**inputs, "states": states.mask(age < [lags.get(name, 0) for name in states])}


def on_rows(fitted: VolatilityRiskPremium, inputs: Mapping[str, Input]) -> VolatilityRiskPremium:
    """The fit's model on inputs that are already lined up.

    Unlike `with_data`, this judges nothing, so that no later row can have an earlier one refused.
    """
    other, index = copy.copy(fitted), inputs["realized_variance"].index
    other.data = replace(fitted.data, inputs=dict(inputs), index=index)
    other.drivers = fitted.drivers.on_this_scale(inputs.get("states"), len(index))
    return other


def readings(
    model: VolatilityRiskPremium,
    values: Values,
    seed: int,
    first: int = 0,
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """From row `first` on, the last row that `apply` would give for what was then published.

    A late value revises the past. So one filter stays back where every value is in, and for each
    date a copy of it goes through the few rows since, without what was not yet out.
    """
    engine, levels = ParticleFilter(model, values), model.drivers.levels
    delays = np.array([(lags or {}).get(name, 0) for name in model.drivers.columns], int)
    settled, done, rows = engine.start(np.random.default_rng(seed)), 0, []
    for today in range(first, len(levels)):
        while done <= today - delays.max(initial=0):
            step = engine.step(settled, done, levels[done])
            settled, done = step.cloud, done + 1
        cloud = settled.fork()
        for t in range(done, today + 1):
            step = engine.step(cloud, t, np.where(t + delays > today, np.nan, levels[t]))
            cloud = step.cloud
        draws = np.array([step.known[name] for name in READINGS])
        rows.append(np.column_stack([draws.mean(axis=1), *np.quantile(draws, tails(0.95), axis=1)]))
    return pd.DataFrame(np.reshape(rows, (len(rows), -1)), model.data.index[first:], COLUMNS)
