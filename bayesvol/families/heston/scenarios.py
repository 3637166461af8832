"""The states of a forecast, as a user gives them."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.forecast import require_horizon
from bayesvol.data.periods import describe_date, is_dated, period_labels
from bayesvol.data.series import clean_table
from bayesvol.errors import DataError, UnitsWarning, require_choice, warn

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

_FAR = 10


def under_scenario(
    model: VolatilityRiskPremium, states: Any, horizon: int
) -> VolatilityRiskPremium:
    """The same model, with these states after its data."""
    require_horizon(horizon)
    drivers = model.drivers
    if not drivers.names:
        raise DataError("This fit has no states, so its forecast takes none.")
    table = clean_table(_as_table(states, drivers.columns, horizon), "states", ragged=True)
    for name in table.columns:
        require_choice("A state of the scenario", name, drivers.columns)
    _require_coming_periods(model, table.index)
    if len(table) < horizon - 1:
        raise DataError(
            f"states has {len(table)} rows, and {horizon} steps need one for each but the last. "
            "Add rows, with NaN where a state should follow its own course."
        )
    levels = drivers.standardized(table.reindex(columns=list(drivers.columns)).to_numpy(float))
    for name, farthest in zip(drivers.columns, np.nan_to_num(np.abs(levels)).max(0), strict=True):
        if farthest > _FAR:
            warn(
                f"The scenario puts {name} {farthest:,.0f} standard deviations from its fitted "
                "mean. Check that it is in the units that were fitted.",
                UnitsWarning,
            )
    other = copy.copy(model)
    other.drivers = replace(drivers, scenario=levels)
    return other


def _as_table(states: Any, columns: tuple[str, ...], horizon: int) -> Any:
    if isinstance(states, pd.Series) and set(map(str, states.index)) & set(columns):
        states = states.to_dict()
    if isinstance(states, Mapping):
        paths = {k: v if np.ndim(v) else np.full(horizon, v) for k, v in states.items()}
        return pd.DataFrame({name: pd.Series(path) for name, path in paths.items()})
    if isinstance(states, pd.DataFrame) or getattr(states, "name", None) is not None:
        return states
    table = pd.DataFrame(states)
    if table.shape[1] != len(columns):
        raise DataError(f"states needs a column for each of {list(columns)}, or named columns.")
    return table.set_axis(list(columns), axis=1)


def _require_coming_periods(model: VolatilityRiskPremium, dates: pd.Index) -> None:
    frequency = model.data.frequency
    if not (is_dated(dates) and frequency.is_calendar):
        return
    last = period_labels(model.data.index, frequency)[-1]
    if not period_labels(dates, frequency).equals(pd.period_range(last + 1, periods=len(dates))):
        raise DataError(
            f"The scenario starts at {describe_date(dates[0])}, and the data end at {last}. It "
            f"needs a row for each {frequency.name} from {last + 1} on, or no dates."
        )
