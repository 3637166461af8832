"""The Kalman QML as users meet it: in their units, with its tests and its caveats."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.classical.estimate import Estimate
from bayesvol.classical.inference import HypothesisTest, wald_test
from bayesvol.classical.long_run import default_lags, describe_weights, require_lags
from bayesvol.errors import DataError
from bayesvol.families.common import in_data_units
from bayesvol.families.lognormal.estimator import fit_qml
from bayesvol.families.quasi import warn_of_trouble

if TYPE_CHECKING:
    from bayesvol.families.lognormal.model import StochasticVolatility

_NULLS = {
    "leverage": ("rho", "rho = 0: returns do not move volatility"),
    "in_mean": ("gamma", "gamma = 0: variance does not move the expected return"),
}


def estimate_by_qml(model: StochasticVolatility, lags: int | None) -> Estimate:
    returns = model.data.values("returns") / model.scale
    lags, fixed = checked_lags(returns, lags), model.priors.fixed
    standard = {name: model.parameters[name].to_standard(value) for name, value in fixed.items()}
    fit = fit_qml(returns, list(model.parameters), standard, lags)
    params, cov = in_data_units(list(model.parameters.values()), fit.params, fit.cov)
    params[list(fixed)] = list(fixed.values())

    # A nu at its upper limit only says that the errors look normal.
    notes = warn_of_trouble(fit, "sigma" in fixed, ["nu"] if params.get("nu", 0) >= 10 else [])
    if "nu" in params and "nu" not in fixed:
        notes.append(
            "The QML barely identifies nu: it sees the tails only through the variance of the log "
            "squares. Prefer the posterior for nu, and for mu, which moves with it."
        )
    if (returns == 0).any():
        notes.append("The QML skips returns of exactly zero, whose square has no logarithm.")
    mean, variance = fit.smoothed
    return Estimate(
        model,
        "Kalman QML",
        params,
        cov,
        fit.converged,
        tests=null_tests(params, cov, fixed),
        log_likelihood=fit.log_likelihood,
        paths=pd.DataFrame(
            {"volatility": model.scale * np.exp(mean / 2 + variance / 8)}, model.data.index
        ),
        facts={
            "Likelihood": "Gaussian, of the log squared returns",
            "Standard errors": f"sandwich; {describe_weights(lags)}",
        },
        notes=tuple(notes),
    )


def checked_lags(returns: Array, lags: int | None) -> int:
    """The bandwidth, for returns that are enough to estimate from."""
    lags = default_lags(returns.size) if lags is None else lags
    require_lags(lags, returns.size)
    if (count := int(np.count_nonzero(np.nan_to_num(returns)))) < 10:
        raise DataError(f"returns has {count} values other than zero: too few for the QML.")
    return lags


def null_tests(
    params: pd.Series, cov: pd.DataFrame, fixed: Collection[str]
) -> dict[str, HypothesisTest]:
    return {
        test: wald_test(params[name], cov.loc[name, name], null)
        for test, (name, null) in _NULLS.items()
        if name in params and name not in fixed
    }
