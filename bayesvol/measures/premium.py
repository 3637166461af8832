"""Implied less realized variance (Bollerslev and Zhou 2007), and the same in volatilities."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesvol.data.periods import Frequency, describe_dates
from bayesvol.data.sample import make_sample
from bayesvol.data.series import clean_series
from bayesvol.data.variances import note_swapped
from bayesvol.errors import DataError, UnitsWarning, require_choice, warn

type Timing = Literal["ex_ante", "ex_post"]

# The ratio of implied to realized variance is near 2 for the S&P 500, and near 3 in calm years.
_LIKELY_RATIOS = (0.3, 6)
_FEWEST_TO_JUDGE_SPREAD = 48


def variance_risk_premium(
    implied_variance: Any, realized_variance: Any, *, timing: Timing = "ex_ante"
) -> pd.Series:
    """Implied less realized variance, from per-period variances in one unit, joined by date.

    "ex_ante" is IV[t] - RV[t], the paper's predictor. "ex_post" is IV[t-1] - RV[t], which compares
    the two over the same period. Either is dated t, at whose end it is known.
    """
    implied, realized = _paired(implied_variance, realized_variance, timing)
    return (implied - realized).rename("variance_risk_premium")


def volatility_risk_premium(
    implied_variance: Any, realized_variance: Any, *, timing: Timing = "ex_ante"
) -> pd.Series:
    """sqrt(IV) - sqrt(RV). It takes variances, as `variance_risk_premium` does."""
    implied, realized = _paired(implied_variance, realized_variance, timing)
    return (np.sqrt(implied) - np.sqrt(realized)).rename("volatility_risk_premium")


def clean_variances(implied: Any, realized: Any) -> dict[str, pd.Series]:
    given = {"implied_variance": implied, "realized_variance": realized}
    inputs = {name: clean_series(values, name) for name, values in given.items()}
    for name, values in inputs.items():
        if (values < 0).any():
            raise DataError(
                f"{name} is negative on {describe_dates(values.index[values < 0])}. "
                "Check that this is the right column."
            )
    return inputs


def _paired(implied: Any, realized: Any, timing: Timing) -> tuple[pd.Series, pd.Series]:
    require_choice("timing", timing, ("ex_ante", "ex_post"))
    sample = make_sample(clean_variances(implied, realized))
    implied, realized = sample.inputs.values()
    check_scales(implied, realized, sample.frequency)
    if timing == "ex_ante":
        return implied, realized
    return implied.shift().iloc[1:], realized.iloc[1:]


def check_scales(implied: pd.Series, realized: pd.Series, frequency: Frequency) -> None:
    both = (implied > 0) & (realized > 0)
    if not both.any():
        return
    implied, realized = implied[both], realized[both]
    ratio, per_year = float((implied / realized).median()), frequency.per_year or 12
    as_level = float((implied**2 / per_year / realized).median())
    low, high = _LIKELY_RATIOS
    # By month, the VIX and VIX²/12 are of one size, but a volatility's logarithm moves half as
    # much as a variance's. Over five years or more, the S&P 500's variances stay above 0.47.
    too_steady = (
        len(implied) >= _FEWEST_TO_JUDGE_SPREAD
        and 0 < np.log(implied).std() < 0.47 * np.log(realized).std()
        and implied.min() > 8
    )
    # Annualizing would leave a ratio below this.
    if ratio > 1 / high and note_swapped(realized, implied):
        return
    if low < ratio < high and not (too_steady and low < as_level < high):
        return
    # Each cause, beside the ratio that repairing it would leave.
    causes = [
        (ratio / per_year, f"is annualized: divide it by {per_year:g}"),
        (ratio * per_year, f"is per period and the other annualized: divide that by {per_year:g}"),
        (ratio / 1e4, "is in percent squared and the other in decimals: multiply that by 10,000"),
        (ratio * 1e4, "is in decimals and the other in percent squared: multiply it by 10,000"),
        (ratio * 1e4 / per_year, f"is an annualized decimal: multiply it by 10,000/{per_year:g}"),
    ]
    level = (as_level, "is an index level such as the VIX: convert it with index_to_variance")
    causes = [level, *causes] if too_steady else [*causes, level]
    fitting = [cause for repaired, cause in causes if low < repaired < high]
    cause = fitting[0] if fitting else "has another unit or period than realized_variance"
    warn(
        f"implied_variance is about {ratio:.3g} times realized_variance"
        f"{', and much steadier' if too_steady else ''}. Most likely it {cause}.",
        UnitsWarning,
    )
