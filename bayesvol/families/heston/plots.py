"""The premium's own figures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesvol.classical.estimate import Estimate
from bayesvol.data.periods import period_labels, plain_dates
from bayesvol.reporting.fonts import legible
from bayesvol.reporting.plots import (
    BLUE,
    GREY,
    ORANGE,
    draw_band,
    legend_below,
    literal,
    new_figure,
)

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium
    from bayesvol.families.heston.posterior import PremiumPosterior

_MOST_PARTS, _OWN = 8, "own: what no state explains"


def plot_premium(posterior: PremiumPosterior, estimate: Estimate | None) -> Figure:
    model = posterior.model
    period = model.data.frequency.name
    labels = {
        "lambda_t": f"lambda, per {period}",
        "variance_premium": f"implied less expected variance,\n{model.units.label}² per {period}",
    }
    figure, axes = new_figure(2, height=6.0)
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        draw_band(axis, posterior.path(name), "posterior mean")
        if estimate is not None and estimate.converged and name in estimate.paths:
            path = estimate.paths[name]
            axis.plot(plain_dates(path.index), path, "--", color=ORANGE, lw=1, label="GMM")
        axis.axhline(0, color=GREY, lw=0.6)
        axis.set_ylabel(label)
    legend_below(figure)
    return legible(figure)


def plot_real_time(
    known: pd.DataFrame,
    posterior: PremiumPosterior | None,
    model: VolatilityRiskPremium,
    doubtful: pd.Index,
) -> Figure:
    """`known` has the real-time tables, and `doubtful` the dates whose fit did not converge."""
    period = model.data.frequency.name
    labels = {
        "risk_aversion_index": f"risk aversion index,\n-lambda per {period}",
        "variance_premium": f"variance premium,\n{model.units.label}² per {period}",
    }
    figure, axes = new_figure(2, height=6.0)
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        table = known[name]
        draw_band(axis, table, "real time")
        if posterior is not None:
            frequency, later = model.data.frequency, posterior.path(name)["mean"]
            later = later.set_axis(period_labels(later.index, frequency))
            later = later.reindex(period_labels(table.index, frequency))
            text = "smoothed, with hindsight"
            axis.plot(plain_dates(table.index), later, "--", color=ORANGE, lw=1.2, label=text)
        if len(doubtful):
            marked, text = table["mean"][doubtful], "its fit did not converge"
            axis.plot(plain_dates(doubtful), marked, "x", color="black", ms=4, label=text)
        axis.axhline(0, color=GREY, lw=0.6)
        axis.set_ylabel(label)
    axes[0].set_xlabel("")
    legend_below(figure)
    return legible(figure)


def plot_state_effects(effects: pd.DataFrame, period: str) -> Figure:
    figure, (axis,) = new_figure(height=1.6 + 0.26 * len(effects))
    rows = range(len(effects))
    axis.hlines(rows, effects["lower"], effects["upper"], color=BLUE, label="95% interval")
    axis.plot(effects["effect"], rows, "o", color=BLUE, label="posterior mean")
    axis.axvline(0, color=GREY, lw=0.8)
    axis.set_yticks(rows, [literal(name) for name in effects.index])
    axis.set_ylim(len(effects) - 0.5, -0.5)
    axis.set_xlabel(
        f"the standard deviation that the state gives lambda, with its sign, per {period}"
    )
    mirror = axis.secondary_xaxis("top", functions=(np.negative, np.negative))
    mirror.set_xlabel("the same for the risk aversion index: left is more averse")
    legend_below(figure)
    return legible(figure)


def plot_decomposition(parts: pd.DataFrame, period: str) -> Figure:
    """The index, and under it the largest parts on one scale. Any others are summed."""
    moving = parts.drop(columns="constant")
    largest = moving.std().nlargest(_MOST_PARTS).index
    shown = moving[[name for name in moving if name in largest]]
    if len(largest) < moving.shape[1]:
        shown = shown.assign(**{"all the others": moving.drop(columns=largest).sum(axis=1)})
    figure, (top, *axes) = new_figure(1 + shown.shape[1], height=2.4 + 1.0 * shown.shape[1])
    when, reach = plain_dates(parts.index), 1.1 * float(shown.abs().max().max()) or 1.0
    top.plot(when, parts.sum(axis=1), color=BLUE, lw=1.2, label="risk aversion index")
    top.plot(when, parts["constant"], "--", color=GREY, lw=1, label="its constant")
    top.set_ylabel(f"per {period}")
    for axis, (name, part) in zip(axes, shown.items(), strict=True):
        axis.fill_between(when, part.clip(lower=0), color=ORANGE, lw=0, label="more averse")
        axis.fill_between(when, part.clip(upper=0), color=BLUE, lw=0, label="less averse")
        axis.set_title(literal(_OWN if name == "own" else str(name)), loc="left", fontsize="medium")
        axis.set_ylim(-reach, reach)
    for axis in (top, *axes):
        axis.margins(x=0.005)
        axis.label_outer()
    legend_below(figure)
    return legible(figure)


def plot_responses(responses: Mapping[str, pd.DataFrame], period: str) -> Figure:
    columns = min(len(responses), 3)
    rows = math.ceil(len(responses) / columns)
    figure, axes = new_figure(rows, columns, height=1.2 + 2.2 * rows)
    for axis, (name, response) in zip(axes, responses.items(), strict=False):
        draw_band(axis, response, "posterior mean")
        axis.axhline(0, color=GREY, lw=0.8)
        axis.set_title(literal(name), fontsize="medium")
        axis.set_xlabel(f"{period}s after a rise of 1 sd")
    for axis in axes[len(responses) :]:
        axis.remove()
    figure.supylabel("change in the index; up is more averse", fontsize="medium")
    legend_below(figure)
    return legible(figure)
