"""`bayesvol book`: every series of a file, fitted or updated, in one table."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayesvol.cli import flags
from bayesvol.cli import update as nightly
from bayesvol.cli.groups import ModelFlags, ReadingFlags, SamplingFlags, with_groups
from bayesvol.errors import BayesvolWarning, DataError, Message, SamplingError, warn

if TYPE_CHECKING:
    import pandas as pd

    from bayesvol.analysis.many import ManyFits
    from bayesvol.cli.source import Source
    from bayesvol.cli.states import Night
    from bayesvol.families.base import Model

_book = flags.panel("Book")
File = Annotated[Path, typer.Argument(help="Dated prices, with a column for each series.")]
Out = Annotated[
    Path | None, _book("The folder of the states and book.csv. Default: FILE-book.", metavar="DIR")
]
Series = Annotated[list[str] | None, _book("A column to take. Repeatable. Default: all.")]
Refit = Annotated[
    Literal["never", "due", "all"], _book("Which saved series to fit again. Default: never.")
]
Workers = Annotated[int, _book("Series at a time, or -1 for one a core. Default: 1.")]


@with_groups
def book(
    file: File,
    out: Out = None,
    series: Series = None,
    refit: Refit = "never",
    workers: Workers = 1,
    model: flags.ModelName = "sv",
    horizon: nightly.Horizon = 1,
    levels: nightly.Levels = None,
    exchange: nightly.Exchange = None,
    revise: nightly.Revise = False,
    as_json: nightly.AsJson = False,
    *,
    options: ModelFlags,
    reading: ReadingFlags,
    sampling: SamplingFlags,
) -> None:
    """Fit each column of a file, or update it if it has a state, and write a row for each."""
    import bayesvol as bv
    from bayesvol.cli.models import split_flags
    from bayesvol.cli.states import Night
    from bayesvol.files import file_stem, require_closed, require_writable_folder
    from bayesvol.reporting.tables import table_text, write_csv

    night = Night(options.given, revise, exchange, horizon, levels or nightly.LEVELS)
    source, folder = reading.source(file), require_writable_folder(out or f"{file.stem}-book")
    require_closed([folder / "book.csv"])
    split_flags(model, source, options.given)
    names = list(dict.fromkeys([*(series or ()), *filter(None, [source.column])]))
    if not (names := names or source.series_names):
        raise DataError(f"No column of {file.name} holds numbers. Check that it is the right file.")
    expected = {f"{file_stem(name)}.nc" for name in names}
    left = sorted(path.name for path in folder.glob("[!.]*.nc") if path.name not in expected)
    if left and not (series or source.column):
        warn(f"{file.name} has no column for {', '.join(left)}, so no row either.", BayesvolWarning)
    cores = sampling.cores or (None if workers == 1 else 1)
    job = _Job(source, folder, model, refit, night, asdict(sampling) | {"cores": cores})
    done = bv.run_many(job, names, seed=0, workers=workers, progress="Series", quiet=True)

    table = _table(done)
    for name, said in table["warnings"].dropna().items():
        warn(f"{name}: {said}", BayesvolWarning)
    if as_json:
        typer.echo(json.dumps(json.loads(table.reset_index().to_json(orient="records")), indent=2))
    else:
        shown = table.filter(regex=r"^(status|date|volatility|zone)$|%$").copy()
        shown["refit"] = table["refit_due"].notna().map({True: "DUE", False: ""})
        shown["doubts"] = table["doubts"].notna().map({True: "see the table", False: ""})
        typer.echo(f"{table_text(shown)}\n\nTable: {folder / 'book.csv'}")
    write_csv(table, folder / "book.csv")
    if len(errors := table["error"].dropna()):
        lines = "".join(f"\n  {name}: {error}" for name, error in errors.items())
        raise SamplingError(f"{len(errors)} of {len(table)} series failed.{lines}")


@dataclass(frozen=True)
class _Job:
    source: "Source"
    folder: Path
    model: str
    refit: str
    night: "Night"
    sampling: dict[str, Any]

    def __call__(self, name: str, seed: int) -> dict[str, Any]:
        """Every series gets --seed, so that its results do not depend on its place in the file."""
        try:
            return self._serve(name)
        except DataError as error:
            return {"status": "failed", "error": Message.of(error).for_command}

    def _serve(self, name: str) -> dict[str, Any]:
        from bayesvol.cli import states
        from bayesvol.cli.models import build_model
        from bayesvol.files import file_stem

        source, night = replace(self.source, column=name), self.night
        path = self.folder / f"{file_stem(name)}.nc"
        old = filtered = states.open_state(path) if path.exists() and self.refit != "all" else None
        if self.refit == "all" and not night.exchange:
            # A refit is also the way past a state that no longer opens.
            with suppress(DataError):
                night = replace(night, exchange=states.open_state(path).exchange)
        if old is not None:
            if (saved := states.model_name(old.model)) != self.model:
                raise DataError(f"Its state is of --model {saved}. Pass that, or --refit all.")
            filtered = night.advance(old, source)
            night = replace(night, exchange=filtered.exchange)
        if filtered is None or (self.refit == "due" and filtered.refit_due):
            model = build_model(self.model, source, night.flags)
            if old is not None and _form(model) != _form(old.model):
                raise DataError("Its state has other options. Pass their flags, or --refit all.")
            fitted = model.sample(**self.sampling, progress=False).apply()
            filtered, outcome = night.advance(fitted, source), "fitted"
        else:
            outcome = "updated" if states.is_changed(old, filtered) else "unchanged"
        row = states.steps(night.forecast(filtered)).iloc[-1].to_dict()
        if outcome != "unchanged":
            filtered.save(path)
        status = states.status(filtered, len(old.model.data) if old else 0)
        doubts = " ".join([*filter(None, [filtered.caution]), *filtered.doubts])
        return {"status": outcome} | row | status | {"doubts": doubts or None}


def _form(model: "Model") -> tuple[Any, ...]:
    return model.options, model.priors.fixed


def _table(done: "ManyFits[str, dict[str, Any]]") -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (row or {"status": "failed", "error": done.failures[place]})
        | {"warnings": " ".join(dict.fromkeys(done.warnings.get(place, ()))) or None}
        for place, row in enumerate(done.values)
    ]
    table = pd.DataFrame(rows, pd.Index(done.tasks, name="series"), dtype=object)
    counts = table.columns.intersection(["new_rows", "breaches", "rows_since_fit"])
    table = table.astype(dict.fromkeys(counts, "Int64"))
    words = ["refit_due", "doubts", "warnings", "error"]
    return table.reindex(columns=[*(name for name in table if name not in words), *words])
