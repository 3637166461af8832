"""Basel's traffic light for the breaches of a value at risk."""

import numpy as np
import pandas as pd
from scipy import special

BASEL_LEVEL, BASEL_DAYS = 0.99, 250
_YELLOW, _RED = 0.95, 0.9999
_PLUS_FACTORS = np.array([0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1])


def traffic_light(breaches: pd.DataFrame) -> pd.DataFrame:
    """From 1 for each breach of the one-day 99% value at risk, and 0 for each other day."""
    counts = breaches.rolling(BASEL_DAYS).sum().dropna().astype(int)
    factors = _PLUS_FACTORS[counts.clip(upper=_PLUS_FACTORS.size - 1)]
    parts = {
        "breaches": counts,
        "zone": counts.map(zone),
        "plus_factor": pd.DataFrame(factors, counts.index, counts.columns),
    }
    return pd.concat(parts, axis=1, names=["quantity"])


def zone(breaches: int) -> str:
    """Basel's rule: by the chance of at most this many breaches, if the 99% VaR is right."""
    chance = special.bdtr(breaches, BASEL_DAYS, 1 - BASEL_LEVEL)
    return "red" if chance >= _RED else "yellow" if chance >= _YELLOW else "green"
