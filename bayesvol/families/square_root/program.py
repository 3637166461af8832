"""The numbers that the graph runs on. All but the returns only steer the sampler."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth
from bayesvol.families.square_root.process import Form, root_of
from bayesvol.parameters import POSITIVE, REAL

START = {"omega": 0.05, "beta": 0.95, "alpha": 0.15}
"""Where chains start, on standardized returns."""
_BEND = 0.4  # standard deviations of the returns
_LOG_ERROR = 0.15  # about how well a sample fixes log omega or logit beta, given the rest


def make_program(
    returns: Array,
    dates: pd.Index,
    form: Form,
    scale: float,
    sampler_priors: Mapping[str, Prior | float] | None,
) -> Program:
    """For returns of this `scale`. With `sampler_priors`, NUTS's axes follow the ridges."""
    seen = np.flatnonzero(~np.isnan(returns))
    gaps = seen.size < returns.size
    squares = np.insert(returns, 0 if form.same_day else returns.size, np.nan) ** 2
    # The floor keeps the first guess finite through a run of zeros.
    guess = np.sqrt(smooth(squares, 8) + 1e-3 * np.nanmean(squares))
    data = {
        "observed_returns": returns[seen],
        "reference": root_of(guess, _BEND * scale),
        "filled_returns": np.nan_to_num(returns),
        "is_seen": np.isfinite(returns).astype(float),
        "convexity": np.array(form.convexity),
        "bend": np.array(_BEND * scale),
    }
    coords = {
        "date": dates[seen],
        "row": range(returns.size),
        "step": range(returns.size + 1),
        "period": range(returns.size + (not form.same_day)),
    }
    paths = {"root": "reference", "h": None}
    if gaps:
        data["seen"] = seen.astype(float)
    if sampler_priors is not None:
        data |= _ridge_numbers(guess[seen], sampler_priors)
        coords["ridge"], paths["position"] = range(data["anchor"].size), "anchor"
    options = {"same_day": form.same_day, "gaps": gaps, "sheared": sampler_priors is not None}
    return Program("bayesvol.families.square_root.graph", options, data, coords, paths)


def _ridge_numbers(volatility: Array, priors: Mapping[str, Prior | float]) -> dict[str, Array]:
    """What `ridges.follow_ridges` reads. A day's information goes as one over its variance."""
    weights, variance = volatility**-2 / np.sum(volatility**-2), volatility**2
    typical = weights @ variance
    mu, beta, alpha, price = (
        _guess(n, priors[n]) for n in ("mu", "beta", "alpha", "price_of_risk")
    )
    speed, gaps = 1 - beta, variance - typical
    mean_error = math.sqrt(typical / volatility.size)
    numbers = {
        "anchor": [mu, price, *np.log([typical * speed, speed, alpha]), 0.0],
        "typical_root": weights @ volatility,
        "typical_h": typical,
        "root_slope": weights @ (gaps * volatility) / (weights @ gaps**2 + 1e-12),
        "mu_freedom": _freedom(priors["mu"], REAL, lambda mu: mu, mean_error),
        "beta_freedom": _freedom(priors["beta"], (0, 1), special.logit, _LOG_ERROR),
        "omega_freedom": _freedom(priors["omega"], POSITIVE, np.log, _LOG_ERROR),
    }
    if isinstance(priors["mu"], Prior):
        # Unlike a logarithm, mu's standard variable is in units of its prior's scale.
        numbers["mu_freedom"] /= priors["mu"].scale
    return {name: np.array(value) for name, value in numbers.items()}


def _freedom(
    prior: Prior | float,
    support: tuple[float, float],
    axis: Callable[[Array], Array],
    error: float,
) -> float:
    """The share of a ridge's slope that is left under this prior, given the data's own `error`.

    A tight prior flattens the ridge. One with other bounds puts NUTS on another `axis`.
    """
    if not isinstance(prior, Prior) or prior.support != support:
        return 0.0
    spread = np.ptp(axis(prior.quantile(np.array([0.16, 0.84])))) / 2
    return float(spread**2 / (spread**2 + error**2))


def _guess(name: str, prior: Prior | float) -> float:
    if not isinstance(prior, Prior):
        return prior
    return float(np.clip(START.get(name, 0.0), *prior.quantile(np.array([0.01, 0.99]))))
