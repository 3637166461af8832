"""A backtest's figure: when the gains came, whether they are clear, and the tails."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy import stats

from bayesvol.analysis.backtest.evaluation import RISK_LEVELS, mean_gap, overlap_lags
from bayesvol.analysis.backtest.risk_tests import usual_counts
from bayesvol.data.periods import is_dated, plain_dates
from bayesvol.reporting.fonts import legible
from bayesvol.reporting.plots import (
    COLOURS,
    GREY,
    LINE_STYLES,
    MARKERS,
    WIDTH,
    legend_below,
    literal,
)

if TYPE_CHECKING:
    from bayesvol.analysis.backtest.result import Backtest

# A poor model can trail by so much that it would flatten every other line.
_OFF_SCALE = 3


def plot_backtest(result: Backtest) -> Figure:
    scores = result.scored("log_score")
    names = result.models
    reference = next((name for name in names if name in result.benchmarks), names[0])
    gains = scores.sub(scores[reference], axis=0).cumsum()
    on_scale = _on_scale(gains, reference)

    lower = 0.9 + 0.36 * len(names)
    figure = plt.figure(figsize=(WIDTH, 4.6 + lower), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[4.6, lower])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    through_time = above.subplots()
    average, *tails = below.subplots(1, 3, sharey=True, width_ratios=[3, 2, 2])
    for axis in figure.axes:
        axis.spines[["top", "right"]].set_visible(False)

    styles = {name: _style(place) for place, name in enumerate(n for n in names if n != reference)}
    styles[reference] = {"color": "#666666", "marker": "x", "linestyle": "-"}
    _draw_gains(through_time, gains, on_scale, styles, reference)
    _draw_averages(average, scores, on_scale, styles, reference, result.horizon)
    for axis, level in zip(tails, RISK_LEVELS, strict=True):
        _draw_breaches(axis, result.coverage(level), len(scores), level, styles, result.horizon)
    labels = [literal(textwrap.fill(name, 30)) for name in names]
    average.set_yticks(range(len(names)), labels)
    average.set_ylim(len(names) - 0.5, -0.5)
    legend_below(above, through_time.get_lines())  # type: ignore[arg-type]
    if not result.converged:
        figure.suptitle("Some refits failed or did not converge", color="#b3261e", size="medium")
    return legible(figure)


def _on_scale(gains: pd.DataFrame, reference: str) -> list[str]:
    """The ranking down to its widest step below the reference, if that step is wide."""
    names, reach = list(gains), gains.abs().max().fillna(np.inf).to_numpy()
    steps = {
        cut: reach[cut:].min() / reach[:cut].max()
        for cut in range(names.index(reference) + 1, len(names))
        if 0 < reach[:cut].max() < np.inf
    }
    wide = [cut for cut in steps if steps[cut] > _OFF_SCALE]
    return names[: max(wide, key=steps.__getitem__, default=len(names))]


def _style(place: int) -> dict[str, Any]:
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": (*MARKERS, "P", "*")[place % (len(MARKERS) + 2)],
        "linestyle": LINE_STYLES[place % len(LINE_STYLES)],
    }


def _draw_gains(
    axis: Axes, gains: pd.DataFrame, on_scale: list[str], styles: dict[str, Any], reference: str
) -> None:
    when = plain_dates(gains.index)
    for place, name in enumerate(gains):
        label = literal(textwrap.fill(name, 26)) + ("" if name in on_scale else " (off the scale)")
        every = max(len(gains) // 8, 1)
        marked = (every * place // gains.shape[1], every)
        axis.plot(when, gains[name], lw=1.2, ms=5, markevery=marked, label=label, **styles[name])
    shown = gains[on_scale].to_numpy()
    low, high = shown[np.isfinite(shown)].min(initial=0), shown[np.isfinite(shown)].max(initial=0)
    margin = 0.08 * (high - low) or 1
    axis.set_ylim(low - margin, high + margin)
    axis.set_title(literal(f"Log score gained on {reference}: a rising line is forecasting better"))
    axis.set(xlabel="date" if is_dated(when) else "row", ylabel="cumulative log score")
    axis.margins(x=0.005)
    if is_dated(when):
        locator = AutoDateLocator()
        axis.xaxis.set_major_locator(locator)
        axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _draw_averages(
    axis: Axes,
    scores: pd.DataFrame,
    on_scale: list[str],
    styles: dict[str, Any],
    reference: str,
    horizon: int,
) -> None:
    axis.axvline(0, color=GREY, lw=1)
    for row, name in enumerate(scores):
        gap, error, n = mean_gap(
            scores[name], scores[reference], overlap_lags(len(scores), horizon)
        )
        if name in on_scale and np.isfinite(gap):
            half = stats.t.ppf(0.975, n - 1) * np.nan_to_num(error)
            axis.errorbar(gap, row, xerr=half, **styles[name] | {"linestyle": ""})
        else:
            across = axis.get_yaxis_transform()
            axis.text(0.02, row, f"← {gap:.2g}", transform=across, va="center", size="small")
    axis.set_title("Mean gain, with its 95% interval", size="medium")
    axis.set_xlabel("log score a period")
    axis.locator_params(axis="x", nbins=5)


def _draw_breaches(
    axis: Axes, table: pd.DataFrame, n: int, level: float, styles: dict[str, Any], horizon: int
) -> None:
    axis.axvspan(*100 / n * usual_counts(n, 1 - level, horizon), color="#e4e4e4", lw=0)
    axis.axvline(100 * (1 - level), color=GREY, lw=1)
    for row, (name, observed) in enumerate(table["observed"].items()):
        axis.plot(100 * observed / n, row, **styles[name])
    axis.set_title(f"Breaches of the {level:.0%} VaR", size="medium")
    axis.set_xlabel("% of periods; grey is chance")
    axis.margins(x=0.08)
    axis.tick_params(left=False)
