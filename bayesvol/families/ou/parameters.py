"""The OU model's parameters and their default priors."""

import math
from dataclasses import replace

from bayesvol.bayes import priors as laws
from bayesvol.parameters import (
    CORRELATION,
    POSITIVE,
    RATE,
    RETURN,
    RETURN_PER_VARIANCE,
    VARIANCE,
    Parameter,
)

OF_THE_ERROR = ("error_persistence", "error_correlation", "error_slope")


def list_parameters(level: float, noise: float | None = None) -> list[Parameter]:
    """Of the paper's model, for a proxy whose mean is `level`. Chains start at this `noise`."""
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


def persistent_parameters(
    level: float, clustered: bool, noise: float | None = None, persistence: float | None = None
) -> list[Parameter]:
    """Chains start at this `noise`, and at this `persistence` of the error."""
    rate, *others, error = list_parameters(level, noise)
    found = [
        # The error takes the short-lived moves, which leaves v the slow ones.
        replace(rate, prior=laws.log_normal(0.03, 1.2)),
        *others,
        replace(error, meaning="shock to the error in the log proxy"),
        Parameter(
            "error_persistence",
            "autocorrelation of the proxy's error",
            laws.beta(2, 2),
            CORRELATION,
            start=persistence,
        ),
        Parameter(
            "error_correlation",
            "correlation of the error's shock with the return's",
            laws.beta(2, 2, -1, 1),
            CORRELATION,
        ),
        Parameter("error_slope", "slope of the error on the last log v", laws.normal(0, 0.05)),
    ]
    clustering = Parameter(
        "clustering",
        "growth of the jumps with v",
        laws.half_normal(0.1),
        POSITIVE,
        unit=RATE,
        may_be_zero=True,
    )
    return [*found, clustering] if clustered else found
