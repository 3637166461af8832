"""The martingale estimating equations, which take the proxy for the variance itself.

With x and y the variance at a period's two ends and r its return, each of

    y,  x y,  y^2,  r,  x r,  y r

less its expectation given x sums to zero. In that order they belong to zeta, rate, eta, alpha,
gamma and rho; a fixed parameter drops its own equation. The root has a closed form.

Both it and its covariance need only the means of a few products, so many samples, as of a
bootstrap, are solved at once along leading axes.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.long_run import long_run_covariance
from bayesvol.families.ou.laws import Laws

NAMES = ("rate", "zeta", "eta", "alpha", "gamma", "rho")
ESTIMATED = (*NAMES, "merton_alpha")
_ONE, _IMAGINARY_STEP = 3, 1e-30j


class Periods(NamedTuple):
    """The variance before and after each period, and its return."""

    before: Array
    after: Array
    returns: Array

    @classmethod
    def of(cls, returns: Array, variance: Array) -> Self:
        """Those periods of one sample that have all three."""
        rows = np.array([variance[:-1], variance[1:], returns[1:]])
        return cls(*rows[:, ~np.isnan(rows).any(axis=0)])


class Root(NamedTuple):
    """In the order of ESTIMATED. NaN for a sample whose equations have no root."""

    params: Array
    cov: Array


def terms(before: Array, after: Array, *returns: Array) -> Array:
    """x y, y, y^2, 1, x and x^2, then r, x r and y r for each r given. Time is the last axis."""
    rows = np.empty((*before.shape[:-1], 6 + 3 * len(returns), before.shape[-1]))
    x, y, one = before, after, np.ones(1)
    pairs = [(x, y), (one, y), (y, y), (one, one), (one, x), (x, x)]
    pairs += [(factor, r) for r in returns for factor in (one, x, y)]
    for row, (first, second) in zip(np.moveaxis(rows, -2, 0), pairs, strict=True):
        np.multiply(first, second, out=row)
    return rows


def mean_products(rows: Array) -> Array:
    return rows @ rows.mT / rows.shape[-1]


def mixing(constant: float, *weights: float) -> Array:
    """Turns the `terms` of several returns into those of the constant plus their weighted sum."""
    matrix = np.zeros((9, 6 + 3 * len(weights)))
    matrix[:6, :6], matrix[6:, 6:] = np.eye(6), np.kron(weights, np.eye(3))
    matrix[[6, 7, 8], [_ONE, _ONE + 1, 1]] = constant
    return matrix


def solve(periods: Periods, fixed: Mapping[str, float], lags: int = 0) -> Root:
    """The root for one sample, with its sandwich covariance."""
    rows = terms(*periods)
    products = long_run_covariance(rows.T, lags, centre=False)
    return solve_means(rows.mean(axis=-1), products, rows.shape[-1], fixed)


def solve_means(means: Array, products: Array, count: int, fixed: Mapping[str, float]) -> Root:
    """From the means of the `terms`, and those of their products or their long-run version."""
    free = [i for i, name in enumerate(NAMES) if name not in fixed]
    with np.errstate(all="ignore"):
        params = _root(means, fixed)
        slopes = _jacobian(lambda at: (_weights(at) @ means[..., None])[..., 0], params)
        slopes = slopes[..., free, :][..., free]
        solved = np.isfinite(params).all(axis=-1) & (np.abs(np.linalg.det(slopes)) > 0)
        inverse = np.linalg.inv(np.where(solved[..., None, None], slopes, np.eye(len(free))))
        # The delta method adds merton_alpha.
        with_merton = partial(_with_merton, return_scale=fixed.get("return_scale", 1.0))
        outputs = _jacobian(with_merton, params)[..., free]
        influence = outputs @ inverse @ _weights(params)[..., free, :]
        return Root(
            np.where(solved[..., None], with_merton(params), np.nan),
            np.where(solved[..., None, None], influence @ products @ influence.mT / count, np.nan),
        )


def solve_products(products: Array, count: int, fixed: Mapping[str, float]) -> Root:
    """From the `mean_products` of the `terms`, which hold their means too."""
    return solve_means(products[..., _ONE], products, count, fixed)


def moment_conditions(periods: Periods, params: Array) -> dict[str, float]:
    """The six equations at parameters in the order of NAMES, with x and y about their means.

    That takes multiples of two equations from the other four, which leaves the root as it is, and
    keeps an error in a mean from showing in all of them.
    """
    y, xy, yy, r, xr, yr = _weights(params) @ terms(*periods).mean(axis=-1)
    before, after = periods.before.mean(), periods.after.mean()
    found = {
        "mean of the proxy": y,
        "autocovariance of the proxy, lag 1": xy - before * y,
        "variance of the proxy": yy - 2 * after * y,
        "mean return": r,
        "return on the last proxy": xr - before * r,
        "return with the same period's proxy": yr - after * r - periods.returns.mean() * y,
    }
    return {name: float(value) for name, value in found.items()}


def _laws(params: Array) -> Laws:
    return Laws(*np.moveaxis(params, -1, 0))


def _with_merton(params: Array, return_scale: float) -> Array:
    intercept = replace(_laws(params), return_scale=return_scale).merton_alpha
    return np.concatenate([params, np.asarray(intercept)[..., None]], axis=-1)


def _covariance(laws: Laws) -> Any:
    """Of a period's return with the variance at its end, given that at its start."""
    return laws.eta * laws.lost * (laws.gamma * laws.loading + 2 * laws.rho)


