"""The units of parameters and of checked statistics, as an axis or a table names them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.arrays import Array

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# By the powers of the returns' unit and of the predictors'.
_BY_POWERS = {
    (0, 0): "no unit",
    (1, 0): "{unit}",
    (2, 0): "{unit}²",
    (-1, 0): "{unit} per {unit}²",
    (1, -1): "{unit} per unit of predictor",
}
# Derived quantities by how their names start, each with a parameter that marks its family.
_DERIVED = {
    "(long-run volatility|mean return|price premium|volatility premium),": (None, "{unit}"),
    "expected return at the|return per sd of": (None, "{unit}"),
    r"kappa\S*\*|kappa_slow|risk aversion index|a$": ("lambda_v", "per {period}"),
    "variance premium at": ("lambda_v", "{unit}² per {period}"),
    "feedback, ": ("lambda_s", "{unit} per {unit}²"),
    "leverage, ": ("lambda_s", "{unit}² per {unit}"),
    "a$": ("zeta", "per ({unit}² per {period})"),
}
_KNOWN_INPUTS = ("returns", "predictors", "states")


def glossary(model: Model) -> pd.DataFrame:
    """`meaning` and `unit` of each parameter, and of the sampler's summaries of each path."""
    rows = {name: (p.meaning, p.unit) for name, p in model.parameters.items()}
    for name, path in model.latents.items():
        rows[f"{name}_mean"] = (f"{path.meaning}, on average over the sample", path.unit)
        rows[f"{name}_end"] = (f"{path.meaning}, at the end of the sample", path.unit)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["meaning", "unit"])
    return table.assign(unit=[_spelled(unit, model) for unit in table["unit"]])


def row_units(model: Model, rows: Iterable[str]) -> dict[str, str]:
    """Of the model's parameters, and of the derived quantities among `rows`."""
    derived = {
        row: _spelled(unit, model)
        for row in rows
        for start, (mark, unit) in _DERIVED.items()
        if re.match(start, str(row)) and mark in (None, *model.parameters)
    }
    return derived | glossary(model)["unit"].to_dict()


def table_units(model: Model, tables: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, str]]:
    """A summary's `units`, for tables that have a row for each parameter or derived quantity."""
    return {heading: row_units(model, table.index) for heading, table in tables.items()}


def statistic_units(
    model: Model, measure: Callable[[Mapping[str, Array]], Mapping[str, float]]
) -> dict[str, str]:
    """Read from how each statistic grows when the data's unit is halved. Empty if not clear."""

    def measured(returns: float, predictors: float) -> pd.Series:
        factors = {"returns": returns, "predictors": predictors}
        data = {
            name: model.data.values(name)
            * factors.get(name, returns**2 if "variance" in name else 1)
            for name in model.data.inputs
        }
        return pd.Series(measure(data))

    unknown = [k for k in model.data.inputs if "variance" not in k and k not in _KNOWN_INPUTS]
    with np.errstate(all="ignore"):
        given = measured(1, 1)
        powers = [np.log2(scaled / given).round(6) for scaled in (measured(2, 1), measured(1, 2))]
    return {
        name: _spelled(_BY_POWERS.get(tuple(pair), ""), model) * all(k not in name for k in unknown)
        for name, *pair in zip(given.index, *powers, strict=True)
    }


def _spelled(template: str, model: Model) -> str:
    return template.format(unit=model.units.label, period=model.data.frequency.name)
