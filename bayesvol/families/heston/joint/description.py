"""The summary statistics of Table 1 in Bollerslev and Zhou (2003)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvol.arrays import Array

PERCENTILES = (5, 25, 50, 75, 95)
LAGS = range(1, 11)
STATISTICS = (
    *("mean", "standard deviation", "skewness", "kurtosis", "minimum"),
    *(f"{percent}% quantile" for percent in PERCENTILES),
    "maximum",
    *(f"autocorrelation {lag}" for lag in LAGS),
)


def five_series(data: Mapping[str, Array]) -> dict[str, Array]:
    implied, realized = data["implied_variance"], data["realized_variance"]
    return {
        "return": data["returns"],
        "implied volatility": np.sqrt(implied),
        "realized volatility": np.sqrt(realized),
        "implied variance": implied,
        "realized variance": realized,
    }


def describe(data: Mapping[str, Array]) -> pd.DataFrame:
    columns = {name: _statistics(values) for name, values in five_series(data).items()}
    return pd.DataFrame(columns, pd.Index(STATISTICS, name="statistic"))


def flat_description(data: Mapping[str, Array]) -> dict[str, float]:
    """The same numbers, named "<series>: <statistic>"."""
    return {
        f"{name}: {statistic}": value
        for name, values in five_series(data).items()
        for statistic, value in zip(STATISTICS, _statistics(values), strict=True)
    }


def _statistics(values: Array) -> list[float]:
    """Kurtosis is 3 for the normal law. Autocorrelations divide by the whole sum of squares."""
    seen = values[~np.isnan(values)]
    centred = np.nan_to_num(values - seen.mean())
    second, third, fourth = (np.sum(centred**power) / seen.size for power in (2, 3, 4))
    return [
        *(seen.mean(), seen.std(ddof=1), third / second**1.5, fourth / second**2),
        *np.percentile(seen, [0, *PERCENTILES, 100]),
        *(float(centred[lag:] @ centred[:-lag] / (centred @ centred)) for lag in LAGS),
    ]
