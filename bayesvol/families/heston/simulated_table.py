"""From what users pass to `simulate` to a table of data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Seed
from bayesvol.data.series import clean_table
from bayesvol.errors import DataError, DataWarning, require_choice, require_count, warn
from bayesvol.families.common import checked_params
from bayesvol.families.heston.arguments import checked_form
from bayesvol.families.heston.drivers import Drivers
from bayesvol.families.heston.horizons import checked_horizon
from bayesvol.families.heston.laws import Form, quote_name
from bayesvol.families.heston.moments import accumulate
from bayesvol.families.heston.parameters import (
    PREMIUMS,
    RETURN_PARAMETERS,
    coefficient_name,
    list_parameters,
)
from bayesvol.families.heston.simulation import LONGER, simulate_history

_STATE_PERSISTENCE, _STATE_BURN_IN = 0.8, 50
# Zero switches these off, as in the paper's model, though no prior reaches it.
_MAY_BE_ZERO = ("rv_noise", "iv_noise", "jump_size", "rv_jump_size")
_OPTIONAL = (*_MAY_BE_ZERO, "mu", "lambda_s", "return_scale", "lambda_slow", "quote_scale")


def checked_truth(
    params: Mapping[str, float],
    premium: str,
    terms: Sequence[str],
    returns: bool,
    *,
    factors: int | None = None,
    horizons: Sequence[int] | None = None,
    step: str = "chi_square",
    scale: str | None = None,
) -> tuple[dict[str, float], Form]:
    """Options that are not given follow from the names in `params`."""
    given = {str(name): value for name, value in dict(params).items()}
    factors = 1 + ("kappa_ratio" in given) if factors is None else factors
    scale = scale or ("drifting" if "scale_drift" in given else "constant")
    named = [name.removeprefix("iv_noise_") for name in given if name.startswith("iv_noise_")]
    chosen = {1, *map(checked_horizon, named if horizons is None else np.ravel(horizons))}
    form = checked_form(step, scale, factors, returns)._replace(horizons=tuple(sorted(chosen)))
    listed = list_parameters(
        1.0, premium, terms, effects="direct", returns=returns, form=form, factors=factors
    )
    # The prior's scale plays no part here.
    given = {
        name: value
        for name, value in given.items()
        if name != "effect_scale" and not (name.startswith(_MAY_BE_ZERO) and value == 0)
    }
    required = [p.name for p in listed if not p.name.startswith(_OPTIONAL) or p.name == "lambda_sd"]
    return checked_params(given, listed, required), form


def simulate_table(
    params: Mapping[str, float],
    n: int,
    seed: Seed,
    premium: str | None,
    states: Any,
    returns: bool | None,
    fitted: Drivers | None = None,
    **options: Any,
) -> pd.DataFrame:
    """With `fitted`, the states go on its scale. `options` are those of `checked_truth`."""
    require_count("n", n)
    require_choice("premium", premium, [*PREMIUMS, None])
    if not isinstance(returns, bool | None):
        raise DataError("In simulate, returns is True or False: whether to draw them.")
    given = {str(name): value for name, value in dict(params).items()}
    table = None if states is None else clean_table(states, "states")
    if "c" in given and (premium in ("macro", "stochastic") or table is not None):
        given[coefficient_name("states" if table is None else table.columns[0])] = given.pop("c")
    if table is not None and (len(table) != n or table.isna().to_numpy().any()):
        raise DataError(f"states needs {n} complete rows, one for each period.")

    rng = np.random.default_rng(seed)
    names = [name[2:-1] for name in given if name.startswith("c[")]
    if table is None and names:
        shocks = rng.standard_normal((n + _STATE_BURN_IN, len(names)))
        table = pd.DataFrame(accumulate(shocks, _STATE_PERSISTENCE)[-n:], columns=names)
    drivers = (
        fitted.on_this_scale(table, n) if fitted and states is not None else Drivers.of(table, n)
    )
    premium = premium or _implied_premium(given, drivers.names)
    if premium == "macro" and not drivers.names:
        raise DataError('premium="macro" needs a coefficient c[<name>] for each state in params.')
    if drivers.names and premium in ("constant", "feedback"):
        raise DataError(f'premium="{premium}" takes no states. Use premium="macro" with them.')
    returns = any(name in given for name in RETURN_PARAMETERS) if returns is None else returns
    values, form = checked_truth(given, premium, drivers.names, returns, **options)
    if states is not None and fitted is None:
        _warn_of_lost_levels(drivers)

    history = simulate_history(values, form, drivers.pushes(values, rng), rng)
    history["volatility"] = np.sqrt(history["variance"])
    longer = history.pop(LONGER, np.empty((n, 0))).T
    history |= dict(zip(map(quote_name, form.horizons[1:]), longer, strict=True))
    if taken := [name for name in drivers.columns if name in history]:
        raise DataError(f"A state is named {taken[0]!r}, as a simulated column is. Rename it.")
    return (
        pd.DataFrame(history) if table is None else pd.DataFrame(history, table.index).join(table)
    )


def _implied_premium(params: Mapping[str, float], states: Sequence[str]) -> str:
    if "lambda_sd" in params:
        return "stochastic"
    return "macro" if states else "feedback" if "c" in params or "b" in params else "constant"


def _warn_of_lost_levels(drivers: Drivers) -> None:
    for name, centre, scale in zip(drivers.columns, drivers.centre, drivers.scale, strict=True):
        if abs(centre) > scale:
            warn(
                f"simulate standardizes the states by their own mean and spread, so the level of "
                f"{name}, {centre:.3g}, has no effect. For a scenario, call simulate on the fitted "
                "model and not on its class, or use posterior.forecast(horizon, states=).",
                DataWarning,
            )
            return
