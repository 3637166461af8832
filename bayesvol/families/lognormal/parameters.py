"""The log-normal model's parameters, with their default priors, and which options use which."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from bayesvol.bayes import priors as laws
from bayesvol.bayes.priors import Prior
from bayesvol.errors import DataError, require_choice
from bayesvol.families.lognormal.joint.laws import slow_persistence
from bayesvol.families.shocks import SKEW, TAILS
from bayesvol.parameters import (
    CORRELATION,
    LOG_VARIANCE,
    POSITIVE,
    RETURN,
    RETURN_PER_VARIANCE,
    Parameter,
)

_SHARE = (0.0, 1.0)
_LEVERAGE = ("rho", "rho_slow", "rv_leverage", "premium_leverage")
_SLOW = ("speed_ratio", "phi_slow", "sigma_slow", "rho_slow")
_REALIZED = ("rv_level", "rv_noise", "rv_size", "rv_leverage")
_IMPLIED = ("iv_level", "pass_through", "premium_phi", "premium_sigma", "premium_nu")


def names_in_use(
    leverage: bool,
    in_mean: bool,
    errors: str,
    mean: str,
    factors: int = 1,
    series: Collection[str] = (),
) -> list[str]:
    """Those of the regressors aside."""
    require_choice("leverage", leverage, [True, False])
    require_choice("in_mean", in_mean, [True, False])
    require_choice("errors", errors, ["normal", "t", "skew_t"])
    require_choice("mean", mean, ["constant", "zero"])
    require_choice("factors", factors, [1, 2])
    groups = {
        ("mu", "phi", "sigma", "rho"): True,
        _SLOW: factors == 2,
        ("nu",): errors != "normal",
        ("skew",): errors == "skew_t",
        ("alpha",): mean == "constant",
        ("gamma",): in_mean,
        _REALIZED: "realized_variance" in series,
        (*_IMPLIED, "premium_leverage"): "implied_variance" in series,
    }
    used = (name for names, is_on in groups.items() if is_on for name in names)
    return [name for name in used if leverage or name not in _LEVERAGE]


def is_joint(names: Collection[str]) -> bool:
    """Whether these parameters are beyond the hand-made model."""
    return any(name in names for name in ("skew", "sigma_slow", "rv_noise", "iv_level"))


def with_both_speeds(values: Mapping[str, Any]) -> dict[str, Any]:
    """With phi_slow and speed_ratio, if either is given. The first counts if both are."""
    found = dict(values)
    if "phi_slow" in found and found.get("phi", 1) != 1:
        if not found["phi"] < found["phi_slow"]:
            raise DataError("phi_slow must be above phi, which is the fast factor's persistence.")
        found["speed_ratio"] = (1 - found["phi_slow"]) / (1 - found["phi"])
    elif "speed_ratio" in found and "phi" in found:
        found["phi_slow"] = slow_persistence(found["phi"], found["speed_ratio"])
    return found


def list_latents(scale: float, factors: int) -> list[Parameter]:
    meanings = {"h": "log variance", "slow": "slow factor, to which it reverts"}
    shift = 2 * math.log(scale)
    return [Parameter(*pair, shift=shift, unit=LOG_VARIANCE) for pair in meanings.items()][:factors]


def list_parameters(scale: float, names: Collection[str] | None = None) -> list[Parameter]:
    """Those named, or all, for returns with this standard deviation."""
    every = {p.name: p for p in _parameters(scale)}
    if names is None:
        return list(every.values())
    if "sigma_slow" in names or "iv_level" in names:
        # Neither "fast" nor an average over a fraction of periods has a meaning below zero.
        every["phi"] = replace(every["phi"], prior=laws.beta(5, 1.5), support=_SHARE, start=0.9)
    return [every[name] for name in every if name in names]


def effect_parameters(scale: float, spreads: Mapping[str, Mapping[str, float]]) -> list[Parameter]:
    """`spreads` has each regressor's standard deviation, by its vector of effects."""
    kinds = {
        "return_on": ("effect on the next return", laws.normal(0, 0.25), scale, "{unit} per unit"),
        "volatility_on": ("effect on the next log variance", laws.normal(0, 1), 1.0, "per unit"),
    }
    return [
        Parameter(
            f"{vector}[{column}]",
            meaning,
            prior,
            scale=size / spread,
            element=(vector, place),
            unit=f"{unit} of the regressor",
        )
        for vector, (meaning, prior, size, unit) in kinds.items()
        for place, (column, spread) in enumerate(spreads.get(vector, {}).items())
    ]


def _parameters(scale: float) -> list[Parameter]:
    shift, leverage = 2 * math.log(scale), laws.beta(4, 4, -1, 1)
    return [
        Parameter("mu", "mean log variance", laws.normal(0, 3), shift=shift, unit=LOG_VARIANCE),
        Parameter("phi", "persistence", laws.beta(5, 1.5, -1, 1), CORRELATION, start=0.95),
        Parameter("sigma", "volatility of log variance", laws.half_normal(1), POSITIVE, start=0.2),
        Parameter("rho", "leverage", leverage, CORRELATION),
        Parameter("speed_ratio", "(1 - phi_slow) / (1 - phi)", laws.beta(2, 15), _SHARE, 0.1),
        Parameter("phi_slow", "persistence of the slow factor", None, _SHARE),
        Parameter("sigma_slow", "volatility of the slow factor", _positive(0.04), POSITIVE, 0.08),
        Parameter("rho_slow", "leverage of the slow factor", leverage, CORRELATION),
        TAILS,
        SKEW,
        Parameter(
            "alpha", "intercept of the mean return", laws.normal(0, 0.5), scale=scale, unit=RETURN
        ),
        Parameter(
            "gamma",
            "return per unit of variance",
            laws.normal(0, 0.5),
            scale=1 / scale,
            unit=RETURN_PER_VARIANCE,
        ),
        Parameter("rv_level", "log of realized over return variance", laws.normal(0, 1)),
        Parameter("rv_noise", "error of log realized variance", _positive(0.15), POSITIVE, 0.45),
        Parameter("rv_size", "its rise with the size of the day's shock", laws.normal(0, 0.5)),
        Parameter("rv_leverage", "its rise with the day's shock", laws.normal(0, 0.25)),
        Parameter("iv_level", "mean log implied variance less mu", laws.normal(0.5, 1)),
        Parameter(
            "pass_through",
            "share of expected log variance in the quote",
            laws.log_normal(1, 0.4),
            POSITIVE,
            0.8,
        ),
        Parameter("premium_phi", "persistence of the premium", laws.beta(5, 1.5), _SHARE, 0.9),
        Parameter("premium_sigma", "size of the premium's shocks", _positive(0.04), POSITIVE, 0.08),
        replace(TAILS, name="premium_nu", meaning="degrees of freedom of those shocks"),
        Parameter("premium_leverage", "the premium's rise with a shock", laws.normal(0, 0.15)),
    ]


def _positive(scale: float) -> Prior:
    """Thin near zero, where a part would vanish and leave its other parameters adrift."""
    return Prior("Gamma", (3.0,), 0.0, scale)
