"""The numbers that a state-space graph runs on, with a first guess at its paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.statespace.first_guess import first_guess
from bayesvol.statespace.laws import Support
from bayesvol.statespace.period import Period
from bayesvol.statespace.simulation import lagged


@np.errstate(all="ignore")
def make_program(
    period: Period,
    data: Mapping[str, Array],
    priors: Mapping[str, Prior | float],
    dates: pd.Index,
    guess: Mapping[str, float] | None = None,
) -> Program:
    """A `guess` at the parameters spares the search for them."""
    equations, numbers = period.equations, _by_symbol(period, data)
    shocks = {series.shock: 0.0 for series in period.series.values()}
    starts, references = first_guess(period, numbers | shocks, priors, dates, guess)
    gaps = {
        name: np.flatnonzero(np.isnan(data[name]))
        for name, series in period.series.items()
        if series.shock is not None
    }
    kept: dict[str, str | None] = dict.fromkeys(equations.state)
    for name, support in period.supports.items():
        kept[name if support.is_real else f"{name}.free"] = f"{name}.reference"
    return Program(
        "bayesvol.statespace.graph",
        options={"period": period},
        data={symbol.name: values for symbol, values in numbers.items()}
        | {f"{name}.reference": path for name, path in references.items()}
        | {f"{name}.gaps": rows.astype(float) for name, rows in gaps.items()},
        coords={"date": dates, "step": range(len(dates) + 1)}
        | {f"{name}.gap": dates[rows] for name, rows in gaps.items()},
        paths=kept,
        found_starts=starts,
    )


def _by_symbol(period: Period, data: Mapping[str, Array]) -> dict[Tensor, Any]:
    equations = period.equations
    numbers: dict[Tensor, Any] = {symbol: data[k] for k, symbol in equations.regressors.items()}
    numbers |= {symbol: lagged(data[name]) for name, symbol in equations.lagged.items()}
    for name, series in period.series.items():
        # A gap holds a value that has a density, and no weight.
        filled = np.where(np.isnan(data[name]), np.nanmedian(data[name]), data[name])
        numbers[series.value] = filled
        numbers[series.free] = _unconstrained(filled, period.observed[name].support)
        numbers[series.is_seen] = np.isfinite(data[name]).astype(float)
    # The terms name the efficiencies as they are built.
    _ = period.first, period.step
    return numbers | {symbol: np.array(value) for symbol, value in period.efficiencies.items()}


def _unconstrained(values: Array, support: Support) -> Array:
    """A value on the edge, such as a zero under a half-normal law, moves to the nearest inside."""
    free = support.unconstrain(values, np.log)
    inside = free[np.isfinite(free)]
    return np.clip(free, inside.min(initial=0), inside.max(initial=0))
