"""The joint model's Kalman QML as users meet it: in their units, with its tests and caveats."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.classical.estimate import Estimate
from bayesvol.classical.long_run import describe_weights
from bayesvol.families.common import in_data_units
from bayesvol.families.lognormal.joint.estimator import UNSEEN, fit_qml
from bayesvol.families.lognormal.qml import checked_lags, null_tests
from bayesvol.families.quasi import warn_of_trouble

if TYPE_CHECKING:
    from bayesvol.families.lognormal.model import StochasticVolatility


def estimate_jointly(model: StochasticVolatility, lags: int | None) -> Estimate:
    given, fixed = model.given.standardized(model.scale, model.spreads), model.priors.fixed
    lags = checked_lags(given.returns, lags)
    starts = dict.fromkeys(model.priors, 0.0) | {"nu": 10.0} | model.starts(standardized=True)
    standard = {name: model.parameters[name].to_standard(value) for name, value in fixed.items()}
    fit = fit_qml(given, {name: starts[name] for name in model.priors}, standard, lags)
    params, cov = in_data_units([model.parameters[k] for k in fit.names], fit.params, fit.cov)
    order = [name for name in model.parameters if name in params]
    params, cov = params[order], cov.loc[order, order]
    params.update(pd.Series(fixed, dtype=float))

    notes = warn_of_trouble(fit, "sigma" in fixed, ["nu"] if params.get("nu", 0) >= 10 else [])
    if "nu" in params and "nu" not in fixed:
        notes.append(
            "The QML sees the shock's law only through the signs of the returns and two moments of "
            "their log squares. Prefer the posterior for it, and for mu, which moves with it."
        )
    notes += [f"The QML does not estimate {name}." for name in UNSEEN if name in model.priors]
    if (given.returns == 0).any():
        notes.append("The QML skips returns of exactly zero, whose square has no logarithm.")
    mean, variance = fit.log_variance
    volatility = model.scale * np.exp(mean / 2 + variance / 8)
    return Estimate(
        model,
        "Kalman QML",
        params,
        cov,
        fit.converged,
        tests=null_tests(params, cov, fixed),
        log_likelihood=fit.log_likelihood,
        paths=pd.DataFrame({"volatility": volatility}, model.data.index),
        facts={
            "Likelihood": "Gaussian, of the log squared returns and log variances, given the signs",
            "Standard errors": f"sandwich; {describe_weights(lags)}",
            "Volatility": "each date's is from earlier data",
        },
        notes=tuple(notes),
    )
