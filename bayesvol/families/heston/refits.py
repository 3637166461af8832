"""A real-time history: fits that have seen no later row, each read until the next takes over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.refits import arguments_of, cores_of_a_refit, fallbacks
from bayesvol.analysis.backtest.schedule import FEWEST_FORECASTS, Window, windows
from bayesvol.analysis.dates import placed
from bayesvol.analysis.many import ManyFits, run_many
from bayesvol.data.periods import describe_span, period_labels
from bayesvol.data.sample import Sample
from bayesvol.data.series import Input
from bayesvol.errors import (
    BackendWarning,
    ConvergenceWarning,
    DataError,
    Message,
    SamplingError,
    collecting_warnings,
    require_count,
    warn,
)
from bayesvol.families.heston.inputs import FEWEST_PERIODS
from bayesvol.families.heston.publication import COLUMNS, on_rows, published, readings
from bayesvol.families.heston.real_time import RealTime
from bayesvol.files import PathLike, require_writable_folder

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

# Not a share of the sample, or adding rows would move every refit.
_USUAL_TRAINING = 120

type Task = tuple[dict[str, Input], int]
"""The rows up to the next refit, and how many of them are fitted."""


def schedule(data: Sample, start: Any, refit: Any, window: int | None) -> list[Window]:
    """A backtest's windows, though a single row is enough to read."""
    labels, n = period_labels(data.index, data.frequency), len(data)
    if start is None and pd.api.types.is_list_like(refit):
        first = min((_rows_before(data, date, "refit") for date in refit), default=_USUAL_TRAINING)
    else:
        first = (window or _USUAL_TRAINING) if start is None else _rows_before(data, start, "start")
    require_count("window", FEWEST_PERIODS if window is None else window, FEWEST_PERIODS)
    if not FEWEST_PERIODS <= first < n:
        raise DataError(
            f"Of {n:,} rows, {describe_span(data.index)}, this leaves {min(first, n):,} for the "
            f"first fit and {max(n - first, 0):,} to read, and they need {FEWEST_PERIODS} and 1. "
            + Message("Pass another start=.", "Pass another --from.")
        )
    stride = labels[-1] - labels[-2]
    spare = pd.Index([labels[-1] + (k + 1) * stride for k in range(FEWEST_FORECASTS)])
    return [
        Window(fit, slice(read.start, min(read.stop, n)))
        for fit, read in windows(labels.append(spare), training=first, refit=refit, window=window)
        if read.start < n
    ]


def _rows_before(data: Sample, date: Any, argument: str) -> int:
    known, begins, _ = placed(data.index, data.frequency, date, argument)
    return int(np.sum(known < begins))


@dataclass
class Reader:
    """A model without its data, as `run_many` calls it."""

    kind: Any
    arguments: Mapping[str, Any]
    lags: Mapping[str, int]
    sampling: Mapping[str, Any]
    filter_draws: int
    cores: InitVar[int | None]

    def __post_init__(self, cores: int | None) -> None:
        # Outside the fields, which identify a checkpoint's job.
        self._cores = cores

    def build(self, task: Task) -> VolatilityRiskPremium:
        past = {name: values.iloc[: task[1]] for name, values in task[0].items()}
        model: VolatilityRiskPremium = self.kind(**published(past, self.lags), **self.arguments)
        return model

    def __call__(self, task: Task, seed: int) -> dict[str, Any]:
        (inputs, fitted), model = task, self.build(task)
        fit = model.sample(**self.sampling, cores=self._cores, seed=seed, progress=False)
        values, mixing = fit.values(self.filter_draws), fit.diagnostics
        return {
            "readings": readings(on_rows(model, inputs), values, seed, fitted, self.lags).values,
            "status": "converged" if fit.converged else "unconverged",
            "seed": seed,
        } | {name: getattr(mixing, name) for name in ("r_hat", "ess", "divergences")}


def real_time(
    model: VolatilityRiskPremium,
    plan: list[Window],
    lags: Mapping[str, int],
    sampling: Mapping[str, Any],
    *,
    cores: int | None,
    filter_draws: int,
    checkpoint: PathLike | None,
    progress: bool,
    **running: Any,
) -> RealTime:
    """`running` holds the seed, the workers and the client of `run_many`."""
    cores = cores_of_a_refit(cores, running["workers"], running["client"])
    require_count("filter_draws", filter_draws)
    require_count("seed", running["seed"], 0)
    reader = Reader(type(model), arguments_of(model), lags, sampling, filter_draws, cores)
    inputs = model.data.inputs
    tasks = [
        ({k: v.iloc[fit.start : read.stop] for k, v in inputs.items()}, fit.stop - fit.start)
        for fit, read in plan
    ]
    try:
        with collecting_warnings():
            reader.build(tasks[0])
    except DataError as error:
        lead = "The rows before the first reading cannot be fitted, so start later: "
        raise DataError(lead + Message.of(error)) from None

    file = None if checkpoint is None else require_writable_folder(checkpoint) / "real-time.jsonl"
    label = progress and f"{len(plan):,} refits"
    done = run_many(
        reader, tasks, checkpoint=file, retry_failed=True, progress=label, quiet=True, **running
    )
    if len(done.failures) == len(plan):
        raise SamplingError(f"Every refit failed. The first raised {done.failures[0]}")
    for fallback in fallbacks(done):
        warn(fallback, BackendWarning)
    result = _gathered(model, plan, lags, done)
    for problem in result.problems:
        warn(problem, ConvergenceWarning)
    return result


def _gathered(
    model: VolatilityRiskPremium,
    plan: list[Window],
    lags: Mapping[str, int],
    done: ManyFits[Task, dict[str, Any]],
) -> RealTime:
    index, records = model.data.index, []
    table = pd.DataFrame(np.nan, index.copy(), COLUMNS)
    for place, ((fit, read), found) in enumerate(zip(plan, done.values, strict=True)):
        record = dict(found or {"status": "failed", "seed": 0})
        table.iloc[read] = record.pop("readings", np.nan)
        said = done.warnings.get(place, ()) if found else [done.failures[place]]
        record["message"] = " ".join(dict.fromkeys(said))
        records.append({"fitted_to": index[fit.stop - 1], "rows": fit.stop - fit.start} | record)
    firsts = index[[read.start for _, read in plan]].rename("first_reading")
    refits = pd.DataFrame(records, firsts)
    refits = refits[[*refits.columns.drop("message"), "message"]]
    return RealTime(model, table.iloc[plan[0].test.start :], refits, dict(lags), done.resumed)
