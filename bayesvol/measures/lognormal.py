"""European option prices at a constant volatility, and their inverse.

With forward F, strike K, x = -|ln(F/K)| and s = volatility sqrt(years), a call and a put have
the same time value:

    price = discount (intrinsic value + sqrt(F K) b(x, s))
    b(x, s) = e^(x/2) N(x/s + s/2) - e^(-x/2) N(x/s - s/2)

Black and Scholes (1973); Black (1976) for options on futures.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesvol.arrays import Array
from bayesvol.errors import DataError, UnitsWarning, require_choice, warn
from bayesvol.measures.arguments import floats, numbers, require_broadcast, shaped_like, yearly_rate

type Kind = Literal["call", "put"]
type Invalid = Literal["raise", "nan"]

_LARGEST_LIKELY_VOLATILITY = 5.0
_ROUNDING = 8 * np.finfo(float).eps
_NEWTON_STEPS = 100


@dataclass(frozen=True)
class Contract:
    """The checked terms of European options, as arrays that broadcast together."""

    forward: Array
    strike: Array
    years: Array
    discount: Array

    @classmethod
    def on(
        cls,
        spot: ArrayLike,
        strike: ArrayLike,
        years: ArrayLike,
        rate: ArrayLike,
        dividend: ArrayLike,
        others: dict[str, ArrayLike],
    ) -> "Contract":
        """`others` are the caller's remaining arguments, which must fit these in shape."""
        terms = {"spot": spot, "strike": strike, "years": years, "rate": rate, "dividend": dividend}
        require_broadcast(terms | others)
        life = numbers("years", years, "zero or positive")
        interest = yearly_rate("rate", rate)
        carry = interest - yearly_rate("dividend", dividend)
        forward = numbers("The underlying price", spot, "positive") * np.exp(carry * life)
        return cls(forward, numbers("strike", strike, "positive"), life, np.exp(-interest * life))

    @property
    def log_moneyness(self) -> Array:
        return np.log(self.forward / self.strike)

    def intrinsic(self, kind: Kind) -> Array:
        require_choice("kind", kind, ("call", "put"))
        gain = self.forward - self.strike
        return np.maximum(gain if kind == "call" else -gain, 0)

    def price(self, kind: Kind, scaled: Array) -> Array:
        """The price whose time value is `scaled` times sqrt(F K)."""
        return self.discount * (self.intrinsic(kind) + np.sqrt(self.forward * self.strike) * scaled)

    def scaled(self, kind: Kind, price: Array) -> Array:
        """The inverse of `price`."""
        return (price / self.discount - self.intrinsic(kind)) / np.sqrt(self.forward * self.strike)


def time_value(log_moneyness: Array, deviation: Array) -> Array:
    """b(x, s) above."""
    x = -np.abs(log_moneyness)
    s = np.maximum(deviation, 1e-150)
    value = np.exp(x / 2) * special.ndtr(x / s + s / 2) - np.exp(-x / 2) * special.ndtr(
        x / s - s / 2
    )
    return np.maximum(value, 0)


def implied_deviation(log_moneyness: Array, value: Array) -> Array:
    """The s at which b(x, s) equals `value`, or NaN where there is none.

    ln b is concave in s, so Newton's method climbs to the root from any lower bound without
    overshooting. Scaled error functions keep ln b finite far out of the money.
    """
    x, value = np.broadcast_arrays(-np.abs(log_moneyness), value)
    solvable = (value > 0) & (value < np.exp(x / 2) * (1 - _ROUNDING))
    x, target = x[solvable], np.log(value[solvable])
    roots = np.maximum(np.sqrt(2 * np.pi) * np.exp(target), -x / np.sqrt(-2 * target))
    active = np.flatnonzero(roots > _ROUNDING)
    for _ in range(_NEWTON_STEPS):
        if not active.size:
            break
        s = roots[active]
        ratio, half = x[active] / s, s / 2
        gap = special.erfcx(-(ratio + half) / 2**0.5) - special.erfcx(-(ratio - half) / 2**0.5)
        gap = np.maximum(gap, 1e-300)
        shortfall = target[active] - np.log(gap / 2) + (ratio**2 + half**2) / 2
        step = shortfall * gap * np.sqrt(np.pi / 2)
        roots[active] = s + step
        active = active[step > 1e-10 * s]
    deviation = np.full(solvable.shape, np.nan)
    deviation[solvable] = roots
    return deviation


def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    volatility: ArrayLike,
    dividend: ArrayLike = 0.0,
    kind: Kind = "call",
) -> Any:
    """Black-Scholes prices. Arguments broadcast against each other.

    `rate`, `dividend` (both continuously compounded) and `volatility` are yearly decimals.
    """
    contract = Contract.on(spot, strike, years, rate, dividend, {"volatility": volatility})
    level = numbers("volatility", volatility, "zero or positive")
    if level.size and np.median(level) > _LARGEST_LIKELY_VOLATILITY:
        warn(
            f"volatility is a decimal, so {level.max():g} means {level.max():.0%} a year. "
            "Divide it by 100 if it is in percent.",
            UnitsWarning,
        )
    value = time_value(contract.log_moneyness, level * np.sqrt(contract.years))
    return shaped_like(contract.price(kind, value), spot, strike, years, volatility, rate, dividend)


def black(
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    volatility: ArrayLike,
    kind: Kind = "call",
) -> Any:
    """Black's prices of options on a future or a forward."""
    return black_scholes(
        forward, strike, years, rate=rate, volatility=volatility, dividend=rate, kind=kind
    )


def implied_volatility(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    dividend: ArrayLike = 0.0,
    kind: Kind = "call",
    invalid: Invalid = "raise",
) -> Any:
    """The yearly decimal volatility at which `black_scholes` gives `price`.

    A price on or outside its no-arbitrage bounds has none: that is an error, or NaN with
    `invalid="nan"`. A missing price gives NaN.
    """
    require_choice("invalid", invalid, ("raise", "nan"))
    contract = Contract.on(spot, strike, years, rate, dividend, {"price": price})
    life = numbers("years", years, "positive")
    quoted = floats("price", price)
    value = contract.scaled(kind, quoted)
    # Deep in the money, what is left after the intrinsic value may be rounding alone.
    noise = _ROUNDING * np.exp(np.abs(contract.log_moneyness) / 2) * (contract.intrinsic(kind) > 0)
    deviation = implied_deviation(contract.log_moneyness, np.where(value > noise, value, np.nan))
    failed = np.isnan(deviation) & ~np.isnan(quoted)
    if invalid == "raise" and failed.any():
        floor = contract.discount * contract.intrinsic(kind)
        cap = contract.discount * (contract.forward if kind == "call" else contract.strike)
        bad, at, low, high = (
            np.broadcast_to(array, failed.shape)[failed][0]
            for array in (quoted, contract.strike, floor, cap)
        )
        raise DataError(
            f"No volatility gives {failed.sum()} of the prices: the {kind} at strike {at:g} costs "
            f"{bad:g}, and must lie strictly between {low:g} and {high:g}. Check kind, rate and "
            'dividend, or pass invalid="nan" to get NaN for such prices.'
        )
    return shaped_like(deviation / np.sqrt(life), price, spot, strike, years, rate, dividend)


def black_implied_volatility(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    kind: Kind = "call",
    invalid: Invalid = "raise",
) -> Any:
    """The yearly decimal volatility at which `black` gives `price`."""
    return implied_volatility(
        price, forward, strike, years, rate=rate, dividend=rate, kind=kind, invalid=invalid
    )
