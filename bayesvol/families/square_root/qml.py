"""The classical estimates as users meet them: in their units, with their tests and caveats.

An estimate from sums over a horizon is scaled back to one period, which is exact: the sum has the
model's form with mu, omega and h times the horizon, and alpha and the price of risk times its root.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.classical.estimate import Estimate
from bayesvol.classical.inference import wald_test
from bayesvol.classical.long_run import (
    default_lags,
    describe_weights,
    long_run_covariance,
    require_lags,
)
from bayesvol.errors import (
    DataError,
    ModelWarning,
    require_count,
    warn,
)
from bayesvol.families.common import in_data_units
from bayesvol.families.quasi import warn_of_trouble
from bayesvol.families.square_root.estimator import fit_qml, kalman_forecasts
from bayesvol.families.square_root.horizons import overlapping_sums, require_spans
from bayesvol.families.square_root.process import Params
from bayesvol.parameters import Parameter

if TYPE_CHECKING:
    from bayesvol.families.square_root.model import SquareRootSV

QML, CONSTANT = "Kalman QML", "constant volatility"
_NULLS = {
    "leverage": ("rho", "rho = 0: returns do not move volatility"),
    "price_of_risk": ("price_of_risk", "price_of_risk = 0: volatility is not priced"),
}


def estimate_by_qml(model: SquareRootSV, lags: int | None, horizon: int) -> Estimate:
    sums, lags = _sums_and_lags(model, lags, horizon)
    if (count := int(np.count_nonzero(np.nan_to_num(sums)))) < 10:
        raise DataError(f"returns has {count} values other than zero: too few for the QML.")
    scale = model.scale * math.sqrt(horizon)
    fixed = {name: value for name, value in model.priors.fixed.items() if name in Params._fields}
    parameters = _per_period(model, horizon)
    standard = {p.name: p.to_standard(fixed[p.name]) for p in parameters if p.name in fixed}
    form = model.form._replace(convexity=model.form.convexity * scale)
    fit = fit_qml(sums / scale, form, standard, lags)
    params, cov = in_data_units(parameters, fit.params, fit.cov)
    params[list(fixed)] = list(fixed.values())

    notes = warn_of_trouble(fit, "alpha" in fixed)
    if horizon > 1:
        notes.append(
            f"The {horizon}-period returns overlap, and the QML fits them as if they did not, as "
            "the paper does. The overlap passes for persistent volatility, so these values "
            "describe no real process. Use posterior.horizons() for what holds at a horizon."
        )
        warn(notes[-1], ModelWarning)
    else:
        notes.append(
            "The QML makes log h linear in h, a bias that more data do not remove: it puts omega "
            "and the long-run volatility too low. Prefer the posterior."
        )
    if (sums == 0).any():
        notes.append("The QML skips returns of exactly zero.")
    statistics = {"horizon": horizon, "centre": fit.centre * scale}
    return Estimate(
        model,
        QML,
        params,
        cov,
        fit.converged,
        tests={
            test: wald_test(params[name], cov.loc[name, name], null)
            for test, (name, null) in _NULLS.items()
            if name not in fixed
        },
        log_likelihood=fit.log_likelihood,
        statistics=statistics,
        paths=_forecasts(model, params, horizon, statistics["centre"]),
        facts={
            "Likelihood": "Gaussian, of the log squared returns; least squares for the mean",
            "Standard errors": f"sandwich; {describe_weights(lags)}",
        },
        notes=tuple(notes),
    )


def estimate_constant(model: SquareRootSV, lags: int | None, horizon: int) -> Estimate:
    """The maximum likelihood of R = mu - omega/2 + sqrt(omega) x, the model with h held still."""
    sums, lags = _sums_and_lags(model, lags, horizon)
    count, mean, variance = np.isfinite(sums).sum(), np.nanmean(sums), np.nanvar(sums)
    names, convexity = list(Params._fields), model.form.convexity
    params = pd.Series(0.0, names)
    params[["mu", "omega"]] = (mean + convexity * variance) / horizon, variance / horizon
    influence = np.zeros((sums.size, len(names)))
    influence[:, 1] = np.nan_to_num((sums - mean) ** 2 - variance) / (count * horizon)
    influence[:, 0] = np.nan_to_num(sums - mean) / (count * horizon) + convexity * influence[:, 1]
    cov = pd.DataFrame(sums.size * long_run_covariance(influence, lags), names, names)
    note = (
        "Only mu and omega, the variance, are estimated; priors play no part. Under constant "
        "volatility a price of risk cannot be told from mu, so it is zero."
    )
    return Estimate(
        model,
        CONSTANT,
        params,
        cov,
        converged=True,
        log_likelihood=float(-count / 2 * (math.log(2 * math.pi * variance) + 1)),
        statistics={"horizon": horizon, "centre": float(mean)},
        paths=_forecasts(model, params, horizon, float(mean)),
        facts={
            "Likelihood": "Gaussian, of the returns",
            "Standard errors": f"sandwich; {describe_weights(lags)}",
        },
        notes=(note,),
    )


def filter_with(model: SquareRootSV, estimate: Estimate) -> pd.DataFrame:
    fitted = getattr(estimate, "model", None)
    if not (isinstance(estimate, Estimate) and type(fitted) is type(model)):
        raise DataError("kalman_filter takes the result of a SquareRootSV's estimate().")
    if (estimate.model.options, estimate.model.units.name) != (model.options, model.units.name):
        raise DataError(
            "The estimate has another timing or other units than this model. Build the model "
            "with estimate.model.with_data(returns)."
        )
    horizon, centre = int(estimate.statistics["horizon"]), estimate.statistics["centre"]
    return _forecasts(model, estimate.params, horizon, centre)


def _forecasts(model: SquareRootSV, params: pd.Series, horizon: int, centre: float) -> pd.DataFrame:
    """For the sum over the horizon that ends on each date, given the sums before it."""
    root = math.sqrt(horizon)
    sizes = Params(horizon, horizon, 1, root, 1, root)
    values = Params(*(params[name] * size for name, size in sizes._asdict().items()))
    sums = overlapping_sums(model.data.values("returns"), horizon)
    ahead = kalman_forecasts(sums, centre, values._asdict(), model.form)
    price_premium = values.mu - model.form.convexity * ahead.variance
    volatility_premium = values.price_of_risk * ahead.volatility + ahead.leverage_term
    columns = {
        "volatility": ahead.volatility,
        "variance": ahead.variance,
        "price_premium": price_premium,
        "volatility_premium": volatility_premium,
        "expected_return": price_premium + volatility_premium,
    }
    return pd.DataFrame(columns, model.data.index.copy())


def _sums_and_lags(model: SquareRootSV, lags: int | None, horizon: int) -> tuple[Array, int]:
    require_count("horizon", horizon)
    sums = require_spans(model.data.values("returns"), horizon)
    # Bartlett weights fade, so they need twice the overlap to count most of it.
    lags = default_lags(sums.size) + 2 * (horizon - 1) if lags is None else lags
    require_lags(lags, sums.size)
    return sums, lags


def _per_period(model: SquareRootSV, horizon: int) -> list[Parameter]:
    """From sums over the horizon, divided by the root of their variance, to one period's values."""
    return [
        replace(p, scale=p.scale / math.sqrt(horizon)) if p.name in ("mu", "price_of_risk") else p
        for p in model.parameters.values()
        if p.name in Params._fields
    ]
