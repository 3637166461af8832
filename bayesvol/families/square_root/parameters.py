"""The square-root model's parameters, with their default priors."""

from bayesvol.bayes import priors as laws
from bayesvol.families.shocks import SKEW, TAILS
from bayesvol.families.square_root.program import FIRST_BETA
from bayesvol.parameters import CORRELATION, POSITIVE, RETURN, VARIANCE, Parameter


def list_parameters(scale: float, *, skewed: bool) -> list[Parameter]:
    """For returns with this standard deviation."""
    inflow = laws.log_normal(0.05, 1.5)
    return [
        Parameter("mu", "drift of the price", laws.normal(0, 0.5), scale=scale, unit=RETURN),
        Parameter(
            "omega", "intercept of the variance", inflow, POSITIVE, 0.05, scale**2, unit=VARIANCE
        ),
        Parameter("beta", "persistence", laws.beta(5, 1.5), (0.0, 1.0), FIRST_BETA),
        Parameter(
            "alpha",
            "volatility of variance",
            laws.half_normal(0.5),
            POSITIVE,
            0.15,
            scale,
            unit=RETURN,
        ),
        Parameter("rho", "leverage", laws.beta(4, 4, -1, 1), CORRELATION),
        Parameter(
            "price_of_risk",
            "return per unit of volatility",
            laws.normal(0, 0.5),
            unit="standard deviations per {period}",
        ),
        *([TAILS, SKEW] if skewed else []),
    ]
