"""What `update` and `book` share: a saved filter brought up to a file, and its row of results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import bayesvol as bv
from bayesvol.analysis.basel import BASEL_DAYS, zone
from bayesvol.analysis.filtering import Filtered
from bayesvol.analysis.forecast import Forecast, checked_levels, require_horizon
from bayesvol.cli.models import build_model, spelled
from bayesvol.cli.source import Source
from bayesvol.data.periods import describe_date
from bayesvol.errors import DataError, collecting_warnings
from bayesvol.families.base import Model, only_filtering

MODEL_NAMES = {
    "StochasticVolatility": "sv",
    "SquareRootSV": "square-root",
    "OUVariance": "ou",
    "VolatilityRiskPremium": "premium",
    "Heston": "heston",
    "PredictiveRegression": "predictive",
}


@dataclass(frozen=True)
class Night:
    """How to read the new rows, and what to forecast from them."""

    flags: Mapping[str, Any]
    revise: bool
    exchange: str | None
    horizon: int
    levels: Sequence[float]

    def __post_init__(self) -> None:
        require_horizon(self.horizon)
        checked_levels(self.levels, self.horizon)

    def advance(self, filtered: Filtered, source: Source) -> Filtered:
        model, flags = filtered.model, dict(self.flags)
        if source.holds_returns and model.units.name:
            flags.setdefault("units", model.units.name)
        with only_filtering():
            fresh = build_model(model_name(model), source, flags)
        _require_same_options(model, fresh, flags)
        rows = _in_the_units_of(model, fresh)
        return filtered.update(**rows, revise=self.revise, exchange=self.exchange)

    def forecast(self, filtered: Filtered) -> Forecast:
        return filtered.forecast(self.horizon, levels=self.levels)


def open_state(path: Path) -> Filtered:
    # Its caution is printed with the forecast.
    with collecting_warnings():
        state = bv.load(path)
    if not isinstance(state, Filtered):
        raise DataError(
            f"{path} holds a fit, not the state of a filter, and is left as it is. To start a "
            f"state from a posterior, name a new file for it and add --fit {path}."
        )
    return state


def model_name(model: Model) -> str:
    if (name := MODEL_NAMES.get(type(model).__name__)) is None:
        raise DataError(
            f"{model.title} is a model of your own, and a saved file holds no code. Update it in "
            "Python: bayesvol.load(path, model=YourClass).update(rows).save(path)."
        )
    return name


def is_changed(old: Filtered | None, new: Filtered) -> bool:
    return old is None or new.model is not old.model or new.exchange != old.exchange


def status(filtered: Filtered, rows_before: int) -> dict[str, Any]:
    """Where the filter stands, in plain values."""
    model, recent = filtered.model, filtered.breaches.iloc[-BASEL_DAYS:]
    last, is_year = model.data.index[-1], len(recent) == BASEL_DAYS
    return {
        "as_of": describe_date(last),
        "new_rows": len(model.data) - rows_before,
        "units": model.units.label,
        "breach": bool(recent[last]) if last in recent.index else None,
        "breaches": int(recent.sum()) if is_year else None,
        "zone": zone(int(recent.sum())) if is_year else None,
        "rows_since_fit": filtered.rows_since_fit,
        "refit_due": filtered.refit_due,
    }


def steps(forecast: Forecast) -> pd.DataFrame:
    return forecast.dated(forecast.table.join(forecast.errors.add_suffix(" error")))


def _require_same_options(model: Model, fresh: Model, flags: Mapping[str, Any]) -> None:
    others = [flag for flag in flags if model.options.get(flag) != fresh.options.get(flag)]
    if "fix" in flags and not fresh.priors.fixed.items() <= model.priors.fixed.items():
        others.append("fix")
    if others:
        raise DataError(
            f"The state was fitted with another {spelled(others[0])}. Leave the flag out, or refit."
        )


def _in_the_units_of(model: Model, fresh: Model) -> dict[str, Any]:
    """Returns from prices are in percent, whatever the fit's were."""
    factor = 1.0
    if model.units.name and not fresh.units.inferred:
        factor = model.units.per_decimal / fresh.units.per_decimal
    return {
        name: values * factor ** (1 if name == "returns" else 2 * ("variance" in name))
        for name, values in fresh.data.inputs.items()
        if name in model.data.inputs
    }
