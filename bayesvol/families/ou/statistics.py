"""What the predictive checks look at."""

import numpy as np

from bayesvol.analysis.statistics import autocorrelation, correlation
from bayesvol.arrays import Array

SLOPE = "slope of returns on the last variance"
OF_RETURNS_ALONE = ("standard deviation of returns", "worst")


def ou_statistics(returns: Array, proxy: Array, period: str) -> dict[str, float]:
    """`proxy[t]` reads the variance at the end of return t."""
    logs = np.log(proxy)
    changes = np.diff(logs)
    centred = changes - np.nanmean(changes)
    ratio = np.nanstd(returns[1:]) / np.nanstd(proxy[:-1])
    found = {
        SLOPE: correlation(returns[1:], proxy[:-1]) * ratio,
        "correlation of returns with changes in variance": correlation(returns[1:], changes),
        "standard deviation of returns": np.nanstd(returns),
        f"worst {period}": np.nanmin(returns),
        "mean variance": np.nanmean(proxy),
        "largest variance": np.nanmax(proxy),
        "spread of log variance": np.nanstd(logs),
        "autocorrelation of log variance, lag 1": autocorrelation(logs),
        "autocorrelation of log variance, lag 20": autocorrelation(logs, 20),
        "skewness of changes in log variance": np.nanmean(centred * centred * centred)
        / np.nanstd(changes) ** 3,
        "fastest fall in log variance": -np.fmin.reduce(changes),
    }
    return {name: float(value) for name, value in found.items()}
