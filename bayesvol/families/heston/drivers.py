"""The states that drive the premium, on the scale of the sample that was fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.errors import DataError
from bayesvol.families.heston.parameters import coefficient_name
from bayesvol.families.heston.recursions import state_spreads


@dataclass(frozen=True, eq=False)
class Drivers:
    """`table` is standardized, with a row per period. Without states it has no column."""

    names: tuple[str, ...]
    table: Array
    centre: Array
    scale: Array

    @classmethod
    def of(cls, states: pd.DataFrame | None, n: int) -> Self:
        if states is None:
            return cls((), np.empty((n, 0)), np.empty(0), np.empty(0))
        values, spread = states.to_numpy(float), states.std().to_numpy()
        centre, scale = values.mean(axis=0), np.where(spread > 0, spread, 1.0)
        return cls(tuple(states.columns), (values - centre) / scale, centre, scale)

    def on_this_scale(self, states: pd.DataFrame | None, n: int) -> Self:
        """Other values of the same states, standardized as these were."""
        given = () if states is None else tuple(states.columns)
        if set(given) != set(self.names):
            raise DataError(
                f"The fit has the states {list(self.names)}, and the new data {list(given)}. "
                "Pass the same columns as states=."
            )
        values = np.empty((n, 0)) if states is None else states[list(self.names)].to_numpy(float)
        return type(self)(self.names, (values - self.centre) / self.scale, self.centre, self.scale)

    def coefficients(self, values: Mapping[str, Any]) -> Array:
        """A row per state, each as long as the entries of `values`."""
        rows = [values[coefficient_name(name)] for name in self.names]
        return np.reshape(rows, (len(rows), *np.shape(values["kappa"])))

    def covariances(self) -> Array:
        """Each state's autocovariances, a row per lag from zero."""
        n = len(self.table)
        return np.array([np.correlate(x, x, "full")[n - 1 :] for x in self.table.T]).T / n

    def effects(self, values: Mapping[str, Any]) -> Array:
        """The spread that each state alone gives lambda, signed. A row for each draw."""
        covariances = np.ascontiguousarray(self.covariances())
        spreads = np.array([state_spreads(covariances, np.array(b))[0] for b in values["b"]])
        return self.coefficients(values).T * spreads

    def future_pushes(self, coefficients: Array, horizon: int, rng: np.random.Generator) -> Array:
        """c . states for each step ahead, a row for each column of `coefficients`.

        Each state follows its own first-order autoregression, with whole rows of residuals drawn
        again, which keeps the states' correlation.
        """
        count = coefficients.shape[1]
        pushes = np.zeros((count, horizon))
        if not self.names:
            return pushes
        now, following = self.table[:-1], self.table[1:]
        squares = (self.table**2).sum(axis=0)
        slope = (now * following).sum(axis=0) / np.where(squares > 0, squares, 1.0)
        residuals = following - slope * now if len(now) else np.zeros_like(self.table)
        states = self.table[-1]
        for step in range(horizon):
            states = slope * states + residuals[rng.integers(len(residuals), size=count)]
            pushes[:, step] = (states * coefficients.T).sum(axis=1)
        return pushes
