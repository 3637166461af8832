"""Where sampling starts: near the mode of a Laplace approximation, found without compiling.

Paths and parameters take turns. A parameter moves on the scale on which its prior is standard
normal, and the paths follow it by one step of Fisher scoring.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from bayesvol.arrays import Array
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.priors import Prior
from bayesvol.data.periods import describe_dates
from bayesvol.errors import DataError
from bayesvol.statespace.formula import Formula
from bayesvol.statespace.paths import Paths
from bayesvol.statespace.period import Period

_MOST_TURNS, _MOST_SCORINGS, _SHORTER_STEPS = 15, 60, 40
_LONGEST_MOVE, _FARTHEST, _SMALL_GAIN = 1.0, 5.0, 1.0


def first_guess(
    period: Period,
    data: dict[Tensor, Any],
    priors: Mapping[str, Prior | float],
    dates: pd.Index,
    guess: Mapping[str, float] | None = None,
) -> tuple[dict[str, float], dict[str, Array]]:
    """The parameters, and the unconstrained paths."""
    search = _Search(period, data, priors)
    # At the medians themselves, a loading or a skew is often zero, where nothing has a slope.
    point = np.full(len(search.free), 0.1)
    if guess is not None:
        point = np.array([_place(guess.get(name), prior) for name, prior in search.free.items()])
    paths = search.likeliest_paths(point, search.constant_paths(point, dates))
    for _ in range(_MOST_TURNS if point.size and guess is None else 0):
        moved = search.better_point(point, paths)
        followed = search.likeliest_paths(moved, paths)
        gain = search.height(moved, followed) - search.height(point, paths)
        if gain > 0:
            point, paths = moved, followed
        if not gain > _SMALL_GAIN:
            break
    return search.params(point), dict(zip(period.now, paths, strict=True))


def _place(value: float | None, prior: Prior) -> float:
    """On the scale on which the prior is standard normal, and never far out in its tails."""
    places = np.linspace(-2, 2, 41)
    values = prior.quantile(special.ndtr(places))
    return 0.0 if value is None else float(np.interp(value, values, places))


class _Search:
    """Paths are a table with a row for each state."""

    def __init__(
        self, period: Period, data: dict[Tensor, Any], priors: Mapping[str, Prior | float]
    ) -> None:
        self._period, self._data, self._priors = period, data, priors
        self.free = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
        self._formula = functools.cache(Formula)
        self._quantile = functools.cache(lambda name, z: self.free[name].quantile(special.ndtr(z)))

    def params(self, point: Array) -> dict[str, float]:
        free = {k: float(self._quantile(k, z)) for k, z in zip(self.free, point, strict=True)}
        return {k: free[k] if isinstance(v, Prior) else v for k, v in self._priors.items()}

    def constant_paths(self, point: Array, dates: pd.Index) -> Array:
        given, centres = dict(self._at(point).given), {}
        for name, found in self._period.initial.items():
            centres[name] = found.near_centre(given, 0.0)
            given[found.law.value] = found.support.numbers(centres[name])
        _require_densities(self._period, given, dates)
        return np.array([np.full(len(dates) + 1, centres[name]) for name in self._period.now])

    def likeliest_paths(self, point: Array, paths: Array) -> Array:
        """Fisher scoring, with each step cut to the length that gains most."""
        at = self._at(point)
        height = self._logp(at, paths)
        for _ in range(_MOST_SCORINGS):
            steps = self._scoring_step(at, paths)[0]
            best, limit = (height, paths), np.abs(steps).max(axis=1, keepdims=True)
            for power in range(_SHORTER_STEPS):
                trial = paths + steps.clip(-limit / 3**power, limit / 3**power)
                if (found := self._logp(at, trial)) > best[0]:
                    best = found, trial
                elif best[0] > height:
                    break
            gain, (height, paths) = best[0] - height, best
            if not gain > _SMALL_GAIN:
                break
        return paths

    def better_point(self, point: Array, paths: Array) -> Array:
        """Not far, since the paths follow only to first order."""
        ends = np.clip([point - _LONGEST_MOVE, point + _LONGEST_MOVE], -_FARTHEST, _FARTHEST)
        wall = self.height(point, paths)
        wall -= abs(wall) + 1000
        found = optimize.minimize(
            lambda moved: -max(self.height(moved, paths), wall),
            point,
            method="L-BFGS-B",
            bounds=ends.T,
            options={"maxiter": 8, "eps": 1e-6},
        )
        return np.asarray(found.x) if np.isfinite(found.x).all() else point

    def height(self, point: Array, paths: Array) -> float:
        """The log posterior of the parameters, with the paths integrated out as if normal."""
        at = self._at(point)
        steps, log_volume = self._scoring_step(at, paths)
        best = max(self._logp(at, paths + steps), self._logp(at, paths))
        return best + log_volume - float(point @ point) / 2

    def _at(self, point: Array) -> Paths:
        params = self.params(point)
        given = {symbol: params[name] for name, symbol in self._period.equations.params.items()}
        return Paths(self._period, self._data | given, self._evaluate, _by_point)

    def _evaluate(self, outputs: Sequence[Tensor], given: Mapping[Tensor, Any]) -> list[Array]:
        return self._formula(*outputs)(given)

    def _logp(self, at: Paths, paths: Array) -> float:
        logp = float(at.logp(dict(zip(self._period.now, paths, strict=True))))
        return logp if math.isfinite(logp) else -math.inf

    def _scoring_step(self, at: Paths, paths: Array) -> tuple[Array, float]:
        score, band = at.approximation(dict(zip(self._period.now, paths, strict=True)))
        by_date: Array = np.array(band).transpose(1, 2, 0).reshape(2 * len(score), -1)
        try:
            root = linalg.cholesky_banded(by_date, lower=True)
            steps = linalg.cho_solve_banded((root, True), np.array(score).T.ravel())
        except ValueError:
            return np.zeros_like(paths), -math.inf
        return steps.reshape(-1, len(score)).T, -float(np.log(root[0]).sum())


def _require_densities(period: Period, given: dict[Tensor, Any], dates: pd.Index) -> None:
    equations, values = period.equations, dict(given)
    for name, law in equations.initial.items():
        ends = equations.state[name], equations.transition[name].value
        values |= dict.fromkeys(ends, given[law.value])
    values |= {equations.observed[k].value: given[each.value] for k, each in period.series.items()}
    seen = {equations.observed[k]: given[each.is_seen] > 0 for k, each in period.series.items()}
    for law in equations.laws:
        impossible = ~np.isfinite(Formula(law.logp)(values)[0]) & seen.get(law, True)
        impossible = np.broadcast_to(impossible, len(dates))
        if impossible.any():
            raise DataError(
                f"{law.origin} has no finite density on {describe_dates(dates[impossible])}, with "
                "the parameters near their priors' medians. Check the data there, their units, and "
                "the law's range."
            )


def _by_point(before: Array, after: Array, first: float) -> Array:
    return np.append(before, 0.0) + np.append(first, after)
