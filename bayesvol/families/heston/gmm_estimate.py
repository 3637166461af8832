"""The premium's GMM fit as an `Estimate`, on the model's dates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesvol.arrays import Array
from bayesvol.classical.estimate import Estimate
from bayesvol.classical.gmm import Method
from bayesvol.errors import DataError
from bayesvol.families.heston.estimator import estimate_premium

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

DEFAULT_LAGS = 5


def complete_variances(model: VolatilityRiskPremium) -> tuple[Array, Array]:
    """Realized and implied variance, for a method that cannot step over a gap."""
    model.data.require_complete("realized_variance", "implied_variance")
    return model.data.values("realized_variance"), model.data.values("implied_variance")


def estimate_by_gmm(model: VolatilityRiskPremium, lags: int | None, method: Method) -> Estimate:
    if model.premium == "stochastic":
        raise DataError(
            'premium="stochastic" has no classical estimator. Use sample(), or estimate the '
            '"constant", "feedback" or "macro" premium.'
        )
    data, drivers = model.data, model.drivers
    fixed = {
        name: value
        for name, value in model.priors.fixed.items()
        if name in ("kappa", "theta", "lambda_v", "b", "c") or name.startswith("c[")
    }
    premium: Any = model.premium
    fit = estimate_premium(
        *complete_variances(model),
        premium=premium,
        states=drivers.table if drivers.names else None,
        state_names=drivers.names or None,
        method=method,
        lags=DEFAULT_LAGS if lags is None else lags,
        fixed=fixed,
    )
    notes = [*(trouble.message for trouble in fit.troubles), *fit.notes]
    if model.has_returns:
        notes.append("GMM uses the two variances only, not the returns.")
    if model.effects == "shrunk":
        notes.append("GMM does not shrink. To choose among states, see search_states.")
    paths = {
        "lambda_t": fit.path,
        "std_error": fit.path_errors,
        "variance_premium": fit.variance_premium,
    }
    names = list(fit.names)
    return Estimate(
        model,
        "GMM",
        pd.Series(fit.params, names),
        pd.DataFrame(fit.cov, names, names),
        fit.converged,
        tests=fit.tests,
        paths=pd.DataFrame(paths, data.index.copy()),
        notes=tuple(notes),
    )
