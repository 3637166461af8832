"""The OU model's parameters and their default priors."""

import math

from bayesvol.bayes import priors as laws
from bayesvol.parameters import POSITIVE, RATE, RETURN, RETURN_PER_VARIANCE, VARIANCE, Parameter


def list_parameters(level: float, noise: float | None = None) -> list[Parameter]:
    """For a proxy whose mean is `level`. Chains start at this `noise`."""
    root, wide = math.sqrt(level), laws.normal(0, 1)
    error = laws.Prior("Gamma", (2.0,), scale=0.15)
    return [
        Parameter(
            "rate", "speed of mean reversion", laws.log_normal(0.1, 1.2), POSITIVE, unit=RATE
        ),
        Parameter(
            "zeta", "mean variance", laws.log_normal(1, 0.5), POSITIVE, scale=level, unit=VARIANCE
        ),
        Parameter(
            "eta",
            "variance of the variance",
            laws.log_normal(0.7, 1.2),
            POSITIVE,
            scale=level**2,
            unit=f"({VARIANCE})²",
        ),
        Parameter("alpha", "intercept of the mean return", wide, scale=root, unit=RETURN),
        Parameter(
            "gamma", "return per unit of variance", wide, scale=1 / root, unit=RETURN_PER_VARIANCE
        ),
        Parameter(
            "rho",
            "return per unit of jump",
            laws.normal(0, 3),
            scale=1 / root,
            unit=RETURN_PER_VARIANCE,
        ),
        Parameter("merton_alpha", "intercept of Merton's relation", scale=root, unit=RETURN),
        Parameter(
            "return_scale", "diffusive return variance over v", laws.log_normal(1, 0.7), POSITIVE
        ),
        Parameter("noise", "error in the log proxy", error, POSITIVE, start=noise),
    ]
