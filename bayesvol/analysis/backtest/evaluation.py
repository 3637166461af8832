"""Losses and tests for forecasts from any source. A row with a missing value is left out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.classical.inference import HypothesisTest, wald_test
from bayesvol.classical.long_run import default_lags, describe_weights, long_run_covariance
from bayesvol.classical.regression import ols
from bayesvol.errors import DataError
from bayesvol.reporting.tables import PrintsSummary, Summary

LOSSES = ("log_score", "qlike", "squared_error", "absolute_error")
RISK_LEVELS = (0.95, 0.99)
# On unbiased forecasts, the Newey-West test at 5% rejects 33% of samples of 12, 12% of 60, and 6%
# of 250.
FEWEST_FOR_A_P_VALUE, FEWEST_FOR_A_TRUE_SIZE = 60, 250


@dataclass(frozen=True, repr=False, eq=False)
class Encompassing(PrintsSummary):
    """What happened, regressed on a constant and forecasts of it (Fair and Shiller 1990)."""

    table: pd.DataFrame
    """`coefficient`, `std_error`, `t` and `p_value`, for the intercept and each forecast."""
    tests: dict[str, HypothesisTest]
    """With one forecast, "unbiased". With more, under each name, that the others add nothing."""
    r_squared: float
    n: int
    lags: int

    def summary(self) -> Summary:
        facts = {
            "Forecasts": f"{self.n:,}",
            "R²": f"{self.r_squared:.3g}",
            "Errors": describe_weights(self.lags),
        }
        tests = pd.DataFrame({name: vars(test) for name, test in self.tests.items()}).T
        tables = {"Coefficients": self.table, "Tests": tests}
        caution = (
            f"With fewer than {FEWEST_FOR_A_TRUE_SIZE} forecasts these p-values are too small: a "
            "5% test rejects a true null one time in eight at 60, and one in three at 12."
        )
        notes = (caution,) if self.n < FEWEST_FOR_A_TRUE_SIZE else ()
        return Summary("Encompassing regression", facts, tables, notes)


def forecast_errors(realized: Any, forecasts: Any) -> pd.DataFrame:
    """`n`, `ME`, `MAE` and `RMSE` of realized less forecast, a row for each column of forecasts."""
    outcome, table = _complete_rows(realized, forecasts)
    errors = table.rsub(outcome, axis=0)
    columns = {"ME": errors.mean(), "MAE": errors.abs().mean(), "RMSE": (errors**2).mean() ** 0.5}
    return pd.DataFrame({"n": len(errors)} | columns)


def encompassing(realized: Any, forecasts: Any, *, lags: int | None = None) -> Encompassing:
    """One regression on all the columns of `forecasts`, with Newey-West errors.

    By default `lags` grows with the sample. For overlapping sums, pass twice their horizon.
    """
    outcome, table = _complete_rows(realized, forecasts)
    lags = default_lags(len(table)) if lags is None else lags
    fit, names = ols(outcome, table, lags=lags), [str(name) for name in table]
    if len(names) == 1:
        null = "the intercept is 0 and the slope 1"
        tests = {"unbiased": wald_test(fit.params - [0, 1], fit.cov, null)}
    else:
        tests = {}
        for own, name in enumerate(names, 1):
            others = np.delete(np.arange(len(fit.params)), [0, own])
            cov = fit.cov[np.ix_(others, others)]
            tests[name] = wald_test(fit.params[others], cov, "the other forecasts add nothing")
    columns = {
        "coefficient": fit.params,
        "std_error": fit.std_errors,
        "t": fit.t_statistics,
        "p_value": 2 * special.ndtr(-np.abs(fit.t_statistics)),
    }
    rows = pd.DataFrame(columns, ["intercept", *names])
    return Encompassing(rows, tests, fit.r_squared, fit.n, lags)


def qlike(proxy: Any, forecast: Any) -> Any:
    """log(forecast) + proxy / forecast, for variances. Lower is better.

    A noisy proxy, such as the squared return, ranks forecasts as the true variance would if it is
    unbiased (Patton 2011). This form stays finite where the proxy is zero.
    """
    if np.any(np.asarray(forecast) <= 0) or np.any(np.asarray(proxy) < 0):
        raise DataError("QLIKE takes variances: positive forecasts, and no negative proxy.")
    return np.log(forecast) + np.divide(proxy, forecast)


def overlap_lags(n: int, horizon: int) -> int:
    """For sums of `horizon` returns. Bartlett's weights need several times the overlap."""
    return max(min(default_lags(n) + 4 * (horizon - 1), n - 1), 0)


def mean_gap(loss: Any, other_loss: Any, lags: int | None) -> tuple[float, float, int]:
    """The mean of the first loss less the second, its standard error, and the rows used."""
    first, second = _complete_rows(loss, other_loss)
    if second.shape[1] != 1:
        raise DataError(f"The second loss has {second.shape[1]} columns. Pass one of them.")
    gaps = (first - second.iloc[:, 0]).to_numpy()
    n = gaps.size
    if n < 2 or not np.isfinite(gaps).all():
        return float(gaps.mean()), math.nan, n
    variance = long_run_covariance(gaps, default_lags(n) if lags is None else lags).item()
    return float(gaps.mean()), math.sqrt(variance / (n - 1)), n


def diebold_mariano(loss: Any, other_loss: Any, *, lags: int | None = None) -> HypothesisTest:
    """Are two forecasts' expected losses equal? A negative statistic favours the first.

    The variance is Newey-West's, with the factor n / (n - 1), and the two-sided p-value is from
    Student's t, as Harvey, Leybourne and Newbold (1997) advise one step ahead.
    """
    gap, error, n = mean_gap(loss, other_loss, lags)
    statistic = gap / error if error > 0 else math.nan
    p_value = float(2 * special.stdtr(n - 1, -abs(statistic)))
    return HypothesisTest(statistic, n - 1, p_value, "the two forecasts are equally accurate")


def _complete_rows(first: Any, others: Any) -> tuple[pd.Series, pd.DataFrame]:
    """Joined on their labels if both have them, and else by position."""
    left, right = as_table(first, "The first argument"), as_table(others, "The second argument")
    if left.shape[1] != 1:
        raise DataError(f"The first argument has {left.shape[1]} columns. Pass one of them.")
    if not all(isinstance(given, pd.Series | pd.DataFrame) for given in (first, others)):
        if len(left) != len(right):
            raise DataError(
                f"The series have {len(left):,} and {len(right):,} rows, and no dates to line them "
                "up by. Pass arrays of one length, or dated Series."
            )
        left = left.set_axis(right.index)
    elif not left.index.equals(right.index):
        if not (left.index.is_unique and right.index.is_unique):
            raise DataError("A date repeats, so the series cannot be lined up. Keep one row each.")
        right = right.reindex(left.index)
    complete = left.notna().all(axis=1).to_numpy() & right.notna().all(axis=1).to_numpy()
    if not (complete.any() and right.shape[1]):
        raise DataError("No row has a value in every series. Check that their dates agree.")
    return left.iloc[complete, 0], right[complete]


def as_table(values: Any, subject: str) -> pd.DataFrame:
    try:
        table = pd.DataFrame(values).astype(float)
    except (TypeError, ValueError):
        raise DataError(f"{subject} must be a Series, table or array of numbers.") from None
    unnamed = isinstance(table.columns, pd.RangeIndex) and table.shape[1] == 1
    return table.set_axis(["forecast"], axis=1) if unnamed else table
