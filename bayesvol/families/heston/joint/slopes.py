"""The population slopes of Bollerslev and Zhou (2003), Propositions 1 to 3, corrected.

With I a period's integrated variance, a = a(kappa) and a* = a(kappa + lambda_v):

    return on this period's I                lambda_s + rho kappa / sigma
    return on the last implied variance      lambda_s a / a*
    I on the last return                     a C / W
    implied variance on the last return      a* C / W
    I on the last implied variance           a / a*

    C = a theta sigma (rho + lambda_s sigma / (2 kappa))
    W = theta + (lambda_s sigma theta / kappa) (lambda_s sigma / kappa + 2 rho) (1 - a)

C is the covariance of a return with the closing variance, and W the return's variance. The paper
has rho for 2 rho in W, and leaves lambda_s out of C for implied variance.

These hold when `return_scale` is 1. Otherwise the return's shock is sqrt(return_scale) times as
large, which multiplies rho by that root, and the first theta of W by the scale itself. Where it
multiplies the quotes, it multiplies a* too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayesvol.arrays import Array
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.process import (
    Values,
    drift_loading,
    expected_variance,
    variance_loading,
)

FEEDBACK_REALIZED, FEEDBACK_IMPLIED = "feedback, realized", "feedback, implied"
LEVERAGE_REALIZED, LEVERAGE_IMPLIED = "leverage, realized", "leverage, implied"
FORECAST_BIAS = "forecast bias"

# The paper's symbol for each slope, and what is regressed on what.
SLOPES = {
    FEEDBACK_REALIZED: ("beta", "return on realized variance"),
    FEEDBACK_IMPLIED: ("beta*", "return on implied variance"),
    LEVERAGE_REALIZED: ("delta", "realized variance on the last return"),
    LEVERAGE_IMPLIED: ("delta*", "implied variance on the last return"),
    FORECAST_BIAS: ("phi1", "realized on implied variance"),
}


@dataclass(frozen=True)
class Population:
    """Stationary moments of the return R, and of the integrated and the implied variance.

    Implied variance is the quote at the start of R's period, unless it is called closing.
    """

    mean_return: Values
    mean_realized: Values
    mean_implied: Values
    var_return: Values
    var_realized: Values
    var_implied: Values
    realized_with_last_realized: Values
    realized_with_implied: Values
    return_with_realized: Values
    return_with_implied: Values
    return_with_next_realized: Values
    return_with_closing_implied: Values

    @classmethod
    def of(cls, params: Mapping[str, Values], form: Form = Form()) -> Self:  # noqa: B008
        """For one factor and a scale that does not drift."""
        kappa, theta, sigma = params["kappa"], params["theta"], params["sigma"]
        lambda_s, lambda_v = params["lambda_s"], params["lambda_v"]
        scale = params.get("return_scale", 1.0)
        a, c = variance_loading(kappa), drift_loading(kappa)
        quoted = Laws.of(np, params, form).quote_factor
        a_star = quoted * variance_loading(kappa + lambda_v)
        var_spot = theta * sigma**2 / (2 * kappa)
        var_realized = 2 * c * var_spot
        # The mean rate at which the shocks to the price and to the variance covary.
        comovement = params["rho"] * np.sqrt(scale) * sigma * theta
        return_with_spot = a * (comovement + lambda_s * var_spot)
        return cls(
            mean_return=params["mu"] + lambda_s * theta,
            mean_realized=theta,
            mean_implied=quoted * expected_variance(theta, kappa, theta, lambda_v),
            var_return=scale * theta + lambda_s * (lambda_s * var_realized + 2 * c * comovement),
            var_realized=var_realized,
            var_implied=a_star**2 * var_spot,
            realized_with_last_realized=a**2 * var_spot,
            realized_with_implied=a * a_star * var_spot,
            return_with_realized=lambda_s * var_realized + c * comovement,
            return_with_implied=lambda_s * a * a_star * var_spot,
            return_with_next_realized=a * return_with_spot,
            return_with_closing_implied=a_star * return_with_spot,
        )

    def slopes(self) -> dict[str, Array]:
        ratios = {
            FEEDBACK_REALIZED: self.return_with_realized / self.var_realized,
            FEEDBACK_IMPLIED: self.return_with_implied / self.var_implied,
            LEVERAGE_REALIZED: self.return_with_next_realized / self.var_return,
            LEVERAGE_IMPLIED: self.return_with_closing_implied / self.var_return,
            FORECAST_BIAS: self.realized_with_implied / self.var_implied,
        }
        return {name: np.asarray(ratio) for name, ratio in ratios.items()}

    def intercepts(self) -> dict[str, Array]:
        """The paper's alpha* takes theta for the mean implied variance; this does not."""
        means = {
            FEEDBACK_REALIZED: (self.mean_return, self.mean_realized),
            FEEDBACK_IMPLIED: (self.mean_return, self.mean_implied),
            LEVERAGE_REALIZED: (self.mean_realized, self.mean_return),
            LEVERAGE_IMPLIED: (self.mean_implied, self.mean_return),
            FORECAST_BIAS: (self.mean_realized, self.mean_implied),
        }
        slopes = self.slopes()
        return {name: y - slopes[name] * x for name, (y, x) in means.items()}


