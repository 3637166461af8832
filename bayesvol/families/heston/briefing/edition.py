"""The numbers of one briefing: its readings, what changed them, and what was revised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvol.analysis.fingerprint import fingerprint
from bayesvol.data.series import Input
from bayesvol.families.heston.attribution import parts_of
from bayesvol.families.heston.briefing.matching import by_period, from_the_fits_start, side_by_side
from bayesvol.families.heston.briefing.record import Record, Vintage
from bayesvol.families.heston.filtering import READINGS
from bayesvol.families.heston.model import VolatilityRiskPremium
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.families.heston.publication import on_rows, readings
from bayesvol.families.heston.real_time import RealTime

INDEX = "risk_aversion_index"
FITTED_TO, STATUS = ("fit", "fitted_to"), ("fit", "status")
REVISION = "new parameters or revised data"
_DRAWS = 200


def digest(fit: PremiumPosterior) -> str:
    return fingerprint(fit.draws.to_numpy())


def last_fitted(fit: PremiumPosterior) -> pd.Period:
    return by_period(fit.model)["realized_variance"].index[-1]


def as_history(past: RealTime) -> pd.DataFrame:
    history = past.table.copy()
    history[FITTED_TO] = past.refits["fitted_to"].astype(str).reindex(history.index, method="ffill")
    history[STATUS] = past.status
    return history


@dataclass(frozen=True, eq=False)
class Edition:
    """`model` has today's data by period, and `fit` may have seen fewer rows.

    `past` holds the readings that stand. Any dates between them and `fit` are read by `older`.
    """

    model: VolatilityRiskPremium
    fit: PremiumPosterior
    lags: Mapping[str, int]
    past: pd.DataFrame | None
    record: Record | None
    older: Sequence[PremiumPosterior] = ()

    @property
    def date(self) -> pd.Period:
        return self.model.data.index[-1]

    @cached_property
    def filtered(self) -> pd.DataFrame:
        """Every date as today's fit and today's data read it. Only the last is in real time."""
        return self._read(self.fit, self._inputs(self.fit))

    @cached_property
    def history(self) -> pd.DataFrame:
        """An earlier reading is never changed. The last is made again by each run."""
        parts = [] if self.past is None else [self.past.loc[: self.date - 1]]
        fits = sorted([*self.older, self.fit], key=last_fitted)
        ends = [*map(last_fitted, fits[1:]), self.date]
        for fit, end in zip(fits, ends, strict=True):
            first = max([last_fitted(fit), *(part.index[-1] + 1 for part in parts if len(part))])
            if first < end:
                inputs = {name: rows.loc[: end - 1] for name, rows in self._inputs(fit).items()}
                parts.append(self._read(fit, inputs, first))
        found = pd.concat([*parts, self.filtered.tail(1)])
        found = found.reindex(pd.period_range(found.index[0], self.date, name="date"))
        found[STATUS] = found[STATUS].fillna("no fit")
        return found

    @cached_property
    def latest(self) -> pd.DataFrame:
        rows = {}
        for name in (INDEX, *(other for other in READINGS if other != INDEX)):
            means = self.filtered[name, "mean"]
            ranks = np.sign(means.iloc[-1] - means.iloc[:-1])
            rows[name] = dict(self.filtered[name].iloc[-1]) | {
                "previous": self._previous(name),
                "change": means.iloc[-1] - self._previous(name),
                "percentile": 50 * (1 + ranks.mean()),
            }
        return pd.DataFrame(rows).T.rename_axis("series")

    @cached_property
    def causes(self) -> pd.Series:
        """They sum to the index's change from its previous reading."""
        index = self.filtered[INDEX, "mean"]
        drivers = on_rows(self.fit.model, self._inputs(self.fit)).drivers
        parts = parts_of(index, drivers, self.fit.values(_DRAWS)).drop(columns="constant")
        revision = pd.Series({REVISION: index.iloc[-2] - self._previous(INDEX)})
        return pd.concat([parts.diff().iloc[-1], revision]).rename("change").rename_axis("cause")

    @cached_property
    def vintage(self) -> Vintage:
        return Vintage(side_by_side(self._inputs(self.fit)), self.filtered[INDEX, "mean"])

    @cached_property
    def earlier(self) -> Vintage | None:
        """What this briefing revises. Run twice alike, it shows the same revisions."""
        if self.record is None:
            return None
        is_repeat = all(map(lambda a, b: a.equals(b), self.record.latest, self.vintage))
        return self.record.earlier if is_repeat else self.record.latest

    @cached_property
    def revised_data(self) -> pd.DataFrame:
        """Values that changed, came out late or were withdrawn, newest first."""
        old = self.earlier.data if self.earlier else side_by_side(by_period(self.fit.model))
        before, now = old.align(self.vintage.data, join="inner")
        table = pd.DataFrame({"before": before.stack(), "now": now.stack()})
        table = table[~np.isclose(table["before"], table["now"], 1e-9, 0, equal_nan=True)]
        table = table.assign(revision=table["now"] - table["before"])
        return table.rename_axis(["date", "series"]).sort_index(ascending=[False, True])

    @cached_property
    def revised_readings(self) -> pd.DataFrame:
        """The index at the dates of the last briefing: as first given, as it was then, and now."""
        now = self.vintage.readings
        before = self.earlier.readings if self.earlier else now.iloc[:0]
        past = self.history if self.past is None else self.past
        table = pd.DataFrame({"first": past[INDEX, "mean"], "before": before, "now": now})
        table = table.dropna(subset=["before", "now"]).rename_axis("date")
        return table.assign(revision=table["now"] - table["before"])

    def _previous(self, name: str) -> float:
        given = self.history[name, "mean"].get(self.date - 1, np.nan)
        return float(self.filtered[name, "mean"].iloc[-2] if np.isnan(given) else given)

    def _inputs(self, fit: PremiumPosterior) -> dict[str, Input]:
        return from_the_fits_start(by_period(fit.model), by_period(self.model))

    def _read(
        self, fit: PremiumPosterior, inputs: Mapping[str, Input], first: pd.Period | None = None
    ) -> pd.DataFrame:
        """From `first` on, with what had been published; or all dates, with all there is."""
        model = on_rows(fit.model, inputs)
        row, lags = (0, {}) if first is None else (model.data.index.get_loc(first), self.lags)
        # The fit's own seed, so that the same data give the same readings next month.
        table = readings(model, fit.values(_DRAWS), fit.sampling["seed"], row, lags)
        table[FITTED_TO] = str(last_fitted(fit))
        table[STATUS] = "converged" if fit.converged else "unconverged"
        return table
