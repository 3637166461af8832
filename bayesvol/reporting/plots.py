"""The figures. Densities and traces are ArviZ's; series over time are drawn directly.

Marks differ in shape or line style as well as colour, so the figures survive printing in grey.
"""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayesvol.analysis.trace import Trace
from bayesvol.arrays import Array
from bayesvol.data.periods import is_dated, plain_dates
from bayesvol.reporting.fonts import legible
from bayesvol.reporting.labels import glossary

if TYPE_CHECKING:
    from bayesvol.analysis.checks import Check
    from bayesvol.analysis.compare import Fit
    from bayesvol.analysis.forecast import Forecast
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.families.base import Model

BLUE, ORANGE, GREY = "#1f5fa8", "#c8500a", "#a8a8a8"
COLOURS = (BLUE, ORANGE, "#1b7f5c", "#7a4fa3", "#222222")
# From dark to light, since a trace is too jagged to show a line style.
CHAIN_COLOURS = ("#10233f", "#e8a33d", "#2f6fb8", "#9fdcc3", "#a03a10", "#b79ad6")
LINE_STYLES = ("-", "--", ":", "-.")
MARKERS = ("o", "D", "s", "^", "v")
WIDTH = 10.0


def literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.8) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(
        rows, columns, figsize=(WIDTH, height), layout="constrained", squeeze=False
    )
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def legend_below(figure: Figure, handles: Sequence[Any] | None = None) -> None:
    """One legend under the panels, where it can cover nothing."""
    found = handles or [h for axis in figure.axes for h in axis.get_legend_handles_labels()[0]]
    unique = {handle.get_label(): handle for handle in found}
    # As many columns as fit the figure's width, of which a key takes about eight characters.
    widths = sorted((8 + max(map(len, label.split("\n"))) for label in unique), reverse=True)
    columns = max(1, sum(total <= 128 for total in itertools.accumulate(widths[:4])))
    legend = figure.legend(
        unique.values(), unique, loc="outside lower center", ncols=columns, frameon=False
    )
    for handle in legend.legend_handles:
        if isinstance(handle, Line2D) and handle.get_marker() == ".":
            handle.set_markersize(8)


def draw_readings(axis: Axes, readings: pd.Series, label: str) -> None:
    """The data as dots, smaller where there are many."""
    size = 2.5 if len(readings) > 1000 else 4.5
    axis.plot(
        plain_dates(readings.index), readings, ".", color="#858585", ms=size, mew=0, label=label
    )


def draw_band(axis: Axes, table: pd.DataFrame, label: str, prob: float = 0.95) -> None:
    """A table with `mean`, `lower` and `upper`, against its dates."""
    when = plain_dates(table.index)
    band = f"{100 * prob:g}% band"
    axis.fill_between(
        when, table["lower"], table["upper"], color=BLUE, alpha=0.25, lw=0, label=band
    )
    axis.plot(when, table["mean"], color=BLUE, lw=1.0, label=literal(label))
    label_dates(axis, table.index)


def label_dates(axis: Axes, index: pd.Index) -> None:
    axis.margins(x=0.005)
    axis.set_xlabel("date" if is_dated(index) else "row")
    if is_dated(index):
        locator = AutoDateLocator()
        axis.xaxis.set_major_locator(locator)
        axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def plot_band(table: pd.DataFrame, label: str, ylabel: str) -> Figure:
    figure, (axis,) = new_figure()
    draw_band(axis, table, label)
    axis.set_ylabel(literal(ylabel))
    axis.axhline(0, color=GREY, lw=0.8)
    legend_below(figure)
    return legible(figure)


def plot_volatility(model: Model, volatility: pd.DataFrame) -> Figure:
    figure, (axis,) = new_figure()
    readings = model.rough_volatility()
    if readings is not None:
        draw_readings(axis, readings, str(readings.name))
    draw_band(axis, volatility, "volatility")
    axis.set_ylabel(f"volatility, {model.units.label} per {model.data.frequency.name}")
    axis.set_ylim(bottom=0)
    legend_below(figure)
    return legible(figure)


def _captions(result: Fit) -> dict[str, tuple[str, str]]:
    """The meaning and the unit of each parameter that gets a panel."""
    model, names = result.model, result.params.index
    if isinstance(result, Trace):
        names = names[result.std_errors > 0]
    elif model is not None:
        names = names.difference(list(model.priors.fixed), sort=False)
    known, units = ({}, {}) if model is None else (model.parameters, glossary(model)["unit"])
    return {
        name: (known[name].meaning, units[name]) if name in known else ("", "")
        for name in names
        if name not in known or not known[name].minor
    }


