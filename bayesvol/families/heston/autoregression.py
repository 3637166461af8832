"""A first-order autoregression for each column of a standardized table that may have gaps."""

import math
from typing import NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward

_MOST_PERSISTENCE, _LEAST_SHOCK, _FEWEST_RESIDUALS = 0.999, 1e-6, 12


class Unobserved(NamedTuple):
    """The missing cells, column by column. Each is its mean plus d[i] = carry d[i-1] + spread z."""

    filled: Array
    """The table, with those means."""
    places: tuple[np.ndarray, np.ndarray]
    carry: Array
    spread: Array

    def draw(self, rng: np.random.Generator) -> Array:
        table, shocks = self.filled.copy(), self.spread * rng.standard_normal(self.spread.size)
        table[self.places] += recur_forward(self.carry[1:], shocks)
        return table


class Autoregression(NamedTuple):
    """An entry for each column. Given the past, the columns' shocks are taken as unrelated."""

    slope: Array
    shock_sd: Array
    residuals: Array
    """Those rows that have all of theirs."""

    @classmethod
    def fit(cls, levels: Array) -> Self:
        slope, shock_sd = np.reshape([_fit_column(column) for column in levels.T], (-1, 2)).T
        residuals = levels[1:] - slope * levels[:-1]
        return cls(slope, shock_sd, residuals[~np.isnan(residuals).any(axis=1)])

    @property
    def stationary_sd(self) -> Array:
        return self.shock_sd / np.sqrt(1 - self.slope**2)

    def shocks(self, now: Array, last: Array) -> Array:
        return (now - self.slope * last) / self.shock_sd

    def following(self, now: Array, count: int, rng: np.random.Generator) -> Array:
        """Whole rows of residuals are drawn again, which keeps the columns' correlation."""
        if len(self.residuals) < _FEWEST_RESIDUALS:
            return self.slope * now + self.shock_sd * rng.standard_normal((count, self.slope.size))
        return self.slope * now + self.residuals[rng.integers(len(self.residuals), size=count)]

    def completed(
        self, row: Array, last: Array | None, size: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        """The row itself if it is whole. Otherwise `size` copies, each with draws in its gaps."""
        if not np.isnan(row).any():
            return row
        shocks = rng.standard_normal((*size, row.size))
        if last is None:
            return np.where(np.isnan(row), self.stationary_sd * shocks, row)
        return np.where(np.isnan(row), self.slope * last + self.shock_sd * shocks, row)

    def unobserved(self, levels: Array) -> Unobserved:
        """Given the observed values on both sides of each gap."""
        filled, (columns, rows) = levels.copy(), np.nonzero(np.isnan(levels.T))
        carry, spread = np.zeros((2, rows.size))
        for cell, (t, j) in enumerate(zip(rows, columns, strict=True)):
            slope, stationary = self.slope[j], self.stationary_sd[j] ** 2
            precision = 1 / (self.shock_sd[j] ** 2 if t else stationary)
            by_last, pull = slope * precision * bool(t), 0.0
            if (later := np.flatnonzero(~np.isnan(levels[t:, j]))).size:
                reach = slope ** later[0]
                gain = reach / (stationary * (1 - reach**2))
                precision, pull = precision + gain * reach, gain * levels[t + later[0], j]
            filled[t, j] = ((by_last * filled[t - 1, j] if t else 0.0) + pull) / precision
            carry[cell] = by_last / precision * np.isnan(levels[t - 1, j])
            spread[cell] = precision**-0.5
        return Unobserved(filled, (rows, columns), carry, spread)


def _fit_column(column: Array) -> tuple[float, float]:
    """From the autocorrelation at the usual distance between values: three, if it is quarterly."""
    seen = np.flatnonzero(~np.isnan(column))
    if seen.size < 2 or not (squares := np.nansum(column**2)):
        return 0.0, 1.0
    lag = int(np.bincount(np.diff(seen)).argmax())
    later, earlier = column[lag:], column[:-lag]
    correlation = float(np.nanmean(later * earlier) * (seen.size - 1) / squares)
    correlation = min(max(correlation, -_MOST_PERSISTENCE * (lag == 1)), _MOST_PERSISTENCE)
    slope = math.copysign(abs(correlation) ** (1 / lag), correlation)
    variance = np.nanmean((later - correlation * earlier) ** 2)
    return slope, max(math.sqrt(variance * (1 - slope**2) / (1 - correlation**2)), _LEAST_SHOCK)
