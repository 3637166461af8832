"""The flags of the commands that read a file and fit a model."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def _in(panel: str) -> Any:
    def option(text: str, *names: str, metavar: str | None = None) -> Any:
        return typer.Option(
            *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
        )

    return option


_output, _file, _model = _in("Output"), _in("Reading the file"), _in("Model")
_sv, _premium, _predictive = _in("Model: sv"), _in("Model: premium"), _in("Model: predictive")
_inputs = _in("Inputs of premium, heston and predictive. SERIES is COLUMN, FILE or FILE:COLUMN")
_sampling = _in("Sampling")

File = Annotated[
    Path, typer.Argument(help="Dated prices, or a table of variances: CSV, text or Excel.")
]
Out = Annotated[Path | None, _output("The report's folder. Default: FILE-report.", metavar="DIR")]
Horizon = Annotated[
    int | None, _output("Periods to forecast. Default: 21 days, or 12 longer ones.")
]

Column = Annotated[str | None, _file("The column to use. Default: the (adjusted) close.")]
IsReturns = Annotated[bool, _file("The column holds log returns, not prices.", "--returns")]
Start = Annotated[
    str | None, _file("First date to use: 2010, 2010-06 or 2010-06-30.", metavar="DATE")
]
End = Annotated[str | None, _file("Last date to use.", metavar="DATE")]
DateColumn = Annotated[str | None, _file("The column of dates.")]
DayFirst = Annotated[bool | None, _file("How to read 01/02/2024.", "--day-first/--month-first")]
YearFirst = Annotated[bool, _file("Read 24-01-02 as in 2024.", "--year-first")]
Decimal = Annotated[str | None, _file("The decimal mark: . or ,")]
Separator = Annotated[str | None, _file("The character between cells.")]
Sheet = Annotated[str | None, _file("The sheet of a workbook.")]
Encoding = Annotated[str | None, _file("The text encoding, such as cp1250.")]
Missing = Annotated[list[str] | None, _file("A further mark for no value. Repeatable.")]
Symbol = Annotated[str | None, _file("The series to take from a file that stacks several.")]
Repeats = Annotated[Literal["refuse", "last"], _file("What to do with two values for one date.")]

ModelName = Annotated[str, _model("sv (the default), premium, heston or predictive.", "--model")]
Units = Annotated[
    Literal["percent", "decimal", "basis_points"] | None,
    _model("The units of returns. Default: inferred."),
]
Fix = Annotated[list[str] | None, _model("Fix a parameter. Repeatable.", metavar="NAME=VALUE")]
Lags = Annotated[int | None, _model("Newey-West lags of the classical estimator.")]

Leverage = Annotated[
    bool | None, _sv("Returns move volatility. Default: on.", "--leverage/--no-leverage")
]
InMean = Annotated[bool | None, _sv("Variance moves the expected return.", "--in-mean")]
Errors = Annotated[Literal["normal", "t"] | None, _model("For sv and predictive. Default: normal.")]
Mean = Annotated[Literal["constant", "zero"] | None, _sv("The mean return. Default: constant.")]

Realized = Annotated[
    str | None,
    _inputs("Realized variance. Default: a column RV, or from FILE's prices.", metavar="SERIES"),
]
Implied = Annotated[
    str | None, _inputs("Implied variance per month. Default: a column IV.", metavar="SERIES")
]
Vix = Annotated[
    str | None, _inputs("Levels of a volatility index, in place of --implied.", metavar="SERIES")
]
Prices = Annotated[
    str | None,
    _inputs("Prices for the returns, if FILE is a table of variances.", metavar="SERIES"),
]
Incomplete = Annotated[
    Literal["drop", "keep", "scale"] | None,
    _inputs("What to do with a month that lacks days. Default: drop."),
]

CheckUnits = Annotated[
    bool | None,
    _inputs(
        "For premium and heston: refuse variances that look mismatched. Default: on.",
        "--check-units/--no-check-units",
    ),
]

Premium = Annotated[
    Literal["constant", "feedback", "macro", "stochastic"] | None,
    _premium("How the premium moves. Default: constant, or macro with states."),
]
States = Annotated[
    list[str] | None, _premium("Variables that move the premium. Repeatable.", metavar="SERIES")
]
FredMd = Annotated[
    Path | None,
    _premium("Build states from FRED-MD: the paper's, or those --states names.", metavar="FILE"),
]
PublicationLag = Annotated[int | None, _premium("Months by which to delay FRED-MD's statistics.")]
Shrinkage = Annotated[
    bool | None, _premium("Shrink the states' effects, for many candidates.", "--shrinkage")
]

Predictors = Annotated[
    list[str] | None,
    _predictive("Repeatable. Default: the variance risk premium.", metavar="SERIES"),
]
Quarterly = Annotated[bool | None, _predictive("Use quarters, not months.", "--quarterly")]
Ahead = Annotated[int | None, _predictive("How many periods' returns are summed. Default: 1.")]

Draws = Annotated[int | None, _sampling("Draws a chain. Default: 1,000, and more if needed.")]
Tune = Annotated[int | None, _sampling("Warm-up draws a chain.")]
Chains = Annotated[int, _sampling("Default: 4.")]
Cores = Annotated[int | None, _sampling("Chains at a time. Default: one for each core.")]
TargetAccept = Annotated[float | None, _sampling("Higher takes smaller steps, such as 0.95.")]
Seed = Annotated[int, _sampling("Default: 0.")]
