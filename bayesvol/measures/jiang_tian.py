"""Model-free implied variance from a strip of option prices (Jiang and Tian 2005).

    variance * years = 2 * integral of (undiscounted time value at strike K) / K² dK

Listed strikes are few and end too soon. So implied volatilities are joined by a natural cubic
spline in the strike, held flat beyond the last strikes, and turned back into prices.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.errors import DataError
from bayesvol.measures.arguments import numbers
from bayesvol.measures.lognormal import Contract, Kind, implied_deviation, time_value

# A time value below this share of the forward is within a pricing routine's error of zero.
_NEGLIGIBLE = 1e-9
_FEWEST_STRIKES = 3
_ROWS_AT_ONCE = 1000
_NODES, _WEIGHTS = legendre.leggauss(6)


def jiang_tian_variance(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    dividend: ArrayLike = 0.0,
    kind: Kind = "call",
    interpolate: bool = True,
) -> Any:
    """The decimal variance per unit of `years` that a strip of European prices implies.

    Arguments broadcast as in `implied_volatility`. Strikes run along the last axis, and the result
    has one value for each strip. Strikes with no time value are left out of the spline.
    `interpolate=False` applies the trapezoid rule to the listed strikes alone, with the
    truncation and discretization errors that this brings.
    """
    contract = Contract.on(spot, strike, years, rate, dividend, {"price": price})
    life = numbers("years", years, "positive")
    value = contract.scaled(kind, numbers("price", price))
    if value.ndim == 0 or contract.strike.shape[-1:] != value.shape[-1:]:
        raise DataError("Pass a strip of prices, with their strikes along the last axis.")
    if any(np.ptp(np.atleast_1d(term), axis=-1).any() for term in (life, contract.forward)):
        raise DataError(
            "spot, years, rate and dividend must be the same along a strip. To vary one from "
            "strip to strip, pass it as a column, such as years[:, None]."
        )
    shape = value.shape
    moneyness = np.broadcast_to(contract.strike / contract.forward, shape).reshape(-1, shape[-1])
    order = np.argsort(moneyness, axis=1)
    moneyness = np.take_along_axis(moneyness, order, axis=1)
    value = np.take_along_axis(value.reshape(order.shape), order, axis=1)
    if (np.diff(moneyness, axis=1) == 0).any():
        raise DataError("A strike is repeated within a strip. Pass one expiry at a time.")
    total = strip_variance(moneyness, value, interpolate=interpolate)
    variance = total.reshape(shape[:-1]) / np.broadcast_to(life, shape)[..., 0]
    if isinstance(price, pd.DataFrame) and price.shape == shape:
        return pd.Series(variance, index=price.index)
    return variance if variance.ndim else float(variance)


def strip_variance(moneyness: Array, value: Array, *, interpolate: bool = True) -> Array:
    """Variance to expiry for each row of ascending K/F, from time values in units of sqrt(F K)."""
    share = value * np.sqrt(moneyness)
    wrong = (share < -_NEGLIGIBLE) | (share >= np.minimum(moneyness, 1))
    if wrong.any():
        raise DataError(
            f"{wrong.sum()} of the prices break the no-arbitrage bounds, the first at a strike of "
            f"{moneyness[wrong][0]:.4g} times the forward. Check kind, rate and dividend, or "
            "drop those strikes."
        )
    if ((moneyness[:, 0] > 1) | (moneyness[:, -1] < 1)).any():
        raise DataError("The strikes lie all on one side of the forward price. Add the other side.")
    usable = share > _NEGLIGIBLE
    if (usable.sum(axis=1) < (_FEWEST_STRIKES if interpolate else 1)).any():
        raise DataError(
            f"A strip has fewer than {_FEWEST_STRIKES} strikes with any time value. "
            "Add strikes near the forward price."
        )
    if not interpolate:
        return 2 * np.asarray(np.trapezoid(share / moneyness**2, moneyness, axis=1))

    deviation = implied_deviation(np.log(moneyness), np.where(usable, value, np.nan))
    # Strips on the same strikes share one spline fit.
    groups: dict[bytes, list[int]] = {}
    for row, knots in enumerate(moneyness * usable):
        groups.setdefault(knots.tobytes(), []).append(row)
    total = np.empty(len(value))
    for rows in groups.values():
        kept = usable[rows[0]]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            total[some] = _integrate_smiles(moneyness[rows[0], kept], deviation[some][:, kept])
    return total


def _integrate_smiles(knots: Array, deviation: Array) -> Array:
    from scipy.interpolate import CubicSpline  # slow to import

    # Panels in ln(K/F) end at each kink, and run on until the widest tail is spent.
    widest = deviation.max()
    ladder = np.geomspace(deviation.min() / 2, 9 * widest + widest**2 / 2, 16)
    edges = np.unique(np.concatenate([np.log(knots), -ladder, [0], ladder]))
    radius = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + radius * (1 + _NODES)).ravel()
    spline = CubicSpline(knots, deviation, axis=1, bc_type="natural")
    smile = spline(np.clip(np.exp(nodes), knots[0], knots[-1]))
    if (smile <= 0).any():
        raise DataError(
            "The implied volatilities are so uneven that their spline falls below zero. "
            "Drop the stale or mistyped prices."
        )
    return 2 * time_value(nodes, smile) @ (np.exp(-nodes / 2) * (radius * _WEIGHTS).ravel())
