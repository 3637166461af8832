"""`bayesvol rank`: which of these saved fits do the data prefer?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesvol.errors import DataError

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior

Fits = Annotated[
    list[Path], typer.Argument(help="Saved fits of the same data, or the folders of their reports.")
]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", help="A label for each fit, in order. Default: its file's or folder's."),
]
Csv = Annotated[Path | None, typer.Option(help="Write the table as CSV.", metavar="FILE")]
Latex = Annotated[Path | None, typer.Option(help="Write the table as LaTeX.", metavar="FILE")]
TargetError = Annotated[float, typer.Option(help="The Monte Carlo error of each log evidence.")]
Seed = Annotated[int, typer.Option(help="One seed gives one table.", min=0)]
Cores = Annotated[int | None, typer.Option(help="Default: all.", min=1)]


def rank(
    fits: Fits,
    names: Names = None,
    csv: Csv = None,
    latex: Latex = None,
    target_error: TargetError = 0.25,
    seed: Seed = 0,
    cores: Cores = None,
) -> None:
    """Order saved fits by their evidence, the marginal likelihood of the data."""
    import bayesvol as bv
    from bayesvol.files import require_closed, require_writable_folder
    from bayesvol.reporting.tables import write_csv

    files = [_file_of(path.expanduser()) for path in fits]
    if len({file.resolve() for file in files}) < len(files):
        raise DataError("A fit is named twice. Give each once.")
    if names and not len(set(names)) == len(names) == len(files):
        raise DataError(f"Give --name {len(files)} times, with a different label for each fit.")
    if not target_error > 0:
        raise DataError(f"--target-error must be above zero, such as 0.1, not {target_error:g}.")
    outputs = [path.expanduser() for path in (csv, latex) if path]
    taken = {file.resolve() for file in files}
    for path in outputs:
        if path.is_dir() or path.resolve() in taken:
            raise DataError(
                f"{path} is a folder, a fit or the other table. Give a new file's name."
            )
        taken.add(path.resolve())
        require_writable_folder(path.parent)
    require_closed(outputs)

    ranking = bv.rank(
        *map(_posterior, files),
        names=names or _labels(files),
        target_error=target_error,
        seed=seed,
        cores=cores,
    )
    # The table comes first, so that a full disk cannot lose it.
    typer.echo(ranking)
    if csv:
        write_csv(ranking.table, csv)
    if latex:
        ranking.to_latex(latex)


def _file_of(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / "fit.nc").is_file():
        raise DataError(f"{path} has no fit.nc. Give a folder that `bayesvol fit` wrote.")
    return path / "fit.nc"


def _labels(files: list[Path]) -> list[str]:
    short = [file.resolve().parent.name if file.name == "fit.nc" else file.stem for file in files]
    return short if len(set(short)) == len(short) else [str(file) for file in files]


def _posterior(file: Path) -> "Posterior":
    import bayesvol as bv

    fit = bv.load(file)
    if not isinstance(fit, bv.Posterior):
        raise DataError(
            f"{file} holds a classical estimate or a filter, which has no evidence. Give fit.nc."
        )
    try:
        fit.model.modelled_series()
    except DataError as error:
        raise DataError(f"{file} can be ranked only in Python. {error}") from None
    return fit
