"""European option prices under Heston's (1993) square-root variance.

    dS/S = (rate - dividend) dt + sqrt(V) dW
    dV = (kappa theta - (kappa + lambda_v) V) dt + sigma sqrt(V) dZ,      corr(dW, dZ) = rho

The price is Black's at the expected integrated variance w, plus a correction by Lewis's (2001)
formula. With k = ln(F/K), q = u² + 1/4, and phi the characteristic function of ln(S/F):

    discount sqrt(F K) / pi * integral over u > 0 of Re[e^(iuk) (e^(-wq/2) - phi(u - i/2))] / q
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesvol.arrays import Array
from bayesvol.errors import ConvergenceWarning, DataError, warn
from bayesvol.measures.arguments import numbers, shaped_like
from bayesvol.measures.fourier import Complex, fourier_integral
from bayesvol.measures.lognormal import Contract, Kind, time_value

_PANEL_TOLERANCE = 1e-11
_ACCEPTED_ERROR = 1e-7


@dataclass(frozen=True)
class _Variance:
    """dV = (drift - speed V) dt + sigma sqrt(V) dZ. Each array has a last axis for u."""

    years: Array
    v0: Array
    drift: Array
    speed: Array
    sigma: Array
    rho: Array

    def expected_integral(self) -> Array:
        decay = self.speed * self.years
        from_drift = self.drift * self.years * _exprel2(-decay).real
        return self.years * (self.v0 * special.exprel(-decay) + from_drift)

    def log_characteristic(self, u: Array) -> Complex:
        """ln phi(u - i/2), in a form that never divides by `sigma` or by `speed`."""
        q, years = u**2 + 0.25, self.years
        # The floor changes no price, and keeps b + d from vanishing where speed is zero too.
        sigma = np.maximum(self.sigma, 1e-30)
        b = self.speed - self.rho * sigma * (0.5 + 1j * u)
        d = np.sqrt(b**2 + sigma**2 * q)
        # Either root d gives the same phi. The one taken keeps the logarithm on its principal
        # branch, and b + d free of cancellation when speed is negative and sigma small.
        d = np.where(np.abs(b - d) * np.exp(-d.real * years) > np.abs(b + d), -d, d)
        larger = np.abs(b + d) >= np.abs(b - d)
        root = np.where(larger, -q / np.where(larger, b + d, 1), (b - d) / sigma**2)
        lag = d * years * _exprel2(-d * years)
        span = -special.expm1(-d * years) / np.where(d == 0, 1, d) + years * (d == 0)
        excess = sigma**2 * root * span / 2
        level = root * (years * lag + span * _log_shortfall(excess))
        return self.drift * level - self.v0 * (q * span / (2 + 2 * excess))


def _exprel2(x: Array | Complex) -> Complex:
    """(e^x - 1 - x) / x², smooth through zero."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120))
    return np.where(small, series, (special.expm1(safe) - safe) / safe**2)


def _log_shortfall(x: Complex) -> Complex:
    """1 - ln(1 + x) / x, smooth through zero."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    series = x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
    return np.where(small, series, 1 - special.log1p(safe) / safe)


def _time_value(log_moneyness: Array, variance: _Variance) -> Array:
    """In units of sqrt(F K), as in `lognormal.time_value`."""
    expected = variance.expected_integral()

    def correction(u: Array) -> Complex:
        q = u**2 + 0.25
        return (np.exp(-expected * q / 2) - np.exp(variance.log_characteristic(u))) / (np.pi * q)

    # The two characteristic functions start out equal, and part at u near 1 / sqrt(w).
    least = expected[expected > 0].min(initial=1)
    integral, error = fourier_integral(
        correction, log_moneyness, rises_until=min(least**-0.5, 1e12), tolerance=_PANEL_TOLERANCE
    )
    if not error < _ACCEPTED_ERROR:
        warn(
            f"These Heston prices may be off by {error:.0e} of the spot price. Move rho away from "
            "-1 and 1, or price fewer different parameter sets in one call.",
            ConvergenceWarning,
        )
    value = time_value(log_moneyness, np.sqrt(expected[..., 0])) + integral
    return np.clip(value, 0, np.exp(-np.abs(log_moneyness) / 2))


def _price(
    kind: Kind,
    terms: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike, ArrayLike],
    model: dict[str, ArrayLike],
) -> Any:
    contract = Contract.on(*terms, model)
    v0, sigma = (numbers(name, model[name], "zero or positive") for name in ("v0", "sigma"))
    kappa, theta, rho, premium = (
        numbers(name, model[name]) for name in ("kappa", "theta", "rho", "lambda_v")
    )
    if (np.abs(rho) > 1).any():
        raise DataError(f"rho must lie between -1 and 1, not {rho[np.abs(rho) > 1].flat[0]:g}.")
    if (kappa * theta < 0).any():
        raise DataError(
            "kappa and theta must not differ in sign, or the variance would fall below zero. For "
            "a negative risk-neutral speed, pass the physical kappa and theta with lambda_v."
        )
    fields = (contract.years, v0, kappa * theta, kappa + premium, sigma, rho)
    variance = _Variance(*(np.asarray(field)[..., None] for field in fields))
    if (variance.speed * variance.years < -20).any():
        raise DataError(
            "With this negative kappa + lambda_v the variance grows more than e^20 times before "
            "expiry. Check that years and the parameters use the same unit of time."
        )
    value = _time_value(np.asarray(contract.log_moneyness), variance)
    return shaped_like(contract.price(kind, value), *terms, *model.values())


def heston_call(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    lambda_v: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Any:
    """Heston call prices. All arguments broadcast: `v0[:, None]` gives a row of strikes per v0.

    Variances are decimals. Any unit of time serves, if `years`, the rates and the parameters
    share it. `kappa` and `theta` are risk-neutral, unless `lambda_v` is given: then they are
    physical, and the risk-neutral speed is `kappa + lambda_v`, which may be zero or negative.
    """
    model = dict(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho, lambda_v=lambda_v)  # noqa: C408
    return _price("call", (spot, strike, years, rate, dividend), model)


def heston_put(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    lambda_v: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Any:
    """Heston put prices, with the arguments of `heston_call`."""
    model = dict(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho, lambda_v=lambda_v)  # noqa: C408
    return _price("put", (spot, strike, years, rate, dividend), model)
