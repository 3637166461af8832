"""The premium model's parameters and their default priors."""

import math
from collections.abc import Sequence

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

PREMIUMS = ("constant", "feedback", "macro", "stochastic")
RETURN_PARAMETERS = ("mu", "lambda_s", "rho", "return_scale")
USUAL_EFFECT = 0.3


def coefficient_name(state: str) -> str:
    return f"c[{state}]"


def list_parameters(
    level: float, premium: str, states: Sequence[str], *, effects: str, returns: bool
) -> list[Parameter]:
    """For realized variances whose mean is `level`.

    `effects` is "direct" if the states' coefficients have priors of their own.
    """
    root = math.sqrt(level)
    listed = [
        Parameter("kappa", "speed of mean reversion", laws.log_normal(0.2, 1), POSITIVE, unit=RATE),
        Parameter(
            "theta", "mean variance", laws.log_normal(1, 0.7), POSITIVE, scale=level, unit=VARIANCE
        ),
        Parameter(
            "sigma",
            "volatility of variance",
            laws.log_normal(0.4, 0.7),
            POSITIVE,
            scale=root,
            unit=RETURN,
        ),
        Parameter("lambda_v", "volatility risk premium", laws.normal(0, 2), unit=RATE),
    ]
    if premium != "constant":
        listed.append(Parameter("b", "persistence of the premium", laws.beta(5, 2), CORRELATION))
    if premium == "feedback":
        meaning = "response to a variance surprise"
        listed.append(
            Parameter("c", meaning, laws.normal(0, 0.2), scale=1 / level, unit="lambda per {unit}²")
        )
    direct = laws.normal(0, 0.1) if effects == "direct" else None
    listed += [
        Parameter(
            coefficient_name(state),
            "response to the state",
            direct,
            element=("c", at),
            unit="lambda per sd of the state",
        )
        for at, state in enumerate(states)
    ]
    if states and not direct:
        meaning = "prior size of a state's effect"
        listed.append(
            Parameter("effect_scale", meaning, laws.half_normal(0.1), POSITIVE, unit=RATE)
        )
    if premium == "stochastic":
        meaning = "spread from the premium's own shocks"
        listed.append(
            Parameter("lambda_sd", meaning, laws.half_normal(1), POSITIVE, start=0.3, unit=RATE)
        )
    if returns:
        listed += [
            Parameter(
                "mu", "intercept of the mean return", laws.normal(0, 1), scale=root, unit=RETURN
            ),
            Parameter(
                "lambda_s",
                "return per unit of variance",
                laws.normal(0, 1),
                scale=1 / root,
                unit=RETURN_PER_VARIANCE,
            ),
            Parameter("rho", "leverage", laws.beta(2, 2, -1, 1), CORRELATION),
            Parameter(
                "return_scale", "return variance over realized", laws.log_normal(1, 0.5), POSITIVE
            ),
        ]
    return [
        *listed,
        Parameter("rv_noise", "error in log realized", _noise(0.2), POSITIVE),
        Parameter("iv_noise", "error in log implied", _noise(0.04), POSITIVE),
    ]


def _noise(mode: float) -> laws.Prior:
    """A half-normal prior would leave a long tail in the logarithm, which NUTS crosses slowly."""
    return laws.Prior("Gamma", (2.0,), scale=mode)
