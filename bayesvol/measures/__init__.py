"""Realized and implied variance, option prices, and the conversions between them."""

from bayesvol.measures.heston import heston_call, heston_put
from bayesvol.measures.jiang_tian import jiang_tian_variance
from bayesvol.measures.lognormal import (
    black,
    black_implied_volatility,
    black_scholes,
    implied_volatility,
)

__all__ = [
    "black",
    "black_implied_volatility",
    "black_scholes",
    "heston_call",
    "heston_put",
    "implied_volatility",
    "jiang_tian_variance",
]
