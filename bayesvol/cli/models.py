"""From files and flags to a model. A builder's keyword arguments are the flags that it takes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import bayesvol as bv
from bayesvol.cli.daily import DailyInputs
from bayesvol.cli.inputs import ProxyInputs
from bayesvol.cli.monthly import MonthlyInputs
from bayesvol.cli.source import Source
from bayesvol.data.periods import plain_dates
from bayesvol.errors import DataError, UnitsWarning, require_choice, warn
from bayesvol.families.base import Model


def _stochastic_volatility(
    inputs: DailyInputs,
    common: Mapping[str, Any],
    *,
    leverage: bool = True,
    in_mean: bool = False,
    errors: Any = "normal",
    mean: Any = "constant",
    mask_stale: bool = False,
    factors: int = 1,
    implied_horizon: float = 30,
    check_units: bool = True,
) -> Model:
    returns = _masked(inputs.source.within_dates(inputs.source.returns), mask_stale)
    return bv.StochasticVolatility(
        returns,
        leverage=leverage,
        in_mean=in_mean,
        errors=errors,
        mean=mean,
        factors=factors,
        implied_horizon=implied_horizon,
        check_units=check_units,
        **inputs.beside(returns, common["units"]),
        **common,
    )


def _masked(returns: pd.Series, mask_stale: bool) -> pd.Series:
    return bv.mask_stale(returns) if mask_stale else returns


def _square_root(
    source: Source,
    common: Mapping[str, Any],
    *,
    timing: Any = None,
    errors: Any = "normal",
    mask_stale: bool = False,
) -> Model:
    returns = _masked(source.within_dates(source.returns), mask_stale)
    chosen = {"timing": timing} if timing else {}
    return bv.SquareRootSV(returns, errors=errors, **chosen, **common)


def _ou(
    inputs: ProxyInputs,
    common: Mapping[str, Any],
    *,
    jumps: Any = "inverse_gaussian",
    proxy_error: Any = "independent",
    shift: int = 0,
    check_units: bool = True,
    mask_stale: bool = False,
) -> Model:
    returns, variance = inputs.returns_and_variance(common["units"])
    returns = _masked(returns, mask_stale)
    return bv.OUVariance(
        returns,
        variance,
        jumps=jumps,
        proxy_error=proxy_error,
        shift=shift,
        check_units=check_units,
        **common,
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
    states_as: Any = "levels",
    factors: int = 1,
    scale: Any = "constant",
    step: Any = "chi_square",
    longer_vix: Sequence[str] = (),
    longer_implied: Sequence[str] = (),
) -> Model:
    realized, implied = inputs.realized_variance, inputs.implied_variance
    table = premium_states(inputs, states, fred_md, publication_lag)
    return bv.VolatilityRiskPremium(
        inputs.source.within_dates(realized),
        inputs.source.within_dates(implied),
        premium=premium or ("constant" if table is None else "macro"),
        states=table,
        returns=inputs.returns if inputs.has_returns else None,
        shrinkage=shrinkage,
        states_as=states_as,
        factors=factors,
        scale=scale,
        step=step,
        longer_variances=inputs.longer_variances(longer_vix, longer_implied),
        check_units=check_units,
        **common,
    )


def premium_states(
    inputs: MonthlyInputs,
    names: Sequence[str],
    fred_md: Path | None,
    lag: int | None,
    until: pd.Period | None = None,
) -> pd.DataFrame | None:
    """With `until`, the states that come from the variances go on past the end of FRED-MD."""
    from bayesvol.families.heston.states import PAPER_STATES

    if fred_md is None:
        if lag is not None:
            raise DataError("--publication-lag applies to the states of --fred-md.")
        return inputs.table(names, ragged=True) if names else None
    panel = bv.publishers.read_fred_md(fred_md)
    if until is not None:
        months = plain_dates(panel.index).to_period("M")
        end = max(months[-1], until.asfreq("M"))
        panel = panel.set_axis(months).reindex(pd.period_range(months[0], end))
    table = bv.macro_states(
        panel,
        realized_variance=inputs.realized_variance,
        implied_variance=inputs.implied_variance,
        publication_lag=lag or 0,
    ).table
    for name in names or PAPER_STATES:
        require_choice("With --fred-md, --states", name, list(table.columns))
    return table[list(names or PAPER_STATES)]


def _heston(
    inputs: MonthlyInputs,
    common: Mapping[str, Any],
    *,
    check_units: bool = True,
    factors: int = 1,
    scale: Any = "constant",
    step: Any = "chi_square",
    longer_vix: Sequence[str] = (),
    longer_implied: Sequence[str] = (),
) -> Model:
    return bv.Heston(
        inputs.returns,
        inputs.source.within_dates(inputs.realized_variance),
        inputs.source.within_dates(inputs.implied_variance),
        check_units=check_units,
        factors=factors,
        scale=scale,
        step=step,
        longer_variances=inputs.longer_variances(longer_vix, longer_implied),
        **common,
    )


def _predictive(
    inputs: MonthlyInputs,
    common: Mapping[str, Any],
    *,
    predictors: Sequence[str] = (),
    expected_premium: bool = False,
    quarterly: bool = False,
    ahead: int = 1,
    errors: Any = "normal",
    prior_r_squared: float = 0.25,
) -> Model:
    premium = None
    if expected_premium or inputs.names_variances or not predictors:
        premium = inputs.variance_premium(expected_premium)
    table = inputs.table(predictors, premium)
    returns = inputs.returns
    if quarterly:
        returns, table = inputs.by("Q", returns, "sum"), inputs.by("Q", table, "last")
    returns, table = inputs.source.within_dates(returns), inputs.source.within_dates(table)
    return bv.PredictiveRegression(
        returns, table, horizon=ahead, errors=errors, prior_r_squared=prior_r_squared, **common
    )


BUILDERS: dict[str, Callable[..., Model]] = {
    "sv": _stochastic_volatility,
    "square-root": _square_root,
    "ou": _ou,
    "premium": _premium,
    "heston": _heston,
    "predictive": _predictive,
}
_SHARED_WITH_SV = {"vix", "realized", "implied", "variance_units", "factors", "check_units"}


def flags_of(name: str) -> set[str]:
    """The flags that this model takes."""
    require_choice("--model", name, BUILDERS)
    own = list(inspect.signature(BUILDERS[name]).parameters)[2:]
    return {"fix", "units", *own, *_pointers(name)}


def takes(name: str, flag: str, value: Any, models: Sequence[str]) -> bool:
    """Whether a flag that is given to all of `models` goes to this one.

    Beside another model that takes it, a further series or factor is not meant for sv.
    """
    if name == "sv" and flag in _SHARED_WITH_SV:
        return not any(flag in flags_of(other) for other in models if other != name)
    if (name, flag) == ("square-root", "errors") and len(models) > 1:
        return bool(value == "skew_t")
    return flag in flags_of(name)


def build_model(name: str, source: Source, flags: Mapping[str, Any]) -> Model:
    """`flags` holds those that were given."""
    inputs, common, own = split_flags(name, source, flags)
    return BUILDERS[name](inputs, common, **own)


def split_flags(
    name: str, source: Source, flags: Mapping[str, Any]
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Into a builder's inputs, the arguments that every model takes, and its own."""
    for flag in sorted(flags.keys() - flags_of(name)):
        raise DataError(f"{spelled(flag)} does not apply to --model {name}.")
    own = dict(flags)
    priors, units = dict(map(_fixed, own.pop("fix", ()))), own.pop("units", None)
    pointers = {flag: own.pop(flag) for flag in _pointers(name) if flag in own}
    kind = _input_kind(name)
    inputs = source if kind is Source else kind(source, **pointers)
    if inputs.returns_are_from_prices:
        if units not in (None, "percent"):
            warn(f"--units {units} is ignored: returns from prices are in percent.", UnitsWarning)
        units = "percent"
    return inputs, {"priors": priors, "units": units}, own


def spelled(flag: str) -> str:
    return f"--{flag.replace('_', '-')}"


def _input_kind(name: str) -> Any:
    return next(iter(inspect.signature(BUILDERS[name]).parameters.values())).annotation


def _pointers(name: str) -> list[str]:
    """The flags that say where the model's series are."""
    kind = _input_kind(name)
    return [] if kind is Source else list(inspect.signature(kind).parameters)[1:]


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise DataError(f"--fix takes NAME=VALUE, such as phi=0.98, not {text!r}.") from None