def plot_results(
    results: Mapping[str, Fit], rows: Mapping[str, Mapping[str, str]], prob: float = 0.95
) -> Figure:
    """Posterior densities, and every result's value and interval. `rows` names each one's panel."""
    titles: dict[str, str] = {}
    units: dict[str, list[str]] = {}
    for label, result in results.items():
        for name, (meaning, unit) in _captions(result).items():
            titles.setdefault(rows[label][name], meaning)
            units.setdefault(rows[label][name], []).append(unit)
    if not titles:
        return _message("Every parameter is fixed.")

    figure, axes = new_panels([f"{row}\n{meaning}" for row, meaning in titles.items()])
    panels, handles = dict(zip(titles, axes, strict=True)), []
    for order, (label, result) in enumerate(results.items()):
        colour, marker = COLOURS[order % len(COLOURS)], MARKERS[order % len(MARKERS)]
        style = LINE_STYLES[order % len(LINE_STYLES)]
        names = [name for name in result.params.index if rows[label][name] in panels]
        if (table := getattr(result, "draws", None)) is not None:
            draws = {panels[rows[label][name]]: table[name].to_numpy() for name in names}
            _draw_densities(figure, draws, {"color": colour, "linestyle": style})
        interval = result.interval(prob)
        for name in names:
            axis, value = panels[rows[label][name]], result.params[name]
            height, across = 0.05 + 0.08 * order, axis.get_xaxis_transform()
            axis.plot(interval.loc[name], [height] * 2, color=colour, lw=2, transform=across)
            axis.plot(value, height, marker, color=colour, mec="white", ms=7, transform=across)
            axis.update_datalim([(value, 0)], updatey=False)
        text = f"{literal(label)}, with its {100 * prob:g}% interval"
        handles.append(Line2D([], [], color=colour, marker=marker, lw=2, label=text))
    for row, axis in panels.items():
        axis.set_xlabel(",\nor ".join(dict.fromkeys(units[row])))
        axis.autoscale(axis="x")
        axis.set_ylim(bottom=0)
    legend_below(figure, handles)
    return legible(figure)


def plot_check(check: Check) -> Figure:
    table = check.table.dropna()
    figure, axes = new_panels([f"{name}\np = {p:.2g}" for name, p in table["p_value"].items()])
    draws = {}
    for axis, (name, row) in zip(axes, table.iterrows(), strict=True):
        # One wild replicate would squeeze all the others into a line.
        values = check.replicates[name].dropna()
        draws[axis] = values[values.between(*values.quantile([0.01, 0.99]))].to_numpy()
        axis.axvspan(
            row["lower"],
            row["upper"],
            color=BLUE,
            alpha=0.1,
            lw=0,
            label=f"{100 * check.prob:g}% of simulations",
        )
        axis.axvline(row["observed"], color=ORANGE, ls="--", lw=2, label="the data")
        axis.set_xlabel(check.units.get(name, ""))
    _draw_densities(figure, draws, {"color": BLUE, "label": "simulated from the fit"})
    for axis in axes:
        axis.set_ylim(bottom=0)
    legend_below(figure)
    return legible(figure)


def plot_forecast(forecast: Forecast) -> Figure:
    model, sums = forecast.model, forecast.cumulative_returns
    period, unit = model.data.frequency.name, model.units.label
    figure, axes = new_figure(1, 1 if sums.empty else 2)
    volatility = forecast.volatility
    if len(volatility) == 1:
        volatility = volatility.iloc[[0, 0]].set_axis([0.9, 1.1])
    draw_band(axes[0], volatility, "mean", forecast.prob)
    # The legend's 95% band is the returns', whatever the volatility's.
    axes[0].collections[0].set_label("")
    axes[0].set_title(f"Volatility, with its {100 * forecast.prob:g}% band")
    axes[0].set(ylabel=f"{unit} per {period}", ylim=(0, 1.08 * volatility["upper"].max()))
    if not sums.empty:
        fan = sums.reindex(range(len(sums) + 1), fill_value=0.0)
        # Opaque, so that the inner band has the shade that the legend shows.
        for low, high, shade in ((0.025, 0.975, "#c7d7e9"), (0.25, 0.75, "#84a7cf")):
            label = f"{high - low:.0%} band"
            axes[1].fill_between(fan.index, fan[low], fan[high], color=shade, lw=0, label=label)
        axes[1].plot(fan[0.01], color=ORANGE, ls="--", label="99% value at risk")
        doubt = " (unreliable in this fit)" if forecast.caution else ""
        axes[1].set(title=f"Return from now{doubt}", ylabel=f"log return, {unit}")
        axes[1].margins(x=0.005)
    for axis in axes:
        axis.set_xlabel(f"{period}s ahead")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_below(figure)
    return legible(figure)


