"""`bayesvol fit` and `bayesvol demo`: both estimators, a comparison and a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesvol.cli import flags

if TYPE_CHECKING:
    from bayesvol.families.base import Model


def fit(
    file: flags.File,
    out: flags.Out = None,
    horizon: flags.Horizon = None,
    model: flags.ModelName = "sv",
    units: flags.Units = None,
    fix: flags.Fix = None,
    lags: flags.Lags = None,
    leverage: flags.Leverage = None,
    in_mean: flags.InMean = None,
    errors: flags.Errors = None,
    mean: flags.Mean = None,
    realized: flags.Realized = None,
    implied: flags.Implied = None,
    vix: flags.Vix = None,
    prices: flags.Prices = None,
    incomplete: flags.Incomplete = None,
    check_units: flags.CheckUnits = None,
    premium: flags.Premium = None,
    states: flags.States = None,
    fred_md: flags.FredMd = None,
    publication_lag: flags.PublicationLag = None,
    shrinkage: flags.Shrinkage = None,
    predictors: flags.Predictors = None,
    quarterly: flags.Quarterly = None,
    ahead: flags.Ahead = None,
    column: flags.Column = None,
    returns: flags.IsReturns = False,
    start: flags.Start = None,
    end: flags.End = None,
    date_column: flags.DateColumn = None,
    day_first: flags.DayFirst = None,
    year_first: flags.YearFirst = False,
    decimal: flags.Decimal = None,
    separator: flags.Separator = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    missing: flags.Missing = None,
    symbol: flags.Symbol = None,
    repeats: flags.Repeats = "refuse",
    draws: flags.Draws = None,
    tune: flags.Tune = None,
    chains: flags.Chains = 4,
    cores: flags.Cores = None,
    target_accept: flags.TargetAccept = None,
    seed: flags.Seed = 0,
) -> None:
    """Fit a model to a file by NUTS and by its classical estimator, and write a report."""
    from bayesvol.cli.models import build_model
    from bayesvol.cli.source import Source

    layout = {
        "date_column": date_column, "dayfirst": day_first, "yearfirst": year_first,
        "decimal": decimal, "separator": separator, "sheet": sheet, "encoding": encoding,
        "missing": missing or (), "symbol": symbol, "repeats": repeats,
    }  # fmt: skip
    own_flags = {
        "leverage": leverage, "in_mean": in_mean, "errors": errors, "mean": mean,
        "realized": realized, "implied": implied, "vix": vix, "prices": prices,
        "incomplete": incomplete, "premium": premium, "states": states, "fred_md": fred_md,
        "publication_lag": publication_lag, "shrinkage": shrinkage, "predictors": predictors,
        "quarterly": quarterly, "ahead": ahead, "check_units": check_units,
    }  # fmt: skip
    sampling = {
        "draws": draws, "tune": tune, "chains": chains, "cores": cores,
        "target_accept": target_accept, "seed": seed,
    }  # fmt: skip
    source = Source(file, column, returns, start, end, layout)
    built = build_model(model, source, fix or [], units, own_flags)
    _run(built, out or Path(f"{file.stem}-report"), file.name, sampling, horizon, lags)


def demo(
    out: flags.Out = None,
    draws: flags.Draws = None,
    tune: flags.Tune = None,
    chains: flags.Chains = 4,
    cores: flags.Cores = None,
    seed: flags.Seed = 0,
) -> None:
    """Do the same for the S&P 500 of 1999 to 2018, with no file and no network."""
    import bayesvol as bv

    sampling = {"draws": draws, "tune": tune, "chains": chains, "cores": cores, "seed": seed}
    model = bv.StochasticVolatility(bv.datasets.sp500())
    _run(model, out or Path("demo-report"), "S&P 500, 1999 to 2018", sampling)


def _run(
    model: "Model",
    out: Path,
    title: str,
    sampling: dict[str, Any],
    horizon: int | None = None,
    lags: int | None = None,
) -> None:
    import bayesvol as bv
    from bayesvol.analysis.forecast import require_horizon
    from bayesvol.files import require_writable_folder
    from bayesvol.progress import progress_bar

    require_writable_folder(out)
    if horizon is not None:
        require_horizon(horizon)
    typer.echo(f"{model.title}: {model.facts()['Sample']}", err=True)
    estimate = model.estimate(lags=lags)
    posterior = model.sample(**sampling)
    with progress_bar("Checking, forecasting and drawing", None, True):
        page = bv.write_report(out, posterior, estimate, title=title, horizon=horizon)
    typer.echo(f"{bv.compare(posterior, estimate)}\n")
    for note in model.notes:
        typer.echo(note)
    typer.echo(f"Converged: {posterior.diagnostics.verdict}\nReport: {page}")
