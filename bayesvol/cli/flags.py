"""The flags of the commands that read a file and fit a model."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def panel(title: str) -> Any:
    def option(text: str, *names: str, metavar: str | None = None) -> Any:
        return typer.Option(
            *names, help=text, metavar=metavar, rich_help_panel=title, show_default=False
        )

    return option


_output, _file, _model = panel("Output"), panel("Reading the file"), panel("Model")
_sv, _premium, _predictive = panel("Model: sv"), panel("Model: premium"), panel("Model: predictive")
_square_root, _ou = panel("Model: square-root"), panel("Model: ou")
_variance = panel("Model: premium and heston")
_inputs = panel("Further inputs. SERIES is COLUMN, FILE or FILE:COLUMN")
_sampling, _backtest = panel("Sampling"), panel("Backtest")
_MODELS = "sv (the default), square-root, ou, premium, heston or predictive."

File = Annotated[
    Path, typer.Argument(help="Dated prices, or a table of variances: CSV, text or Excel.")
]
Out = Annotated[Path | None, _output("The report's folder. Default: FILE-report.", metavar="DIR")]
Title = Annotated[str | None, _output("The report's title. Default: the name of the series.")]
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

ModelName = Annotated[str, _model(_MODELS, "--model")]
Units = Annotated[
    Literal["percent", "decimal", "basis_points"] | None,
    _model("The units of a file's own returns. Default: inferred. From prices: percent."),
]
Fix = Annotated[list[str] | None, _model("Fix a parameter. Repeatable.", metavar="NAME=VALUE")]
MaskStale = Annotated[
    bool | None,
    _model("For sv, square-root and ou: treat stale prices as unobserved.", "--mask-stale"),
]
Lags = Annotated[int | None, _model("Newey-West lags of the classical estimator.")]

Leverage = Annotated[
    bool | None, _sv("Returns move volatility. Default: on.", "--leverage/--no-leverage")
]
InMean = Annotated[bool | None, _sv("Variance moves the expected return.", "--in-mean")]
Errors = Annotated[
    Literal["normal", "t", "skew_t", "sv"] | None,
    _model("Default: normal. skew_t is for sv and square-root, and sv for predictive."),
]
Mean = Annotated[Literal["constant", "zero"] | None, _sv("The mean return. Default: constant.")]
HighLow = Annotated[
    bool | None, _sv("Take realized variance from FILE's highs and lows.", "--high-low")
]
VixAs = Annotated[
    Literal["quote", "regressors"] | None,
    _sv("The quote, the default, gives the premium. Regressors forecast better."),
]
ImpliedHorizon = Annotated[
    float | None, _sv("The calendar days that a quote covers. Default: 30.", metavar="DAYS")
]
Regressors = Annotated[
    list[str] | None, _sv("Variables that move the next return. Repeatable.", metavar="SERIES")
]
VolatilityRegressors = Annotated[
    list[str] | None, _sv("Variables that move the next variance. Repeatable.", metavar="SERIES")
]

Timing = Annotated[
    Literal["same_day", "next_day"] | None,
    _square_root("Which day's variance shares a return's shock. Default: same_day."),
]

Variance = Annotated[
    str | None,
    _ou("Each day's variance, if not --vix. Default: a column variance or RV.", metavar="SERIES"),
]
VarianceUnits = Annotated[
    Literal["percent", "decimal", "basis_points"] | None,
    _inputs("For sv and ou: the units whose square a variance is in. Default: the returns'."),
]
Jumps = Annotated[
    Literal["inverse_gaussian", "gamma"] | None,
    _ou("The law of the variance's jumps. Default: inverse_gaussian."),
]
ProxyError = Annotated[
    Literal["independent", "persistent"] | None,
    _ou("The error in the daily variance. The VIX needs persistent. Default: independent."),
]
Shift = Annotated[
    int | None, _ou("Pair each return with the variance of this many days before. Default: 0.")
]

Realized = Annotated[
    str | None,
    _inputs(
        "Realized variance. Default, but for sv: a column RV, or from FILE's prices.",
        metavar="SERIES",
    ),
]
Implied = Annotated[
    str | None, _inputs("Implied variance per period. Default: a column IV.", metavar="SERIES")
]
Vix = Annotated[
    str | None, _inputs("Levels of a volatility index, in place of a variance.", metavar="SERIES")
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
        "Refuse variances that look mismatched. Default: on.",
        "--check-units/--no-check-units",
    ),
]

LongerVix = Annotated[
    list[str] | None,
    _variance(
        "Index levels for a longer horizon: 3=VIX3M.csv. Repeatable.", metavar="MONTHS=SERIES"
    ),
]
LongerImplied = Annotated[
    list[str] | None, _variance("The same as variances per month.", metavar="MONTHS=SERIES")
]
Factors = Annotated[
    int | None, _model("For sv, premium and heston: 2 adds a slow factor. Default: 1.")
]
Scale = Annotated[
    Literal["constant", "drifting", "returns_only"] | None,
    _variance("The returns' variance over realized, in the quotes. Default: constant."),
]
Step = Annotated[
    Literal["chi_square", "lognormal"] | None,
    _variance("The law of the variance's step. Default: chi_square."),
]

Premium = Annotated[
    Literal["constant", "feedback", "macro", "stochastic"] | None,
    _premium("How the premium moves. Default: constant, or macro with states."),
]
States = Annotated[
    list[str] | None, _premium("Variables that move the premium. Repeatable.", metavar="SERIES")
]
StatesAs = Annotated[
    Literal["levels", "shocks", "both"] | None,
    _premium("Shocks are the residuals of each state's autoregression. Default: levels."),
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
ExpectedPremium = Annotated[
    bool | None,
    _predictive(
        "As the premium, take implied variance less a real-time HAR forecast of realized.",
        "--expected-premium",
    ),
]
Quarterly = Annotated[
    bool | None,
    _predictive("Sum returns by quarter, on the predictors of its last month.", "--quarterly"),
]
Ahead = Annotated[int | None, _predictive("How many periods' returns are summed. Default: 1.")]
PriorRSquared = Annotated[
    float | None, _predictive("The R-squared that each slope's prior expects. Default: 0.25.")
]

Draws = Annotated[
    int | None, _sampling("Draws a chain. Default: 1,000 to 2,500 by model, and more if needed.")
]
Tune = Annotated[int | None, _sampling("Warm-up draws a chain.")]
Chains = Annotated[int, _sampling("Default: 4.")]
Cores = Annotated[int | None, _sampling("Chains at a time. Default: one for each core.")]
TargetAccept = Annotated[float | None, _sampling("Higher takes smaller steps, such as 0.95.")]
Backend = Annotated[
    Literal["auto", "fused", "pymc"],
    _sampling("Our compiler, or pm.sample. Default: the first, and the second if that fails."),
]
Seed = Annotated[int, _sampling("Default: 0.")]

ModelNames = Annotated[
    list[str] | None,
    _backtest(
        f'{_MODELS} Repeatable. Flags for one model alone go in quotes: --model "sv --errors t".',
        "--model",
    ),
]
From = Annotated[
    str | None,
    _backtest(
        "First date to forecast. Default: ten years in, or halfway if sooner.",
        "--from",
        metavar="DATE",
    ),
]
Training = Annotated[int | None, _backtest("In place of --from: the periods that come before.")]
Window = Annotated[int | None, _backtest("Fit to this many latest periods. Default: all so far.")]
Refit = Annotated[
    str | None,
    _backtest(
        "month, quarter, year (the default), a number of periods, or dates with commas.",
        metavar="WHEN",
    ),
]
Benchmarks = Annotated[
    list[str] | None,
    _backtest(
        "constant, garch, gjr, gjr_skew_t, ewma, historical, filtered_historical, har or none. "
        "Repeatable. Default: the first three.",
        "--benchmark",
    ),
]
BacktestHorizon = Annotated[int, _backtest("Forecast the sum of this many returns. Default: 1.")]
FilterDraws = Annotated[int, _backtest("Posterior draws mixed in each forecast. Default: 100.")]
Workers = Annotated[int, _backtest("Refits at a time, or -1 for one a core. Default: 1.")]
Checkpoint = Annotated[
    Path | None, _backtest("Keep each refit here, and resume from it.", metavar="DIR")
]
BacktestOut = Annotated[
    Path | None, _output("The results' folder. Default: FILE-backtest.", metavar="DIR")
]
