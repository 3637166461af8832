"""The paper's eight figures, and one that answers its title."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from fits import HORIZONS, PAPER, SINCE, THIRD_FRIDAYS
from matplotlib.axes import Axes
from matplotlib.dates import YearLocator
from matplotlib.figure import Figure
from scipy import stats
from tables import by_window

import bayesvol as bv

BLUE, ORANGE, GREY = "#1f5fa8", "#c8500a", "#8a8a8a"
STYLES = {
    "same_day": {"color": BLUE, "linestyle": "-"},
    "next_day": {"color": ORANGE, "linestyle": "--"},
}


def _panels(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(rows, columns, figsize=(10, height), layout="constrained")
    for axis in (panels := list(np.ravel(axes))):
        axis.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _legend(figure: Figure, axis: Axes) -> None:
    entries = axis.get_legend_handles_labels()
    legend = figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    # A black hairline would print as grey.
    for line in legend.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1))


def _sums(returns: pd.Series, horizon: int) -> pd.Series:
    return returns.rolling(horizon).sum().dropna()


def price_of_risk(posteriors: dict[tuple, bv.Posterior]) -> Figure:
    figure, axes = _panels(1, 2, 3.4)
    grid = np.linspace(-0.15, 0.3, 300)
    for axis, dates in zip(axes, (PAPER, SINCE), strict=True):
        for timing, style in STYLES.items():
            density = stats.gaussian_kde(posteriors[dates, timing].draws["price_of_risk"])
            axis.plot(grid, density(grid), label=timing, **style)
        axis.axvline(0, color=GREY, lw=0.8)
        axis.set(title=dates, xlabel="price of risk, per day", ylabel="posterior density")
    _legend(figure, axes[0])
    return figure


def series(prices: pd.Series, returns: pd.Series) -> Figure:
    figure, (top, *axes) = _panels(5, 1, 8)
    top.semilogy(prices, color=BLUE, lw=0.7)
    top.set(title="S&P 500", ylabel="index points")
    for axis, horizon in zip(axes, HORIZONS, strict=True):
        axis.plot(_sums(returns, horizon), color=BLUE, lw=0.5)
        axis.set(title=f"{horizon}-day return", ylabel="percent", xlim=top.get_xlim())
    axes[-1].set_xlabel("date")
    return figure


def shapes(returns: pd.Series) -> Figure:
    figure, axes = _panels(2, 4, 5.2)
    for top, bottom, horizon in zip(axes[:4], axes[4:], HORIZONS, strict=True):
        sums = np.sort(_sums(returns, horizon))
        normal = stats.norm(sums.mean(), sums.std())
        expected = normal.ppf((np.arange(sums.size) + 0.5) / sums.size)
        top.plot(expected, sums, "+", color=BLUE, ms=3)
        top.plot(expected, expected, "--", color=ORANGE)
        top.set(title=f"{horizon}-day return", xlabel="normal quantile, %", ylabel="quantile, %")
        bottom.hist(sums, 80, density=True, color=BLUE, alpha=0.5, label="the data")
        bottom.plot(expected, normal.pdf(expected), "--", color=ORANGE, label="normal law")
        bottom.set(xlabel="return, %", ylabel="density")
    _legend(figure, axes[-1])
    return figure


def correlograms(returns: pd.Series) -> Figure:
    figure, axes = _panels(1, 4, 3.2)
    shuffled, lags = np.random.default_rng(0).permutation(returns), range(1, 101)
    for axis, horizon in zip(axes, HORIZONS, strict=True):
        for values, label, timing in (
            (returns, "the data", "same_day"),
            (pd.Series(shuffled), "the same days, shuffled", "next_day"),
        ):
            squares = _sums(values, horizon) ** 2
            axis.plot(lags, [squares.autocorr(lag) for lag in lags], label=label, **STYLES[timing])
        axis.set(title=f"{horizon}-day return", xlabel="lag, days", ylim=(-0.1, 1))
    axes[0].set_ylabel("autocorrelation of squares")
    _legend(figure, axes[0])
    return figure


def variances(estimates: dict[int, bv.Estimate], posterior: bv.Posterior) -> Figure:
    figure, axes = _panels(4, 1, 7.5)
    for axis, (horizon, estimate) in zip(axes, estimates.items(), strict=True):
        per_day = estimate.paths["variance"].iloc[horizon:] / horizon
        axis.semilogy(posterior.path("h")["mean"], color="0.65", lw=2, label="posterior, daily")
        axis.semilogy(per_day, color="black", lw=0.4, label="Kalman forecast, over the horizon")
        axis.set(title=f"{horizon}-day return", ylabel="variance,\npercent² a day")
    axes[-1].set_xlabel("date")
    _legend(figure, axes[0])
    return figure


def feedback(returns: pd.Series, estimates: dict[int, bv.Estimate]) -> Figure:
    figure, axes = _panels(1, 4, 3.2)
    for axis, (horizon, estimate) in zip(axes, estimates.items(), strict=True):
        sums, following = _sums(returns, horizon), estimate.paths["variance"].shift(-1)
        axis.plot(sums, following[sums.index], ".", color=BLUE, ms=1.5)
        title = f"{horizon}-day: correlation {sums.corr(following):.2f}"
        axis.set(title=title, xlabel="return, %")
        axis.title.set_fontsize("medium")
    axes[0].set_ylabel("next day's forecast of h, percent²")
    return figure


def through_windows(classical: dict[tuple, list[dict]], posteriors: dict[str, list]) -> Figure:
    figure, axes = _panels(1, 2, 3.8)
    for axis, name in zip(axes, ("rho", "price_of_risk"), strict=True):
        values = by_window(classical["same_day", 1], "params")[name]
        axis.plot(THIRD_FRIDAYS, values, color="black", lw=1, label="QML, same_day")
        for (timing, style), marker, days in zip(STYLES.items(), "oD", (-30, 30), strict=True):
            fits = posteriors[timing]
            ends = [fit.volatility.index[-1] + pd.Timedelta(days=days) for fit in fits]
            means = np.array([fit.params[name] for fit in fits])
            bars = np.abs(np.array([fit.interval().loc[name] for fit in fits]).T - means)
            label = f"posterior, {timing}, 95%"
            axis.errorbar(ends, means, bars, fmt=marker, color=style["color"], label=label)
        axis.set_xlabel("end of the sample")
        axis.xaxis.set_major_locator(YearLocator(5))
    axes[0].set_ylabel("rho, a correlation")
    axes[1].set_ylabel("price of risk, per day")
    axes[1].axhline(0, color=GREY, lw=0.8)
    _legend(figure, axes[0])
    return figure


def premium_shapes(posteriors: dict[str, bv.Posterior]) -> Figure:
    figure, axes = _panels(1, 2, 3.4)
    for timing, posterior in posteriors.items():
        premiums = posterior.premiums().dropna()
        for axis, part in zip(axes, ("price_premium", "volatility_premium"), strict=True):
            means = premiums[part, "mean"]
            axis.hist(means, 60, histtype="step", density=True, label=timing, **STYLES[timing])
            axis.set(xlabel=f"{part.replace('_', ' ')}, percent a day", ylabel="density over days")
    _legend(figure, axes[0])
    return figure
