"""The predictive system: its moments, simulations and forecasts.

r[t+1] = intercept + slopes . x[t] + u[t+1]
x[t+1] = means + Phi (x[t] - means) + v[t+1],      x[1] stationary
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.families.predictive.clustering import Clustering
from bayesvol.families.predictive.names import Names
from bayesvol.families.predictive.var import simulate_gaps, stationary_covariance, unit_shocks
from bayesvol.parameters import Values


class System(NamedTuple):
    """One set of one-period parameters, or many along a leading axis."""

    intercept: Array
    slopes: Array
    means: Array
    phi: Array
    cov: Array
    """Of the shocks (v, u), or under stochastic volatility of (v*, u*)."""
    nu: Any
    clustering: Clustering | None = None

    @classmethod
    def of(cls, values: Mapping[str, Any], names: Names) -> Self:
        def vector(members: list[str]) -> Array:
            return np.stack([np.asarray(values[name], float) for name in members], axis=-1)

        coefficients, scales = vector(names.one_period), vector(names.scales)
        cov = scales[..., :, None] * scales[..., None, :]
        for (i, j), name in names.rho.items():
            cov[..., i, j] = cov[..., j, i] = cov[..., i, j] * values[name]
        phi = np.stack([vector(row) for row in names.phi], axis=-2)
        nu = values.get(names.nu, math.inf)
        law = [np.asarray(values[name], float) for name in names.clustering if name in values]
        line, clustering = (coefficients[..., 0], coefficients[..., 1:]), law and Clustering(*law)
        return cls(*line, vector(names.means), phi, cov, nu, clustering or None)

    @property
    def sigma(self) -> Array:
        return np.sqrt(self.cov[..., -1, -1])

    @property
    def persistence(self) -> Array:
        """The largest modulus among Phi's eigenvalues."""
        return np.abs(np.linalg.eigvals(self.phi)).max(axis=-1)

    def expected_return(self, x: Array) -> Array:
        return self.intercept + np.vecdot(self.slopes, x)

    def carried(self, x: Array) -> Array:
        """The predictors' expected value a period later."""
        return self.means + _times(self.phi, x - self.means)

    def summing(self, horizon: int) -> Array:
        """The matrix that takes one period's slopes to those of a sum of returns."""
        return np.sum([np.linalg.matrix_power(self.phi.mT, step) for step in range(horizon)], 0)

    def r_squared(self, horizon: int) -> Array:
        """The predictable share of the variance of sums of 1 to `horizon` returns: a row each.

        Stochastic volatility is held at its median, since its mean can rest on the far tail.
        """
        cov = self.cov.copy()
        if self.clustering is not None:
            widening = np.hypot(1, self.clustering.tau)[..., None]
            cov[..., -1, :] *= widening
            cov[..., :, -1] *= widening
        spread = stationary_covariance(self.phi, self.cov[..., :-1, :-1])
        slopes, unexplained, shares = np.zeros_like(self.slopes), 0.0, []
        for _ in range(horizon):
            # A period's shocks move its own return, and the expectation of the remaining ones.
            loading = np.concatenate([slopes, np.ones_like(slopes[..., :1])], axis=-1)
            unexplained = unexplained + np.vecdot(loading, _times(cov, loading))
            slopes = self.slopes + _times(self.phi.mT, slopes)
            explained = np.vecdot(slopes, _times(spread, slopes))
            shares.append(explained / (explained + unexplained))
        return np.array(shares)


