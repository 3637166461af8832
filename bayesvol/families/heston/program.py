"""What the graph is given: a model's data as complete arrays, with the form that they call for."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium


def premium_program(model: VolatilityRiskPremium, level: float) -> Program:
    """With variances divided by `level`, and returns by its root."""
    series = {
        name: model.data.values(name) / (math.sqrt(level) if name == "returns" else level)
        for name in model.data.inputs
        if name != "states"
    }
    n, drivers = len(model.data), model.drivers
    gaps = any(np.isnan(values).any() for values in series.values())
    data, coords = {}, dict[str, Any](date=model.dates, step=range(n + 1))
    for name in sorted(series):
        rows = np.flatnonzero(~np.isnan(series[name]))
        data[f"observed_{name}"] = series[name][rows]
        if gaps:
            data[f"{name}_rows"], coords[f"{name}_date"] = rows.astype(float), model.dates[rows]
            data[f"filled_{name}"] = np.interp(np.arange(n), rows, series[name][rows])
    if drivers.names:
        coords["state"] = list(drivers.names)
        data["lagged_states"] = np.vstack([np.zeros(len(drivers.names)), drivers.table[:-1]])
    if model.effects in ("normal", "shrunk"):
        coords["lag"], data["state_covariances"] = range(n), drivers.covariances()

    paths: dict[str, str | None] = dict.fromkeys(model.latents)
    if model.premium == "stochastic":
        ratio = np.log(series["realized_variance"] / series["implied_variance"])
        data["lambda_reference"], paths["lambda_t"] = 2 * smooth(ratio, 12), "lambda_reference"
    options = {
        "premium": model.premium,
        "effects": model.effects,
        "returns": model.has_returns,
        "gaps": gaps,
    }
    return Program("bayesvol.families.heston.graph", options, data, coords, paths)
