"""Realized and implied variance, option prices, and the conversions between them."""

from bayesvol.measures.conversions import (
    index_to_variance,
    index_to_volatility,
    variance_to_index,
    volatility_to_index,
)
from bayesvol.measures.expected import expected_variance_premium
from bayesvol.measures.heston import heston_call, heston_put
from bayesvol.measures.jiang_tian import jiang_tian_variance
from bayesvol.measures.lognormal import (
    black,
    black_implied_volatility,
    black_scholes,
    implied_volatility,
)
from bayesvol.measures.model_free import model_free_variance
from bayesvol.measures.periods import aggregate, coverage
from bayesvol.measures.premium import variance_risk_premium, volatility_risk_premium
from bayesvol.measures.ranges import range_variance
from bayesvol.measures.realized import (
    realized_measures,
    realized_variance,
    realized_variance_from_returns,
)
from bayesvol.measures.volatility_index import vix, vix_from_variances, vix_terms

__all__ = [
    "aggregate",
    "black",
    "black_implied_volatility",
    "black_scholes",
    "coverage",
    "expected_variance_premium",
    "heston_call",
    "heston_put",
    "implied_volatility",
    "index_to_variance",
    "index_to_volatility",
    "jiang_tian_variance",
    "model_free_variance",
    "range_variance",
    "realized_measures",
    "realized_variance",
    "realized_variance_from_returns",
    "variance_risk_premium",
    "variance_to_index",
    "vix",
    "vix_from_variances",
    "vix_terms",
    "volatility_risk_premium",
    "volatility_to_index",
]
