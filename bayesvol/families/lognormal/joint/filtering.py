"""The joint model's particle filter under many posterior draws, mixed with equal weights."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array, Seed
from bayesvol.families.lognormal.joint.inputs import VARIANCES, Given
from bayesvol.families.lognormal.joint.laws import Laws
from bayesvol.families.lognormal.joint.moments import expected_variance
from bayesvol.families.lognormal.joint.particles import Pass, run_particles
from bayesvol.families.lognormal.joint.simulation import State, latest_effect
from bayesvol.families.mixing import (
    PARTICLES_AT_ONCE,
    PATH_DRAWS,
    passes_by_group,
    warn_of_collapse,
)
from bayesvol.parameters import Values

_FEWEST_EACH, _ALL_PARTICLES = 250, 25_000


def filter_draws(
    given: Given, dates: pd.Index, values: Values, rng: np.random.Generator
) -> Filtering:
    values = {name: column for name, column in values.items() if not name.endswith("_end")}
    count = len(values["mu"])
    particles, kept = max(_FEWEST_EACH, _ALL_PARTICLES // count), math.ceil(PATH_DRAWS / count)

    def run(some: Values, _: int, seed: np.random.Generator) -> Pass:
        with np.errstate(over="ignore", under="ignore"):
            return run_particles(given, some, particles, kept, seed)

    groups = math.ceil(count * particles / PARTICLES_AT_ONCE)
    passes, shares = passes_by_group(run, values, groups, dates, rng)
    found = {
        name: shares @ [each.forecasts[name] for each in passes] for name in passes[0].forecasts
    }
    states = {name: np.concatenate([each.kept[name] for each in passes]) for name in passes[0].kept}

    series = [name for name in ("returns", *VARIANCES) if f"{name}_pit" in found]
    pits = {name: found[f"{name}_pit"].clip(0, 1) for name in series}
    predicted = {"mean": found["mean"], "variance": found["square"] - found["mean"] ** 2}
    predicted |= {name: found[name] for name in series[1:]}
    for name in series:
        with np.errstate(divide="ignore"):
            score = np.log(found[f"{name}_density"])
        predicted["return_log_score" if name == "returns" else f"{name}_log_score"] = score

    by_draw = np.concatenate([each.log_scores for each in passes])
    scores = special.logsumexp(by_draw, 0, 1 / count)
    of_kept, paths = {name: np.repeat(column, kept) for name, column in values.items()}, {}
    before = State(*(np.roll(states[name], 1, axis=1) for name in State._fields))
    for origins in before:
        origins[:, 0] = np.nan
    level = given.effect("volatility_on", of_kept)[..., :-1]
    if "implied_variance" in series:
        paths = premium_draws(given, of_kept, states["fast"], states["slow"], states["premium"])
    return Filtering(
        volatility=np.exp(states["h"] / 2),
        pit=pits["returns"],
        log_scores=np.where(np.isnan([*pits.values()]).all(axis=0), np.nan, scores),
        predicted=predicted,
        end=_end(given, values, passes, particles),
        pits=pits,
        log_likelihood=by_draw,
        paths=paths,
        origins=_named(before, level, values),
    )


def log_likelihood(
    given: Given, dates: pd.Index, params: Mapping[str, float], particles: int, seed: Seed
) -> float:
    values = {name: np.array([value]) for name, value in params.items()}
    with np.errstate(over="ignore", under="ignore"):
        result = run_particles(given, values, particles, 1, np.random.default_rng(seed))
    warn_of_collapse(result.survivors, dates)
    return float(result.log_scores.sum())


def premium_draws(
    given: Given, values: Values, fast: Array, slow: Array, premium: Array | None = None
) -> dict[str, Array]:
    """From the factors after each date, a row a draw. Without u, a missing quote stays missing."""
    laws = Laws(np, {name: column[:, None] for name, column in values.items()})
    level = given.effect("volatility_on", values)[..., 1:]
    expected = expected_variance(laws, fast, slow, level, given.horizon)
    quotes = given.log_implied
    if premium is not None:
        guessed = laws.fair_quote(fast, slow, level, given.horizon) + premium
        # Before the first quote there is nothing to carry on from.
        quotes = np.where(np.isnan(quotes) & given.goes_on, guessed, quotes)
    implied = np.exp(quotes).astype(expected.dtype)
    return {
        "variance_premium": implied - expected,
        "log_premium": np.log(implied / expected),
        "expected_variance": expected,
    }


def _end(given: Given, values: Values, passes: list[Pass], particles: int) -> dict[str, Array]:
    end = {name: np.repeat(column, particles) for name, column in values.items()}
    parts = zip(*(each.end for each in passes), strict=True)
    state = State(*(np.concatenate(part).ravel() for part in parts))
    return end | _named(state, latest_effect(given, "volatility_on", end), values)


def _named(state: State, level: Array, values: Values) -> dict[str, Array]:
    """As a forecast starts from it."""
    named = {"h_end": state.slow + state.fast + level}
    named |= {"slow_end": state.slow} if "sigma_slow" in values else {}
    return named | ({"premium_end": state.premium} if "premium_sigma" in values else {})