def plot_trace(draws: Mapping[str, Array], posterior: Posterior) -> Figure:
    import arviz_plots

    if not draws:
        return _message("Every parameter is fixed.")
    figure, axes = new_panels(list(draws), density=False)
    data = xr.Dataset({f"v{i}": (("chain", "draw"), v) for i, v in enumerate(draws.values())})
    stats = posterior.idata["sample_stats"].to_dataset()
    data = data.assign_coords(stats.coords)
    colours = list(itertools.islice(itertools.cycle(CHAIN_COLOURS), data.sizes["chain"]))
    # Without an overlay, ArviZ cannot mark divergences.
    by_chain = {"color": ["chain"], "overlay": ["chain"]}
    arviz_plots.plot_trace(
        xr.DataTree.from_dict({"posterior": data, "sample_stats": stats}),
        plot_collection=_collection(figure, axes, data, aes=by_chain, color=colours),
        visuals={
            "trace": {"width": 0.4, "alpha": 0.85},
            "title": False,
            "xlabel": False,
            "ticklabels": False,
        },
    )
    units = glossary(posterior.model)["unit"]
    for axis, name in zip(axes, draws, strict=True):
        axis.set_xlabel("draw")
        axis.set_ylabel(textwrap.fill(units[name], 20))
    handles = [Line2D([], [], color=c, lw=3, label=f"chain {n}") for n, c in enumerate(colours)]
    if stats["diverging"].any():
        handles.append(Line2D([], [], color="black", marker="|", ls="", label="divergence"))
    legend_below(figure, handles)
    return legible(figure)


def new_panels(titles: Sequence[str], density: bool = True) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / 4)
    columns = math.ceil(len(titles) / rows)
    figure, axes = new_figure(rows, columns, 0.5 + 2.4 * rows)
    # Or the panels' axes would run together into one line.
    figure.get_layout_engine().set(wspace=0.08, hspace=0.06)  # type: ignore[union-attr, call-arg]
    for spare in axes[len(titles) :]:
        spare.remove()
    for axis, title in zip(axes, titles, strict=False):
        lines = (textwrap.fill(line, 104 // columns) for line in title.split("\n"))
        axis.set_title(literal("\n".join(lines)), fontsize="medium")
        axis.xaxis.set_major_locator(MaxNLocator(4))
        if density:
            axis.set_yticks([])
            axis.spines["left"].set_visible(False)
    return figure, axes[: len(titles)]


def _collection(figure: Figure, axes: Sequence[Axes], data: xr.Dataset, **aesthetics: Any) -> Any:
    """Our own panels as an ArviZ collection, one for each variable."""
    from arviz_plots import PlotCollection

    def boxed(item: Any) -> Any:
        box = np.empty((), object)
        box[()] = item
        return box

    plots = xr.Dataset({name: boxed(axis) for name, axis in zip(data, axes, strict=True)})
    viz = xr.DataTree.from_dict({"/": xr.Dataset({"figure": boxed(figure)}), "plot": plots})
    return PlotCollection(data, viz, backend="matplotlib", **aesthetics)


def _draw_densities(figure: Figure, draws: Mapping[Axes, Array], line: Mapping[str, Any]) -> None:
    import arviz_plots

    hidden = ("credible_interval", "point_estimate", "point_estimate_text", "title", "remove_axis")
    for axis, values in draws.items():
        if values.size and np.ptp(values) > 0:
            data = xr.Dataset({"value": (("chain", "draw"), values[None, :])})
            arviz_plots.plot_dist(
                xr.DataTree.from_dict({"posterior": data}),
                kind="kde",
                plot_collection=_collection(figure, [axis], data, aes={}),
                visuals={"dist": dict(line)} | dict.fromkeys(hidden, False),
            )


def _message(text: str) -> Figure:
    figure, (axis,) = new_figure(height=1.0)
    axis.text(0.5, 0.5, text, ha="center", va="center")
    axis.set_axis_off()
    return legible(figure)