def population_slopes(values: Mapping[str, Values], form: Form) -> dict[str, Array]:
    """Empty for a slow factor or a drifting scale, under which a variance may have no variance."""
    is_covered = "kappa_ratio" not in values and form.scale != "drifting"
    return Population.of(values, form).slopes() if is_covered else {}


def claims(slopes: Mapping[str, Array], lambda_s: Values) -> dict[str, NDArray[np.bool_]]:
    """Whether the paper's claim about each slope holds, in the order of `SLOPES`."""
    beta, beta_star, delta, delta_star, phi = (slopes[name] for name in SLOPES)
    return {
        "beta < 0": _ascending(beta, 0),
        "0 < beta* < lambda_s": _ascending(0, beta_star, lambda_s),
        "delta < 0": _ascending(delta, 0),
        "delta* < delta": _ascending(delta_star, delta),
        "phi1 < 1": _ascending(phi, 1),
    }


def orderings(
    slopes: Mapping[str, Array], lambda_s: Values
) -> dict[tuple[str, str], NDArray[np.bool_]]:
    """Whether each ordering holds, by puzzle and ordering. Within a puzzle exactly one does.

    The first two of feedback are the paper's equations 8 and 9, the first of leverage its equation
    14, and the first of the forecast bias its equation 17. Its equation 15, delta* < 0 < delta,
    cannot hold in the population, where the two slopes share the sign of C.
    """
    beta, beta_star, delta, delta_star, phi = (slopes[name] for name in SLOPES)
    puzzles = {
        "feedback": {
            "beta < 0 < beta* < lambda_s": _ascending(beta, 0, beta_star, lambda_s),
            "0 < beta < beta* < lambda_s": _ascending(0, beta, beta_star, lambda_s),
            "0 < beta* < beta < lambda_s": _ascending(0, beta_star, beta, lambda_s),
            "beta < lambda_s < beta* < 0": _ascending(beta, lambda_s, beta_star, 0),
        },
        "leverage": {
            "delta* < delta < 0": _ascending(delta_star, delta, 0),
            "0 < delta < delta*": _ascending(0, delta, delta_star),
        },
        "forecast bias": {"phi1 < 1": _ascending(phi, 1)},
    }
    return {
        (puzzle, ordering): holds
        for puzzle, cases in puzzles.items()
        for ordering, holds in (cases | {"any other": ~np.any([*cases.values()], axis=0)}).items()
    }


def _ascending(*terms: Values) -> NDArray[np.bool_]:
    """Strictly. A parameter fixed at zero makes two terms equal, which rounding must not undo."""
    rows = np.array(np.broadcast_arrays(*terms), float)
    return np.asarray(np.all(np.diff(rows, axis=0) > 1e-12 * np.abs(rows[1:]), axis=0))
