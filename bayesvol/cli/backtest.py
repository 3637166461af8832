"""`bayesvol backtest`: which model would have forecast this file best?"""

import shlex
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesvol.cli import flags
from bayesvol.cli.groups import ModelFlags, ReadingFlags, SamplingFlags, with_groups
from bayesvol.errors import DataError

if TYPE_CHECKING:
    from bayesvol.cli.source import Source
    from bayesvol.families.base import Model


@with_groups
def backtest(
    context: typer.Context,
    file: flags.File,
    models: flags.ModelNames = None,
    first: flags.From = None,
    training: flags.Training = None,
    window: flags.Window = None,
    refit: flags.Refit = None,
    horizon: flags.BacktestHorizon = 1,
    benchmarks: flags.Benchmarks = None,
    filter_draws: flags.FilterDraws = 100,
    workers: flags.Workers = 1,
    checkpoint: flags.Checkpoint = None,
    out: flags.BacktestOut = None,
    *,
    options: ModelFlags,
    reading: ReadingFlags,
    sampling: SamplingFlags,
) -> None:
    """Forecast each return from those before it, and rank the models against GARCH."""
    import bayesvol as bv
    from bayesvol.analysis.backtest.benchmarks import BENCHMARKS
    from bayesvol.files import require_closed, require_writable_folder

    if first and training is not None:
        raise DataError("--from and --training both say when to begin forecasting. Use one.")
    folder = require_writable_folder(out or Path(f"{file.stem}-backtest"))
    require_closed(folder.glob("backtest-*.csv"))
    source = reading.source(file)
    built = _build_models(context, models or ["sv"], source, options.given)
    for label, model in built.items():
        typer.echo(f"{label}: {model.title}, {model.facts()['Sample']}", err=True)
    result = bv.backtest(
        built,
        start=first and _date("--from", first),
        training=training,
        window=window,
        refit=refit and refit_schedule(refit),
        horizon=horizon,
        benchmarks=[name for name in benchmarks or BENCHMARKS if name != "none"],
        filter_draws=filter_draws,
        workers=workers,
        checkpoint=checkpoint,
        **asdict(sampling),
    )
    # The scores come first, so that a full disk cannot lose them.
    typer.echo(f"{result}\n")
    typer.echo(f"Report: {result.write(folder, title=f'Backtest of {source.title}')}")


def _build_models(
    context: typer.Context, labels: list[str], source: "Source", shared: dict[str, Any]
) -> dict[str, "Model"]:
    """A flag outside the quotes goes to every model that takes it."""
    from bayesvol.cli.models import build_model, flags_of, spelled, takes

    parsed = {" ".join(label.split()): _parse_model(context, label) for label in labels}
    names = list(dict.fromkeys(name for name, _ in parsed.values()))
    for flag in sorted(shared.keys() - set().union(*map(flags_of, names))):
        raise DataError(f"{spelled(flag)} does not apply to --model {' or '.join(names)}.")
    built = {}
    for label, (name, own) in parsed.items():
        taken = {flag: value for flag, value in shared.items() if takes(name, flag, value, names)}
        fixed = [*taken.get("fix", ()), *own.get("fix", ())]
        built[label] = build_model(name, source, taken | own | {"fix": fixed})
    return built


def _parse_model(context: typer.Context, label: str) -> tuple[str, dict[str, Any]]:
    """A model's name and its own flags, which the command's own parser reads."""
    words = shlex.shlex(label, posix=True)
    # A backslash is part of a Windows path.
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        name, *arguments = words
    except ValueError:
        raise DataError(f"--model {label!r} needs a model's name, and paired quotes.") from None
    inner = context.command.make_context(context.info_name, ["FILE", *arguments], context.parent)
    given = {
        flag: value
        for flag, value in inner.params.items()
        if flag != "file" and getattr(inner.get_parameter_source(flag), "name", "") != "DEFAULT"
    }
    for parameter in context.command.params:
        if parameter.name in given.keys() - {field.name for field in fields(ModelFlags)}:
            raise DataError(f"{parameter.opts[0]} holds for all models. Move it out of {label!r}.")
    return name, given


def refit_schedule(text: str) -> Any:
    if text.isdecimal():
        return int(text)
    if text[0].isdecimal():
        return [_date("--refit", part.strip()) for part in text.split(",") if part.strip()]
    return text


def _date(flag: str, text: str) -> Any:
    from bayesvol.cli.source import parse_period

    return parse_period(flag, text)
