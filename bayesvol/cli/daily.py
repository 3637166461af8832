"""The series that the joint model of `--model sv` takes beside FILE's returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol import measures
from bayesvol.cli.inputs import per_decimal
from bayesvol.cli.source import Source
from bayesvol.data.periods import infer_frequency, period_labels
from bayesvol.data.reading.words import bar_part
from bayesvol.data.units import PER_DECIMAL
from bayesvol.errors import DataError


@dataclass(frozen=True)
class DailyInputs:
    """FILE holds the prices or returns. The other fields are flags that point on."""

    source: Source
    realized: str | None = None
    high_low: bool = False
    implied: str | None = None
    vix: str | None = None
    vix_as: str | None = None
    variance_units: str | None = None
    regressors: Sequence[str] = ()
    volatility_regressors: Sequence[str] = ()

    @property
    def returns_are_from_prices(self) -> bool:
        return self.source.returns_are_from_prices

    def beside(self, returns: pd.Series, units: str | None) -> dict[str, Any]:
        """The model's further data arguments, with variances in the square of the returns' unit."""
        self._require_consistent()

        def converted(variance: pd.Series, own: str | None) -> pd.Series:
            return (
                variance * (per_decimal(returns, units) / PER_DECIMAL[own]) ** 2
                if own
                else variance
            )

        found: dict[str, Any] = {
            name: converted(self.source.series(pointer), self.variance_units)
            for name, pointer in (
                ("realized_variance", self.realized),
                ("implied_variance", self.implied),
            )
            if pointer
        }
        tables = {
            name: [self.source.table(pointer) for pointer in getattr(self, name)]
            for name in ("regressors", "volatility_regressors")
        }
        if self.high_low:
            found["realized_variance"] = converted(
                measures.range_variance(*self._bars()), "percent"
            )
        if self.vix:
            per_year = infer_frequency(returns.index).per_year or "D"
            quotes = measures.index_to_variance(self.source.closes(self.vix).dropna(), per_year)
            if self.vix_as == "regressors":
                tables["volatility_regressors"].append(_level_and_change(quotes, returns.index))
            else:
                found["implied_variance"] = converted(quotes, "percent")
        found |= {
            name: pd.concat(parts, axis=1, sort=True) for name, parts in tables.items() if parts
        }
        return {name: self.source.within_dates(values) for name, values in found.items()}

    def _require_consistent(self) -> None:
        if self.realized and self.high_low:
            raise DataError("--realized and --high-low each give the realized variance. Use one.")
        if self.implied and self.vix and self.vix_as != "regressors":
            raise DataError("--implied and --vix each give the implied variance. Use one.")
        if self.vix_as and not self.vix:
            raise DataError("--vix-as says how the index of --vix enters. Pass that too.")
        if self.variance_units and not (self.realized or self.implied):
            raise DataError("--variance-units are those of --realized or --implied. Pass one.")

    def _bars(self) -> list[pd.Series]:
        named = [[c for c in self.source.columns if bar_part(c) == end] for end in ("high", "low")]
        if any(len(columns) != 1 for columns in named):
            raise DataError(
                f"--high-low needs a column of highs and one of lows, and {self.source.path.name} "
                f"has {', '.join(map(repr, self.source.columns[:12]))}."
            )
        table = pd.concat([self.source.series(columns[0]) for columns in named], axis=1, sort=True)
        return [table[name] for name in table]


def _level_and_change(quotes: pd.Series, dates: pd.Index) -> pd.DataFrame:
    """A change spans the same days as a return, though the index be quoted on a holiday too."""
    if (frequency := infer_frequency(dates)).code == infer_frequency(quotes.index).code == "D":
        traded = period_labels(quotes.index, frequency).isin(period_labels(dates, frequency))
        quotes = quotes[traded] if traded.any() else quotes
    level = np.log(quotes)
    return pd.DataFrame({"log_implied": level, "its_change": level.diff()})
