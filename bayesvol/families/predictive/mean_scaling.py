"""The predictors' means, in units of their own uncertainty given the VAR.

The nearer Phi is to a unit root, the less the data say about the means in that direction, and NUTS
diverges in the funnel. In the notation of `dynamics.py`, with N = (I + K)^-1 and the priors'
standard deviations in D, the precision of the standardized means is

    U U' = I + 4 (n - 1) T' T + 4 M' M,      V = L^-1 D,  T = V - N V,  M = R' N V
"""

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.predictive.dynamics import cayley, cayley_pullback
from bayesvol.families.predictive.matrices import cholesky, inverse, product, times
from bayesvol.jit import kernel


@kernel
def _precision(
    unmix: Array, lower: Array, resolvent: Array, widths: Array, count: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """V, N V, T, M and U."""
    size, scaled = widths.size, unmix.copy()
    for i in range(size):
        for j in range(size):
            scaled[i, j] *= widths[j]
    carried = product(resolvent, scaled)
    steps, first = scaled - carried, product(lower.T, carried)
    precision, of_steps = product(first.T, first), product(steps.T, steps)
    for i in range(size):
        for j in range(size):
            precision[i, j] = (i == j) + 4 * (precision[i, j] + (count.item() - 1) * of_steps[i, j])
    return scaled, carried, steps, first, cholesky(precision)


@kernel
def scale_means(
    free: Array, factor: Array, roots: Array, couplings: Array, widths: Array, count: Array
) -> tuple[Array, Array]:
    """U'^-1 free, and the map's log Jacobian."""
    lower, _, resolvent, _ = cayley(roots, couplings)
    unmix = inverse(factor.copy())[0]
    spread, log_determinant = inverse(_precision(unmix, lower, resolvent, widths, count)[4])
    return times(spread.T, free), np.array(-log_determinant)


@kernel
def scale_means_pullback(
    free: Array,
    factor: Array,
    roots: Array,
    couplings: Array,
    widths: Array,
    count: Array,
    d_means: Array,
    d_log: Array,
) -> tuple[Array, Array, Array, Array]:
    lower, turn, resolvent, _ = cayley(roots, couplings)
    size, unmix = free.size, inverse(factor.copy())[0]
    scaled, carried, steps, first, root = _precision(unmix, lower, resolvent, widths, count)
    spread = inverse(root)[0]
    d_free = times(spread, d_means)

    # Back through the Cholesky factor, to twice the derivative by the precision.
    inner = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            inner[i, j] = inner[j, i] = -free[i] * d_free[j] - (i == j) * d_log.item()
    d_precision = product(product(spread.T, inner), spread)
    d_steps, d_first = product(steps, d_precision), product(first, d_precision)
    d_carried = product(lower, d_first)
    for i in range(size):
        for j in range(size):
            d_steps[i, j] *= 4 * (count.item() - 1)
            d_first[i, j] *= 4
            # With its sign reversed, as both inverses need.
            d_carried[i, j] = d_steps[i, j] - 4 * d_carried[i, j]
    through_resolvent = product(resolvent.T, d_carried)
    d_factor = product(product(unmix.T, through_resolvent - d_steps), scaled.T)
    d_k, d_lower = product(through_resolvent, carried.T), product(carried, d_first.T)
    d_roots, d_couplings = cayley_pullback(roots, lower, turn, d_lower, d_k)
    return d_free, d_factor, d_roots, d_couplings
