"""From the parameters that a user gives `simulate` to a system."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.common import checked_params
from bayesvol.families.predictive.names import Names, slope_names
from bayesvol.families.predictive.process import System
from bayesvol.parameters import CORRELATION, POSITIVE, REAL, Parameter


def system_from(
    params: Mapping[str, float], columns: Sequence[str] | None, horizon: int, errors: str | None
) -> tuple[System, Names]:
    require_count("horizon", horizon)
    require_choice("errors", errors, ["normal", "t", None])
    given = dict(params)
    columns = slope_names(given) if columns is None else [str(column) for column in columns]
    if not columns or "returns" in columns or len(set(columns)) < len(columns):
        raise DataError(
            "params needs a slope for each predictor, under a name of its own other than "
            "'returns': {'intercept': 0.5, 'x': 0.2}."
        )
    # A posterior at a longer horizon carries its one-period coefficients with it.
    has_one_period = "one_period[intercept]" in given and "one_period[intercept]" not in columns
    names = Names(columns, 2 if has_one_period else 1)
    supports = dict.fromkeys([*names.coefficients, *names.one_period, *names.means], REAL)
    supports |= {name: REAL for row in names.phi for name in row}
    supports |= dict.fromkeys(names.rho.values(), CORRELATION)
    defaults = dict.fromkeys(supports, 0.0) | dict.fromkeys(names.scales, 1.0)
    supports |= dict.fromkeys(names.scales, POSITIVE) | {names.nu: (2.0, math.inf)}
    known = [Parameter(name, "", support=support) for name, support in supports.items()]
    required = [*names.one_period[1:], *([names.nu] if errors == "t" else [])]
    values = defaults | checked_params(given, known, required)
    if errors == "normal" and names.nu in values:
        raise DataError(f"errors='normal' leaves out {names.nu}, which params gives.")

    system = System.of(values, names)
    if system.persistence >= 1:
        raise DataError(
            f"phi has a root of modulus {system.persistence:.4g}, so the predictors are not "
            "stationary. Keep every root below 1."
        )
    deviations = np.sqrt(np.diag(system.cov))
    if np.linalg.eigvalsh(system.cov / np.outer(deviations, deviations))[0] <= 0:
        raise DataError("No shocks can have all of these correlations. Make some rho smaller.")
    if has_one_period:
        return system, names
    loading = sum(np.linalg.matrix_power(system.phi.T, step) for step in range(horizon))
    slopes = np.linalg.solve(loading, system.slopes)
    intercept = (system.intercept - (horizon * slopes - system.slopes) @ system.means) / horizon
    return system._replace(intercept=intercept, slopes=slopes), names