def _weights(params: Array) -> Array:
    """The matrix that turns the `terms` into the estimating functions."""
    laws = _laws(params)
    # Given x, the variance is expected at a + b x and the return at c + d x.
    a, b = laws.jump_mean, laws.persistence
    c, d = laws.mean_return(laws.expected_integrated(0.0), 0.0), laws.gamma * laws.loading
    zero = np.zeros_like(a)
    expected = [
        [zero, a, b],
        [a, b, zero],
        [a * a + laws.jump_variance, 2 * a * b, b * b],
        [c, d, zero],
        [zero, c, d],
        [a * c + _covariance(laws), a * d + b * c, b * d],
    ]
    by_power = np.moveaxis(np.array(expected), (0, 1), (-2, -1))
    own = np.broadcast_to(np.eye(len(NAMES)), (*by_power.shape[:-1], len(NAMES)))
    return np.concatenate([own[..., :3], -by_power, own[..., 3:]], axis=-1)


def _root(means: Array, fixed: Mapping[str, float]) -> Array:
    xy, y, yy, _, x, xx, r, xr, yr = np.moveaxis(means, -1, 0)
    given = {name: np.full_like(x, value) for name, value in fixed.items()}

    if "rate" in given:
        persistence = np.exp(-given["rate"])
    elif "zeta" in given:
        persistence = (xy - given["zeta"] * x) / (xx - given["zeta"] * x)
    else:
        persistence = (xy - x * y) / (xx - x * x)
    rate = given.get(
        "rate", -np.log(np.where((persistence > 0) & (persistence < 1), persistence, np.nan))
    )
    zeta = given.get("zeta", (y - persistence * x) / (1 - persistence))
    a = zeta * (1 - persistence)
    eta = given.get(
        "eta",
        (yy - a * a - 2 * a * persistence * x - persistence**2 * xx) / (1 - persistence**2),
    )
    laws = Laws(rate, np.where(zeta > 0, zeta, np.nan), np.where(eta > 0, eta, np.nan))

    integrated = laws.expected_integrated(x)
    x_integrated = x * integrated + laws.loading * (xx - x * x)
    if "alpha" in given:
        gamma = given.get("gamma", (xr - given["alpha"] * x) / x_integrated)
    else:
        gamma = given.get("gamma", (xr - x * r) / (x_integrated - x * integrated))
    alpha = given.get("alpha", r - gamma * integrated)
    expected = a * (alpha + gamma * integrated) + persistence * (alpha * x + gamma * x_integrated)
    rho = given.get("rho", ((yr - expected) / (eta * laws.lost) - gamma * laws.loading) / 2)
    return np.stack([rate, laws.zeta, laws.eta, alpha, gamma, rho], axis=-1)


def _jacobian(function: Callable[[Array], Array], params: Array) -> Array:
    """By a complex step, which is exact to rounding at any scale."""
    steps = _IMAGINARY_STEP * np.eye(len(NAMES)).reshape(-1, *[1] * (params.ndim - 1), len(NAMES))
    return np.moveaxis(function(params + steps).imag, 0, -1) / _IMAGINARY_STEP.imag
