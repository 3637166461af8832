"""Features of data that a predictive check compares. All of them step over NaN."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayesvol.arrays import Array


def correlation(first: Array, second: Array) -> float:
    both = ~(np.isnan(first) | np.isnan(second))
    if both.sum() < 3:
        return np.nan
    first, second = first[both] - first[both].mean(), second[both] - second[both].mean()
    return float((first * second).sum() / np.sqrt((first * first).sum() * (second * second).sum()))


def autocorrelation(values: Array, lag: int = 1) -> float:
    return correlation(values[lag:], values[:-lag])


def return_statistics(returns: Array, period: str) -> dict[str, float]:
    """The stylized facts: fat tails, asymmetry, clustering and leverage."""
    centred = returns - np.nanmean(returns)
    squares = centred * centred
    variance = np.nanmean(squares)
    statistics = {
        "standard deviation": np.sqrt(variance),
        "kurtosis": np.nanmean(squares * squares) / variance**2,
        "skewness": np.nanmean(squares * centred) / variance**1.5,
        "autocorrelation of squares, lag 1": autocorrelation(squares),
        "autocorrelation of squares, lag 20": autocorrelation(squares, 20),
        # Tomorrow's absolute return stands for its volatility; a square would be mostly noise.
        "return-to-volatility correlation": correlation(centred[:-1], np.abs(centred[1:])),
        f"worst {period}": np.nanmin(returns),
    }
    if returns.size < 60:
        del statistics["autocorrelation of squares, lag 20"]
    return {name: float(value) for name, value in statistics.items()}


def skew_of_shocks(returns: Array) -> tuple[float, float]:
    """Of returns over their earlier volatility, with a standard error. No crash can dominate it."""
    centred = pd.Series(returns - np.nanmean(returns))
    shocks = (centred / (centred**2).ewm(alpha=0.06, min_periods=20).mean().shift() ** 0.5).dropna()
    z = shocks.clip(-5, 5).to_numpy()
    if z.size < 30 or not z.std() > 0:
        return 0.0, np.inf
    z = (z - z.mean()) / z.std()
    return float(np.mean(z**3)), float(np.std(z**3 - 3 * z) / np.sqrt(z.size))


def general_statistics(data: Mapping[str, Array], period: str) -> dict[str, float]:
    """For series of which only the names are known: their shapes, memories and correlations."""
    found = return_statistics(data["returns"], period) if "returns" in data else {}
    for name, values in data.items():
        if name != "returns":
            found |= {
                f"mean of {name}": np.nanmean(values),
                f"standard deviation of {name}": np.nanstd(values),
                f"smallest {name}": np.nanmin(values),
                f"largest {name}": np.nanmax(values),
            }
            for lag in (1, 10) if values.size >= 60 else (1,):
                found[f"autocorrelation of {name}, lag {lag}"] = autocorrelation(values, lag)
    # A return shows the variance by its size.
    sizes = {("absolute returns" if k == "returns" else k): v for k, v in data.items()}
    if "returns" in data:
        sizes["absolute returns"] = np.abs(data["returns"])
    for first, second in combinations(sizes, 2):
        found[f"correlation of {first} with {second}"] = correlation(sizes[first], sizes[second])
    return {name: float(value) for name, value in found.items()}
