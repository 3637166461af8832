"""A particle filter under many posterior draws, mixed with equal weights.

A quote all but fixes the variance, so particles are proposed where the quote puts them. Forecasts
are scored on realized variance. With returns, `predicted` also scores the return by itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.families.heston.drivers import Drivers
from bayesvol.families.heston.gmm_estimate import complete_variances
from bayesvol.families.heston.laws import Laws, Line, quote_name
from bayesvol.families.heston.moments import feedback_path
from bayesvol.families.heston.positive import Law, normal_logp
from bayesvol.families.heston.simulation import State, first_state
from bayesvol.families.mixing import PATH_DRAWS, resample
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

READINGS = ("premium", "risk_aversion_index", "variance_premium")
_ALL_PARTICLES, _FEWEST_PARTICLES = 10_000, 50
# These are proposed blindly, and each takes as many particles again.
_OTHER_STATES = ("lambda_sd", "kappa_ratio", "scale_drift")
# A share of the variances is left where the step put it, which bounds every weight.
_BLIND_SHARE = 0.1
# A forecast's distribution function is slow, and this many particles pin it down.
_SCORED = 10_000


def feedback_pushes(model: VolatilityRiskPremium, values: Values, dates: slice) -> Array:
    """What each date's surprise adds to the next lambda: a row for each draw."""
    scale = Laws.of(np, values, model.form).quote_factor
    names = ("kappa", "theta", "lambda_v", "b", "c")
    rows = np.column_stack(np.broadcast_arrays(*(values[name] for name in names), scale))
    # Forecasts repeat each draw many times.
    distinct, positions = np.unique(rows, axis=0, return_inverse=True)
    realized, implied = complete_variances(model)
    gaps = np.array(
        [
            feedback_path(row[:5], realized, implied / row[5], ahead=True) - row[2]
            for row in distinct
        ]
    )
    return (gaps[:, 1:] - distinct[:, 3:4] * gaps[:, :-1])[:, dates][positions]


class Cloud(NamedTuple):
    """The particles at a period's end, a row for each draw."""

    state: State
    rng: np.random.Generator
    guessing: np.random.Generator
    """For missing states alone, so that one which moves no lambda yet changes no reading."""
    push: Any = 0.0
    levels: Any = None

    def fork(self) -> Cloud:
        """To step on from here without using up this cloud's random numbers."""
        return self._replace(rng=deepcopy(self.rng), guessing=deepcopy(self.guessing))


class Step(NamedTuple):
    cloud: Cloud
    known: dict[str, Array]
    """Draws of the volatility and of each of `READINGS`."""
    log_likelihood: Array
    predict: Callable[[], dict[str, float]]


