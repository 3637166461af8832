"""The refits of every model, laid along the dates that the models share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.entrants import labels_of, series_named
from bayesvol.analysis.backtest.result import QUANTITIES, Backtest
from bayesvol.analysis.backtest.schedule import Window
from bayesvol.analysis.backtest.tails import LEVELS, MEASURES
from bayesvol.analysis.many import ManyFits
from bayesvol.families.base import Model

_TAILS = pd.MultiIndex.from_product([MEASURES, LEVELS], names=["measure", "level"])


class Run(NamedTuple):
    """One model's refits. A rival runs on the rows of the first model."""

    model: Model
    rows: list[Window]
    fits: ManyFits[Any, Any]


def assemble(
    runs: Mapping[str, Run],
    plan: list[Window],
    realized: pd.Series,
    shared: pd.Index,
    horizon: int,
    rivals: tuple[str, ...],
    facts: dict[str, str],
) -> Backtest:
    """`realized` has a row for each of the `shared` periods."""
    starts = [window.test.start + horizon - 1 for window in plan]
    labels, dates = shared[starts[0] :], realized.index[starts[0] :]

    def gathered(part: str, columns: Any, delay: int = 0) -> dict[str, pd.DataFrame]:
        return {
            name: _by_row(run, part, columns).shift(delay).reindex(labels).set_axis(dates)
            for name, run in runs.items()
            if any(fit and part in fit for fit in run.fits.values) or not any(run.fits.values)
        }

    quantities = pd.Index(QUANTITIES, name="quantity")
    one_step = gathered("forecasts", quantities)
    forecasts = gathered("ahead", quantities, horizon - 1) if horizon > 1 else one_step
    tails = gathered("tails", _TAILS, horizon - 1)
    variances = gathered("realized_variance", ["forecast"])
    models = {name: run.model for name, run in runs.items() if name not in rivals}
    target = series_named(models, "realized_variance", "variance")
    refits = {name: _refits(run).set_axis(realized.index[starts]) for name, run in runs.items()}
    return Backtest(
        realized.iloc[starts[0] :],
        pd.concat(forecasts, axis=1, names=["model"]).swaplevel(axis=1)[list(QUANTITIES)],
        pd.concat(refits, names=["model", "first_forecast"]),
        rivals,
        next(iter(models.values())).data.frequency,
        facts,
        horizon,
        pd.concat(tails, axis=1, names=["model"]) if tails else pd.DataFrame(),
        _side_by_side({name: table["pit"] for name, table in one_step.items()}, dates),
        _side_by_side(
            {
                name: table["forecast"]
                for name, table in variances.items()
                if name in rivals or _has_variance(models[name], target)
            },
            dates,
        ),
        None if target is None else target.reindex(labels).set_axis(dates),
    )


def _side_by_side(columns: dict[str, pd.Series], dates: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(columns, dates).rename_axis(columns="model")


def _has_variance(model: Model, target: pd.Series | None) -> bool:
    """Forecasts of another measure of variance cannot be scored on this one."""
    if target is None or "realized_variance" not in model.data.inputs:
        return False
    ratios = model.data.values("realized_variance") / target.reindex(labels_of(model))
    return not (np.abs(ratios - 1) > 1e-5).any()


def _by_row(run: Run, part: str, columns: Any) -> pd.DataFrame:
    values = np.full((len(run.model.data), len(columns)), np.nan)
    for own, fit in zip(run.rows, run.fits.values, strict=True):
        if fit and part in fit:
            # A rival has gone on to the end of the last sum.
            rows = fit[part][: own.test.stop - own.test.start]
            values[own.test] = rows.reshape(len(rows), -1)
    return pd.DataFrame(values, labels_of(run.model), columns)


def _refits(run: Run) -> pd.DataFrame:
    (model, rows, fits), records = run, []
    for place, (own, fit) in enumerate(zip(rows, fits.values, strict=True)):
        status = "failed" if fit is None else "converged" if fit["converged"] else "unconverged"
        said = [fits.failures[place]] if fit is None else list(fits.warnings.get(place, ()))
        records.append(
            {"fitted_from": model.data.index[own.fit.start], "rows": own.fit.stop - own.fit.start}
            | {"status": status}
            | {name: (fit or {}).get(name, np.nan) for name in ("r_hat", "ess", "divergences")}
            | {"message": " ".join(dict.fromkeys(said))}
        )
    return pd.DataFrame(records)
