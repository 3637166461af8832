"""Are today's files those of a saved fit, with more rows and perhaps revised?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.data.periods import describe_span, period_labels
from bayesvol.data.series import Input
from bayesvol.errors import DataError
from bayesvol.families.heston.laws import quote_name
from bayesvol.families.heston.simulation import LONGER
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

STATE = "state "
_FEWEST_SHARED = 12
# The median change, in the series' spread. Statistics are revised, but prices only mended.
_REVISED_STATE, _REVISED_PRICE = 0.25, 0.02
_START_AGAIN = "Pass the same files, or use another --out and no --fit to start again."


def by_period(model: VolatilityRiskPremium) -> dict[str, Input]:
    labels = period_labels(model.data.index, model.data.frequency).rename("date")
    return {name: values.set_axis(labels) for name, values in model.data.inputs.items()}


def side_by_side(inputs: Mapping[str, Input]) -> pd.DataFrame:
    columns = {}
    for name, values in inputs.items():
        if isinstance(values, pd.Series):
            columns[name] = values
        else:
            columns |= {
                quote_name(int(label)) if name == LONGER else STATE + label: column
                for label, column in values.items()
            }
    return pd.DataFrame(columns)


def options_of(model: VolatilityRiskPremium) -> dict[str, Any]:
    """Whatever makes its index another index."""
    options = {name: value for name, value in model.options.items() if name != "check_units"}
    fixed = model.priors.fixed.items()
    return options | {f"fixed {k}": v for k, v in fixed if k != "effect_scale"}


def require_same_options(old: Mapping[str, Any], new: Mapping[str, Any], source: str) -> None:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            was, asked = (repr(each[name]) if name in each else "none" for each in (old, new))
            raise DataError(
                f"{source} is of another model: its setting for {name} is {was}, and this run's "
                f"{asked}. Drop that flag, or use another --out and no --fit to start again."
            )


def require_same_series(old: pd.DataFrame, new: pd.DataFrame, source: str) -> None:
    if set(old) != set(new):
        raise DataError(
            f"{source} is of other series: it has {listed(list(old))}, and these files give "
            f"{listed(list(new))}. {_START_AGAIN}"
        )
    shared = old.index.intersection(new.index) if old.index.dtype == new.index.dtype else []
    if len(shared) < _FEWEST_SHARED or new.index[-1] < old.index[-1]:
        raise DataError(
            f"{source} covers {describe_span(old.index)}, and these files "
            f"{describe_span(new.index)}. They must reach its last date, and share at least "
            f"{_FEWEST_SHARED} with it. {_START_AGAIN}"
        )
    for name in old:
        before, now = old[name], new[name]
        if name != "returns" and not name.startswith(STATE):
            before, now = np.log(before), np.log(now)
        typical = (now - before).abs().median() / before.std()
        if not typical <= (_REVISED_STATE if name.startswith(STATE) else _REVISED_PRICE):
            gap = f"typically {typical:.2g} standard deviations away" if typical > 0 else "empty"
            raise DataError(
                f"{source} is of other series: on the same dates, {name} is now {gap}, which is "
                f"more than a revision. {_START_AGAIN}"
            )


def from_the_fits_start(fitted: Mapping[str, Input], new: Mapping[str, Input]) -> dict[str, Input]:
    """A download of the last ten years loses a row each month, which must revise nothing."""
    start, begins = (inputs["realized_variance"].index[0] for inputs in (fitted, new))
    return {
        name: pd.concat([values[values.index < begins], new[name]]).loc[start:]
        for name, values in fitted.items()
    }
