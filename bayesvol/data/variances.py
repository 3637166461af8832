"""Variances: telling them from volatilities, and from variances of another period or unit."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.periods import Frequency, describe_dates
from bayesvol.data.series import clean_series
from bayesvol.errors import DataError, DataWarning, Message, UnitsWarning, warn

# Implied over realized variance, on average. Equity indices give 1.2 to 2.5; a mistake of 12 takes
# either end of that beyond these limits.
_USUAL_RATIO, _LOWEST_RATIO, _HIGHEST_RATIO = 1.6, 0.25, 8.0
# On the S&P 500, log realized variance rises about 1.2 for one with log implied variance, whose
# spread is about 0.7 of its own. The VIX level doubles the first and halves the second.
_STEEPEST_SLOPE, _SURELY_STEEP, _NARROWEST_SPREAD = 1.65, 1.5, 0.45
# Over five years of the S&P 500, implied variance is at least 1.5 times realized, and its logarithm
# moves at most 0.8 as much. A premium of the other sign lowers the first and leaves the second.
_SWAPPED_RATIO, _SWAPPED_ROUGHNESS = 0.85, 1.25
WAY_OUT = " If the data are right, pass " + Message("check_units=False.", "--no-check-units.")
_ENOUGH_TO_JUDGE = 12


def clean_variance(values: Any, name: str) -> pd.Series:
    """As `clean_series`, and refuse what is not positive."""
    variance = clean_series(values, name)
    require_positive(variance, name)
    return variance


def require_positive(variance: pd.Series, name: str) -> None:
    if len(bad := variance[variance <= 0]):
        remedy = (
            "Pass variances, not returns, logarithms or a premium."
            if (variance < 0).mean() > 0.05
            else "Correct it, or set it to NaN."
        )
        raise DataError(
            f"{name} is zero or negative on {describe_dates(bad.index)}, and a variance must be "
            f"positive. {remedy}"
        )


def require_matching_variances(
    realized: pd.Series, implied: pd.Series, frequency: Frequency
) -> None:
    """Refuse two series, on one index, that are not variances of one period in one unit."""
    both = (realized.notna() & implied.notna()).to_numpy()
    if both.sum() < _ENOUGH_TO_JUDGE:
        return
    ours, quotes = realized.to_numpy()[both], implied.to_numpy()[both]
    per_year, ratio = frequency.per_year or 12, _typical_ratio(quotes, ours)
    slope, error = _log_slope(ours, quotes)
    as_level = {
        f"implied_variance**2 / {per_year:g}{text}": _typical_ratio(quotes**2 / per_year * by, ours)
        for text, by in (("", 1.0), (" / 10_000", 1e-4), (" * 10_000", 1e4))
    }
    squared = next((text for text, value in as_level.items() if _is_believable(value)), None)
    surely_steep = slope - 3 * error > _SURELY_STEEP
    narrow = np.log(quotes).std() < _NARROWEST_SPREAD * np.log(ours).std()
    if squared and slope > _STEEPEST_SLOPE and (surely_steep or narrow):
        message = (
            "implied_variance looks like an annualized volatility, such as the VIX level: realized "
            f"variance moves with its power {slope:.1f}, not 1. Pass {squared}." + WAY_OUT
        )
        # A true implied variance is as steep and narrow if variance has next to no memory.
        lasting = np.corrcoef(quotes[1:], quotes[:-1])[0, 1] > 0.5
        if (surely_steep and lasting) or not _is_believable(ratio):
            raise DataError(message)
        warn(message, UnitsWarning)
    if _is_believable(ratio):
        return
    lead = f"implied_variance is typically {ratio:.3g} times realized_variance."
    if ratio > 1 / _HIGHEST_RATIO and (swapped := _swapped(ours, quotes)):
        raise DataError(f"{swapped} If not, check their units." + WAY_OUT)
    if slope + 2 * error < 0.8 and _is_believable(_typical_ratio(quotes, ours**2)):
        raise DataError(f"{lead} The latter looks like a volatility: pass its square." + WAY_OUT)
    raise DataError(
        f"{lead} {_likely_cause(ratio / _USUAL_RATIO, per_year)} Both must be variances per "
        f"{frequency.name}, in one unit: the VIX becomes a monthly variance as VIX**2 / 12."
        + WAY_OUT
    )


def note_swapped(realized: pd.Series, implied: pd.Series) -> list[str]:
    """Warn of two series, on one index, that each look like the other kind."""
    both = ((realized > 0) & (implied > 0)).to_numpy()
    if both.sum() < _ENOUGH_TO_JUDGE:
        return []
    if swapped := _swapped(realized.to_numpy()[both], implied.to_numpy()[both]):
        warn(swapped, DataWarning)
    return [swapped] if swapped else []


def _swapped(realized: np.ndarray, implied: np.ndarray) -> str | None:
    ratio = _typical_ratio(implied, realized)
    ours, theirs = (np.diff(np.log(series)).std() for series in (realized, implied))
    if ratio > _SWAPPED_RATIO or theirs <= _SWAPPED_ROUGHNESS * ours:
        return None
    return (
        f"implied_variance is typically {ratio:.2g} times realized_variance, and the more erratic "
        "of the two. Markets show the reverse, so check that they are not swapped: that would "
        "turn the premium's sign."
    )


def require_matching_returns(returns: pd.Series, variance: pd.Series, name: str) -> None:
    """Refuse returns, on the variance's index, whose squares are not of its size."""
    both = returns.notna() & variance.notna()
    if both.sum() < _ENOUGH_TO_JUDGE:
        return
    ratio = float((returns[both] ** 2).mean() / variance[both].mean())
    if 1 / 6 < ratio < 8:
        return
    if abs(math.log10(ratio or 1e-300)) > 3:
        cause = f"One is in percent and the other in decimals: {_verb(ratio)} returns by 100"
        cause += Message(".", ", or for ou pass --variance-units decimal.") if ratio > 1 else "."
    else:
        cause = f"Is {'returns' if ratio > 1 else name} annualized, or of a longer period?"
    raise DataError(
        f"The squared returns average {ratio:.3g} times {name}. "
        + cause
        + " A variance is per period, in the square of the returns' unit."
        + WAY_OUT
    )


