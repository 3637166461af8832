"""A particle filter for the joint model, under several draws of the parameters at once.

Arrays have a row for each draw and a column for each particle. It does the work of the filter in
`statespace/`, and also carries the premium through gaps among the quotes.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesvol.arrays import Array
from bayesvol.families.lognormal.joint.inputs import Given
from bayesvol.families.lognormal.joint.laws import Law, Laws
from bayesvol.families.lognormal.joint.moments import realized_per_variance
from bayesvol.families.lognormal.joint.simulation import State, first_state, step_factors
from bayesvol.families.mixing import resample
from bayesvol.families.shocks import CDF_REACH, CDF_STEPS, LARGEST_PUSH, Shock

# The variances' own forecasts need a fresh draw of the day's return, which one particle in this
# many gets.
_FORECASTERS = 8


@dataclass(frozen=True)
class Pass:
    """By date."""

    log_scores: Array
    """Of each date's data together, with a row for each draw. Zero if nothing was seen."""
    survivors: Array
    """The effective number of particles, for the median draw."""
    forecasts: dict[str, Array]
    """Given the past alone, averaged over the draws: `mean`, `square`, and for each series its
    `<name>_density` and `<name>_pit`, and a variance's mean under its own name."""
    kept: dict[str, Array]
    """A row for each kept particle, once a date's data are in: its `h`, and the next `State`."""
    end: State


def run_particles(
    given: Given, values: Mapping[str, Array], particles: int, kept: int, rng: np.random.Generator
) -> Pass:
    """`kept` is how many of each draw's particles are kept by date."""
    laws = Laws(np, {name: column[:, None] for name, column in values.items()})
    size, n = (len(values["mu"]), particles), given.returns.size
    drift, level = (
        np.broadcast_to(given.effect(vector, values), (size[0], n + 1)).T[:, :, None]
        for vector in ("return_on", "volatility_on")
    )
    result = Pass(
        np.zeros((size[0], n)),
        np.empty(n),
        defaultdict(lambda: np.full(n, np.nan)),
        defaultdict(lambda: np.empty((size[0] * kept, n), np.float32)),
        first_state(laws, size, rng),
    )
    day, state = _Day(laws, given, result.forecasts, rng), result.end
    for t, goes_on in enumerate(given.goes_on * 1.0):
        day.forecast_variances(t, state, level[t], level[t + 1], goes_on)
        h = state.slow + state.fast + level[t]
        state, log_weights = day.advance(t, state, h, drift[t], level[t + 1], goes_on)
        top = log_weights.max(axis=1, keepdims=True)
        weights = np.exp(log_weights - top)
        total = weights.sum(axis=1)
        result.log_scores[:, t] = top[:, 0] + np.log(total / particles)
        result.survivors[t] = np.median(total**2 / np.einsum("ij,ij->i", weights, weights))
        chosen = resample(weights, particles, rng)
        state = State(*(v.ravel()[chosen] if np.shape(v) == size else v for v in state))
        columns = ((np.arange(kept) + rng.random()) * particles / kept).astype(int)
        result.kept["h"][:, t] = h.ravel()[chosen[:, columns]].ravel()
        for name, entry in state._asdict().items():
            result.kept[name][:, t] = np.broadcast_to(entry, size)[:, columns].ravel()
    end = State(*(np.broadcast_to(entry, size) for entry in state))
    return Pass(result.log_scores, result.survivors, dict(result.forecasts), dict(result.kept), end)


