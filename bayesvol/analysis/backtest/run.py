"""`backtest`: every model through every window."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.benchmarks import BENCHMARKS, forecast_benchmark
from bayesvol.analysis.backtest.entrants import (
    labels_of,
    named_benchmarks,
    named_models,
    own_rows,
    shared_labels,
    shared_returns,
)
from bayesvol.analysis.backtest.refits import (
    Block,
    Refitter,
    arguments_of,
    cores_of_a_refit,
    fallbacks,
)
from bayesvol.analysis.backtest.result import QUANTITIES, Backtest
from bayesvol.analysis.backtest.schedule import Window, windows
from bayesvol.analysis.many import ManyFits, run_many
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
from bayesvol.families.base import Model
from bayesvol.families.sampling import checked_options
from bayesvol.files import PathLike, require_writable_folder


def backtest(
    models: Model | Sequence[Model] | Mapping[str, Model],
    *,
    start: Any = None,
    training: int | None = None,
    window: int | None = None,
    refit: Any = None,
    benchmarks: Sequence[str] = tuple(BENCHMARKS),
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    backend: str = "auto",
    filter_draws: int = 100,
    seed: int = 0,
    workers: int = 1,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Backtest:
    """Forecast each return from the periods before it, and score the models against each other.

    Each refit builds the model anew on its window, so that neither its default priors nor its
    scale has seen a later row. Until the next refit, its draws filter the data.

    Args:
        models: a model built on the whole sample, a list of them, or a dict by name.
        start: the first date to forecast, such as "2005".
        training: instead, the number of periods before the first forecast. By default `window`,
            or ten years' worth, or half the sample if that is less.
        window: fit to at most this many latest periods, instead of all so far.
        refit: a number of periods, "month", "quarter", "year" (the default) or a list of dates.
        benchmarks: any of "constant", "garch" and "gjr".
        draws, tune, chains, cores, target_accept, backend: as in `sample`, for each refit.
        filter_draws: how many posterior draws are mixed in each forecast.
        workers, client: as in `run_many`: refits at a time, or a Dask cluster.
        checkpoint: a folder that keeps each refit. The same call resumes from it, tries failed
            refits again, and may add models.
    """
    entrants = named_models(models)
    rivals = named_benchmarks(benchmarks, list(entrants))
    shared, lead = shared_labels(entrants), next(iter(entrants.values()))
    realized = shared_returns(entrants, shared)
    plan = windows(realized.index, start=start, training=training, window=window, refit=refit)
    sampling = checked_options(draws, tune, chains, target_accept, backend)
    cores = cores_of_a_refit(cores, workers, client)
    require_count("filter_draws", filter_draws)
    require_count("seed", seed, 0)
    folder = None if checkpoint is None else require_writable_folder(checkpoint)

    rows = {name: [own_rows(m, shared, w) for w in plan] for name, m in entrants.items()}
    jobs = {}
    for name, model in entrants.items():
        refitter = Refitter(type(model), arguments_of(model), sampling, filter_draws, cores)
        jobs[name] = refitter, [Block.of(model, own) for own in rows[name]]
        _require_first_fit(name, refitter, jobs[name][1][0])

    done: dict[str, ManyFits[Any, dict[str, Any]]] = {
        name: run_many(
            refitter,
            blocks,
            seed=seed,
            workers=workers,
            client=client,
            checkpoint=folder and _checkpoint_file(folder, name),
            retry_failed=True,
            progress=progress and f"{len(plan):,} refits of {name}",
            quiet=True,
        )
        for name, (refitter, blocks) in jobs.items()
    }
    if all(len(fits.failures) == len(plan) for fits in done.values()):
        name, fits = next(iter(done.items()))
        raise SamplingError(f"Every refit failed. The first, of {name}, raised {fits.failures[0]}")
    _repeat_fallbacks(done)
    returns, lead_rows = lead.data.values("returns"), next(iter(rows.values()))
    for name, kind in rivals.items():
        rows[name] = lead_rows
        tasks = [(returns[own.fit], returns[own.test]) for own in lead_rows]
        forecaster = partial(forecast_benchmark, kind)
        done[name] = run_many(forecaster, tasks, seed=seed, progress=progress and name, quiet=True)

    ahead, forecasts, refits = slice(plan[0].test.start, None), {}, {}
    for name, fits in done.items():
        model = entrants.get(name, lead)
        table = _forecasts(model, rows[name], fits).reindex(shared[ahead])
        forecasts[name] = table.set_axis(realized.index[ahead])
        refits[name] = _refits(model, rows[name], fits).set_axis(
            realized.index[[each.test.start for each in plan]]
        )
    result = Backtest(
        realized.iloc[ahead].rename("realized"),
        pd.concat(forecasts, axis=1, names=["model"]).swaplevel(axis=1)[list(QUANTITIES)],
        pd.concat(refits, names=["model", "first_forecast"]),
        tuple(rivals),
        lead.data.frequency,
        _facts(lead, plan, window) | {"Seed": str(seed)},
    )
    for problem in result.problems:
        warn(problem, ConvergenceWarning)
    return result


def _require_first_fit(name: str, refitter: Refitter, block: Block) -> None:
    try:
        # The refit itself will record these warnings.
        with collecting_warnings():
            refitter.build(block)
    except DataError as error:
        raise DataError(
            f"{name} cannot be fitted to the first window, so start later or widen it: "
            + Message.of(error)
        ) from None


def _repeat_fallbacks(done: Mapping[str, ManyFits[Any, Any]]) -> None:
    for name, fits in done.items():
        if said := fallbacks(fits):
            warn(f"{name}: {said[0]}", BackendWarning)


def _checkpoint_file(folder: Path, name: str) -> Path:
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
    return folder / f"{readable or 'model'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.jsonl"


def _forecasts(model: Model, rows: list[Window], fits: ManyFits[Any, Any]) -> pd.DataFrame:
    values = np.full((len(model.data), len(QUANTITIES)), np.nan)
    for own, fit in zip(rows, fits.values, strict=True):
        if fit is not None:
            values[own.test] = fit["forecasts"]
    return pd.DataFrame(values, labels_of(model), pd.Index(QUANTITIES, name="quantity"))


def _refits(model: Model, rows: list[Window], fits: ManyFits[Any, Any]) -> pd.DataFrame:
    records = []
    for place, (own, fit) in enumerate(zip(rows, fits.values, strict=True)):
        status = "failed" if fit is None else "converged" if fit["converged"] else "unconverged"
        said = [fits.failures[place]] if fit is None else fits.warnings.get(place, ())
        records.append(
            {"fitted_from": model.data.index[own.fit.start], "rows": own.fit.stop - own.fit.start}
            | {"status": status}
            | {name: (fit or {}).get(name, np.nan) for name in ("r_hat", "ess", "divergences")}
            | {"message": " ".join(dict.fromkeys(said))}
        )
    return pd.DataFrame(records)


def _facts(model: Model, plan: list[Window], window: int | None) -> dict[str, str]:
    period, first = model.data.frequency.name, plan[0].fit.stop - plan[0].fit.start
    fitted = f"the latest {window:,} {period}s" if window else f"all {period}s so far"
    return {
        "Fitted to": fitted + ("" if first == window else f", {first:,} at first"),
        "Units": str(model.units),
    }
