"""Returns over several periods: their overlapping sums, and the paper's summary of them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesvol.analysis.statistics import autocorrelation, correlation
from bayesvol.arrays import Array
from bayesvol.errors import DataError, require_count

HORIZONS = (1, 30, 100, 300)
FEWEST_SPANS = 3
_SHORTEST_WINDOW = 21  # for a rolling standard deviation


def overlapping_sums(values: Array, horizon: int) -> Array:
    """Each row's sum with the `horizon - 1` before it. NaN unless all of them are there."""
    if horizon == 1:
        return values
    sums = np.full(values.size, np.nan)
    if horizon <= values.size:
        totals, gaps = (
            np.cumsum(np.append(0, v)) for v in (np.nan_to_num(values), np.isnan(values))
        )
        whole = gaps[horizon:] == gaps[:-horizon]
        sums[horizon - 1 :] = np.where(whole, totals[horizon:] - totals[:-horizon], np.nan)
    return sums


def checked_horizons(horizons: int | Iterable[int]) -> list[int]:
    listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    if not listed:
        raise DataError("horizons is empty. Pass one or more, such as (1, 30).")
    for horizon in listed:
        require_count("A horizon", horizon)
    return list(dict.fromkeys(map(int, listed)))


def require_spans(returns: Array, horizon: int) -> Array:
    """The overlapping sums, if they cover the horizon a few times."""
    sums = overlapping_sums(returns, horizon)
    if (count := int(np.isfinite(sums).sum())) < FEWEST_SPANS * horizon:
        raise DataError(
            f"returns has {count:,} complete sums of {horizon:,} periods, and that horizon needs "
            f"{FEWEST_SPANS * horizon:,}. Use a shorter horizon, or a longer sample without gaps."
        )
    return sums


def describe_sums(returns: Array, horizon: int) -> dict[str, float]:
    """Moments of the overlapping sums, and their correlation with the volatility inside them."""
    sums, window = overlapping_sums(returns, horizon), max(horizon, _SHORTEST_WINDOW)
    means, squares = (overlapping_sums(v, window) / window for v in (returns, returns * returns))
    seen = sums[~np.isnan(sums)]
    centred = seen - seen.mean()
    variance = np.mean(centred * centred)
    statistics = {
        "mean": seen.mean(),
        "median": np.median(seen),
        "standard deviation": seen.std(ddof=1),
        "skewness": np.mean(centred * centred * centred) / variance**1.5,
        "kurtosis": np.mean((centred * centred) ** 2) / variance**2,
        "autocorrelation of squares": autocorrelation(sums * sums),
        "correlation with volatility": correlation(sums, np.sqrt(np.abs(squares - means**2))),
    }
    return {name: float(value) for name, value in statistics.items()}


def description(returns: Array, horizons: list[int]) -> pd.DataFrame:
    for horizon in horizons:
        require_spans(returns, horizon)
    table = pd.DataFrame({horizon: describe_sums(returns, horizon) for horizon in horizons})
    return table.rename_axis(index="statistic", columns="horizon")
