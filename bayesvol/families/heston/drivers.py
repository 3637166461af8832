"""The states that drive the premium, on the scale of the sample that was fitted.

Each follows a first-order autoregression of its own. That gives its shocks, the law of its missing
values, and its future.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.errors import DataError
from bayesvol.families.heston.autoregression import Autoregression, Unobserved
from bayesvol.families.heston.parameters import coefficient_name
from bayesvol.families.heston.recursions import state_spreads

STATE_FORMS = ("levels", "shocks", "both")


def term_names(columns: tuple[str, ...], form: str) -> tuple[str, ...]:
    names = (*columns, *(f"{name} shock" for name in columns if form == "both"))
    if len(set(names)) < len(names):
        raise DataError('With states_as="both", no state can be named "<another> shock".')
    return names


@dataclass(frozen=True, eq=False)
class Drivers:
    """A term is a state's level or its shock, and has a coefficient. Without states, none."""

    columns: tuple[str, ...]
    form: str
    centre: Array
    scale: Array
    levels: Array
    """Standardized, with a row per period. NaN is unobserved."""
    law: Autoregression
    scenario: Array | None = None
    """Levels for the periods after the data. NaN is left to the autoregression."""

    @classmethod
    def of(cls, states: pd.DataFrame | None, n: int, form: str = "levels") -> Self:
        table = pd.DataFrame(index=range(n)) if states is None else states
        centre, spread = table.mean().fillna(0).to_numpy(float), table.std().to_numpy(float)
        scale = np.where(spread > 0, spread, 1.0)
        levels = (table.to_numpy(float) - centre) / scale
        return cls(tuple(table.columns), form, centre, scale, levels, Autoregression.fit(levels))

    def on_this_scale(self, states: pd.DataFrame | None, n: int) -> Self:
        """Other values of the same states, standardized as these were."""
        given = () if states is None else tuple(states.columns)
        if set(given) != set(self.columns):
            raise DataError(
                f"The fit has the states {list(self.columns)}, and the new data {list(given)}. "
                "Pass the same columns as states=."
            )
        values = np.empty((n, 0)) if states is None else states[list(self.columns)].to_numpy(float)
        return replace(self, levels=self.standardized(values))

    def standardized(self, values: Array) -> Array:
        return (values - self.centre) / self.scale

    @cached_property
    def names(self) -> tuple[str, ...]:
        return term_names(self.columns, self.form)

    @cached_property
    def unobserved(self) -> Unobserved:
        return self.law.unobserved(self.levels)

    @cached_property
    def table(self) -> Array:
        """A column for each term. A missing level is its mean given all the observed ones."""
        return self.terms_by_date(self.unobserved.filled)

    def terms(self, now: Array, last: Array | None) -> Array:
        """Along the last axis. The first period, which has no `last`, has no shocks."""
        shocks = np.zeros_like(now) if last is None else self.law.shocks(now, last)
        parts = {"levels": [now], "shocks": [shocks], "both": [now, shocks]}[self.form]
        return np.concatenate(np.broadcast_arrays(*parts), axis=-1)

    def terms_by_date(self, levels: Array) -> Array:
        return np.vstack([self.terms(levels[:1], None), self.terms(levels[1:], levels[:-1])])

    def loadings_of_gaps(self) -> dict[str, Array]:
        """Each entry adds `weight` times a missing level's `cell` to a `term` in a `row`."""
        (rows, states), size = self.unobserved.places, len(self.columns)
        cells, nothing, one = np.arange(rows.size), np.zeros(size), np.ones(size)
        own = np.where(rows[:, None] == 0, self.terms(one, None), self.terms(one, nothing))
        lagged = np.broadcast_to(self.terms(nothing, one), own.shape)
        entries = [
            np.array([rows + lag, terms, cells, weights[cells, terms]])
            for lag, weights in enumerate((own, lagged))
            for terms in (states + offset for offset in range(0, len(self.names), size))
        ]
        table = np.concatenate(entries, axis=1)
        table = table[:, (table[0] < len(self.levels)) & (table[3] != 0)]
        return dict(zip(("row", "term", "cell", "weight"), table, strict=True))

    def coefficients(self, values: Mapping[str, Any]) -> Array:
        """A row per term, each as long as the entries of `values`."""
        rows = [values[coefficient_name(name)] for name in self.names]
        return np.reshape(rows, (len(rows), *np.shape(values["kappa"])))

    def covariances(self) -> Array:
        """Each term's autocovariances, a row per lag from zero."""
        n = len(self.table)
        return np.array([np.correlate(x, x, "full")[n - 1 :] for x in self.table.T]).T / n

    def spreads(self, b: Array) -> Array:
        """Of each term once it is accumulated at the rate b. A row for each b."""
        covariances = np.ascontiguousarray(self.covariances())
        return np.array([state_spreads(covariances, np.array(each))[0] for each in b])

    def effects(self, values: Mapping[str, Any]) -> Array:
        """The spread that each term alone gives lambda, signed. A row for each draw."""
        return self.coefficients(values).T * self.spreads(values["b"])

    def pushes(self, params: Mapping[str, float], rng: np.random.Generator) -> Array:
        """c . terms by date, with a draw of any missing levels."""
        is_whole = not self.unobserved.spread.size
        table = self.table if is_whole else self.terms_by_date(self.unobserved.draw(rng))
        return table @ self.coefficients(params)

    def pushes_ahead(self, coefficients: Array, horizon: int, rng: np.random.Generator) -> Array:
        """What the states add to each coming lambda, a row for each column of `coefficients`.

        The first comes from the data's last row.
        """
        count = coefficients.shape[1]
        pushes = np.zeros((count, horizon))
        if not self.names:
            return pushes
        whole = np.flatnonzero(~np.isnan(self.levels[:-1]).any(axis=1))
        last = now = None
        for row in self.levels[whole[-1] if whole.size else 0 :]:
            last, now = now, self.law.completed(row, now, (count,), rng)
        assert now is not None
        for step in range(horizon):
            pushes[:, step] = np.vecdot(self.terms(now, last), coefficients.T)
            last, now = now, self.law.following(now, count, rng)
            if self.scenario is not None and step < len(self.scenario):
                now = np.where(np.isnan(self.scenario[step]), now, self.scenario[step])
        return pushes
