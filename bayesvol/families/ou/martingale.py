"""The martingale estimator on a model's data: the `Estimate`, and the table of timings."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.classical.estimate import Estimate
from bayesvol.classical.inference import wald_test
from bayesvol.classical.long_run import describe_weights, require_lags
from bayesvol.errors import ConvergenceWarning, DataError, warn
from bayesvol.families.common import in_data_units
from bayesvol.families.ou.estimator import ESTIMATED, NAMES, Periods, solve
from bayesvol.families.ou.process import shifted

if TYPE_CHECKING:
    from bayesvol.families.ou.model import OUVariance

FEWEST_PERIODS = 30
NULLS = {
    "no feedback": ("gamma", "expected returns do not move with variance (gamma = 0)"),
    "no leverage": ("rho", "jumps in variance do not move the price (rho = 0)"),
    "Merton": ("merton_alpha", "Merton's relation has no intercept (merton_alpha = 0)"),
}
NO_ROOT = (
    "The estimating equations have no root: they need the proxy's slope on its last value to lie "
    "between 0 and 1, and a positive zeta and eta. Use a longer sample, check the proxy for a "
    "trend or a misprint, and check any fixed values."
)
NO_COUNTERPART = (
    "The persistent error has no classical counterpart. This is the paper's estimator, which takes "
    "the proxy for the variance, so its rate, eta and rho are those of the proxy, error included."
)


def standardized_problem(model: OUVariance, shift: int) -> tuple[Periods, dict[str, float]]:
    """The usable periods and the fixed parameters, for a proxy whose mean is one."""
    variance = shifted(model.data.values("variance"), shift) / model.level
    periods = Periods.of(model.data.values("returns") / math.sqrt(model.level), variance)
    if (count := periods.returns.size) < FEWEST_PERIODS:
        raise DataError(
            f"With shift={shift}, only {count} returns have the variance at both their ends, and "
            f"the estimator needs {FEWEST_PERIODS}. Pass a longer sample, or one with fewer gaps."
        )
    fixed = model.priors.fixed.items()
    return periods, {name: model.parameters[name].to_standard(value) for name, value in fixed}


def estimate_by_martingales(model: OUVariance, lags: int, shift: int) -> Estimate:
    periods, fixed = standardized_problem(model, shift)
    count = periods.returns.size
    require_lags(lags, count)
    root = solve(periods, fixed, lags)
    params, cov = in_data_units([model.parameters[name] for name in ESTIMATED], *root)
    converged, notes = bool(params.notna().all()), []
    if not converged:
        warn(NO_ROOT, ConvergenceWarning)
        notes.append(NO_ROOT)
    if lacking := len(model.data) - 1 - abs(shift) - count:
        notes.append(f"Left out {lacking:,} periods that lack the return or a variance.")
    if model.proxy_error == "persistent":
        notes.append(NO_COUNTERPART)
    return Estimate(
        model,
        "martingale estimator",
        params,
        cov,
        converged,
        tests={
            test: wald_test(params[name], cov.loc[name, name], null)
            for test, (name, null) in NULLS.items()
            if cov.loc[name, name] > 0
        },
        facts={
            "Equations": f"{len(NAMES - fixed.keys())}, over {count:,} periods",
            "Errors": f"sandwich; {describe_weights(lags)}",
        },
        notes=tuple(notes),
    )


def timing_table(model: OUVariance, shifts: Iterable[int], lags: int) -> pd.DataFrame:
    rows = {}
    for shift in shifts:
        estimate = estimate_by_martingales(model, lags, shift)
        t = estimate.params / estimate.std_errors.where(estimate.std_errors > 0, np.nan)
        rows[shift] = {**estimate.params, **{f"t of {name}": t[name] for name, _ in NULLS.values()}}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("shift")
