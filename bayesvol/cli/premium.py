"""`bayesvol premium`: the risk aversion index as a monthly briefing."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from bayesvol.cli import flags
from bayesvol.cli.groups import ReadingFlags, SamplingFlags, with_groups

_briefing, _model = flags.panel("Briefing"), flags.panel("Model: premium")

Out = Annotated[Path | None, _briefing("Its folder. Default: FILE-briefing.", metavar="DIR")]
Fit = Annotated[
    Path | None, _briefing("The saved fit to go on from. Default: the folder's.", metavar="FILE")
]
NewFit = Annotated[
    bool, _briefing("Sample again on all the rows, and keep the history.", "--new-fit")
]
From = Annotated[
    str | None,
    _briefing(
        "Where the first run starts the real-time history. Default: January two years back.",
        "--from",
        metavar="DATE",
    ),
]
Refit = Annotated[
    str | None,
    _briefing(
        "When that history refits: month, quarter, year (the default), a number of periods, or "
        "dates with commas.",
        metavar="WHEN",
    ),
]
Workers = Annotated[int, _briefing("Refits at a time, or -1 for one a core. Default: 1.")]
Test = Annotated[bool, _briefing("Compare each new fit with GMM. Default: on.", "--test/--no-test")]
Lags = Annotated[
    list[str] | None,
    _model(
        "Months until a state is published. Repeatable. Default: 1, and 0 for FRED-MD's prices.",
        metavar="[STATE=]MONTHS",
    ),
]
Premium = Annotated[
    Literal["constant", "feedback", "macro", "stochastic"] | None,
    _model("How the premium moves. Default: stochastic."),
]
Factors = Annotated[int | None, _model("1 is quicker, but fails its checks. Default: 2.")]


@dataclass(frozen=True)
class PremiumFlags:
    """None means not given: then as in the saved fit, or else the default."""

    units: flags.Units = None
    fix: flags.Fix = None
    realized: flags.Realized = None
    implied: flags.Implied = None
    vix: flags.Vix = None
    prices: flags.Prices = None
    incomplete: flags.Incomplete = None
    check_units: flags.CheckUnits = None
    longer_vix: flags.LongerVix = None
    longer_implied: flags.LongerImplied = None
    scale: flags.Scale = None
    step: flags.Step = None
    factors: Factors = None
    premium: Premium = None
    states: flags.States = None
    states_as: flags.StatesAs = None
    fred_md: flags.FredMd = None
    shrinkage: flags.Shrinkage = None


@with_groups
def premium(
    file: flags.File,
    out: Out = None,
    fit: Fit = None,
    new_fit: NewFit = False,
    first: From = None,
    refit: Refit = None,
    workers: Workers = 1,
    test: Test = True,
    publication_lag: Lags = None,
    *,
    options: PremiumFlags,
    reading: ReadingFlags,
    sampling: SamplingFlags,
) -> None:
    """Write a briefing on the risk aversion index. Run again, it adds the new months in seconds."""
    from bayesvol.cli.premium_run import Request, run

    given: dict[str, Any] = {k: v for k, v in asdict(options).items() if v is not None}
    folder = out or Path(f"{file.stem}-briefing")
    request = Request(folder, fit, new_fit, first, refit, workers, test, asdict(sampling))
    run(request, reading.source(file), given, publication_lag or [])
