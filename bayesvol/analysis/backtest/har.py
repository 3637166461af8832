"""Corsi's HAR in logarithms, as a rival for realized variance and for returns.

    log RV[t] = a + sum over w of b[w] (mean of log RV over the w periods before t) + e[t]
    r[t]      = mu + scale sqrt(E RV[t]) z[t],      e normal, z skewed t

The last log implied variance may be one more regressor. For a sum of several returns, RV is the
sum over those periods, and has a regression of its own.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.shocks import Law, fit_by_arch, scaled, shape_of
from bayesvol.analysis.backtest.tails import sums_from
from bayesvol.arrays import Array
from bayesvol.errors import DataError

_SPANS = {"week": (1, 4, 13), "month": (1, 3, 12), "quarter": (1, 2, 4)}
_DAILY_SPANS = 1, 5, 22
_LONGEST_GAP, _FEWEST_ROWS = 5, 20


class Readings(NamedTuple):
    """The fitted rows, and after them those to forecast."""

    returns: Array
    realized: Array
    implied: Array | None
    fitted: int
    period: str


def forecast_har(task: Readings, seed: int, horizon: int = 1) -> dict[str, Any]:
    """As `forecast_benchmark`. After a long gap in a variance there is no forecast."""
    logs = _recent_logs(task.realized)
    spans = _SPANS.get(task.period, _DAILY_SPANS)
    columns = [logs.rolling(span, min_periods=span // 2 + 1).mean() for span in spans]
    columns += [] if task.implied is None else [_recent_logs(task.implied)]
    design = np.column_stack([np.ones(logs.size), *(column.shift() for column in columns)])
    found = _direct(task, design, 1)
    if horizon > 1:
        longer = _direct(task, design, horizon)
        found |= {"ahead": longer["forecasts"], "tails": longer["tails"]}
        found["converged"] &= longer["converged"]
    return found


def _recent_logs(variances: Array) -> pd.Series:
    return pd.Series(np.log(np.where(variances > 0, variances, np.nan))).ffill(limit=_LONGEST_GAP)


def _direct(task: Readings, design: Array, horizon: int) -> dict[str, Any]:
    realized, returns = sums_from(task.realized, horizon), sums_from(task.returns, horizon)
    # A sum that reaches past the fitted rows is not yet known.
    known = np.arange(len(design)) + horizon <= task.fitted
    known &= (realized > 0) & np.isfinite(design.sum(axis=1) + returns)
    if known.sum() < _FEWEST_ROWS:
        raise DataError(
            f"This window has {known.sum()} usable rows of realized variance, and HAR needs "
            f"{_FEWEST_ROWS}. Forecast only dates that the variances cover."
        )
    target = np.log(realized[known])
    line = (design * np.linalg.lstsq(design[known], target)[0]).sum(axis=1)
    expected = np.exp(line + np.var(target - line[known], ddof=design.shape[1]) / 2)
    mean = returns[known].mean()
    shocks = (returns[known] - mean) / np.sqrt(expected[known])
    fit = fit_by_arch(shocks / shocks.std(), mean="zero", vol="constant", dist="skewt")
    later = slice(task.fitted, None)
    variances = fit.params["sigma2"] * shocks.var() * expected[later]
    forecasts, risks = scaled(Law("skewt", shape_of(fit)), mean, variances, returns[later])
    found = {"forecasts": forecasts, "tails": risks, "realized_variance": expected[later]}
    return found | {"converged": not fit.convergence_flag}
