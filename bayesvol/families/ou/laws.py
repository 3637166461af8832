"""One period of the process, for NumPy arrays and PyTensor tensors alike.

    dX = (alpha + gamma v) dt + sqrt(return_scale v) dW + rho dZ,      dv = rate (zeta - v) dt + dZ

Over a period, v' = e^-rate v + jump, where `jump` is what is left of the period's jumps at its end.
With `clustering`, v decays faster by that much, and jumps that grow with v make up for it. So v
keeps its mean, its variance and its autocorrelation, and Z stays a martingale.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Laws:
    """Numbers, arrays of draws, or tensors if `xp` is `pytensor.tensor`."""

    rate: Any
    zeta: Any
    eta: Any
    alpha: Any = 0.0
    gamma: Any = 0.0
    rho: Any = 0.0
    return_scale: Any = 1.0
    noise: Any = 0.0
    error_persistence: Any = 0.0
    error_correlation: Any = 0.0
    error_slope: Any = 0.0
    clustering: Any = 0.0
    often_none: bool = False
    """Whether many periods have no jump, as under Gamma jumps."""
    xp: Any = np

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})

    @property
    def persistence(self) -> Any:
        return self.xp.exp(-self.rate)

    @property
    def lost(self) -> Any:
        return -self.xp.expm1(-self.rate)

    @property
    def loading(self) -> Any:
        """The weight of v in the next period's expected integrated variance."""
        return self.lost / self.rate

    @property
    def jump_mean(self) -> Any:
        return self.zeta * self.lost

    @property
    def jump_variance(self) -> Any:
        return self.eta * self.lost * (1 + self.persistence)

    @property
    def jump_shape(self) -> Any:
        """Of the inverse Gaussian law with that mean and variance."""
        return self.jump_mean**3 / self.jump_variance

    @property
    def decay(self) -> Any:
        """What is left of v after a period without jumps."""
        return self.xp.exp(-self.rate - self.clustering)

    @property
    def excitation(self) -> Any:
        """What a unit of v adds to the mean of the next period's jumps."""
        return -self.persistence * self.xp.expm1(-self.clustering)

    def expected_jump(self, before: Any) -> Any:
        return self.jump_mean + self.excitation * before

    @property
    def jump_dispersion(self) -> Any:
        """The variance of a jump over its squared mean, which is the same at any v."""
        mean_square = self.expected_jump(self.zeta) ** 2 + self.excitation**2 * self.eta
        return self.jump_variance / mean_square

    @property
    def nu(self) -> Any:
        """The shape of the Gamma law with v's mean and variance."""
        return self.zeta**2 / self.eta

    @property
    def a(self) -> Any:
        """Its rate, which is also one over the mean size of a Gamma-OU jump."""
        return self.zeta / self.eta

    @property
    def chance(self) -> Any:
        """Of at least one Gamma-OU jump in a period."""
        return -self.xp.expm1(-self.nu * self.rate)

    def size_law(self) -> tuple[Any, Any]:
        """The Gamma shape and scale with the moments of a Gamma-OU `jump` that is not zero."""
        mean = self.jump_mean / self.chance
        scale = self.jump_variance / self.jump_mean + self.jump_mean - mean
        return mean / scale, scale

    def start_law(self) -> tuple[Any, Any]:
        """The mean and standard deviation of log v, for a log-normal v with its true moments."""
        variance = self.xp.log1p(1 / self.nu)
        return self.xp.log(self.zeta) - variance / 2, self.xp.sqrt(variance)

    @property
    def lift(self) -> Any:
        """Z's increment per unit of `jump`, which hides when in the period the jumps came.

        It is the best linear guess, or else the ratio of the means, which is exact in a period
        without a jump. The two differ by about rate^2/12 of themselves.
        """
        return 1 / self.loading if self.often_none else 2 / (1 + self.persistence)

    def shock(self, jump: Any) -> Any:
        """With `clustering`, pass v' - e^-rate v."""
        return self.lift * (jump - self.jump_mean)

    def integrated(self, before: Any, after: Any) -> Any:
        """The integrated variance that goes with that shock."""
        floor = 0.0 if self.often_none else self.zeta * (1 - self.lift * self.loading)
        weight = (self.lift - 1) / self.rate
        return floor + (self.loading - weight * self.persistence) * before + weight * after

    def expected_integrated(self, before: Any) -> Any:
        return self.zeta + self.loading * (before - self.zeta)

    def mean_return(self, integrated: Any, shock: Any) -> Any:
        return self.alpha + self.gamma * integrated + self.rho * shock

    @property
    def jump_risk(self) -> Any:
        """Var(gamma I + rho Z | v): the part of a return's variance that comes from the jumps.

        With `clustering` it moves with v, and this is its mean.
        """
        rate, lost, gamma, rho = self.rate, self.lost, self.gamma, self.rho
        of_integrated = (2 * (rate - lost) - lost**2) / rate**2
        covariance = 2 * (1 - self.loading)
        return self.eta * (
            gamma**2 * of_integrated + 2 * gamma * rho * covariance + 2 * rate * rho**2
        )

    @property
    def merton_alpha(self) -> Any:
        """Theorem 1: the intercept of the expected return on the return's conditional variance.

        The variance is return_scale I + jump_risk, and the mean alpha + gamma I. `clustering` bends
        that line, and this is then the intercept of its tangent at v = zeta.
        """
        usual = self.expected_jump(self.zeta)
        risk = self.jump_risk / (1 + self.eta * (self.excitation / usual) ** 2)
        growth = 2 * risk * self.excitation / (usual * self.loading)
        return self.alpha - self.gamma * (risk - growth * self.zeta) / (self.return_scale + growth)

    def error_start_law(self) -> tuple[Any, Any]:
        """The mean and variance of the error in the log proxy, before the first period."""
        variance = self.noise**2 / (1 - self.error_persistence**2)
        return -variance / 2, variance

    def error_drift(self, before: Any) -> Any:
        """The error's mean, less error_persistence times the last one.

        Without `error_slope`, the proxy has the mean of v.
        """
        centre = -(self.noise**2) / (2 * (1 + self.error_persistence))
        return centre + self.error_slope * self.xp.log(before / self.zeta)
