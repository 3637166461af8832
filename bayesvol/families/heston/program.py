"""What the graph is given: a model's data as complete arrays, with the form that they call for."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium


def premium_program(model: VolatilityRiskPremium, standardized: bool) -> Program:
    series = {
        name: each.values / (each.scale if standardized else 1.0)
        for name, each in model.modelled_series().items()
    }
    is_hand_made = model.is_hand_made
    program = _hand_made(model, series) if is_hand_made else _derived(model, series, standardized)
    data, coords = _states(model)
    options = {"form": model.form, "premium": model.premium, "effects": model.effects}
    return replace(
        program,
        options={**program.options, **options, "ragged": "state_gap" in coords},
        data={**program.data, **data},
        coords={**program.coords, **coords},
        paths={**dict.fromkeys(model.latents), **program.paths},
    )


def _states(model: VolatilityRiskPremium) -> tuple[dict[str, Array], dict[str, Any]]:
    n, drivers = len(model.data), model.drivers
    if not drivers.names:
        return {}, {}
    coords: dict[str, Any] = {"state": list(drivers.names)}
    data = {"lagged_states": np.vstack([np.zeros(len(drivers.names)), drivers.table[:-1]])}
    if model.effects in ("normal", "shrunk"):
        coords["lag"], data["state_covariances"] = range(n), drivers.covariances()
    entries = drivers.loadings_of_gaps()
    entries["row"] = entries["row"] + 1
    # The last row's states move no lambda of the sample.
    if (used := entries["row"] < n).any():
        gaps = drivers.unobserved
        data |= {f"gap_{part}": values[used] for part, values in entries.items()}
        data |= {"gap_carry": gaps.carry, "gap_spread": gaps.spread}
        coords |= {"state_gap": range(gaps.spread.size), "gap_entry": range(used.sum())}
    return data, coords


def _hand_made(model: VolatilityRiskPremium, series: Mapping[str, Array]) -> Program:
    n, gaps = len(model.data), any(np.isnan(values).any() for values in series.values())
    data, coords = {}, dict[str, Any](date=model.dates, step=range(n + 1))
    for name in sorted(series):
        rows = np.flatnonzero(~np.isnan(series[name]))
        data[f"observed_{name}"] = series[name][rows]
        if gaps:
            data[f"{name}_rows"], coords[f"{name}_date"] = rows.astype(float), model.dates[rows]
            data[f"filled_{name}"] = np.interp(np.arange(n), rows, series[name][rows])
    paths = {}
    if model.premium == "stochastic":
        ratio = np.log(series["realized_variance"] / series["implied_variance"])
        data["lambda_reference"], paths["lambda_t"] = 2 * smooth(ratio, 12), "lambda_reference"
    options = {"returns": model.has_returns, "gaps": gaps}
    return Program("bayesvol.families.heston.graph", options, data, coords, paths)


def _derived(
    model: VolatilityRiskPremium,
    series: Mapping[str, Array],
    standardized: bool,
) -> Program:
    priors = model.priors.standardized() if standardized else dict(model.priors)
    # The first guess must not see the last digits either, or the draws would depend on the units.
    given = Program("", {}, series, {}, priors=priors)
    given = given.rounded() if standardized else given
    # It brings PyMC, which the hand-made graph's cached code does without.
    graph = importlib.import_module("bayesvol.families.heston.derived_graph")
    program: Program = graph.derived_program(given.data, given.priors, model.form, model.dates)
    if model.premium != "feedback":
        return program
    names = ("realized_variance", "implied_variance")
    return program.with_data({f"observed_{name}": series[name] for name in names})
