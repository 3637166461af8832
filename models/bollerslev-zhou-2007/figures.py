"""The paper's three figures, on its sample."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE = "#1f5fa8", "#c8500a"


def variances(quarterly: pd.DataFrame, recession: pd.Series) -> Figure:
    titles = {"IV": "Implied variance", "RV": "Realized variance", "IV-RV": "Their difference"}
    figure, axes = _panels(3)
    when = _ends(quarterly)
    months = recession[str(when[0].year) : str(when[-1].year)].to_timestamp()
    for axis, (name, title) in zip(axes, titles.items(), strict=True):
        axis.fill_between(
            months.index,
            0,
            1,
            where=months == 1,
            transform=axis.get_xaxis_transform(),
            color="0.85",
            lw=0,
            label="NBER recession",
        )
        axis.plot(when, quarterly[name], color=BLUE, label="last month of the quarter")
        axis.set(title=title, ylabel="percent² a month", xlim=when[[0, -1]], ylim=(0, None))
    return _finished(figure)


def lagged_beside(predictors: pd.DataFrame, outcome: pd.Series) -> Figure:
    """Each predictor of the quarter before, and the outcome, both standardized."""
    figure, axes = _panels(predictors.shape[1])
    lagged = predictors.shift().iloc[1:]
    outcome, when = outcome[lagged.index], _ends(lagged)
    for axis, (name, values) in zip(axes, lagged.items(), strict=True):
        axis.plot(when, _standard(outcome), "--", color=ORANGE, lw=1, label=outcome.name)
        axis.plot(when, _standard(values), color=BLUE, lw=1.8, label="predictor, a quarter earlier")
        title = f"{name}: correlation {values.corr(outcome):.2f}"
        axis.set(title=title, ylabel="standard deviations", xlim=when[[0, -1]])
    return _finished(figure)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(
        count, figsize=(10, 1.4 + 2.1 * count), sharex=True, layout="constrained", squeeze=False
    )
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def _finished(figure: Figure) -> Figure:
    last = figure.axes[-1]
    last.set_xlabel("date")
    figure.legend(
        *last.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _ends(table: pd.DataFrame) -> pd.DatetimeIndex:
    return table.index.to_timestamp(how="end")


def _standard(values: pd.Series) -> pd.Series:
    return (values - values.mean()) / values.std()