def simulate(system: System, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Returns and predictors, each dated by the period at whose end it is known."""
    if system.clustering is not None:
        return simulate_clustered(system, n, rng)[:2]
    gaps, shocks = simulate_gaps(system.phi, np.linalg.cholesky(system.cov), n + 1, rng, system.nu)
    x = system.means + gaps
    return system.expected_return(x[:-1]) + shocks[1:, -1], x[1:]


def simulate_clustered(
    system: System, n: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """The same under stochastic volatility, and then h and the sd of each return's shock."""
    law = system.clustering
    assert law is not None
    root, path = np.linalg.cholesky(system.cov), law.simulate(n + 1, rng)
    scales = np.exp(law.loading * path / 2)
    gaps, shocks = simulate_gaps(system.phi, root, n + 1, rng, scales=scales)
    surprise = ((shocks[:-1, :-1] @ np.linalg.inv(root[:-1, :-1]).T) ** 2).mean(axis=1)
    x, growth = system.means + gaps, np.exp(path[1:] / 2) * law.widening(surprise)
    returns = system.expected_return(x[:-1]) + growth * shocks[1:, -1] / scales[1:]
    return returns, x[1:], 2 * np.log(system.sigma) + path[1:], system.sigma * growth


def latest_predictors(
    system: System, last_seen: Array, later_returns: Array, rng: np.random.Generator
) -> Array:
    """A draw of the predictors at the last return's date, if they ended before it.

    The returns since then say something about them. This is the Kalman filter, so under t errors
    it gets only the mean and covariance right.
    """
    mean = np.broadcast_to(last_seen, system.means.shape)
    if not later_returns.size:
        return mean
    doubt = np.zeros_like(system.phi)
    loading = np.concatenate([system.phi, system.slopes[..., None, :]], axis=-2)
    for observed in later_returns:
        joint = loading @ doubt @ loading.mT + system.cov
        gain = joint[..., :-1, -1] / joint[..., -1:, -1]
        mean = system.carried(mean) + gain * (observed - system.expected_return(mean))[..., None]
        doubt = joint[..., :-1, :-1] - gain[..., :, None] * joint[..., -1:, :-1]
    return mean + _times(np.linalg.cholesky(doubt), rng.standard_normal(mean.shape))


def simulate_from(
    system: System, x: Array, horizon: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Returns and their one-step expectations, with a row for each draw."""
    root = np.linalg.cholesky(system.cov)
    returns, expected = np.empty((2, horizon, len(x)))
    for step in range(horizon):
        shocks = _times(root, unit_shocks(len(x), root.shape[-1], system.nu, rng))
        expected[step] = system.expected_return(x)
        returns[step], x = expected[step] + shocks[:, -1], system.carried(x) + shocks[:, :-1]
    return returns.T, expected.T


def simulate_clustered_from(
    system: System, x: Array, h: Array, surprise: Array, horizon: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The same under stochastic volatility, from the last date's state, and the volatility."""
    law = system.clustering
    assert law is not None
    root, path = np.linalg.cholesky(system.cov), h - 2 * np.log(system.sigma)
    returns, expected, growth = np.empty((3, horizon, len(x)))
    for step in range(horizon):
        path = law.phi_h * path + law.sigma_h * rng.standard_normal(len(x))
        unit, scales = rng.standard_normal(root.shape[:2]), np.exp(law.loading * path / 2)
        shocks = _times(root, unit)
        expected[step] = system.expected_return(x)
        growth[step] = np.exp(path / 2) * law.widening(surprise)
        returns[step] = expected[step] + growth[step] * shocks[:, -1]
        x = system.carried(x) + scales[:, None] * shocks[:, :-1]
        surprise = scales**2 * (unit[:, :-1] ** 2).mean(axis=1)
    return returns.T, expected.T, (system.sigma * growth).T


def score_returns(system: System, returns: Array, x: Array, end: Values) -> Filtering:
    """Each return against its forecast from the row before, mixed over the draws."""
    lagged = np.vstack([np.full(x.shape[1], np.nan), x[:-1]])
    expected = system.intercept[:, None] + system.slopes @ lagged.T
    sigma = system.sigma[:, None]
    z = (returns - expected) / sigma
    if np.all(np.isinf(system.nu)):
        pit, log_density = special.ndtr(z), -0.5 * (z**2 + math.log(2 * math.pi))
    else:
        nu = system.nu[:, None]
        pit = special.stdtr(nu, z * np.sqrt(nu / (nu - 2)))
        height = -special.betaln(0.5, nu / 2) - 0.5 * np.log(nu - 2)
        log_density = height - (nu + 1) / 2 * np.log1p(z**2 / (nu - 2))
    return Filtering(
        volatility=np.broadcast_to(sigma, expected.shape),
        pit=pit.mean(axis=0),
        log_scores=special.logsumexp(log_density - np.log(sigma), axis=0) - math.log(len(sigma)),
        predicted={"mean": expected.mean(axis=0), "variance": expected.var(0) + np.mean(sigma**2)},
        end=end,
        log_likelihood=log_likelihood(system, returns, x),
    )


def log_likelihood(system: System, returns: Array, x: Array) -> Array:
    """Of each date's return and predictors, given the last ones: a row a draw.

    The first date has only its predictors, and the one after their last has only its return.
    """
    known, nu = np.count_nonzero(~np.isnan(x[:, 0])), np.reshape(system.nu, (-1, 1))
    gaps, found = x[:known] - system.means[:, None], np.zeros((len(system.cov), len(x)))
    spread = stationary_covariance(system.phi, system.cov[:, :-1, :-1])
    found[:, :1] = _log_density(gaps[:, :1], spread, nu)
    later = returns[1 : known + 1]
    u = (later - system.intercept[:, None] - system.slopes @ x[: later.size].T)[..., None]
    v = gaps[:, 1:] - gaps[:, :-1] @ system.phi.mT
    found[:, 1:known] = _log_density(np.concatenate([v, u[:, : known - 1]], 2), system.cov, nu)
    found[:, known : known + 1] = _log_density(u[:, known - 1 :], system.cov[:, -1:, -1:], nu)
    return found


def _log_density(shocks: Array, cov: Array, nu: Array) -> Array:
    """Normal, or t with this covariance. `shocks` are by draw, date and series."""
    root, k = np.linalg.cholesky(cov), cov.shape[-1]
    squares = ((shocks @ np.linalg.inv(root).mT) ** 2).sum(axis=2)
    log_scale = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    if np.isinf(nu).all():
        return -0.5 * (squares + k * math.log(2 * math.pi)) - log_scale
    height = np.log(special.poch(nu / 2, k / 2)) - k / 2 * np.log(math.pi * (nu - 2))
    return height - (nu + k) / 2 * np.log1p(squares / (nu - 2)) - log_scale


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrix, vector)
