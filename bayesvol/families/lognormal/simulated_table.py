"""`StochasticVolatility.simulate`: from a user's parameters and options to a table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.data.series import clean_table
from bayesvol.errors import DataError, require_count
from bayesvol.families.common import checked_params
from bayesvol.families.lognormal import process
from bayesvol.families.lognormal.joint.inputs import (
    EFFECTS,
    VARIANCES,
    Given,
    centred,
    horizon_in_periods,
)
from bayesvol.families.lognormal.joint.simulation import simulate_history
from bayesvol.families.lognormal.parameters import (
    effect_parameters,
    is_joint,
    list_parameters,
    names_in_use,
    with_both_speeds,
)

_OPTIONAL = ("alpha", "rho_slow", "rv_size", "rv_leverage", "premium_leverage")
_TAKEN = ("returns", *VARIANCES, "h", "slow", "volatility")
_REGRESSOR_PERSISTENCE = 0.9


def simulate_table(
    params: Mapping[str, float],
    n: int,
    rng: np.random.Generator,
    options: Mapping[str, Any],
    passed: Mapping[str, Any],
    days: float,
) -> pd.DataFrame:
    """`options` are None where they are not given, and so are the regressors in `passed`."""
    require_count("n", n)
    params = dict(params)
    tables = _regressors(passed, params, n, rng)
    effects = effect_parameters(1.0, {k: dict.fromkeys(v, 1.0) for k, v in tables.items()})
    needed = ["mu", "phi", "sigma", *(p.name for p in effects)]
    values = with_both_speeds(checked_params(params, list_parameters(1.0) + effects, needed))
    names = _names(values, options)
    if lacking := [name for name in names if name not in values and name not in _OPTIONAL]:
        raise DataError(f"These options need {', '.join(lacking)} in params.")
    if unused := [name for name, value in values.items() if value and name not in names + needed]:
        raise DataError(f"These options leave out {', '.join(unused)}, which params gives.")
    if not (is_joint(names) or tables):
        returns, h = process.simulate(process.Params.of(values), n, rng)
        return pd.DataFrame({"returns": returns, "h": h, "volatility": np.exp(h / 2)})

    values = {name: values.get(name, 0.0) for name in names + needed}
    checked_params(values, list_parameters(1.0, names) + effects, needed)
    known = {vector: centred(table, table.mean()) for vector, table in tables.items()}
    columns, seen = {vector: list(table) for vector, table in tables.items()}, np.zeros(n)
    given = Given(seen, seen, seen, known, columns, horizon_in_periods(days, None))
    drawn = {name: path[:n] for name, path in simulate_history(values, given, rng).items()}
    found = {name: drawn.pop(name) for name in ("returns", *VARIANCES) if name in drawn}
    found |= {name: table[name].to_numpy() for table in tables.values() for name in table}
    return pd.DataFrame(found | drawn | {"volatility": np.exp(drawn["h"] / 2)})


def _names(values: Mapping[str, float], options: Mapping[str, Any]) -> list[str]:
    errors = "skew_t" if "skew" in values else "t" if "nu" in values else "normal"
    implied = {"leverage": "rho" in values, "in_mean": "gamma" in values, "errors": errors}
    implied |= {"mean": "constant", "factors": 1 + bool({"phi_slow", "sigma_slow"} & {*values})}
    starts = {"realized_variance": ("rv_",), "implied_variance": ("iv_", "premium_", "pass_")}
    series = [name for name in VARIANCES if any(key.startswith(starts[name]) for key in values)]
    chosen: dict[str, Any] = implied | {k: v for k, v in options.items() if v is not None}
    return names_in_use(**chosen, series=series)


def _regressors(
    passed: Mapping[str, Any], params: Mapping[str, float], n: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """By vector. One name is one series, in both equations."""
    columns: dict[str, Array] = {}
    names: dict[str, list[str]] = {}
    for argument, given in passed.items():
        if given is None:
            named = (re.fullmatch(rf"{EFFECTS[argument]}\[(.*)\]", str(key)) for key in params)
            names[EFFECTS[argument]] = [found[1] for found in named if found]
            continue
        if len(table := clean_table(given, argument, ragged=True)) != n:
            raise DataError(f"{argument} has {len(table):,} rows, and n is {n:,}.")
        names[EFFECTS[argument]] = list(table)
        for name in table:
            values = table[name].to_numpy()
            if not np.array_equal(columns.setdefault(name, values), values, equal_nan=True):
                raise DataError(f"Two different regressors are named {name!r}. Rename one.")
    keeps, sizes = np.full(n - 1, _REGRESSOR_PERSISTENCE), np.ones(n)
    sizes[1:] = np.sqrt(1 - keeps**2)
    for name in (name for listed in names.values() for name in listed):
        if name in _TAKEN:
            raise DataError(f"A regressor is named {name!r}, as a simulated column is. Rename it.")
        if name not in columns:
            columns[name] = recur_forward(keeps, sizes * rng.standard_normal(n))
    return {k: pd.DataFrame({name: columns[name] for name in v}) for k, v in names.items() if v}