class _Day:
    """Writes each date's forecasts, and moves the particles through it."""

    def __init__(
        self, laws: Laws, given: Given, forecasts: dict[str, Array], rng: np.random.Generator
    ) -> None:
        self.laws, self.given, self.forecasts, self.rng = laws, given, forecasts, rng
        self._return_cdf, self._premium_cdf = _Cdf(laws.shock), _Cdf(laws.premium_shock)
        self._realized = realized_per_variance(laws) if laws.has_realized else None

    def advance(
        self, t: int, state: State, h: Array, drift: Array, later_level: Array, goes_on: float
    ) -> tuple[State, Array]:
        """The next state, and the log density of the date's data."""
        laws, given, found = self.laws, self.given, self.forecasts
        mean, volatility = laws.returns(h, drift)
        variance = volatility * volatility
        found["mean"][t], found["square"][t] = mean.mean(), variance.mean() + (mean * mean).mean()
        if self._realized is not None:
            found["realized_variance"][t] = (self._realized[:, 0] * variance.mean(axis=1)).mean()
        if np.isnan(given.returns[t]):
            z, log_weights = laws.shock.draw(self.rng, h.shape), np.zeros(h.shape)
            found["returns_density"][t] = found["returns_pit"][t] = np.nan
        else:
            z = (given.returns[t] - mean) / volatility
            log_weights = laws.shock.logp(z) - h / 2
            found["returns_density"][t] = np.exp(log_weights).mean()
            found["returns_pit"][t] = self._return_cdf(z).mean()
        push = laws.shock.push(z)
        if np.isfinite(given.log_realized[t]):
            mean, sd = laws.log_realized(h, z, push)
            error = (given.log_realized[t] - mean) / sd
            log_weights += _NORMAL.logp(error) - (np.log(sd) + given.log_realized[t])
        state = step_factors(laws, state, push, self.rng)
        if laws.has_quotes:
            mean, sd = laws.premium_step(state.premium, push, goes_on)
            if np.isnan(given.log_implied[t]):
                premium = mean + sd * laws.premium_shock.draw(self.rng, h.shape)
            else:
                fair = laws.fair_quote(state.fast, state.slow, later_level, given.horizon)
                premium = given.log_implied[t] - fair
                error = (premium - mean) / sd
                log_weights += laws.premium_shock.logp(error) - (np.log(sd) + given.log_implied[t])
            state = state._replace(premium=premium)
        return state, log_weights

    def forecast_variances(
        self, t: int, state: State, level: Array, later_level: Array, goes_on: float
    ) -> None:
        laws, given = self.laws, self.given
        if not (laws.has_realized or laws.has_quotes):
            return
        some = State(*(v[:, ::_FORECASTERS] if np.ndim(v) else v for v in state))
        z = laws.shock.draw(self.rng, some.fast.shape)
        push = laws.shock.push(z)
        if laws.has_realized:
            law = laws.log_realized(some.slow + some.fast + level, z, push)
            self._score("realized_variance", t, given.log_realized[t], law, _NORMAL, special.ndtr)
        if laws.has_quotes:
            later = step_factors(laws, some, push, self.rng)
            mean, sd = laws.premium_step(some.premium, push, goes_on)
            mean = mean + laws.fair_quote(later.fast, later.slow, later_level, given.horizon)
            own = laws.premium_shock.draw(self.rng, z.shape).clip(-LARGEST_PUSH, LARGEST_PUSH)
            self.forecasts["implied_variance"][t] = np.exp(mean + sd * own).mean()
            shock, quote = laws.premium_shock, given.log_implied[t]
            self._score("implied_variance", t, quote, Law(mean, sd), shock, self._premium_cdf)

    def _score(
        self, name: str, t: int, logarithm: float, law: Law, shock: Shock, cdf: "_Cdf | np.ufunc"
    ) -> None:
        density, pit = self.forecasts[f"{name}_density"], self.forecasts[f"{name}_pit"]
        if np.isfinite(logarithm):
            error = (logarithm - law.mean) / law.sd
            density[t] = (np.exp(shock.logp(error) - logarithm) / law.sd).mean()
            pit[t] = cdf(error).mean()


_NORMAL = Shock(np)


class _Cdf:
    """Of a shock with a row for each draw, from its table."""

    def __init__(self, shock: Shock) -> None:
        table = np.atleast_2d(shock.cdf_table())
        self._rows = table.shape[1] * np.arange(len(table))[:, None]
        self._values, self._slopes = table.ravel(), np.diff(table.ravel())

    def __call__(self, z: Array) -> Array:
        place = (np.arcsinh(z).clip(-CDF_REACH, CDF_REACH) + CDF_REACH) * CDF_STEPS
        below = place.astype(int)
        cells = below + self._rows
        return np.asarray(self._values[cells] + (place - below) * self._slopes[cells])