def _likely_cause(excess: float, per_year: float) -> str:
    """What would make implied variance `excess` times too large."""
    annualized = f"looks annualized: divide it by {per_year:g}"
    daily = "looks like one day's: multiply it by the trading days in a period"
    periods = {
        1.0: "",
        per_year: f"implied_variance {annualized}.",
        1 / per_year: f"realized_variance {annualized}.",
    }
    if per_year < 100:
        periods |= {
            252.0: f"implied_variance {annualized}. And realized_variance {daily}.",
            per_year: f"implied_variance {annualized}. Or realized_variance {daily}.",
            1 / per_year: f"realized_variance {annualized}. Or implied_variance {daily}.",
        }
    causes = {}
    for factor, cause in periods.items():
        causes[factor] = cause
        for unit in (1e4, 1e-4):
            mend = f"{_verb(unit)} implied_variance by 10,000"
            causes[factor * unit] = f"One is in percent squared, one in decimals: {mend}. {cause}"
    del causes[1.0]
    return causes[min(causes, key=lambda factor: abs(math.log(excess / factor)))].strip()


def _verb(ratio: float) -> str:
    return "divide" if ratio > 1 else "multiply"


def _is_believable(ratio: float) -> bool:
    return _LOWEST_RATIO < ratio < _HIGHEST_RATIO


def _typical_ratio(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.median(first / second))


def _log_slope(realized: np.ndarray, implied: np.ndarray) -> tuple[float, float]:
    """Of log realized variance on the mean of the log quotes at its two ends, and its error."""
    x, y = (np.log(implied[1:]) + np.log(implied[:-1])) / 2, np.log(realized[1:])
    x, y = x - x.mean(), y - y.mean()
    if not x @ x > 1e-12:
        return 1.0, math.inf
    slope = float(x @ y / (x @ x))
    return slope, math.sqrt(((y - slope * x) ** 2).sum() / (x.size - 2) / (x @ x))
