"""The variance's loop over time. It stands alone because the graph is compiled with it."""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def variance_path(shocks: Array, params: Array) -> Array:
    """h from standard normals and (omega, beta, alpha), starting at its long-run moments.

    A fourth of `params` is rho times the price of risk, for a step that has `excess_mean`.
    """
    omega, beta, alpha = params[0], params[1], params[2]
    lever, excess = params[3] if params.size > 3 else 0.0, 0.0
    path, mean = np.empty(shocks.size), omega / (1 - beta)
    variance = alpha**2 * mean / (1 - beta**2)
    for t in range(shocks.size):
        spread = math.log1p(variance / mean**2)
        path[t] = mean * math.exp(math.sqrt(spread) * (shocks[t] + excess) - spread / 2)
        if lever:
            excess = lever * (1 - math.sqrt(omega / (1 - beta) / path[t]))
        mean, variance = omega + beta * path[t], alpha**2 * path[t]
    return path
