"""Returns beside a variance, from whichever files the user has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesvol import measures
from bayesvol.cli.source import Source
from bayesvol.data.known_units import known_units
from bayesvol.data.periods import infer_frequency
from bayesvol.data.reading.words import Role, role_of
from bayesvol.data.returns import log_returns
from bayesvol.data.units import PER_DECIMAL, resolve_units
from bayesvol.errors import DataError, collecting_warnings


@dataclass(frozen=True)
class Inputs(ABC):
    """FILE holds prices, or a table of variances. The other fields are flags that point on."""

    source: Source
    realized: str | None = None
    vix: str | None = None
    prices: str | None = None

    @property
    def has_returns(self) -> bool:
        source = self.source
        named = self.prices or source.column or source.holds_returns or source.named("returns")
        return bool(named or not self._is_table)

    @property
    def returns_are_from_prices(self) -> bool:
        given = self.source.holds_returns or self._returns_column
        return self.has_returns and bool(self.prices or not given)

    @cached_property
    def given_returns(self) -> pd.Series:
        """At the period of their own file."""
        if self.prices:
            return log_returns(self.source.closes(self.prices))
        if not self.has_returns:
            raise DataError(
                "The model needs returns. Pass --prices with a file of prices, or name a column of "
                f"{self.source.path.name} with --column, adding --returns if it holds returns."
            )
        if name := self._returns_column:
            return self.source.series(name)
        return self.source.returns

    @property
    def _returns_column(self) -> str | None:
        return self.source.named("returns") if self._is_table and not self.source.column else None

    @property
    @abstractmethod
    def _variance_columns(self) -> tuple[str | None, ...]:
        """Whatever may name a variance in FILE."""

    @property
    def _is_table(self) -> bool:
        """Whether FILE is the source of a variance, and so not a file of prices."""
        pointers = {pointer.lower() for pointer in self._variance_columns if pointer}
        return bool(pointers & {column.lower() for column in self.source.columns})


@dataclass(frozen=True)
class ProxyInputs(Inputs):
    """Returns and one reading of their variance, each at the period of its file."""

    variance: str | None = None
    variance_units: str | None = None

    def returns_and_variance(self, units: str | None) -> tuple[pd.Series, pd.Series]:
        """Within --start and --end, with the variance in the square of the returns' unit."""
        if sum(map(bool, (self.variance, self.realized, self.vix))) > 1:
            raise DataError("--variance, --realized and --vix each give the variance. Use one.")
        if self.vix and self.variance_units:
            raise DataError("--variance-units does not apply to --vix, which is in percent.")
        pointer = self.variance or self.realized or self._usual_column
        if not (self.vix or pointer):
            raise DataError(
                "The model needs each day's variance. Pass --variance with a column or a file of "
                "realized variances, or --vix with a file of index levels."
            )
        returns = self.source.within_dates(self.given_returns)
        if self.vix:
            per_year = infer_frequency(returns.index).per_year or "D"
            levels = self.source.closes(self.vix)
            variance = measures.index_to_variance(levels, per_year)
        else:
            variance = self.source.series(str(pointer))
        if own := "percent" if self.vix else self.variance_units:
            variance = variance * (per_decimal(returns, units) / PER_DECIMAL[own]) ** 2
        return returns, self.source.within_dates(variance)

    @property
    def has_returns(self) -> bool:
        """A file of prices may carry its variance in one more column."""
        return super().has_returns or any(role_of(c) <= Role.PRICE for c in self.source.columns)

    @property
    def _usual_column(self) -> str | None:
        return self.source.named("variance", "rv", "realized_variance")

    @property
    def _variance_columns(self) -> tuple[str | None, ...]:
        return self._usual_column, self.variance, self.realized


def per_decimal(returns: pd.Series, units: str | None) -> float:
    # The model will say so itself if the units look wrong.
    with collecting_warnings():
        frequency = infer_frequency(returns.index)
        return resolve_units(units, returns.std(), frequency, known_units(returns)).per_decimal
