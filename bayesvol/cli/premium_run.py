"""One run of `bayesvol premium`: the first, which samples, or a later one, which goes on."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from bayesvol.analysis.backtest.refits import arguments_of
from bayesvol.analysis.fingerprint import fingerprint
from bayesvol.cli.backtest import refit_schedule
from bayesvol.cli.premium_inputs import build
from bayesvol.cli.source import Source, parse_period
from bayesvol.errors import DataError, require_count
from bayesvol.families.heston.briefing import matching, text, verdicts
from bayesvol.families.heston.briefing.edition import Edition, as_history, digest
from bayesvol.families.heston.briefing.folder import FIT, write_briefing
from bayesvol.families.heston.briefing.record import RECORD, Record, read_record
from bayesvol.families.heston.model import VolatilityRiskPremium
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.families.heston.publication import on_rows
from bayesvol.files import require_closed, require_writable_folder
from bayesvol.progress import progress_bar
from bayesvol.storage import load
from bayesvol.version import __version__

# Finished fits wait here until the briefing is whole, so that a run which fails can resume.
UNFINISHED = ".unfinished"
_USUAL_YEARS, _FEWEST_FITTED = 2, 36


@dataclass(frozen=True)
class Request:
    out: Path
    fit: Path | None
    new_fit: bool
    first: str | None
    refit: str | None
    workers: int
    test: bool
    sampling: dict[str, Any]


def run(request: Request, source: Source, flags: Mapping[str, Any], lags: Sequence[str]) -> None:
    folder = require_writable_folder(request.out)
    require_closed(folder.glob("briefing*"))
    require_count("--workers", 1 if request.workers == -1 else request.workers)
    fits = {file: _load(file) for file in _saved_files(folder, request.fit)}
    saved = fits.get(request.fit or folder / FIT)
    homes = [folder, *(file.parent for file in fits if file.name == FIT)]
    record = next(filter(None, map(read_record, homes)), None)
    fitted, known_lags = saved.model if saved else None, record.lags if record else None
    model, delays = build(source, flags, lags, fitted, known_lags)
    _require_continuity(model, fits, record)
    typer.echo(f"{model.title}: {model.facts()['Sample']}; units {model.units}", err=True)

    past = record.history if record else None
    if record is None and saved is None:
        past = _history(request, folder, model, delays)
    is_sampled = saved is None or request.new_fit
    fit = _sample(request, folder, model) if saved is None or is_sampled else saved
    edition = Edition(model, fit, delays, past, record, [f for f in fits.values() if f is not fit])
    with progress_bar("Filtering", None, True):
        typer.echo(text.headline(edition))
    renewed = _renewed(request, edition, is_sampled)
    for line in (*text.doubts(edition), *text.findings(edition, renewed)):
        typer.echo(f"- {line}")
    with progress_bar("Drawing", None, True):
        title = f"Risk aversion briefing: {source.path.name}"
        page = write_briefing(folder, edition, renewed, title, fits.get(folder / FIT))
    shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    typer.echo(f"Briefing: {page}")


def _saved_files(folder: Path, given: Path | None) -> list[Path]:
    return [*[folder / FIT] * (folder / FIT).exists(), *filter(None, [given])]


def _load(file: Path) -> PremiumPosterior:
    fit = load(file)
    if not (isinstance(fit, PremiumPosterior) and type(fit.model) is VolatilityRiskPremium):
        kind = getattr(fit, "method", "a filter")
        raise DataError(
            f"{file} is not a posterior of the premium, but {kind} for "
            f"{type(fit.model).__name__}. Pass another --fit, or another --out."
        )
    return fit


def _require_continuity(
    model: VolatilityRiskPremium, fits: Mapping[Path, PremiumPosterior], record: Record | None
) -> None:
    def identity(each: VolatilityRiskPremium) -> tuple[pd.DataFrame, dict[str, Any]]:
        return matching.side_by_side(matching.by_period(each)), matching.options_of(each)

    earlier = {str(file): identity(fit.model) for file, fit in fits.items()}
    earlier |= {RECORD: (record.latest.data, record.options)} if record else {}
    data, options = identity(model)
    for name, (old_data, old_options) in earlier.items():
        matching.require_same_series(old_data, data, name)
        matching.require_same_options(old_options, options, name)


def _history(
    request: Request, folder: Path, model: VolatilityRiskPremium, lags: dict[str, int]
) -> pd.DataFrame | None:
    """Up to the last date but one. The last is read by the fit of all the rows."""
    dates, refit = model.data.index, request.refit and refit_schedule(request.refit)
    if request.first:
        start = parse_period("--from", request.first).asfreq(dates.freq, "start")
    elif isinstance(refit, list) and refit:
        start = min(date.asfreq(dates.freq, "start") for date in refit)
    else:
        usual = pd.Period(str(dates[-1].year - _USUAL_YEARS)).asfreq(dates.freq, "start")
        start = min(max(usual, dates[0] + _FEWEST_FITTED), dates[-1])
    if start == dates[-1]:
        return None
    earlier = on_rows(model, {name: rows.iloc[:-1] for name, rows in model.data.inputs.items()})
    past = earlier.real_time(
        start=start,
        refit=refit,
        publication_lag=lags,
        workers=request.workers,
        checkpoint=_unfinished(request, folder, model, str(start), request.refit, lags),
        **request.sampling,
    )
    return as_history(past)


def _sample(request: Request, folder: Path, model: VolatilityRiskPremium) -> PremiumPosterior:
    file = _unfinished(request, folder, model).with_suffix(".nc")
    if file.is_file():
        return _load(file)
    fit = model.sample(**request.sampling)
    assert isinstance(fit, PremiumPosterior)
    file.parent.mkdir(parents=True, exist_ok=True)
    fit.save(file)
    return fit


def _unfinished(request: Request, folder: Path, model: VolatilityRiskPremium, *more: Any) -> Path:
    """Named by the job, so that another job neither takes its results nor is stopped by them."""
    sampling = request.sampling | {"cores": None}
    job = model.data.inputs, arguments_of(model), sampling, __version__, more
    return folder / UNFINISHED / fingerprint(job)[:16]


def _renewed(request: Request, edition: Edition, is_sampled: bool) -> Record:
    fit, old = edition.fit, edition.record
    if old and old.fit == digest(fit) and not is_sampled:
        checks, comparison = old.checks, old.comparison
    else:
        checks, comparison = verdicts.checked(fit), verdicts.untested("--no-test left it out.")
        if request.test:
            sampling = request.sampling if is_sampled else None
            comparison = verdicts.compared(fit, sampling, request.workers)
    return Record(
        edition.history,
        edition.vintage,
        edition.earlier,
        matching.options_of(edition.model),
        dict(edition.lags),
        digest(fit),
        checks,
        comparison,
    )
