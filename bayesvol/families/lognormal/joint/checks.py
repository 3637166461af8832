"""What `check` compares in each series, and the options that help where it misses."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayesvol.analysis.statistics import autocorrelation, correlation
from bayesvol.arrays import Array
from bayesvol.errors import Message

_LAGS = (1, 20, 100)


def variance_statistics(data: Mapping[str, Array]) -> dict[str, float]:
    """In logarithms, where one crash does not hide everything else."""
    returns, found = data["returns"], dict[str, float]()
    logs = {
        k: np.log(data[f"{k}_variance"]) for k in ("realized", "implied") if f"{k}_variance" in data
    }
    for kind, values in logs.items():
        name = f"log {kind} variance"
        ratio = np.nanmean(returns**2 / np.exp(values))
        found |= {f"mean squared return over {kind} variance": ratio}
        found |= {f"spread of {name}": np.nanstd(values)}
        found |= {f"largest {name}, above its mean": np.nanmax(values) - np.nanmean(values)}
        for lag in (lag for lag in _LAGS if np.isfinite(values).sum() >= 4 * lag):
            found[f"autocorrelation of {name}, lag {lag}"] = autocorrelation(values, lag)
        changes = np.diff(values)
        found[f"spread of changes in {name}"] = np.nanstd(changes)
        found[f"correlation of returns with changes in {name}"] = correlation(returns[1:], changes)
    if len(logs) == 2:
        found["correlation of log realized with log implied variance"] = correlation(*logs.values())
    return {name: float(value) for name, value in found.items()}


def remedies(failed: Sequence[str], names: Collection[str]) -> list[Message]:
    """`names` are the model's parameters."""
    found = []
    if "sigma_slow" not in names and any("autocorrelation" in name for name in failed):
        found.append(
            "Volatility may have a slow part beside its fast one: try "
            + Message("factors=2.", "--factors 2.")
        )
    return found
