"""The process, simulated: with inverse Gaussian increments, or as the exact Gamma-OU process.

In the second, jumps arrive nu rate times a period, at uniform times, with exponential sizes of
mean 1/a. v then has a Gamma law with shape nu and rate a.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.families.ou.laws import Laws

type Jumps = Literal["inverse_gaussian", "gamma"]
type ProxyError = Literal["independent", "persistent"]
JUMPS, PROXY_ERRORS = ("inverse_gaussian", "gamma"), ("independent", "persistent")


class Path(NamedTuple):
    """Arrays with time as their last axis. `v` starts one step before the others."""

    v: Array
    jump: Array
    shock: Array
    """The increment of Z."""
    integrated: Array


def draw_jumps(
    laws: Laws, jumps: Jumps, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    """What is left of each period's jumps at its end, and the increments of Z."""
    if jumps == "inverse_gaussian":
        jump = rng.wald(laws.jump_mean, laws.jump_shape, shape)
        return jump, laws.shock(jump)
    counts = rng.poisson(laws.nu * laws.rate, shape).ravel()
    rate = np.broadcast_to(laws.rate, shape).ravel()
    left, whole = np.zeros((2, counts.size))
    waiting = np.flatnonzero(counts)
    while waiting.size:
        sizes = rng.standard_exponential(waiting.size)
        whole[waiting] += sizes
        left[waiting] += sizes * np.exp(-rate[waiting] * rng.random(waiting.size))
        counts[waiting] -= 1
        waiting = waiting[counts[waiting] > 0]
    return left.reshape(shape) / laws.a, whole.reshape(shape) / laws.a - laws.rate * laws.zeta


def recur(slope: Any, start: Any, shocks: Array) -> Array:
    """`start`, and then x = slope x + shock along the last axis. `slope` is broadcast."""
    terms = np.concatenate([np.asarray(start, float)[..., None], shocks], axis=-1)
    # One pass serves all rows, since a slope of zero starts each afresh.
    slopes = np.zeros(terms.shape)
    slopes[..., :-1] = slope
    return recur_forward(slopes.ravel(), terms.ravel()).reshape(terms.shape)


def path_from(laws: Laws, start: Any, jump: Array, shock: Array) -> Path:
    """`laws` holds numbers, or a column with an entry for each row of `jump`."""
    v = recur(laws.persistence, start, jump)
    # The variance equation, integrated. Rounding can take it below a v of next to nothing.
    integrated = np.maximum(laws.zeta + (shock - np.diff(v)) / laws.rate, 0.0)
    return Path(v, jump, shock, integrated)


def draw_onward(
    laws: Laws, jumps: Jumps, start: Any, shape: tuple[int, ...], rng: np.random.Generator
) -> Path:
    if not np.any(laws.clustering):
        return path_from(laws, start, *draw_jumps(laws, jumps, shape, rng))
    sizes = rng.wald(1.0, 1 / laws.jump_dispersion, shape)
    v = recur(laws.decay + laws.excitation * sizes, start, laws.jump_mean * sizes)
    before, after = v[..., :-1], v[..., 1:]
    shock = laws.shock(after - laws.persistence * before)
    return Path(v, laws.expected_jump(before) * sizes, shock, laws.integrated(before, after))


def draw_path(laws: Laws, jumps: Jumps, shape: tuple[int, ...], rng: np.random.Generator) -> Path:
    """From a start with v's stationary mean and variance: under Gamma jumps, its very law."""
    if jumps == "gamma":
        start = rng.gamma(laws.nu, 1 / laws.a, shape[:-1])
    else:
        start = rng.lognormal(*laws.start_law(), shape[:-1])
    return draw_onward(laws, jumps, start, shape, rng)


def observe(
    laws: Laws, path: Path, rng: np.random.Generator, last_error: Array | None = None
) -> dict[str, Array]:
    """The returns, and the proxy's reading of v at the end of each.

    `last_error` is that in the log proxy before each row. Unless given, it is drawn.
    """
    diffusion, own = rng.standard_normal((2, *path.jump.shape))
    correlation = laws.error_correlation
    error = laws.noise * (correlation * diffusion + np.sqrt(1 - correlation**2) * own)
    # A Gamma-OU variance can underflow, and zero times its logarithm is no number.
    error += laws.error_drift(path.v[..., :-1] if np.any(laws.error_slope) else laws.zeta)
    if np.any(laws.error_persistence):
        if last_error is None:
            mean, variance = laws.error_start_law()
            last_error = rng.normal(mean, np.sqrt(variance), (*error.shape[:-1], 1))[..., 0]
        error = recur(laws.error_persistence, last_error, error)[..., 1:]
    diffusion *= np.sqrt(laws.return_scale * path.integrated)
    return {
        "returns": laws.mean_return(path.integrated, path.shock) + diffusion,
        "variance": path.v[..., 1:] * np.exp(error),
    }


def shifted(values: Array, shift: int) -> Array:
    """Row t holds the value of row t - shift, or NaN if there is none."""
    rows = np.arange(values.size) - shift
    inside = (rows >= 0) & (rows < values.size)
    return np.where(inside, values[rows.clip(0, values.size - 1)], math.nan)
