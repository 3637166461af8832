"""Monthly returns, realized and implied variance, from whichever files the user has."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayesvol import measures
from bayesvol.cli.inputs import Inputs
from bayesvol.data.periods import describe_dates, infer_frequency, period_labels, plain_dates
from bayesvol.errors import DataError, DataWarning, collecting_warnings, warn
from bayesvol.families.heston.arguments import by_month

_LAST_DAYS = 5


@dataclass(frozen=True)
class MonthlyInputs(Inputs):
    """Daily series are taken to months. Series with a longer period stay as they are."""

    implied: str | None = None
    incomplete: Any = "drop"

    @property
    def names_variances(self) -> bool:
        return bool(self.realized or self.implied or self.vix)

    @cached_property
    def returns(self) -> pd.Series:
        return self.by("M", self._finest_returns, "sum")

    @cached_property
    def realized_variance(self) -> pd.Series:
        if pointer := self.realized or self.source.named("rv", "realized_variance"):
            return self.by("M", self.source.series(pointer), "sum")
        if not self.has_returns or infer_frequency(self._finest_returns.index).code != "D":
            raise DataError(
                "The model needs realized variance. Name it with --realized, or give daily prices."
            )
        return measures.realized_variance_from_returns(
            self._finest_returns, incomplete=self.incomplete
        )

    @cached_property
    def implied_variance(self) -> pd.Series:
        if self.vix and self.implied:
            raise DataError("--vix and --implied both give implied variance. Use one of them.")
        if self.vix:
            return self._from_index(self.vix, "--vix").rename("implied_variance")
        if pointer := self.implied or self.source.named("iv", "implied_variance"):
            return self.by("M", self.source.series(pointer), "last")
        raise DataError(
            "The model needs implied variance. Pass --vix with a file of index levels, or "
            "--implied with variances per month."
        )

    def longer_variances(
        self, indices: Sequence[str], variances: Sequence[str]
    ) -> pd.DataFrame | None:
        """A column for each MONTHS=SERIES."""
        columns = []
        for flag, given in (("--longer-vix", indices), ("--longer-implied", variances)):
            for text in given:
                months, _, pointer = text.partition("=")
                if not (pointer and months.strip().isdigit()):
                    raise DataError(
                        f"{flag} takes MONTHS=SERIES, such as 3=file.csv, not {text!r}."
                    )
                quotes = (
                    self._from_index(pointer, flag)
                    if flag == "--longer-vix"
                    else self.by("M", self.source.series(pointer), "last")
                )
                labels = period_labels(quotes.index, infer_frequency(quotes.index))
                columns.append(quotes.set_axis(labels).rename(int(months)))
        return pd.concat(columns, axis=1, sort=True) if columns else None

    def variance_premium(self, expected: bool) -> pd.Series:
        variances = self.implied_variance, self.realized_variance
        if expected:
            return measures.expected_variance_premium(*variances).rename("EVRP")
        return measures.variance_risk_premium(*variances).rename("VRP")

    def table(
        self, pointers: Sequence[str], first: pd.Series | None = None, ragged: bool = False
    ) -> pd.DataFrame:
        """The series as they stood at each month's end. If `ragged`, some may be quarterly."""
        parts = [self.by("M", self.source.table(pointer), "last") for pointer in pointers]
        if ragged and any(infer_frequency(part.index).code == "M" for part in parts):
            parts = list(map(by_month, parts))
        if first is not None:
            parts.insert(0, first.to_frame())
        frequencies = [infer_frequency(part.index) for part in parts]
        if len({frequency.code for frequency in frequencies}) > 1:
            periods = ", ".join(
                f"{p.columns[0]} by {f.name}" for p, f in zip(parts, frequencies, strict=True)
            )
            raise DataError(f"The series have different periods: {periods}. Bring them to one.")
        keyed = [part.set_axis(period_labels(part.index, frequencies[0])) for part in parts]
        return pd.concat(keyed, axis=1, sort=True)

    def by[T: (pd.Series, pd.DataFrame)](self, period: Any, values: T, how: Any) -> T:
        """Aggregate what is finer than the period."""
        frequency = infer_frequency(values.index)
        if frequency.code is None and (frequency.per_year or 0) > 400:
            raise DataError(
                "The command takes daily data or coarser for this model. From intraday prices, "
                "bayesvol.measures.realized_variance gives the series for --realized."
            )
        if frequency.code not in {"M": ("D",), "Q": ("D", "M")}[period]:
            return values
        dated = values if frequency.code == "M" else values.set_axis(plain_dates(values.index))
        return measures.aggregate(dated, period, how=how, incomplete=self.incomplete)

    def _from_index(self, pointer: str, flag: str) -> pd.Series:
        levels = self._month_ends(self.source.closes(pointer), flag)
        if infer_frequency(levels.index).code != "M":
            raise DataError(f"{flag} looks months ahead, so it needs daily or monthly levels.")
        return measures.index_to_variance(levels)

    def _month_ends(self, levels: pd.Series, flag: str) -> pd.Series:
        """Cboe's own history lacks a few months' last days, so a close just before stands in."""
        if self.incomplete != "drop" or infer_frequency(levels.index).code != "D":
            return self.by("M", levels, "last")
        with collecting_warnings():
            strict = self.by("M", levels, "last")
        dates = plain_dates(levels.index)
        late = levels.set_axis(dates)[dates.days_in_month - dates.day < _LAST_DAYS]
        nearly = late.groupby(late.index.to_period("M")).last()
        if len(gaps := strict.index[strict.isna()].to_period("M")):
            if not gaps.isin(nearly.index).all():
                return self.by("M", levels, "last")
            message = (
                f"{flag} lacks the last day of {describe_dates(gaps)}; an earlier close is used."
            )
            warn(message, DataWarning)
            strict[strict.isna()] = nearly[gaps].to_numpy()
        return strict

    @property
    def _variance_columns(self) -> tuple[str | None, ...]:
        usual = self.source.named("rv", "realized_variance", "iv", "implied_variance")
        return usual, self.realized, self.implied

    @cached_property
    def _finest_returns(self) -> pd.Series:
        """From the first month with a quote: gaps in older prices are of no concern."""
        returns = self.given_returns
        if not (self.vix or self.implied or self.source.named("iv", "implied_variance")):
            return returns
        first = plain_dates(self.implied_variance.index)[0].to_period("M").start_time
        wanted = plain_dates(returns.index) >= first
        return returns[wanted] if wanted.any() else returns
