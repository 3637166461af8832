"""The feedback premium in PyMC: lambda follows past data, so quotes are drawn one at a time."""

from typing import Any, NamedTuple, Self

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor
from bayesvol.families.heston import ops
from bayesvol.families.heston.laws import Laws


class Feedback(NamedTuple):
    """The parameters that tie the quotes to the variance and to each other."""

    kappa: Tensor
    theta: Tensor
    iv_noise: Tensor
    lambda_v: Tensor
    b: Tensor
    c: Tensor
    scale: Tensor
    """Of the quotes against realized variance."""

    @classmethod
    def of(cls, laws: Laws, lambda_v: Tensor, b: Tensor, c: Tensor) -> Self:
        scale = pt.as_tensor(laws.quote_factor, dtype="float64")
        return cls(laws.kappa, laws.theta, laws.iv_noise, lambda_v, b, c, scale)

    def premium(self, realized: Tensor, implied: Tensor) -> Tensor:
        surprises, params = self._kernel_inputs(realized)
        return self.lambda_v + ops.feedback_gaps(surprises, implied / self.scale, params)[:-1]

    def quotes(self, name: str, spot: Tensor, realized: Tensor, *, observed: Tensor) -> Tensor:
        """The implied variances as one random vector, given the spot and realized ones."""
        return pm.CustomDist(
            name,
            spot,
            realized,
            *self,
            dist=_draw_quotes,
            logp=_quotes_logp,
            signature=f"(n),(n){',()' * len(self)}->(n)",
            observed=observed,
            dims="date",
        )

    @property
    def _laws(self) -> Laws:
        return Laws(
            pt, self.kappa, self.theta, sigma=None, iv_noise=self.iv_noise, quote_scale=self.scale
        )

    def _kernel_inputs(self, realized: Tensor) -> tuple[Tensor, Tensor]:
        loading, floor = self._laws.expected_line()
        params = [self.kappa + self.lambda_v, self.kappa * self.theta, loading, self.b, self.c]
        return realized - floor, pt.stack(params)


def _quotes_logp(quotes: Tensor, spot: Tensor, realized: Tensor, *params: Tensor) -> Tensor:
    feedback = Feedback(*params)
    line = feedback._laws.quote_line(feedback.premium(realized, quotes))
    centre = feedback._laws.implied(spot, line).centre
    return pm.LogNormal.logp(quotes, centre, feedback.iv_noise).sum()


def _draw_quotes(spot: Tensor, realized: Tensor, *params_and_size: Any) -> Tensor:
    feedback = Feedback(*params_and_size[:-1])
    noise = feedback.iv_noise
    errors = pm.LogNormal.dist(-(noise**2) / 2, noise, shape=spot.shape)
    return feedback.scale * ops.feedback_quotes(spot, errors, *feedback._kernel_inputs(realized))
