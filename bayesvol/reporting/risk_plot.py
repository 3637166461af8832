"""Returns against the value at risk that a fit gave the period before."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.basel import BASEL_LEVEL
from bayesvol.analysis.origins import simulated_sums
from bayesvol.data.periods import plain_dates
from bayesvol.errors import collecting_warnings
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.fonts import legible
from bayesvol.reporting.plots import (
    BLUE,
    ORANGE,
    draw_readings,
    label_dates,
    legend_below,
    new_figure,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.bayes.posterior import Posterior

_MOST_ROWS, _DRAWS, _FUTURES = 500, 50, 20_000


@marks_doubts
def plot_past_risk(posterior: Posterior) -> Figure:
    model = posterior.model
    past = past_risk(posterior)
    breached, period = past[past["returns"] < -past["value_at_risk"]], model.data.frequency.name
    figure, (axis,) = new_figure()
    draw_readings(axis, past["returns"], "return")
    line: dict[str, Any] = {"color": BLUE, "lw": 1.0, "label": "99% value at risk"}
    axis.plot(plain_dates(past.index), -past["value_at_risk"], **line)
    marks: dict[str, Any] = {"color": ORANGE, "mec": "white", "ms": 8, "label": "breach"}
    axis.plot(plain_dates(breached.index), breached["returns"], "v", **marks)
    axis.set_title(
        f"Breaches in the last {len(past):,} {period}s: {len(breached)}, where "
        f"{(1 - BASEL_LEVEL) * len(past):.2g} are expected"
    )
    axis.set_ylabel(f"log return, {model.units.label}")
    label_dates(axis, past.index)
    legend_below(figure)
    return legible(figure)


def past_risk(posterior: Posterior) -> pd.DataFrame:
    """The latest `returns`, and the 99% `value_at_risk` of each."""
    data = posterior.model.data
    shown = min(_MOST_ROWS, len(data) - 2)
    first = len(data) - shown
    start = data.with_every_series(first - posterior.model.filter_history, first)
    # The page already has the fit's doubts.
    with collecting_warnings():
        filtered = posterior.apply(draws=_DRAWS, **data.rows(slice(start, None)))
    returns = filtered.model.data.inputs["returns"]
    rows = range(max(len(returns) - shown, 2), len(returns))
    sums = simulated_sums(filtered, rows, 1, _FUTURES, np.random.default_rng(0))
    at_risk = [-np.quantile(each, 1 - BASEL_LEVEL) for each in sums]
    return pd.DataFrame({"returns": returns.iloc[rows], "value_at_risk": at_risk}).dropna()
