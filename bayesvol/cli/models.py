"""From files and flags to a model. A builder's keyword arguments are the flags that it takes."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import bayesvol as bv
from bayesvol.data.periods import describe_date, plain_dates
from bayesvol.data.prices import read_prices, read_series
from bayesvol.errors import DataError, require_choice
from bayesvol.families.base import Model


@dataclass(frozen=True)
class Source:
    """The file named on the command line, and how to read it."""

    path: Path
    column: str | None
    holds_returns: bool
    start: str | None
    end: str | None
    layout: Mapping[str, Any]
    """Keyword arguments of the readers."""

    def returns(self) -> pd.Series:
        if self.holds_returns:
            return self.within_dates(read_series(self.path, self.column, **self.layout))
        return self.within_dates(bv.log_returns(read_prices(self.path, self.column, **self.layout)))

    def within_dates[T: (pd.Series, pd.DataFrame)](self, values: T) -> T:
        dates, kept = plain_dates(values.index), pd.Series(True, values.index)
        if self.start:
            kept &= dates >= _period("--start", self.start).start_time
        if self.end:
            kept &= dates <= _period("--end", self.end).end_time
        if not kept.any():
            first, last = (describe_date(values.index[i]) for i in (0, -1))
            raise DataError(
                f"No row lies within --start and --end: the data run from {first} to {last}."
            )
        return values[kept.to_numpy()]


def _period(flag: str, text: str) -> pd.Period:
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            return pd.Period(text)
    except ValueError:
        pass
    raise DataError(f"{flag} must be a date like 2010, 2010-06 or 2010-06-30, not {text!r}.")


def _stochastic_volatility(
    source: Source,
    common: Mapping[str, Any],
    *,
    leverage: bool = True,
    in_mean: bool = False,
    errors: Any = "normal",
    mean: Any = "constant",
) -> Model:
    return bv.StochasticVolatility(
        source.returns(), leverage=leverage, in_mean=in_mean, errors=errors, mean=mean, **common
    )


BUILDERS: dict[str, Callable[..., Model]] = {
    "sv": _stochastic_volatility,
}


def build_model(
    name: str, source: Source, fix: list[str], units: str | None, flags: Mapping[str, Any]
) -> Model:
    """`flags` holds every model's own flags, with None for those not given."""
    require_choice("--model", name, BUILDERS)
    given = {flag: value for flag, value in flags.items() if value is not None}
    for flag in given.keys() - inspect.signature(BUILDERS[name]).parameters.keys():
        raise DataError(f"--{flag.replace('_', '-')} does not apply to --model {name}.")
    return BUILDERS[name](source, {"priors": dict(map(_fixed, fix)), "units": units}, **given)


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise DataError(f"--fix takes NAME=VALUE, such as phi=0.98, not {text!r}.") from None
