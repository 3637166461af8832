"""A normal law close to the posterior, from which annealing starts. A poor one costs only time.

The parameters have a full covariance. The paths, which their reparameterization has made nearly
white already, have a diagonal one.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.backends import LogDensity
from bayesvol.jit import kernel


@dataclass(frozen=True)
class Reference:
    """point = centre + scales * (white, with `root` applied to its `dense` entries)."""

    centre: Array
    scales: Array
    dense: np.ndarray
    root: Array
    """The Cholesky factor of a correlation matrix."""

    @classmethod
    def fit(cls, points: Array, gradients: Array, dense: np.ndarray) -> Self:
        """From posterior draws and the gradients there, a row each.

        Thousands of means and scales from a few hundred draws would be far off. But a normal's
        gradient is -(point - mean) / variance, which takes nearly all the noise out of both.
        """
        spreads, slopes = points.std(axis=0), gradients.std(axis=0)
        centre = points.mean(axis=0) + gradients.mean(axis=0) / slopes**2
        scales = np.sqrt(spreads / slopes)
        # A parameter's gradient shows its spread given the paths, and that is too narrow.
        centre[dense], scales[dense] = points[:, dense].mean(axis=0), spreads[dense]
        standard = (points[:, dense] - centre[dense]) / scales[dense]
        products = np.einsum("ni,nj->ij", standard, standard) + dense.size * np.eye(dense.size)
        # Rounded, since the last digits of LAPACK's answers can depend on its threads.
        root = np.linalg.cholesky(products / (len(points) + dense.size)).round(6)
        return cls(centre, scales, dense, root)

    def to_white(self, points: Array) -> Array:
        """A row each."""
        white = (points - self.centre) / self.scales
        unmix = np.linalg.inv(self.root).round(9)
        white[:, self.dense] = np.einsum("ij,nj->ni", unmix, white[:, self.dense])
        return white

    def excess(self, density: LogDensity) -> LogDensity:
        """The log of `density` over this law's, as a function of the white noise."""
        log_jacobian = np.log(self.scales).sum() + np.log(self.root.diagonal()).sum()
        height = float(log_jacobian) + self.centre.size * math.log(2 * math.pi) / 2
        parts = self.scales, self.dense, self.root

        def at(white: Array) -> tuple[float, Array]:
            logp, gradient = density(_to_point(white, self.centre, *parts))
            return logp + height + _pull_back(gradient, white, *parts), gradient

        return at


@kernel
def _to_point(white: Array, centre: Array, scales: Array, dense: np.ndarray, root: Array) -> Array:
    point = np.empty(white.size)
    for i in range(white.size):
        point[i] = centre[i] + scales[i] * white[i]
    for i in range(dense.size):
        total = 0.0
        for j in range(i + 1):
            total += root[i, j] * white[dense[j]]
        point[dense[i]] = centre[dense[i]] + scales[dense[i]] * total
    return point


@kernel
def _pull_back(
    gradient: Array, white: Array, scales: Array, dense: np.ndarray, root: Array
) -> float:
    """Turn the density's gradient into the excess's, in place, and give |white|^2 / 2."""
    for i in range(white.size):
        gradient[i] *= scales[i]
    for j in range(dense.size):
        total = 0.0
        for i in range(j, dense.size):
            total += root[i, j] * gradient[dense[i]]
        gradient[dense[j]] = total
    squares = 0.0
    for i in range(white.size):
        gradient[i] += white[i]
        squares += white[i] * white[i]
    return squares / 2
