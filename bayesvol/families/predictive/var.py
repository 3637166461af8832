"""A stationary VAR(1) with normal or multivariate t shocks, simulated."""

import math
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


def stationary_covariance(phi: Array, shocks: Array) -> Array:
    """The sum of Phi^j shocks Phi'^j, by doubling. Leading axes are draws."""
    total, power = shocks, phi
    for _ in range(64):
        total = total + power @ total @ power.mT
        power = power @ power
        if np.abs(power).max() < 1e-12:
            break
    return total


def unit_shocks(rows: int, size: int, nu: Any, rng: np.random.Generator) -> Array:
    """Rows of unit covariance. Under t errors, the entries of a row share their scale."""
    shocks = rng.standard_normal((rows, size))
    if np.all(np.isinf(nu)):
        return shocks
    return shocks * np.sqrt((nu - 2) / rng.chisquare(nu, rows))[:, None]


def simulate_gaps(
    phi: Array,
    root: Array,
    n: int,
    rng: np.random.Generator,
    nu: float = math.inf,
    scales: Array | float = 1.0,
) -> tuple[Array, Array]:
    """The series less their means, and the shocks, whose covariance is root root'.

    `root` may have further rows, for shocks that do not enter the VAR. `scales` multiplies
    each date's shocks.
    """
    k, unit = len(phi), unit_shocks(n, len(root), nu, rng) * np.reshape(scales, (-1, 1))
    shocks = unit @ root.T
    spreads, axes = np.linalg.eigh(stationary_covariance(phi, root[:k] @ root[:k].T))
    steps = shocks[:, :k].copy()
    steps[0] = axes @ (np.sqrt(spreads.clip(0)) * unit[0, :k])
    return _accumulate(np.ascontiguousarray(phi), steps), shocks


@kernel
def _accumulate(phi: Array, steps: Array) -> Array:
    for t in range(1, len(steps)):
        for i in range(len(phi)):
            for j in range(len(phi)):
                steps[t, i] += phi[i, j] * steps[t - 1, j]
    return steps
