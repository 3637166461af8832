"""A bootstrap particle filter under several draws of the parameters at once.

Arrays have a row for each draw and a column for each particle. Where the data surprise a period's
particles, that period is done again with more of them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesvol.arrays import Array
from bayesvol.bayes.ops import Tensor
from bayesvol.families.mixing import resample
from bayesvol.statespace.formula import Formula
from bayesvol.statespace.simulation import Simulator

_ENOUGH_SURVIVORS, _MOST_COPIES = 50, 64
_BY_SERIES = ("density", "pit", "mean", "square")


@dataclass(frozen=True)
class Pass:
    """By date. What is by series is given the past alone, and averaged over the draws."""

    log_scores: Array
    """Of each date's data together, with a row for each draw. Zero if nothing was seen."""
    survivors: Array
    """The effective number of particles, for the median draw."""
    volatility: Array
    """Draws, a row each, given the data up to and including that date."""
    density: dict[str, Array]
    """In logarithms."""
    pit: dict[str, Array]
    mean: dict[str, Array]
    square: dict[str, Array]
    end: dict[str, Array]
    """Each state's particles after the last date."""
    origins: dict[str, Array]
    """Draws of each state, a row each, given the data before that date."""


class ParticleFilter:
    def __init__(self, simulator: Simulator, data: Mapping[str, Array]) -> None:
        self._simulator, self._data = simulator, data
        self._laws = laws = simulator.equations.observed
        self._logps = {name: Formula(law.logp) for name, law in laws.items()}
        self._means = {k: Formula(law.mean) for k, law in laws.items() if law.mean is not None}
        equations, values = simulator.equations, {law.value for law in laws.values()}
        # The next state has read the opening data, and so has whatever reads it.
        steps = [law.logp for law in equations.transition.values()]
        self._feeds_back = not values.isdisjoint(ancestors(steps))
        if self._feeds_back:
            values |= {law.value for law in equations.transition.values()}
        self._reads_others = {
            name
            for name, law in laws.items()
            if not (values - {law.value}).isdisjoint(ancestors([law.logp]))
        }

    def run(
        self, values: Mapping[str, Array], draws: int, particles: int, kept: int, seed: Any
    ) -> Pass:
        """`kept` is how many of each draw's particles give a draw of the volatility."""
        simulator = self._simulator
        length, rng = len(self._data[next(iter(self._laws))]), np.random.default_rng(seed)
        result = Pass(
            np.zeros((draws, length)),
            np.empty(length),
            np.empty((draws * kept, length), np.float32),
            **{part: {k: np.full(length, np.nan) for k in self._laws} for part in _BY_SERIES},
            end={},
            origins={k: np.empty((draws * kept, length)) for k in simulator.equations.state},
        )
        params = simulator.params({name: column[:, None] for name, column in values.items()})
        parents = params
        for t in range(length):
            size, known = (draws, particles), params | simulator.regressors(self._data, t)
            states = self._states(dict(parents), t, size, rng)
            for name, each in states.items():
                result.origins[name][:, t] = each[:, np.arange(kept) * particles // kept].ravel()
            given = known | simulator.state(states)
            weights, result.log_scores[:, t] = self._weigh(given, t, size, rng, result)
            copies = min(math.ceil(_ENOUGH_SURVIVORS / _survivors(weights)), _MOST_COPIES)
            if copies > 1:
                size = draws, particles * copies
                more = {symbol: _repeated(each, copies) for symbol, each in parents.items()}
                given = known | simulator.state(self._states(more, t, size, rng))
                weights, result.log_scores[:, t] = self._weigh(given, t, size, rng, result)
            result.survivors[t] = _survivors(weights)
            chosen = resample(weights, particles, rng)
            parents = {
                symbol: each.ravel()[chosen] if np.shape(each) == size else each
                for symbol, each in given.items()
            }
            variance = np.broadcast_to(simulator.variance(parents), chosen.shape)
            columns = ((np.arange(kept) + rng.random()) * particles / kept).astype(int)
            result.volatility[:, t] = np.sqrt(variance[:, columns]).ravel()
        result.end.update(self._states(parents, length, (draws, particles), rng))
        return result

    def _states(
        self, parents: dict[Tensor, Any], t: int, size: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, Array]:
        """Those of date t. They are drawn as late as can be, unless closing data have read them."""
        equations = self._simulator.equations
        if t and equations.closing:
            return {name: parents[law.value] for name, law in equations.transition.items()}
        laws = equations.transition if t else equations.initial
        return self._simulator.draw(laws, parents, size, rng)

    def _weigh(
        self,
        given: dict[Tensor, Any],
        t: int,
        size: tuple[int, int],
        rng: np.random.Generator,
        result: Pass,
    ) -> tuple[Array, Array]:
        """Forecast date t, put its data in `given`, and return the weights and each log score."""
        simulator, equations = self._simulator, self._simulator.equations
        forecast, log_weights = dict(given), np.zeros(size)
        for name, law in self._laws.items():
            if name == next(iter(equations.closing), None):
                simulator.draw(equations.transition, given, size, rng)
                if self._feeds_back:
                    simulator.draw(equations.transition, forecast, size, rng)
                else:
                    forecast |= {e.value: given[e.value] for e in equations.transition.values()}
            value, sample = (
                self._data[name][t],
                simulator.draw({name: law}, forecast, size, rng)[name],
            )
            mean = self._means[name](forecast)[0] if name in self._means else sample
            result.mean[name][t], result.square[name][t] = np.mean(mean), np.mean(sample * sample)
            if not math.isnan(value):
                given[law.value] = value
                logp = alone = self._logp(name, given, size)
                if name in self._reads_others:
                    alone = self._logp(name, forecast | {law.value: value}, size)
                log_weights += logp
                result.density[name][t] = _relative(alone.reshape(1, -1))[1].item()
                # Half a draw keeps it from 0 and 1, which have no normal quantile.
                result.pit[name][t] = (np.count_nonzero(sample < value) + 0.5) / (sample.size + 1)
            elif name in self._reads_others:
                simulator.draw({name: law}, given, size, rng)
            else:
                given[law.value] = sample
        return _relative(log_weights)

    def _logp(self, name: str, given: Mapping[Tensor, Any], size: tuple[int, int]) -> Array:
        """A particle that has overflowed has no weight."""
        return np.broadcast_to(np.fmax(self._logps[name](given)[0], -np.inf), size)


def _relative(log_weights: Array) -> tuple[Array, Array]:
    """Weights relative to each row's largest, and the logarithm of each row's mean."""
    top = log_weights.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        weights = np.exp(log_weights - top)
    weights[~np.isfinite(top[:, 0])] = 1.0
    return weights, top[:, 0] + np.log(weights.mean(axis=1))


def _survivors(weights: Array) -> float:
    return float(np.median(weights.sum(axis=1) ** 2 / np.einsum("ij,ij->i", weights, weights)))


def _repeated(values: Any, copies: int) -> Any:
    is_by_particle = np.ndim(values) == 2 and values.shape[1] > 1
    return np.repeat(values, copies, axis=1) if is_by_particle else values
