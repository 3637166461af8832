"""The stochastic volatility of the predictive system's shocks, under `errors="sv"`.

    h[t] = 2 log sigma + a[t],      a[t] = phi_h a[t-1] + sigma_h n[t],      a[1] stationary
    v[t] = e^(loading a[t] / 2) v*[t]
    u[t] = e^(a[t] / 2) sqrt(1 + tau² d²[t-1]) u*[t]

(v*, u*) are the normal shocks of the constant system. d², the `surprise`, is the mean square of v
once whitened by the covariance of v*. Through tau, a leap in a predictor widens the return that
follows it, so that the leap cannot set the slope alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward


class Clustering(NamedTuple):
    """Numbers, or arrays of draws."""

    phi_h: Any
    sigma_h: Any
    loading: Any
    tau: Any

    @property
    def stationary_sd(self) -> Any:
        return self.sigma_h / np.sqrt(1 - self.phi_h**2)

    def simulate(self, n: int, rng: np.random.Generator) -> Array:
        """The path a."""
        steps = self.sigma_h * rng.standard_normal(n)
        steps[0] /= math.sqrt(1 - self.phi_h**2)
        return np.asarray(recur_forward(np.full(n - 1, float(self.phi_h)), steps))

    def widening(self, surprise: Array) -> Array:
        """Of the next return's standard deviation. Draws are on the first axis."""
        return np.sqrt(1 + self.tau**2 * surprise.T).T