class ParticleFilter:
    """Nothing in a step, not even its random numbers, depends on a later row."""

    def __init__(self, model: VolatilityRiskPremium, values: Values) -> None:
        count = len(values["kappa"])
        particles = max(_FEWEST_PARTICLES, _ALL_PARTICLES // count)
        particles *= 1 + sum(name in values for name in _OTHER_STATES)
        self.shape, self.kept = (count, particles), min(particles, math.ceil(PATH_DRAWS / count))
        self.columns = {name: column[:, None] for name, column in values.items()}
        self.laws, self.series = Laws.of(np, self.columns, model.form), model.series()
        self.feedback = feedback_pushes(model, values, slice(None)) if "c" in values else None
        self.drivers = model.drivers
        self.coefficients = model.drivers.coefficients(values).T[:, None]

    def start(self, rng: np.random.Generator) -> Cloud:
        guessing = np.random.default_rng(rng.integers(2**63))
        return Cloud(first_state(self.laws, self.columns, self.shape, rng), rng, guessing)

    def step(self, cloud: Cloud, t: int, row: Array) -> Step:
        """Take in period `t`, whose standardized states are `row`."""
        (state, rng, guessing, push, last), laws, drivers = cloud, self.laws, self.drivers
        seen = {name: float(column[t]) for name, column in self.series.items()}
        blind = state.stepped(laws, self.columns, push, rng)
        lines = {h: blind.laws(laws).quote_line(blind.premium, h) for h in laws.form.horizons}
        period = state.laws(laws), state.variance, blind.variance, lines, seen
        after, log_weight = _weigh(*period, rng)
        if last is not None and last.ndim > 1:
            log_weight += _weigh_guesses(drivers, row, last)
        levels = drivers.law.completed(row, last, self.shape, guessing)
        push = np.vecdot(drivers.terms(levels, last), self.coefficients)
        push = push if self.feedback is None else self.feedback[:, t, None]

        top = log_weight.max(axis=1, keepdims=True)
        weights = np.exp(log_weight - top)
        taken = partial(_taken, resample(weights, self.shape[1], rng))
        state = blind._replace(variance=after).each(taken)
        return Step(
            Cloud(state, rng, guessing, taken(push), taken(levels)),
            _known(laws, state, rng.choice(self.shape[1], self.kept, replace=False)),
            top[:, 0] + np.log(weights.mean(axis=1)),
            partial(_predict, *period),
        )


def filter_draws(
    model: VolatilityRiskPremium, values: Values, rng: np.random.Generator
) -> Filtering:
    engine = ParticleFilter(model, values)
    cloud, shape, rows, known = engine.start(rng), engine.shape, [], []
    log_likelihood = np.empty((shape[0], len(model.data)))
    starts, some = [], np.arange(engine.kept) * shape[1] // engine.kept
    for t, row in enumerate(model.drivers.levels):
        starts.append(_ends(cloud.state, shape, some))
        cloud, draws, log_likelihood[:, t], predict = engine.step(cloud, t, row)
        rows.append(predict())
        known.append(draws)

    predicted = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    pits = {name: predicted.pop(f"pit of {name}") for name in engine.series}
    if model.has_returns:
        predicted["return_pit"] = pits["returns"]
    end = {name: np.repeat(column, shape[1]) for name, column in values.items()}
    end |= _ends(cloud.state, shape, slice(None))
    origins = {name: np.column_stack([start[name] for start in starts]) for name in starts[0]}
    by_date = {name: np.column_stack([draws[name] for draws in known]) for name in known[0]}
    volatility, scores = by_date.pop("volatility"), predicted.pop("score")
    pit = pits["realized_variance"]
    return Filtering(
        volatility, pit, scores, predicted, end, pits, log_likelihood, by_date, origins
    )


def _ends(state: State, shape: tuple[int, int], some: Any) -> dict[str, Array]:
    """Some of each draw's particles, under the names that a forecast starts from."""
    ends = {"h_end": np.log(state.variance), "lambda_t_end": state.premium}
    every = ends | {"slow_variance_end": state.slow, "log_scale_t_end": state.log_scale}
    return {
        k: np.broadcast_to(v, shape)[:, some].ravel() for k, v in every.items() if v is not None
    }


def _taken(chosen: np.ndarray, values: Any) -> Any:
    """Resampled, unless all of a draw's particles share them."""
    if np.shape(values)[:2] != chosen.shape:
        return values
    return values.reshape(chosen.size, *values.shape[2:])[chosen]


def _known(laws: Laws, state: State, some: np.ndarray) -> dict[str, Array]:
    """For some of each draw's particles."""
    few = state.each(lambda part: np.broadcast_to(part, state.variance.shape)[:, some])
    gap = few.laws(laws).variance_premium(few.variance, few.premium)
    draws = np.sqrt(few.variance), few.premium, -few.premium, gap
    return dict(zip(("volatility", *READINGS), map(np.ravel, draws), strict=True))


def _predict(
    laws: Laws, before: Array, after: Array, lines: dict[int, Line], seen: dict[str, float]
) -> dict[str, float]:
    """What the period was expected to bring, and how what was `seen` scores."""
    law, expected, value = (
        laws.realized(before, after),
        laws.step(before).mean,
        seen["realized_variance"],
    )
    found = {
        "pit of realized_variance": _pit(law, value),
        "score": _log_mean(law.logp(np, math.log(value))) - math.log(value),
        "realized_variance": laws.integrated(before, expected).mean(),
    }
    for horizon, line in lines.items():
        name = quote_name(horizon)
        found[name] = (line[0] * expected + line[1]).mean()
        found[f"pit of {name}"] = _pit(laws.implied(after, line, horizon), seen[name])
    if "returns" in seen:
        normal = laws.returns(before, after)
        errors = seen["returns"] - normal.mean
        found |= {
            "mean": laws.returns(before, expected, rough=True).mean.mean(),
            "variance": normal.variance.mean() + normal.mean.var(),
            "pit of returns": special.ndtr(errors / np.sqrt(normal.variance)).mean(),
            "return_log_score": _log_mean(normal_logp(np, errors, normal.variance)),
        }
    return found


def _pit(law: Law, value: float) -> float:
    stride = math.ceil(law.mean.size / _SCORED)
    return float(Law(*(None if v is None else v[:, ::stride] for v in law)).cdf(value).mean())


def _log_mean(logs: Array) -> float:
    peak = logs.max()
    return float(peak + np.log(np.exp(logs - peak).mean()))


def _weigh(
    laws: Laws,
    before: Array,
    after: Array,
    lines: dict[int, Line],
    seen: dict[str, float],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Variances moved to where the nearest quote puts them, and their log weights."""
    quoted = {h: seen[quote_name(h)] for h in lines if not math.isnan(seen[quote_name(h)])}
    log_weight = np.zeros(after.shape)
    if quoted:
        nearest, step = min(quoted), laws.step(before)
        centre, spread = _proposal(laws, step, lines[nearest], quoted[nearest], nearest)
        guided = np.exp(centre + np.sqrt(spread) * rng.standard_normal(after.shape))
        after = np.where(rng.random(after.shape) < _BLIND_SHARE, after, guided)
        logs = np.log(after)
        ratio = normal_logp(np, logs - centre, spread) - step.logp(np, logs)
        log_weight -= np.logaddexp(math.log(_BLIND_SHARE), math.log1p(-_BLIND_SHARE) + ratio)
    readings = [(laws.implied(after, lines[h], h), quote) for h, quote in quoted.items()]
    for law, value in [*readings, (laws.realized(before, after), seen["realized_variance"])]:
        if not math.isnan(value):
            log_weight += law.logp(np, math.log(value)) - math.log(value)
    if not math.isnan(seen.get("returns", math.nan)):
        normal = laws.returns(before, after)
        log_weight += normal_logp(np, seen["returns"] - normal.mean, normal.variance)
    return after, log_weight


def _proposal(laws: Laws, step: Law, line: Line, quote: float, horizon: int) -> tuple[Array, Array]:
    """A normal law of log V, by two Gauss-Newton steps on its own step and the quote."""
    centre = np.log(laws.quoted_spot(quote, line))
    for _ in range(2):
        law = laws.implied(np.exp(centre), line, horizon)
        elasticity = 1 - line[1] / law.mean
        precision = 1 / step.spread + elasticity**2 / law.spread
        pull = elasticity * (math.log(quote) - law.centre) / law.spread
        centre = centre + ((step.centre - centre) / step.spread + pull) / precision
    # A little wider than the target, so that no weight is extreme.
    return centre, 1.2 / precision


def _weigh_guesses(drivers: Drivers, row: Array, guesses: Array) -> Array:
    """A state that is published again tells which guesses at its missing value were near."""
    logs = -0.5 * np.nansum(drivers.law.shocks(row, guesses) ** 2, axis=-1)
    # The likelihood is given the states, so these weights average one.
    return np.asarray(logs - special.logsumexp(logs, 1, 1 / logs.shape[1], keepdims=True))
