"""The variance premium through time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from bayesvol.reporting.fonts import legible
from bayesvol.reporting.plots import GREY, draw_band, legend_below, new_figure

if TYPE_CHECKING:
    from bayesvol.families.base import Model


def plot_premium(model: Model, in_levels: pd.DataFrame, in_logs: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2, height=6.0)
    panels = (
        (
            "Implied less expected variance",
            in_levels,
            f"{model.units.label}² per {model.data.frequency.name}",
        ),
        ("Log of implied over expected variance", in_logs, "no unit"),
    )
    for axis, (title, table, unit) in zip(axes, panels, strict=True):
        axis.axhline(0, color=GREY, lw=0.8)
        draw_band(axis, table, "posterior mean")
        axis.set_title(title, fontsize="medium")
        axis.set_ylabel(unit)
    axes[0].set_xlabel("")
    legend_below(figure)
    return legible(figure)
