"""Features of data that a predictive check compares. All of them step over NaN."""

import numpy as np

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
