"""What follows from the parameters, and what the predictive checks look at."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesvol.analysis.statistics import autocorrelation, correlation
from bayesvol.arrays import Array
from bayesvol.data.periods import Frequency
from bayesvol.data.units import Units
from bayesvol.families.common import long_run_quantities
from bayesvol.families.heston.process import expected_variance
from bayesvol.parameters import Values

INDEX = "risk aversion index, -lambda_v"
RISK_AVERSION = "relative risk aversion"
VARIANCE_PREMIUM = "variance premium at the mean variance"


def variance_premium(variance: Any, kappa: Any, theta: Any, premium: Any) -> Array:
    """Implied variance less the realized variance that one should expect."""
    implied = expected_variance(variance, kappa, theta, premium)
    return implied - expected_variance(variance, kappa, theta)


def risk_aversion(premium: Any, values: Values, units: Units) -> Array:
    """lambda/(rho sigma), where sigma is that of the returns' variance in decimals."""
    sigma = values["sigma"] * np.sqrt(values.get("return_scale", 1.0)) / units.per_decimal
    return premium / (values["rho"] * sigma)


def derived(values: Values, frequency: Frequency, units: Units) -> dict[str, Array]:
    kappa, theta, premium = values["kappa"], values["theta"], values["lambda_v"]
    found = {"kappa*": kappa + premium}
    if "b" in values:
        found["a"] = premium * (1 - values["b"])
    found |= {VARIANCE_PREMIUM: variance_premium(theta, kappa, theta, premium), INDEX: -premium}
    if "rho" in values and units.name:
        found[RISK_AVERSION] = risk_aversion(premium, values, units)
    mean = values["mu"] + values["lambda_s"] * theta if "lambda_s" in values else None
    return found | long_run_quantities(
        frequency, persistence=np.exp(-kappa), variance=theta, mean=mean
    )


def statistics(data: Mapping[str, Array]) -> dict[str, float]:
    realized, implied = data["realized_variance"], data["implied_variance"]
    gap = implied[:-1] - realized[1:]
    found = {
        "mean gap, implied less realized": np.nanmean(gap),
        "autocorrelation of the gap": autocorrelation(gap),
        "mean realized variance": np.nanmean(realized),
        "largest realized variance": np.nanmax(realized),
        "correlation of implied with next realized": correlation(implied[:-1], realized[1:]),
    }
    for name, series in (("realized", realized), ("implied", implied)):
        found[f"spread of log {name} variance"] = np.nanstd(np.log(series))
        for lag in (1, 6):
            found[f"autocorrelation of {name} variance, lag {lag}"] = autocorrelation(series, lag)
    if "returns" in data:
        returns = data["returns"]
        found |= {
            "standard deviation of returns": np.nanstd(returns),
            "worst return": np.nanmin(returns),
            "correlation of returns with changes in implied": correlation(
                returns[1:], np.diff(implied)
            ),
        }
    return {name: float(value) for name, value in found.items()}
