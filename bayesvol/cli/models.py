"""From files and flags to a model. A builder's keyword arguments are the flags that it takes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import bayesvol as bv
from bayesvol.cli.monthly import MonthlyInputs
from bayesvol.cli.source import Source
from bayesvol.errors import DataError, require_choice
from bayesvol.families.base import Model


def _stochastic_volatility(
    source: Source,
    common: Mapping[str, Any],
    *,
    leverage: bool = True,
    in_mean: bool = False,
    errors: Any = "normal",
    mean: Any = "constant",
) -> Model:
    returns = source.within_dates(source.returns)
    return bv.StochasticVolatility(
        returns, leverage=leverage, in_mean=in_mean, errors=errors, mean=mean, **common
    )


def _premium(
    inputs: MonthlyInputs,
    common: Mapping[str, Any],
    *,
    premium: Any = None,
    states: Sequence[str] = (),
    fred_md: Path | None = None,
    publication_lag: int | None = None,
    shrinkage: bool = False,
    check_units: bool = True,
) -> Model:
    realized, implied = inputs.realized_variance, inputs.implied_variance
    if fred_md is not None:
        table = _macro_states(fred_md, states, realized, implied, publication_lag or 0)
    elif publication_lag is not None:
        raise DataError("--publication-lag applies to the states of --fred-md.")
    else:
        table = inputs.table(states) if states else None
    return bv.VolatilityRiskPremium(
        inputs.source.within_dates(realized),
        implied,
        premium=premium or ("constant" if table is None else "macro"),
        states=table,
        returns=inputs.returns if inputs.has_returns else None,
        shrinkage=shrinkage,
        check_units=check_units,
        **common,
    )


def _macro_states(
    file: Path, names: Sequence[str], realized: pd.Series, implied: pd.Series, lag: int
) -> pd.DataFrame:
    from bayesvol.families.heston.states import PAPER_STATES

    table = bv.macro_states(
        bv.publishers.read_fred_md(file),
        realized_variance=realized,
        implied_variance=implied,
        publication_lag=lag,
    ).table
    for name in names or PAPER_STATES:
        require_choice("With --fred-md, --states", name, list(table.columns))
    return table[list(names or PAPER_STATES)]


def _heston(inputs: MonthlyInputs, common: Mapping[str, Any], *, check_units: bool = True) -> Model:
    realized = inputs.source.within_dates(inputs.realized_variance)
    return bv.Heston(
        inputs.returns, realized, inputs.implied_variance, check_units=check_units, **common
    )


def _predictive(
    inputs: MonthlyInputs,
    common: Mapping[str, Any],
    *,
    predictors: Sequence[str] = (),
    quarterly: bool = False,
    ahead: int = 1,
    errors: Any = "normal",
) -> Model:
    table = inputs.table(predictors, with_premium=inputs.names_variances or not predictors)
    returns = inputs.returns
    if quarterly:
        returns, table = inputs.by("Q", returns, "sum"), inputs.by("Q", table, "last")
    returns, table = inputs.source.within_dates(returns), inputs.source.within_dates(table)
    return bv.PredictiveRegression(returns, table, horizon=ahead, errors=errors, **common)


BUILDERS: dict[str, Callable[..., Model]] = {
    "sv": _stochastic_volatility,
    "premium": _premium,
    "heston": _heston,
    "predictive": _predictive,
}


def build_model(
    name: str, source: Source, fix: list[str], units: str | None, flags: Mapping[str, Any]
) -> Model:
    """`flags` holds every model's own flags, with None for those not given."""
    require_choice("--model", name, BUILDERS)
    given = {flag: value for flag, value in flags.items() if value is not None}
    takes = inspect.signature(BUILDERS[name]).parameters
    data: Source | MonthlyInputs = source
    if "inputs" in takes:
        pointers = inspect.signature(MonthlyInputs).parameters.keys() & given.keys()
        data = MonthlyInputs(source, **{flag: given.pop(flag) for flag in pointers})
    for flag in given.keys() - takes.keys():
        raise DataError(f"--{flag.replace('_', '-')} does not apply to --model {name}.")
    return BUILDERS[name](data, {"priors": dict(map(_fixed, fix)), "units": units}, **given)


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise DataError(f"--fix takes NAME=VALUE, such as phi=0.98, not {text!r}.") from None
