"""Returns: making them from prices, and telling them from things that are not returns."""

from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.periods import describe_date
from bayesvol.data.series import clean_series
from bayesvol.errors import DataError, DataWarning, warn

# Fewer returns than this can all be gains by chance.
_ENOUGH_TO_JUDGE = 25
_STALE_RUN = 10
_STALE_SHARE = 0.15


def log_returns(prices: Any) -> pd.Series:
    """Log returns in percent, each dated by its later price.

    A missing price leaves both returns that need it missing.
    """
    closes = clean_series(prices, "prices")
    if len(closes) < 2:
        raise DataError("prices has one row, and a return needs two.")
    if len(bad := closes[closes <= 0]):
        remedy = (
            "If these are returns already, pass them to the model as they are (--returns)."
            if len(bad) > 0.1 * len(closes)
            else "Correct it, or set it to NaN."
        )
        raise DataError(
            f"prices is {bad.iloc[0]:.6g} on {describe_date(bad.index[0])}, and a log return "
            f"needs positive prices. {remedy}"
        )
    return (100 * np.log(closes).diff()).iloc[1:].rename("returns")


def clean_returns(values: Any, name: str = "returns") -> pd.Series:
    """As `clean_series`, and refuse prices or gross returns."""
    returns = clean_series(values, name)
    seen = returns.dropna()
    if len(seen) < _ENOUGH_TO_JUDGE or seen.std() <= 1e-9 * seen.abs().max():
        return returns
    persistence = float(seen.autocorr()) if seen.iloc[1:].nunique() > 1 else 0.0
    if seen.min() > 0 and abs(seen.median() - 1) < 0.05 and persistence < 0.5:
        raise DataError(f"{name} looks like gross returns, all near 1. Pass 100 * log of them.")
    if seen.min() > 0 or ((seen > 0).mean() > 0.98 and persistence > 0.5):
        raise DataError(
            f"{name} looks like prices, not returns: it stays above zero, around "
            f"{seen.median():.6g}. Pass bayesvol.log_returns(prices)."
        )
    if persistence > 0.8:
        warn(
            f"{name} has an autocorrelation of {persistence:.2f}, which suggests levels or "
            "overlapping returns. The models assume neither.",
            DataWarning,
        )
    return returns


def note_irregular_returns(returns: pd.Series) -> list[str]:
    """Count the gaps, and warn of zeros that look like stale prices."""
    notes = []
    if missing := int(returns.isna().sum()):
        notes.append(f"Missing returns: {missing:,}, treated as unobserved.")
    zero = returns == 0
    if zero.any():
        runs = zero.groupby((~zero).cumsum().to_numpy()).cumsum()
        if runs.max() >= _STALE_RUN or zero.mean() > _STALE_SHARE:
            notes.append(
                f"{zero.mean():.0%} of returns are zero, with {runs.max()} in a row up to "
                f"{describe_date(runs.idxmax())}. Stale prices read as vanishing volatility: "
                "drop the days without trading, or set them to NaN."
            )
            warn(notes[-1], DataWarning)
    return notes
