"""A VAR(1) that is stationary for any value of its coordinates, with hand-written derivatives.

Let L be the Cholesky factor of the shocks' covariance, R lower triangular with a positive
diagonal, and W skew-symmetric. Then K = (I + W) R R' ranges over the matrices whose eigenvalues
have positive real parts, and its Cayley transform over the stable ones:

    Phi = L (I + K)^-1 (I - K) L^-1,      stationary precision = 4 M' M,  M = R' (I + K)^-1 L^-1

R's diagonal is sqrt((1 - root) / (1 + root)), so that with one predictor `root` is Phi itself.
`couplings` holds the rest of R below its diagonal, and W above it. Phi is nearly linear in these
coordinates up to a unit root, which is what lets NUTS handle persistent predictors.
"""

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.predictive.matrices import inverse, product
from bayesvol.jit import kernel

ROTATION_SCALE = 2.0


@kernel
def shock_root(scales: Array, partials: Array) -> Array:
    """The Cholesky factor of a covariance, from standard deviations and partial correlations."""
    root, at = np.zeros((scales.size, scales.size)), 0
    for i in range(scales.size):
        left = scales[i]
        for j in range(i):
            root[i, j] = left * partials[at]
            left *= np.sqrt(1 - partials[at] ** 2)
            at += 1
        root[i, i] = left
    return root


@kernel
def shock_root_pullback(
    scales: Array, partials: Array, root: Array, d_root: Array
) -> tuple[Array, Array]:
    d_scales, d_partials, at = np.empty(scales.size), np.empty(partials.size), partials.size
    for i in range(scales.size - 1, -1, -1):
        left, later = root[i, i], d_root[i, i] * root[i, i]
        for j in range(i - 1, -1, -1):
            at -= 1
            unexplained = 1 - partials[at] ** 2
            left /= np.sqrt(unexplained)
            d_partials[at] = d_root[i, j] * left - later * partials[at] / unexplained
            later += d_root[i, j] * root[i, j]
        d_scales[i] = later / scales[i]
    return d_scales, d_partials


@kernel
def cayley(roots: Array, couplings: Array) -> tuple[Array, Array, Array, float]:
    """R, I + W, (I + K)^-1, and log det 2 R' (I + K)^-1."""
    size = roots.size
    lower, turn, log_determinant = np.zeros((size, size)), np.eye(size), 0.0
    for i in range(size):
        lower[i, i] = np.sqrt((1 - roots[i]) / (1 + roots[i]))
        log_determinant += np.log(2 * lower[i, i])
        for j in range(i):
            lower[i, j] = couplings[i * size + j]
            turn[j, i] = ROTATION_SCALE * couplings[j * size + i]
            turn[i, j] = -turn[j, i]
    shifted = product(turn, product(lower, lower.T))
    for i in range(size):
        shifted[i, i] += 1
    resolvent, log_shifted = inverse(shifted)
    return lower, turn, resolvent, log_determinant - log_shifted


@kernel
def cayley_pullback(
    roots: Array, lower: Array, turn: Array, d_lower: Array, d_k: Array
) -> tuple[Array, Array]:
    """To the roots and the couplings, from the derivatives by R at fixed K, and by K."""
    size = roots.size
    d_turn, d_square = product(d_k, product(lower, lower.T)), product(turn.T, d_k)
    d_roots, d_couplings = np.empty(size), np.zeros(size * size)
    for i in range(size):
        for j in range(i + 1):
            total = d_lower[i, j]
            for m in range(size):
                total += (d_square[i, m] + d_square[m, i]) * lower[m, j]
            if i == j:
                d_roots[i] = -total * lower[i, i] / (1 - roots[i] ** 2)
            else:
                d_couplings[i * size + j] = total
                d_couplings[j * size + i] = ROTATION_SCALE * (d_turn[j, i] - d_turn[i, j])
    return d_roots, d_couplings


@kernel
def transition(factor: Array, roots: Array, couplings: Array) -> Array:
    """Phi, row after row, given L."""
    resolvent = cayley(roots, couplings)[2]
    result = product(product(factor.copy(), resolvent), inverse(factor.copy())[0])
    for i in range(roots.size):
        for j in range(roots.size):
            result[i, j] = 2 * result[i, j] - (i == j)
    return result.ravel()


