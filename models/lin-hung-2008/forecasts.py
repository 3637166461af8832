"""Tables 4 and 5: the expected return out of sample, judged against realized returns."""

import numpy as np
import pandas as pd
from fits import HORIZONS

import bayesvol as bv
from bayesvol.analysis.backtest import Window, encompassing, forecast_errors

PARTS = ["price_premium", "volatility_premium"]
REGRESSIONS = {
    "constant alone": ["constant"],
    "stochastic alone": ["expected_return"],
    "both": ["constant", "expected_return"],
    "parts": ["constant", *PARTS],
}
_HISTORY = 250  # days that the filter reads before its first forecast


def classical(returns: pd.Series, results: dict[tuple, list[dict]], horizon: int) -> pd.DataFrame:
    """As in the paper: each day forecasts the sum that ends then, most of which is known."""
    constant, stochastic = (
        pd.concat([result["forecasts"] for result in results[kind, horizon]])
        for kind in ("constant", "same_day")
    )
    months = [
        i for i, result in enumerate(results["constant", 1]) for _ in result["forecasts"].index
    ]
    sums = returns.rolling(horizon).sum()
    return stochastic[[*PARTS, "expected_return"]].assign(
        constant=constant["expected_return"],
        realized=sums,
        month=months,
        historical_mean=sums.expanding().mean(),
    )


def bayesian(
    returns: pd.Series, posteriors: list[tuple[Window, bv.Posterior]], draws: int = 20
) -> dict[int, pd.DataFrame]:
    """By horizon: each day's forecast of the sum that starts then, none of which is known.

    Beyond the first day, each premium returns to its average at the variance's own speed.
    """
    blocks: dict[int, list[pd.DataFrame]] = {horizon: [] for horizon in HORIZONS}
    for window, posterior in posteriors:
        rows = returns.iloc[window.test.start - _HISTORY : window.test.stop]
        today = posterior.apply(rows, draws=draws).predicted[PARTS].iloc[_HISTORY:]
        usual = posterior.horizons(1).loc[1, "mean"][PARTS]
        for horizon, found in blocks.items():
            days = np.mean((1 - posterior.draws["beta"] ** horizon) / (1 - posterior.draws["beta"]))
            found.append(horizon * usual + days * (today - usual))
    history = returns.expanding().mean().shift()
    return {
        horizon: pd.concat(found).assign(
            expected_return=lambda table: table[PARTS].sum(axis=1),
            constant=horizon * history,
            realized=returns.rolling(horizon).sum().shift(1 - horizon),
        )
        for horizon, found in blocks.items()
    }


def errors(table: pd.DataFrame, months: pd.Series | None = None) -> pd.Series:
    """By model and measure. With `months`, the mean of each month's measure, as in the paper."""
    models = table[["constant", "expected_return"]].set_axis(["constant", "stochastic"], axis=1)
    groups = [models] if months is None else [rows for _, rows in models.groupby(months)]
    each = [forecast_errors(table["realized"].loc[rows.index], rows) for rows in groups]
    return (sum(each) / len(each)).drop(columns="n").stack().rename_axis(["model", "quantity"])


def slopes(table: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The encompassing regressions of realized returns, without their intercepts."""
    lags = None if horizon == 1 else 2 * horizon
    fits = {
        name: encompassing(table["realized"], table[columns], lags=lags).table.loc[columns]
        for name, columns in REGRESSIONS.items()
    }
    return pd.concat(fits, names=["model", "quantity"])[["coefficient", "t"]]


def papers_slope(table: pd.DataFrame) -> float:
    """Equation 31 as printed, which explains the historical mean by its value a month before."""
    fit = encompassing(table["historical_mean"], table[["constant"]])
    return fit.table.loc["constant", "coefficient"]
