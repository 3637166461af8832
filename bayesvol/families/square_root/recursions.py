"""The variance's loop over time. It stands alone because the graph is compiled with it."""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def variance_path(shocks: Array, params: Array) -> Array:
    """h from standard normals and (omega, beta, alpha), starting at its long-run moments."""
    omega, beta, alpha = params[0], params[1], params[2]
    path, mean = np.empty(shocks.size), omega / (1 - beta)
    variance = alpha**2 * mean / (1 - beta**2)
    for t in range(shocks.size):
        spread = math.log1p(variance / mean**2)
        path[t] = mean * math.exp(math.sqrt(spread) * shocks[t] - spread / 2)
        mean, variance = omega + beta * path[t], alpha**2 * path[t]
    return path
