"""What the Kalman QMLs on log squared returns share: the normal law's constants, and caveats."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.errors import ConvergenceWarning, IdentificationWarning, warn

# For a standard normal z: E log z^2, Var log z^2, E|z|, and Cov(|z|, log z^2).
LOG_SQUARE_MEAN = float(special.digamma(0.5)) + math.log(2)
LOG_SQUARE_VARIANCE = math.pi**2 / 2
ABSOLUTE_MEAN = math.sqrt(2 / math.pi)
ABSOLUTE_LOG_COVARIANCE = ABSOLUTE_MEAN * math.log(4)

# Two parameters fitted to pure noise gain less log-likelihood than this 19 times in 20.
_NOISE_GAIN = 3.0
_LAG_BANDS = ((1, 1), (2, 5), (6, 20), (21, 100))


@dataclass(frozen=True)
class QuasiResult:
    params: Array
    cov: Array
    log_likelihood: float
    converged: bool
    on_bound: list[str]
    gain_over_constant: float
    """The quasi log-likelihood, less that of constant volatility."""


def constant_log_likelihood(log_squares: Array, noise_variance: float) -> float:
    """The quasi log-likelihood of the best constant volatility."""
    seen = log_squares[~np.isnan(log_squares)]
    fit = math.log(2 * math.pi * noise_variance) + seen.var() / noise_variance
    return float(-0.5 * seen.size * fit)


def forecast_conditions(
    errors: Array, variances: Array, signs: Array, series: str = "log squared returns"
) -> dict[str, float]:
    """What a Kalman QML sets to zero, given its filter's errors in a series.

    Each score is a weighted sum of these: the errors have no mean, the variance that the filter
    expects, and no covariance with earlier errors or signs.
    """
    standard = errors / np.sqrt(variances)
    found = {
        f"level of {series}": np.nanmean(standard),
        f"variance of {series}": np.nanmean(standard**2) - 1,
    }
    later = np.nan_to_num(standard - np.nanmean(standard))
    for name, earlier, bands in (
        (f"autocovariance of {series}", later, _LAG_BANDS),
        (f"{series} on earlier signs", signs, _LAG_BANDS[:2]),
    ):
        for first, last in bands:
            if 4 * last <= later.size:
                lags = f"lag {first}" if first == last else f"lags {first} to {last}"
                sums = [later[lag:] @ earlier[:-lag] for lag in range(first, last + 1)]
                found[f"{name}, {lags}"] = np.mean(sums) / np.isfinite(errors).sum()
    return {name: float(value) for name, value in found.items()}


def warn_of_trouble(
    fit: QuasiResult, size_is_fixed: bool, harmless_bounds: Collection[str] = ()
) -> list[str]:
    """Notes for the summary. `size_is_fixed` is about the size of the volatility's shocks."""
    notes = []
    if not fit.converged:
        notes.append(
            "The QML found no clear maximum, so its values are not to be trusted. Use sample(), a "
            "longer series, or fix a parameter with priors=."
        )
        warn(notes[-1], ConvergenceWarning)
    elif fit.gain_over_constant < _NOISE_GAIN and not size_is_fixed:
        notes.append(
            "The log squared returns barely show volatility changing, so the QML's standard errors "
            "are unreliable. Use sample(), or a longer series."
        )
        warn(notes[-1], IdentificationWarning)
    for name in fit.on_bound:
        notes.append(
            f"The QML put {name} at the edge of its range, where it has no standard error; the "
            "others' errors take it as known. Prefer the posterior."
        )
        if name not in harmless_bounds:
            warn(notes[-1], IdentificationWarning)
    return notes
