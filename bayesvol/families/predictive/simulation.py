"""From the parameters that a user gives `simulate` to a system, and from it to data and futures."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.common import checked_params
from bayesvol.families.predictive import process
from bayesvol.families.predictive.estimator import Pairs
from bayesvol.families.predictive.names import Names, slope_names
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.shocks import Shocks
from bayesvol.parameters import CORRELATION, POSITIVE, REAL, Parameter


def system_from(
    params: Mapping[str, float], columns: Sequence[str] | None, horizon: int, errors: str | None
) -> tuple[System, Names]:
    require_count("horizon", horizon)
    require_choice("errors", errors, ["normal", "t", "sv", None])
    given = dict(params)
    clustered = errors == "sv" or "sigma_h" in given
    columns = slope_names(given, clustered) if columns is None else list(map(str, columns))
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
    required = [*names.one_period[1:], *([names.nu] if errors == "t" else [])]
    phi_h, sigma_h, loading, tau = names.clustering
    if errors == "sv" or (errors is None and sigma_h in given):
        errors, required = "sv", [*required, phi_h, sigma_h]
        supports |= {phi_h: CORRELATION, sigma_h: POSITIVE, loading: REAL, tau: REAL}
        defaults |= {loading: 0.0, tau: 0.0}
    elif sigma_h in given:
        raise DataError(f"errors={errors!r} leaves out {sigma_h}, which params gives.")
    known = [Parameter(name, "", support=support) for name, support in supports.items()]
    values = defaults | checked_params(given, known, required)
    if errors in ("normal", "sv") and names.nu in values:
        raise DataError(f"errors={errors!r} leaves out {names.nu}, which params gives.")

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
    slopes = np.linalg.solve(system.summing(horizon), system.slopes)
    intercept = (system.intercept - (horizon * slopes - system.slopes) @ system.means) / horizon
    return system._replace(intercept=intercept, slopes=slopes), names


def simulate_table(system: System, names: Names, n: int, rng: np.random.Generator) -> pd.DataFrame:
    columns = ["returns", *names.columns]
    if system.clustering is None:
        return pd.DataFrame(np.column_stack(process.simulate(system, n, rng)), columns=columns)
    columns += [names.unique(name) for name in ("h", "volatility")]
    values = np.column_stack(process.simulate_clustered(system, n, rng))
    return pd.DataFrame(values, columns=columns)


def simulate_ahead(
    system: System, pairs: Pairs, h: Array | None, horizon: int, rng: np.random.Generator
) -> Future:
    """One future for each draw. `h` is that of the last date, under stochastic volatility."""
    x = pairs.predictors[~np.isnan(pairs.predictors[:, 0])]
    later, law = pairs.returns[len(x) :], system.clustering
    if law is None or h is None:
        latest = process.latest_predictors(system, x[-1], later, rng)
        returns, expected = process.simulate_from(system, latest, horizon, rng)
        volatility = np.broadcast_to(system.sigma[:, None], returns.shape)
        return Future(volatility, returns, {"expected_return": expected})

    # Where the predictors ended early, the last h stands for those of the dates since.
    k, gap = x.shape[1], h - 2 * np.log(system.sigma)
    scales = np.exp(np.column_stack([*[law.loading * gap] * k, gap]) / 2)
    scaled = system._replace(cov=system.cov * scales[:, :, None] * scales[:, None, :])
    latest = process.latest_predictors(scaled, x[-1], later, rng)
    if later.size:
        surprise = scales[:, 0] ** 2 * rng.chisquare(k, len(h)) / k
    else:
        surprise = Shocks.of(system, x[-2:]).squares[:, -1] / k
    returns, expected, volatility = process.simulate_clustered_from(
        system, latest, h, surprise, horizon, rng
    )
    return Future(volatility, returns, {"expected_return": expected})
