"""`bayesvol fit` and `bayesvol demo`: both estimators, a comparison and a report."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesvol.cli import flags
from bayesvol.cli.groups import ModelFlags, ReadingFlags, SamplingFlags, with_groups

if TYPE_CHECKING:
    from bayesvol.families.base import Model

Test = Annotated[
    bool,
    typer.Option(
        "--test/--no-test",
        help="Test the classical estimate against the posterior, by refitting it on simulated "
        "data. Takes from seconds to minutes.",
        rich_help_panel="Output",
    ),
]
Placebos = Annotated[
    int | None,
    typer.Option(
        help="For square-root, and sv --in-mean: refit on this many series that have no price of "
        "risk. 20 take some minutes.",
        metavar="COUNT",
        rich_help_panel="Output",
    ),
]


@with_groups
def fit(
    file: flags.File,
    out: flags.Out = None,
    horizon: flags.Horizon = None,
    model: flags.ModelName = "sv",
    lags: flags.Lags = None,
    test: Test = False,
    placebos: Placebos = None,
    title: flags.Title = None,
    *,
    options: ModelFlags,
    reading: ReadingFlags,
    sampling: SamplingFlags,
) -> None:
    """Fit a model to a file by NUTS and by its classical estimator, and write a report."""
    from bayesvol.cli.models import build_model

    source = reading.source(file)
    built = build_model(model, source, options.given)
    out = out or Path(f"{file.stem}-report")
    _run(built, out, title or source.title, asdict(sampling), horizon, lags, test, placebos)


def demo(
    out: flags.Out = None,
    draws: flags.Draws = None,
    tune: flags.Tune = None,
    chains: flags.Chains = 4,
    cores: flags.Cores = None,
    seed: flags.Seed = 0,
    backend: flags.Backend = "auto",
) -> None:
    """Do the same for the S&P 500 of 1999 to 2018, with no file and no network."""
    import bayesvol as bv

    sampling: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
    sampling |= {"seed": seed, "backend": backend}
    model = bv.StochasticVolatility(bv.datasets.sp500())
    _run(model, out or Path("demo-report"), "S&P 500, 1999 to 2018", sampling)


def _run(
    model: "Model",
    out: Path,
    title: str,
    sampling: dict[str, Any],
    horizon: int | None = None,
    lags: int | None = None,
    test: bool = False,
    placebos: int | None = None,
) -> None:
    import bayesvol as bv
    from bayesvol.analysis.forecast import require_horizon
    from bayesvol.analysis.placebo import require_testable
    from bayesvol.files import require_closed, require_writable_folder
    from bayesvol.progress import progress_bar
    from bayesvol.reporting.listing import files_of_last_report

    folder = require_writable_folder(out)
    require_closed(folder / name for name in files_of_last_report(folder))
    if horizon is not None:
        require_horizon(horizon)
    if placebos is not None:
        require_testable(model, placebos)
    typer.echo(f"{model.title}: {model.facts()['Sample']}; units {model.units}", err=True)
    if obstacle := getattr(model, "why_no_estimate", None):
        typer.echo(f"No classical estimate: {obstacle}\n")
    estimate = None if obstacle else model.estimate(lags=lags)
    posterior = model.sample(**sampling)
    # The results come first, so that a full disk cannot lose them.
    comparison = bv.compare(posterior, estimate) if estimate else bv.compare(posterior)
    typer.echo(f"{comparison}\n")
    tested = None
    if test and estimate:
        try:
            tested = comparison.test(seed=sampling["seed"], workers=sampling["cores"] or 1)
            typer.echo(f"{tested}\n")
        except bv.DataError as error:
            # The fit is still worth its report.
            typer.echo(f"No test: {error}\n")
    for note in model.notes:
        if note not in model.doubts:
            typer.echo(note)
    typer.echo(f"Converged: {posterior.diagnostics.verdict}")
    with progress_bar("Checking, forecasting and drawing", None, True):
        page = bv.write_report(
            out, posterior, estimate, title=title, horizon=horizon, test=tested or False
        )
    typer.echo(f"Report: {page}")
    if placebos is not None:
        refits = {name: sampling[name] for name in ("draws", "tune", "cores", "seed")}
        typer.echo(f"\n{posterior.placebo(placebos, **refits)}")
