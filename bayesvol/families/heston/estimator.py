"""The volatility risk premium by GMM (Bollerslev, Gibson and Zhou 2004).

`realized[t]` is the variance over period t, and `implied[t]` the variance quoted at its end for
the next. Both are per period and in one unit, on consecutive periods. All lagging is done here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import log
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.classical.gmm import Method, fit_gmm
from bayesvol.classical.gmm_fit import GMMFit
from bayesvol.classical.inference import delta_method, jacobian
from bayesvol.errors import DataError, require_choice
from bayesvol.families.heston.inputs import checked_states, checked_variances, require_same_dates
from bayesvol.families.heston.moments import PremiumMoments
from bayesvol.families.heston.process import expected_variance, spot_variance
from bayesvol.families.heston.two_factor_moments import (
    FEWEST_PERIODS,
    TwoFactorMoments,
    with_slow_mean,
)

type Premium = Literal["constant", "feedback", "macro"]

PREMIUMS = ("constant", "feedback", "macro")

# On variances divided by the mean realized variance. Beyond these the moments are flat. A negative
# b is ruled out: it lets the premium chase noise by swinging from one period to the next.
BOUNDS = {"kappa": (1e-4, 10.0), "theta": (1e-4, 1e3), "lambda_v": (-30, 1e3), "b": (0.0, 0.999)}
# The own error is the same if the two speeds swap, so their order is imposed.
BOUNDS["kappa_ratio"] = (1e-4, 0.95)
_SUPPORTS = {"kappa": (0, np.inf), "theta": (0, np.inf), "b": (-1, 1), "kappa_ratio": (0, 1)}


@dataclass(frozen=True, eq=False)
class PremiumFit(GMMFit):
    """A GMM fit with the premium's path, an entry for the end of each period.

    path, path_errors: lambda[t], and its standard error from the parameters' alone.
    variance_premium: implied variance less the expected realized variance, in the input's units.
    derived: value and standard error of `kappa_star`, and of the paper's intercept `a`.
    """

    path: Array
    path_errors: Array
    variance_premium: Array
    derived: Mapping[str, tuple[float, float]]


def estimate_premium(
    realized: ArrayLike,
    implied: ArrayLike,
    *,
    premium: Premium = "constant",
    states: ArrayLike | None = None,
    state_names: Sequence[str] | None = None,
    method: Method = "iterated",
    lags: int = 5,
    fixed: Mapping[str, float] | None = None,
    quiet: bool = False,
    factors: int = 1,
) -> PremiumFit:
    """Estimate kappa, theta and lambda_v, and for a moving premium b and c, in the input's units.

    states: for premium="macro", a row per period and a column per state. They are standardized
        here, and row t first moves lambda[t+1]. A coefficient is named `c[<state name>]`.
    fixed: values to hold, by name, in the input's units.
    quiet: show no warning. The result's `troubles` holds them either way.
    factors: 2 adds a slow factor, and kappa_ratio, its speed over kappa.
    """
    require_choice("premium", premium, PREMIUMS)
    require_choice("factors", factors, [1, 2])
    if (states is None) == (premium == "macro"):
        raise DataError('premium="macro" needs states, and the other premiums take none.')
    require_same_dates(realized, implied, states)
    realized, implied = checked_variances(realized, implied)
    table, labels = checked_states(states, state_names, realized.size)
    names = estimated_names(premium, labels, factors)
    if factors == 2 and realized.size < FEWEST_PERIODS:
        raise DataError(
            f"GMM needs {FEWEST_PERIODS} periods to tell two factors apart, not {realized.size}."
        )
    if factors == 2 and not (realized * implied).all():
        raise DataError("A variance is zero, and two factors take its logarithm. Correct it.")

    scale = realized.mean()
    unit = {name: {"theta": scale, "c": 1 / scale}.get(name, 1.0) for name in names}
    held = {name: value / unit[name] for name, value in _checked_fixed(fixed, names).items()}
    moments = premium_moments(premium, realized / scale, implied / scale, table, labels, factors)
    short_cuts: dict[str, Any] = {}
    if isinstance(moments, TwoFactorMoments):
        first = _starts(moments.one_factor, len(names) - 1)
        starts = [[*start, ratio] for start in first for ratio in (0.03, 0.2)]
    else:
        starts = _starts(moments, len(names))
        short_cuts = {"mean": moments.mean, "first_weights": moments.first_weights()}
        short_cuts["derivative"] = None if premium == "feedback" else moments.derivative
    fit = fit_gmm(
        moments,
        starts,
        names,
        method=method,
        lags=lags,
        fixed=held,
        bounds={name: BOUNDS[name] for name in names if name in BOUNDS},
        quiet=quiet,
        **short_cuts,
    )
    fit = with_slow_mean(fit, realized / scale, lags) if factors == 2 else fit

    with np.errstate(all="ignore"):
        path, path_errors = moments.path(fit.params), _path_errors(moments.path, fit)
        kappa, theta = fit.params[0], fit.params[1] * scale
        expected = expected_variance(spot_variance(implied, kappa, theta, path), kappa, theta)
    units = np.array(list(unit.values()))
    fit = replace(fit, params=fit.params * units, cov=fit.cov * np.outer(units, units))
    tests = dict(fit.tests)
    if "lambda_v" not in held:
        tests["zero premium"] = fit.wald({"lambda_v": 0.0})
    if drivers := [name for name in names if name[0] == "c" and name not in held]:
        tests["constant premium"] = fit.wald(dict.fromkeys(drivers, 0.0))
    notes = fit.notes
    if drivers and "b" not in held:
        notes += ("The test of a constant premium is a rough guide: its null leaves b undefined.",)
    if premium == "feedback" and not held.keys() & {"lambda_v", "b", "c"}:
        notes += (
            "Three cross moments decide lambda_v, b and c, and may have several solutions or none. "
            "Fix b at a few values to see how much c depends on it.",
        )
    if factors == 2:
        notes += ("The path of the variance premium takes the slow factor at its mean.",)
    return PremiumFit(
        **vars(replace(fit, tests=tests, notes=notes)),
        path=path,
        path_errors=path_errors,
        variance_premium=implied - expected,
        derived=_derived(fit),
    )


def estimated_names(premium: str, states: Sequence[str], factors: int) -> list[str]:
    names = ["kappa", "theta", "lambda_v"]
    if premium != "constant":
        names += ["b", *([f"c[{label}]" for label in states] or ["c"])]
    return names + ["kappa_ratio"] * (factors == 2)


def premium_moments(
    premium: str,
    realized: Array,
    implied: Array,
    states: Array,
    labels: Sequence[str],
    factors: int,
    centred: bool = False,
) -> PremiumMoments | TwoFactorMoments:
    moments = PremiumMoments.of(premium, realized, implied, states, labels)
    moments = moments.centred() if centred else moments
    return moments if factors == 1 else TwoFactorMoments.of(moments)


def _checked_fixed(fixed: Mapping[str, float] | None, names: list[str]) -> Mapping[str, float]:
    for name, value in (fixed or {}).items():
        require_choice("A fixed parameter", name, names)
        low, high = _SUPPORTS.get(name, (-np.inf, np.inf))
        if isinstance(value, str) or not low < value < high:
            raise DataError(f"Fix {name} at a number between {low} and {high}, not {value!r}.")
    return fixed or {}


def _starts(moments: PremiumMoments, size: int) -> list[list[float]]:
    """From the autocorrelation and the ratio of the means, and spread out if the premium moves."""
    realized, implied = moments.realized - 1, moments.implied
    persistence = float(realized[1:] @ realized[:-1] / (realized @ realized))
    kappa = -log(min(max(persistence, 0.2), 0.98))
    premium = -2 * log(implied.mean())
    if moments.premium == "constant":
        return [[kappa, 1.0, premium]]
    # With every c at zero the moments would not depend on b.
    if moments.premium == "macro":
        return [[kappa, 1.0, premium, b, *[0.01] * (size - 4)] for b in (0.8, 0.95, 0.3)]
    pairs = [(0.8, 0.02), (0.95, 0.02), (0.6, 0.4), (0.3, 0.6), (0.8, -0.1), (0.3, -0.4)]
    return [[kappa, 1.0, premium, b, c] for b, c in pairs]


def _path_errors(path: Callable[[Array], Array], fit: GMMFit) -> Array:
    slopes = jacobian(path, fit.params, 1e-6)
    variances = np.sum(slopes @ np.nan_to_num(fit.cov) * slopes, axis=1)
    unknown = (slopes[:, np.isnan(fit.std_errors)] != 0).any(axis=1)
    return np.where(unknown, np.nan, np.sqrt(np.maximum(variances, 0.0)))


def _derived(fit: GMMFit) -> dict[str, tuple[float, float]]:
    def quantities(params: Array) -> Array:
        intercept = [params[2] * (1 - params[3])] if "b" in fit.names else []
        return np.array([params[0] + params[2], *intercept])

    values, cov = delta_method(quantities, fit.params, fit.cov)
    pairs = zip(values.tolist(), np.sqrt(cov.diagonal()).tolist(), strict=True)
    return dict(zip(("kappa_star", "a"), pairs, strict=False))
