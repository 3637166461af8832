"""The OU model's own figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from bayesvol.reporting.plots import GREY, ORANGE, draw_band, legend_below, new_figure

if TYPE_CHECKING:
    from bayesvol.families.ou.posterior import OUPosterior


def plot_jumps(posterior: OUPosterior) -> Figure:
    model = posterior.model
    unit = f"{model.units.label} squared per {model.data.frequency.name}"
    figure, (upper, lower) = new_figure(2, height=6.0)
    lower.sharex(upper)
    upper.plot(model.dates, model.readings, ".", color=GREY, ms=2.5, mew=0, label="proxy")
    draw_band(upper, posterior.variance, "variance")
    upper.set(yscale="log", ylabel=f"variance,\n{unit}")
    lower.vlines(model.dates, 0, posterior.jumps["mean"], color=ORANGE, lw=0.8, label="mean jump")
    lower.margins(x=0.005)
    lower.set(xlabel=upper.get_xlabel(), ylabel=f"jump,\n{unit}", ylim=(0, None))
    upper.set_xlabel("")
    legend_below(figure)
    return figure
