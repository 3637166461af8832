"""Draws reduced to a mean and an interval."""

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.errors import require_probability


def tails(prob: float) -> list[float]:
    require_probability("prob", prob)
    return [(1 - prob) / 2, (1 + prob) / 2]


def band(draws: Array, index: pd.Index, prob: float = 0.95) -> pd.DataFrame:
    """Columns `mean`, `lower` and `upper`, from a row per draw and a column per label."""
    lower, upper = np.quantile(draws, tails(prob), axis=0).astype(float)
    mean = draws.mean(axis=0, dtype=float)
    return pd.DataFrame({"mean": mean, "lower": lower, "upper": upper}, index.copy())