def coordinates(phi: Array, cov: Array) -> tuple[Array, Array]:
    """The inverse of `transition`, for a stack of Phis and of their shocks' covariances.

    The couplings come as matrices, with zeros on the idle diagonal.
    """
    from scipy.linalg import solve_continuous_lyapunov

    factor, identity = np.linalg.cholesky(cov), np.eye(phi.shape[-1])
    unmixed = np.linalg.solve(factor, phi @ factor)
    k = np.linalg.solve(identity + unmixed, identity - unmixed)
    # K (R R')^-1 is I + W, whose symmetric part is I.
    precision = np.array([solve_continuous_lyapunov(each, 2 * identity) for each in k])
    lower = np.linalg.cholesky(np.linalg.inv(precision))
    squares = np.diagonal(lower, axis1=1, axis2=2) ** 2
    couplings = np.tril(lower, -1) + np.triu(k @ precision, 1) / ROTATION_SCALE
    return (1 - squares) / (1 + squares), couplings


@kernel
def whiten(gaps: Array, factor: Array, roots: Array, couplings: Array) -> tuple[Array, Array]:
    """From predictors less their means, shocks of unit covariance and the map's log Jacobian.

    The first row is measured against the stationary law.
    """
    lower, _, resolvent, log_first = cayley(roots, couplings)
    unmix, log_factor = inverse(factor.copy())
    levels = product(gaps.copy(), unmix.T)
    carried = product(levels, resolvent.T)
    shocks, first = np.empty(levels.shape), product(carried[:1], lower)
    for j in range(roots.size):
        shocks[0, j] = 2 * first[0, j]
        for t in range(1, len(gaps)):
            shocks[t, j] = levels[t, j] + levels[t - 1, j] - 2 * carried[t - 1, j]
    return shocks, np.array(log_first - len(gaps) * log_factor)


@kernel
def whiten_pullback(
    gaps: Array, factor: Array, roots: Array, couplings: Array, d_shocks: Array, d_log: Array
) -> tuple[Array, Array, Array, Array]:
    (count, size), weight = gaps.shape, d_log.item()
    lower, turn, resolvent, _ = cayley(roots, couplings)
    unmix = inverse(factor.copy())[0]
    levels = product(gaps.copy(), unmix.T)

    d_carried = np.zeros((count, size))
    for j in range(size):
        for t in range(1, count):
            d_carried[t - 1, j] = -2 * d_shocks[t, j]
        for m in range(size):
            d_carried[0, j] += 2 * lower[j, m] * d_shocks[0, m]
    d_levels = product(d_carried, resolvent)
    d_k = product(product(d_levels.T, levels), resolvent.T)
    for j in range(size):
        for t in range(1, count):
            d_levels[t, j] += d_shocks[t, j]
            d_levels[t - 1, j] += d_shocks[t, j]
    d_gaps = product(d_levels, unmix)
    d_factor = product(d_gaps.T, levels)
    first, d_lower = product(levels[:1], resolvent.T), np.empty((size, size))
    for i in range(size):
        for j in range(size):
            d_k[i, j] = -d_k[i, j] - weight * resolvent[j, i]
            d_factor[i, j] = -d_factor[i, j] - weight * count * unmix[j, i]
            d_lower[i, j] = 2 * first[0, i] * d_shocks[0, j] + (i == j) * weight / lower[i, i]
    d_roots, d_couplings = cayley_pullback(roots, lower, turn, d_lower, d_k)
    return d_gaps, d_factor, d_roots, d_couplings


@kernel
def correlations(root: Array) -> Array:
    """Row after row, from the Cholesky factor of a covariance."""
    size, cov = len(root), product(root.copy(), root.copy().T)
    result = np.empty(size * size)
    for i in range(size):
        for j in range(size):
            result[i * size + j] = cov[i, j] / np.sqrt(cov[i, i] * cov[j, j])
    return result


@kernel
def summed_coefficients(one_period: Array, means: Array, phi: Array, horizon: Array) -> Array:
    """The intercept and the slopes, (I + Phi + ... + Phi^(horizon - 1))' slopes, of a sum."""
    size, total = means.size, np.zeros(one_period.size)
    for _ in range(int(horizon.item())):
        later, total = total, one_period.copy()
        total[0] += later[0]
        for i in range(size):
            total[0] += later[1 + i] * means[i]
            for j in range(size):
                total[1 + j] += later[1 + i] * phi[i * size + j]
                total[0] -= later[1 + i] * phi[i * size + j] * means[j]
    return total
