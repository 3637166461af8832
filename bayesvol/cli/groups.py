"""Flags that several commands share. A command takes a group as one argument."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesvol.cli import flags

if TYPE_CHECKING:
    from bayesvol.cli.source import Source


@dataclass(frozen=True)
class ModelFlags:
    """Every model's options and further inputs. None means not given."""

    units: flags.Units = None
    fix: flags.Fix = None
    mask_stale: flags.MaskStale = None
    leverage: flags.Leverage = None
    in_mean: flags.InMean = None
    errors: flags.Errors = None
    mean: flags.Mean = None
    high_low: flags.HighLow = None
    vix_as: flags.VixAs = None
    implied_horizon: flags.ImpliedHorizon = None
    regressors: flags.Regressors = None
    volatility_regressors: flags.VolatilityRegressors = None
    timing: flags.Timing = None
    variance: flags.Variance = None
    variance_units: flags.VarianceUnits = None
    jumps: flags.Jumps = None
    proxy_error: flags.ProxyError = None
    shift: flags.Shift = None
    realized: flags.Realized = None
    implied: flags.Implied = None
    vix: flags.Vix = None
    prices: flags.Prices = None
    incomplete: flags.Incomplete = None
    check_units: flags.CheckUnits = None
    longer_vix: flags.LongerVix = None
    longer_implied: flags.LongerImplied = None
    factors: flags.Factors = None
    scale: flags.Scale = None
    step: flags.Step = None
    premium: flags.Premium = None
    states: flags.States = None
    states_as: flags.StatesAs = None
    fred_md: flags.FredMd = None
    publication_lag: flags.PublicationLag = None
    shrinkage: flags.Shrinkage = None
    predictors: flags.Predictors = None
    expected_premium: flags.ExpectedPremium = None
    quarterly: flags.Quarterly = None
    ahead: flags.Ahead = None
    prior_r_squared: flags.PriorRSquared = None

    @property
    def given(self) -> dict[str, Any]:
        return {flag: value for flag, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class ReadingFlags:
    column: flags.Column = None
    returns: flags.IsReturns = False
    start: flags.Start = None
    end: flags.End = None
    date_column: flags.DateColumn = None
    day_first: flags.DayFirst = None
    year_first: flags.YearFirst = False
    decimal: flags.Decimal = None
    separator: flags.Separator = None
    sheet: flags.Sheet = None
    encoding: flags.Encoding = None
    missing: flags.Missing = None
    symbol: flags.Symbol = None
    repeats: flags.Repeats = "refuse"

    def source(self, file: Path) -> "Source":
        from bayesvol.cli.source import Source
        from bayesvol.data.reading.options import ReadOptions

        layout = ReadOptions(
            date_column=self.date_column, dayfirst=self.day_first, yearfirst=self.year_first,
            decimal=self.decimal, separator=self.separator, sheet=self.sheet,
            encoding=self.encoding, missing=tuple(self.missing or ()), symbol=self.symbol,
            repeats=self.repeats,
        )  # fmt: skip
        return Source(file, self.column, self.returns, self.start, self.end, layout)


@dataclass(frozen=True)
class SamplingFlags:
    draws: flags.Draws = None
    tune: flags.Tune = None
    chains: flags.Chains = 4
    cores: flags.Cores = None
    target_accept: flags.TargetAccept = None
    backend: flags.Backend = "auto"
    seed: flags.Seed = 0


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of an argument that is a group, and hand the command the group."""
    groups: dict[str, Any] = {}
    shown: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            shown += inspect.signature(groups[name]).parameters.values()
        else:
            shown.append(parameter)

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        built = {
            name: group(**{field.name: given.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **built)

    flat.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return flat
