"""`backtest`: every model through every window."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bayesvol.analysis.backtest.assembly import Run, assemble
from bayesvol.analysis.backtest.benchmarks import BENCHMARKS, forecast_benchmark
from bayesvol.analysis.backtest.entrants import (
    HAR_WITH_IMPLIED,
    labels_of,
    named_benchmarks,
    named_models,
    own_rows,
    series_named,
    shared_labels,
    shared_returns,
    shared_sums,
)
from bayesvol.analysis.backtest.har import Readings, forecast_har
from bayesvol.analysis.backtest.refits import (
    Block,
    Refitter,
    RiskRefitter,
    arguments_of,
    cores_of_a_refit,
    fallbacks,
)
from bayesvol.analysis.backtest.result import Backtest
from bayesvol.analysis.backtest.schedule import Window, windows, with_room_for
from bayesvol.analysis.backtest.tails import FUTURES
from bayesvol.analysis.many import ManyFits, run_many
from bayesvol.data.periods import describe_dates
from bayesvol.errors import (
    BackendWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    Message,
    SamplingError,
    collecting_warnings,
    require_count,
    warn,
)
from bayesvol.families.base import Model
from bayesvol.families.sampling import checked_options
from bayesvol.files import PathLike, file_stem, require_writable_folder

_FEWEST_FUTURES = 1000


def backtest(
    models: Model | Sequence[Model] | Mapping[str, Model],
    *,
    start: Any = None,
    training: int | None = None,
    window: int | None = None,
    refit: Any = None,
    horizon: int = 1,
    benchmarks: Sequence[str] = tuple(BENCHMARKS),
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    backend: str = "auto",
    filter_draws: int = 100,
    futures: int = FUTURES,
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
        horizon: forecast the sum of this many returns, from every date.
        benchmarks: any of "constant", "garch", "gjr", "gjr_skew_t", "ewma", "historical",
            "filtered_historical" and, if a model has realized variance, "har".
        draws, tune, chains, cores, target_accept, backend: as in `sample`, for each refit.
        filter_draws: how many posterior draws are mixed in each forecast.
        futures: how many are simulated from each date, for its value at risk and shortfall. With
            a horizon of 1, 0 saves that time, and leaves the models without those two.
        workers, client: as in `run_many`: refits at a time, or a Dask cluster.
        checkpoint: a folder that keeps each refit. The same call resumes from it, tries failed
            refits again, and may add models.
    """
    entrants = named_models(models)
    variance = series_named(entrants, "realized_variance", "variance")
    implied = series_named(entrants, "implied_variance")
    rivals = named_benchmarks(benchmarks, list(entrants), implied is not None)
    if variance is None and "har" in rivals.values():
        raise DataError("The benchmark 'har' needs realized variance. Enter a model that has it.")
    shared, lead = shared_labels(entrants), next(iter(entrants.values()))
    returns = shared_returns(entrants, shared)
    require_count("horizon", horizon)
    if futures != 0 or horizon > 1:
        require_count("futures", futures, _FEWEST_FUTURES)
    plan = windows(returns.index, start=start, training=training, window=window, refit=refit)
    plan = with_room_for(plan, horizon)
    sampling = checked_options(draws, tune, chains, target_accept, backend)
    cores = cores_of_a_refit(cores, workers, client)
    require_count("filter_draws", filter_draws)
    require_count("seed", seed, 0)
    folder = None if checkpoint is None else require_writable_folder(checkpoint)

    rows = {name: [own_rows(m, shared, w) for w in plan] for name, m in entrants.items()}
    jobs = {}
    for name, model in entrants.items():
        job = type(model), arguments_of(model), sampling, filter_draws, cores
        is_plain = (horizon, futures) == (1, FUTURES)
        refitter = Refitter(*job) if is_plain else RiskRefitter(*job, horizon, futures)
        jobs[name] = refitter, [Block.of(model, own, horizon) for own in rows[name]]
        _require_first_fit(name, refitter, jobs[name][1][0])
        _warn_of_absent_series(name, model, jobs[name][1])

    done: dict[str, ManyFits[Any, dict[str, Any]]] = {
        name: run_many(
            refitter,
            blocks,
            seed=seed,
            workers=workers,
            client=client,
            checkpoint=folder and folder / f"{file_stem(name)}.jsonl",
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
    for name, kind in rivals.items():
        rows[name] = next(iter(rows.values()))
        if kind == "har":
            quotes = implied if name == HAR_WITH_IMPLIED else None
            forecaster: Any = partial(forecast_har, horizon=horizon)
            tasks: list[Any] = [
                _readings(lead, own, horizon, variance, quotes) for own in rows[name]
            ]
        else:
            forecaster = partial(forecast_benchmark, kind, horizon=horizon, futures=futures)
            values = lead.data.values("returns")
            tasks = [(values[own.fit], values[_reach(own, horizon)]) for own in rows[name]]
        done[name] = run_many(forecaster, tasks, seed=seed, progress=progress and name, quiet=True)

    runs = {name: Run(entrants.get(name, lead), rows[name], fits) for name, fits in done.items()}
    realized = shared_sums(entrants, returns, horizon).rename("realized")
    facts = _facts(lead, plan, window) | {"Seed": str(seed)}
    result = assemble(runs, plan, realized, shared, horizon, tuple(rivals), facts)
    for problem in result.problems:
        warn(problem, ConvergenceWarning)
    return result


def _reach(own: Window, horizon: int) -> slice:
    return slice(own.test.start, own.test.stop + horizon - 1)


def _readings(
    model: Model, own: Window, horizon: int, realized: Any, implied: pd.Series | None
) -> Readings:
    rows = slice(own.fit.start, _reach(own, horizon).stop)
    labels = labels_of(model)[rows]
    return Readings(
        model.data.values("returns")[rows],
        realized.reindex(labels).to_numpy(),
        None if implied is None else implied.reindex(labels).to_numpy(),
        own.fit.stop - own.fit.start,
        model.data.frequency.name,
    )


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


def _warn_of_absent_series(name: str, model: Model, blocks: list[Block]) -> None:
    for series in model.data.inputs:
        if firsts := [block.forecast[0] for block in blocks if series not in block.fitted]:
            warn(
                f"{name} is fitted without {series} for the forecasts from "
                f"{describe_dates(pd.Index(firsts))}, whose windows have none of it.",
                DataWarning,
            )


def _repeat_fallbacks(done: Mapping[str, ManyFits[Any, Any]]) -> None:
    for name, fits in done.items():
        if said := fallbacks(fits):
            warn(f"{name}: {said[0]}", BackendWarning)


def _facts(model: Model, plan: list[Window], window: int | None) -> dict[str, str]:
    period, first = model.data.frequency.name, plan[0].fit.stop - plan[0].fit.start
    fitted = f"the latest {window:,} {period}s" if window else f"all {period}s so far"
    return {
        "Fitted to": fitted + ("" if first == window else f", {first:,} at first"),
        "Units": str(model.units),
    }
