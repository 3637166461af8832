"""The particle filter under many posterior draws, mixed with equal weights."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array, Seed
from bayesvol.families.mixing import (
    PARTICLES_AT_ONCE,
    PATH_DRAWS,
    passes_by_group,
    warn_of_collapse,
)
from bayesvol.parameters import Values
from bayesvol.statespace.particles import ParticleFilter, Pass
from bayesvol.statespace.simulation import Simulator

_FEWEST_EACH, _ALL_PARTICLES = 250, 50_000


def filter_draws(
    simulator: Simulator,
    data: Mapping[str, Array],
    dates: pd.Index,
    values: Values,
    rng: np.random.Generator,
) -> Filtering:
    count = len(next(iter(values.values())))
    particles, kept = max(_FEWEST_EACH, _ALL_PARTICLES // count), math.ceil(PATH_DRAWS / count)
    one_filter = ParticleFilter(simulator, data)

    def run(some: Values, draws: int, seed: np.random.Generator) -> Pass:
        return one_filter.run(some, draws, particles, kept, seed)

    groups = count * particles // PARTICLES_AT_ONCE
    passes, shares = passes_by_group(run, values, groups, dates, rng)

    names, pits = simulator.equations.series_names, {}
    predicted: dict[str, Array] = {}
    lead = "returns" if "returns" in names else names[0]
    for name in sorted(names, key=lambda name: name != lead):
        mean = shares @ [each.mean[name] for each in passes]
        variance = shares @ [each.square[name] for each in passes] - mean**2
        prefix = "" if name == lead else f"{name}_"
        predicted |= {f"{prefix}mean": mean, f"{prefix}variance": variance}
        pits[name] = shares @ [each.pit[name] for each in passes]
    if lead == "returns" and len(names) > 1:
        densities = [each.density[lead] for each in passes]
        predicted["return_log_score"] = special.logsumexp(densities, 0, shares[:, None])

    by_draw = np.concatenate([each.log_scores for each in passes])
    scores = special.logsumexp(by_draw, 0, 1 / count)
    end = {name: np.repeat(column, particles) for name, column in values.items()}
    for name in simulator.equations.state:
        end[f"{name}_end"] = np.concatenate([each.end[name] for each in passes]).ravel()
    return Filtering(
        volatility=np.concatenate([each.volatility for each in passes]),
        pit=pits[lead],
        log_scores=np.where(np.isnan([*pits.values()]).all(axis=0), np.nan, scores),
        predicted=predicted,
        end=end,
        pits=pits,
        log_likelihood=by_draw,
        origins={
            f"{name}_end": np.concatenate([each.origins[name] for each in passes], dtype=np.float32)
            for name in simulator.equations.state
        },
    )


def log_likelihood(
    simulator: Simulator,
    data: Mapping[str, Array],
    dates: pd.Index,
    params: Mapping[str, float],
    particles: int,
    seed: Seed,
) -> float:
    values = {name: np.array([value]) for name, value in params.items()}
    result = ParticleFilter(simulator, data).run(values, 1, particles, 1, seed)
    warn_of_collapse(result.survivors, dates)
    return float(result.log_scores.sum())
