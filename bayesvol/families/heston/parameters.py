"""The premium model's parameters and their default priors."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bayesvol.bayes import priors as laws
from bayesvol.families.heston.laws import Form, noise_name
from bayesvol.parameters import (
    CORRELATION,
    LOG_VARIANCE,
    POSITIVE,
    RATE,
    RETURN,
    RETURN_PER_VARIANCE,
    VARIANCE,
    Parameter,
)

PREMIUMS = ("constant", "feedback", "macro", "stochastic")
STEPS, SCALES = ("chi_square", "lognormal"), ("constant", "drifting", "returns_only")
RETURN_PARAMETERS = ("mu", "lambda_s", "rho", "return_scale")
USUAL_EFFECT = 0.3


def coefficient_name(state: str) -> str:
    return f"c[{state}]"


def is_hand_made(form: Form, factors: int) -> bool:
    """Whether V is the only path that the quotes read, but for lambda's."""
    return factors == 1 and form.horizons == (1,) and form.scale != "drifting"


def list_parameters(
    level: float,
    premium: str,
    states: Sequence[str],
    *,
    effects: str,
    returns: bool,
    form: Form = Form(),  # noqa: B008
    factors: int = 1,
) -> list[Parameter]:
    """For realized variances whose mean is `level`.

    `effects` is "direct" if the states' coefficients have priors of their own.
    """
    listed = _of_the_variance(level, factors)
    listed.insert(3, Parameter("lambda_v", "volatility risk premium", laws.normal(0, 2), unit=RATE))
    if factors == 2 and form.horizons[1:]:
        meaning = "premium on the slow factor"
        listed.append(Parameter("lambda_slow", meaning, laws.normal(0, 0.1), unit=RATE))
    if form.horizons[1:]:
        meaning = "factor on the quotes of every horizon"
        listed.append(Parameter("quote_scale", meaning, laws.log_normal(1, 0.5), POSITIVE))
    listed += _of_the_premium(level, premium, states, effects)
    listed += _of_the_returns(math.sqrt(level), form) if returns else []
    return listed + _of_the_readings(form, factors)


def list_latents(level: float, premium: str, form: Form, factors: int) -> list[Parameter]:
    listed = [Parameter("h", "log spot variance", shift=math.log(level), unit=LOG_VARIANCE)]
    if factors == 2:
        listed.append(Parameter("slow_variance", "slow factor", scale=level, unit=VARIANCE))
    if premium != "constant":
        listed.append(Parameter("lambda_t", "premium", unit=RATE))
    if form.scale == "drifting":
        listed.append(Parameter("log_scale_t", "log of the scale over return_scale"))
    return listed


def _of_the_variance(level: float, factors: int) -> list[Parameter]:
    kappa = Parameter("kappa", "speed of mean reversion", laws.log_normal(0.2, 1), POSITIVE)
    theta = Parameter("theta", "mean variance", laws.log_normal(1, 0.7), POSITIVE, scale=level)
    sigma = Parameter("sigma", "volatility of variance", laws.log_normal(0.4, 0.7), POSITIVE)
    kappa, theta = replace(kappa, unit=RATE), replace(theta, unit=VARIANCE)
    sigma = replace(sigma, scale=math.sqrt(level), unit=RETURN)
    if factors == 1:
        return [kappa, theta, sigma]
    return [
        replace(
            kappa, meaning="speed of reversion to the slow factor", prior=laws.log_normal(0.7, 0.7)
        ),
        theta,
        replace(
            sigma, meaning="volatility of variance, jumps aside", prior=laws.log_normal(0.25, 0.7)
        ),
        Parameter("jump_size", "relative size of the jumps in variance", _small(3, 0.3), POSITIVE),
        Parameter(
            "kappa_ratio", "the slow factor's speed over kappa", laws.beta(2, 25), (0.0, 1.0)
        ),
        replace(
            sigma,
            name="sigma_slow",
            meaning="volatility of the slow factor",
            prior=laws.log_normal(0.12, 0.5),
        ),
    ]


def _of_the_premium(
    level: float, premium: str, states: Sequence[str], effects: str
) -> list[Parameter]:
    listed = []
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
    return listed


def _of_the_returns(root: float, form: Form) -> list[Parameter]:
    listed = [
        Parameter("mu", "intercept of the mean return", laws.normal(0, 1), scale=root, unit=RETURN),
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
    drift = Parameter("scale_drift", "spread of the log scale over time", _small(3, 0.2), POSITIVE)
    return listed + [drift] * (form.scale == "drifting")


def _of_the_readings(form: Form, factors: int) -> list[Parameter]:
    realized = [Parameter("rv_noise", "error in log realized", _small(2, 0.2), POSITIVE)]
    if factors == 2:
        meaning = "relative size of the jumps in realized"
        realized = [
            replace(
                realized[0], meaning="error in log realized, jumps aside", prior=_small(3, 0.16)
            ),
            Parameter("rv_jump_size", meaning, _small(3, 0.2), POSITIVE),
        ]
    # Several paths can match every quote, so the data hardly rule out an error of zero. There the
    # paths would lie on a thin curved sheet, which NUTS cannot follow.
    quoted = _small(2, 0.04) if is_hand_made(form, factors) else laws.log_normal(0.07, 0.3)
    if is_hand_made(form, factors) and form.step != "lognormal":
        # The exact law lets V reach zero, where an exact quote would be an edge that NUTS hits.
        quoted = _small(2, 0.03).rescaled(0.01, 1)
    meanings = {h: "error in log implied" + f", {h} periods out" * (h > 1) for h in form.horizons}
    return realized + [Parameter(noise_name(h), v, quoted, POSITIVE) for h, v in meanings.items()]


def _small(shape: float, mode: float) -> laws.Prior:
    """A half-normal prior would leave a long tail in the logarithm, which NUTS crosses slowly."""
    return laws.Prior("Gamma", (float(shape),), scale=mode / (shape - 1))
