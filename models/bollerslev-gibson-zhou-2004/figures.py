"""Figures 1 to 6."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from fits import PAPER_STATES, Data
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE = "#1f5fa8", "#c8500a"
STATE_NAMES = {"aaa_spread": "Aaa spread", "pe_ratio": "P/E ratio"}
IMPLIED_NAMES = {
    "risk_neutral": "risk-neutral",
    "model_free": "model-free",
    "black_scholes": "Black-Scholes",
}


def wald_sizes(sizes: pd.DataFrame, realized: str) -> Figure:
    """Figures 1 to 3, one for each realized measure."""
    figure, axes = plt.subplots(
        4, 3, figsize=(8, 9), sharex=True, sharey=True, layout="constrained"
    )
    for row, scenario in zip(axes, "abcd", strict=True):
        for axis, (implied, name) in zip(row, IMPLIED_NAMES.items(), strict=True):
            axis.plot([0, 1], [0, 1], ":", color="grey", label="a test of the right size")
            for months, style, colour in ((150, "--", ORANGE), (600, "-", BLUE)):
                rejected = sizes.loc[implied, scenario, realized, months]
                axis.plot(rejected.index, rejected, style, color=colour, label=f"T = {months}")
            axis.set_title(f"({scenario}) {name}", fontsize=10)
        row[0].set_ylabel("share rejected")
    for axis in axes[-1]:
        axis.set_xlabel("nominal level")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def volatilities(data: Data, paper_end: str) -> Figure:
    """Figure 4, carried on past the paper's sample."""
    realized, implied = (np.sqrt(12 * v).to_timestamp() for v in (data.realized, data.implied))
    panels = {"Realized": realized, "Implied": implied, "Implied less realized": implied - realized}
    figure, axes = plt.subplots(3, figsize=(10, 7), sharex=True, layout="constrained")
    for axis, (name, series) in zip(axes, panels.items(), strict=True):
        axis.plot(series, color=BLUE, lw=1)
        axis.axhline(0, color="grey", lw=0.6)
        axis.axvline(
            pd.Timestamp(paper_end), color="black", ls="--", label="end of the paper's data"
        )
        axis.set(title=f"{name} volatility", ylabel="percent a year")
    axes[0].legend(loc="upper left")
    axes[-1].set_xlabel("month")
    return figure


def macro_inputs(index: pd.DataFrame, classical: pd.Series | None, data: Data) -> Figure:
    """Figure 5. `index` is the posterior of -lambda, and `classical` its GMM estimate."""
    figure, axes = plt.subplots(4, 2, figsize=(10, 9), sharex=True, layout="constrained")
    first, *others = axes.flat
    _draw_index(first, index, classical)
    first.set_title("premium from the seven states")
    states = data.states.loc[index.index, PAPER_STATES].to_timestamp()
    for axis, (name, state) in zip(others, states.items(), strict=True):
        axis.plot((state - state.mean()) / state.std(), color="black", lw=1)
        axis.set(title=STATE_NAMES.get(name, name.replace("_", " ")), ylabel="standard deviations")
    for axis in axes[-1]:
        axis.set_xlabel("month")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def indices(
    index: pd.DataFrame,
    classical: pd.Series | None,
    free: pd.DataFrame,
    rivals: pd.DataFrame,
    data: Data,
) -> Figure:
    """Figure 6, with a panel added for `free`, the index under the stochastic premium."""
    figure, axes = plt.subplots(4, figsize=(10, 10), sharex=True, layout="constrained")
    _draw_index(axes[0], index, classical)
    _draw_index(axes[1], free, None)
    for axis, (_, rival) in zip(axes[2:], rivals.to_timestamp().items(), strict=True):
        axis.plot(-rival, color="black", lw=0.9)
    axes[2].set_ylabel("-lambda, per month")
    axes[3].set(ylabel="standard deviations", xlabel="month")
    titles = (
        "From the seven states",
        "With shocks of its own, and no states",
        "Period by period (blank where no lambda fits)",
        "Minus the average of all states",
    )
    recession = data.states["recession"].loc[index.index].to_timestamp()
    for axis, title in zip(axes, titles, strict=True):
        # Hatched, since in grey a plain fill looks like the band.
        shade = {"facecolor": "none", "hatch": "////", "edgecolor": "0.6", "lw": 0, "zorder": 0}
        shade["transform"] = axis.get_xaxis_transform()
        axis.fill_between(recession.index, 0, 1, recession > 0, label="recession", **shade)
        axis.set_title(title)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw_index(axis: Axes, index: pd.DataFrame, classical: pd.Series | None) -> None:
    band = index.to_timestamp()
    axis.fill_between(
        band.index, band["lower"], band["upper"], color=BLUE, alpha=0.25, lw=0, label="95% band"
    )
    axis.plot(band["mean"], color=BLUE, label="NUTS")
    if classical is not None:
        axis.plot(classical.to_timestamp(), "--", color=ORANGE, label="GMM")
    axis.set_ylabel("-lambda, per month")
