"""The slopes without one observation at a time: a date's predictors and the return that followed.

A conclusion is a slope's sign: positive or negative if its interval excludes zero, else unclear.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.errors import DataError
from bayesvol.families.predictive.estimator import Covariance, Pairs, fit_line, hodrick
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.shocks import Shocks

MOST_REFITS = 500


def by_refitting(pairs: Pairs, lags: int | None, covariance: Covariance) -> tuple[Array, Array]:
    """Least squares' slopes and errors: a row without each observation, or NaN if it is not tried.

    Where sums overlap, every sum that holds the observation's return goes with it.
    """
    rows, lags = np.arange(len(pairs)), pairs.default_lags(len(pairs)) if lags is None else lags
    line, design = fit_line(pairs, lags), np.column_stack([np.ones(len(pairs)), pairs.x])
    scores = line.weights * (pairs.y - design @ line.params)[:, None]
    pulls = np.abs(scores / np.where(line.std_errors > 0, line.std_errors, np.inf)).max(axis=1)
    leverages = np.vecdot(line.weights, design).clip(max=1 - 1e-9)
    slopes, errors = np.full((2, *pairs.x.shape), np.nan)
    for row in np.argsort(-pulls / (1 - leverages), kind="stable")[:MOST_REFITS]:
        kept = rows[(rows > row) | (rows <= row - pairs.horizon)]
        # A predictor that moves on one date alone has no slope without it.
        with suppress(DataError):
            part = fit_line(pairs, min(lags, kept.size - 1), kept)
            if covariance == "hodrick":
                weights = np.zeros(design.shape)
                weights[kept] = part.weights
                part = part._replace(cov=hodrick(pairs, part._replace(weights=weights)))
            slopes[row], errors[row] = part.params[1:], part.std_errors[1:]
    return slopes, errors


def by_reweighting(
    pairs: Pairs, system: System, h: Array | None, priors: list[Prior | float]
) -> Array:
    """How the slopes' posterior `_moments` change without each return, from the draws alone.

    Given all else, the coefficients are those of a normal regression, from which a row is taken out
    exactly, however far that moves them. Only the rest is left to importance sampling.
    """
    one = pairs.at(1)
    shared, spread, dof = _return_shocks(one, system, h)
    centre, width = np.array([_as_normal(prior) for prior in priors]).T
    design, count = np.column_stack([np.ones(len(one)), one.x]), len(spread)
    errors = (
        one.y - shared - np.column_stack([system.intercept, system.slopes]) @ design.T
    ) / spread
    noise = spread
    if np.isfinite(dof).all():
        # A t shock is a normal one with a random variance.
        mixing = np.random.default_rng(0).chisquare(dof + 1, errors.shape)
        noise = spread * np.sqrt((dof + errors**2) / mixing)
    target = (one.y - shared - design @ centre) / noise
    prior_rows = np.broadcast_to(np.eye(width.size), (count, width.size, width.size))
    basis, triangle = np.linalg.qr(np.hstack([design * width / noise[..., None], prior_rows]))
    basis, summing = basis[:, : len(one)], system.summing(pairs.horizon)
    root = summing @ (width[:, None] * np.linalg.inv(triangle))[:, 1:]
    fitted = np.einsum("dtp,dt->dp", basis, target)
    mean = (summing @ centre[1:] + np.einsum("dkp,dp->dk", root, fitted))[:, None]
    variance = (root**2).sum(axis=2)[:, None]

    rest = (1 - (basis**2).sum(axis=2)).clip(min=1e-12)
    misses, pull = (target - np.vecdot(basis, fitted[:, None])) / rest, basis @ root.mT
    reach = np.sqrt(spread**2 + noise**2 * (1 / rest - 1))
    weights = special.softmax(np.log(reach) - stats.t.logpdf(misses * noise / reach, dof), axis=0)
    # Truncation (Ionides 2008) keeps one draw from deciding.
    weights = weights.clip(max=1 / math.sqrt(count))[..., None]
    whole = _moments(mean, variance, np.ones((count, 1, 1)))
    without = _moments(
        mean - pull * misses[..., None], variance + pull**2 / rest[..., None], weights
    )
    return np.asarray(without - whole)


def _return_shocks(one: Pairs, system: System, h: Array | None) -> tuple[Array, Array, Array]:
    """The centre, scale and degrees of freedom of each, given the predictors' shocks and h."""
    rows = slice(1, len(one) + 1)
    shocks = Shocks(*(values[:, rows] for values in Shocks.of(system, one.predictors)))
    shared, spread = shocks.shared, shocks.own_sd
    dof = np.reshape(system.nu, (-1, 1)) + one.x.shape[1] * np.isfinite(shocks.squares)
    if np.isfinite(dof).all():
        spread = spread * np.sqrt((system.nu[:, None] - 2 + np.nan_to_num(shocks.squares)) / dof)
    if system.clustering is not None and h is not None:
        path = h[:, rows] - 2 * np.log(system.sigma)[:, None]
        growth = shocks.widening * np.exp(path / 2)
        shared = shared * growth * np.exp(-system.clustering.loading[:, None] * path / 2)
        spread = spread * growth
    return shared, spread, dof


def _as_normal(prior: Prior | float) -> tuple[float, float]:
    if not isinstance(prior, Prior):
        return prior, 0.0
    lower, upper = prior.quantile(special.ndtr(np.array([-1.0, 1.0])))
    return (lower + upper) / 2, (upper - lower) / 2


def _moments(means: Array, variances: Array, weights: Array) -> Array:
    """The mean, the sd, and the sd times the skewness, of a mixture of normals."""
    weights = weights / weights.sum(axis=0)
    mean = (weights * means).sum(axis=0)
    gaps = means - mean
    second = (weights * (variances + gaps**2)).sum(axis=0)
    third = (weights * gaps * (3 * variances + gaps**2)).sum(axis=0)
    return np.array([mean, np.sqrt(second), third / np.where(second > 0, second, 1)])


def tabulate(
    index: pd.Index,
    whole: pd.DataFrame,
    prob: float,
    moves: Array,
    widenings: Array,
    leans: Array | float = 0.0,
) -> pd.DataFrame:
    """`whole` has each `slope`, `lower` and `upper`. The arrays are changes in `_moments`."""
    z, columns = special.ndtri((1 + prob) / 2), dict[str, Any]()
    # The Cornish-Fisher expansion of a quantile.
    shifts, reach = moves + (z**2 - 1) / 6 * leans, z * widenings
    for i, (name, fit) in enumerate(whole.iterrows()):
        lower = fit["lower"] + shifts[:, i] - reach[:, i]
        upper = fit["upper"] + shifts[:, i] + reach[:, i]
        changes = sign(lower, upper) != sign(fit["lower"], fit["upper"])
        parts = {"slope": fit["slope"] + moves[:, i], "lower": lower, "upper": upper}
        parts["changes"] = changes & (fit["lower"] < fit["upper"])
        columns |= {f"{part}[{name}]": values for part, values in parts.items()}
    table = pd.DataFrame(columns, index[: len(moves)].copy())
    return table[~np.isnan(moves).any(axis=1)]


def sign(lower: Any, upper: Any) -> Any:
    return np.greater(lower, 0).astype(int) - np.less(upper, 0)
