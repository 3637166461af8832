"""The square-root process of Lin and Hung (2008): its moments, and simulation.

    R[t] = mu - E[h[t] | past]/2 + sqrt(h[t]) (x[t] + price_of_risk)
    h[t] = omega + beta h[t-1] + alpha sqrt(h[t-1]) e[t]

Given h[t-1], h[t] is log-normal with that mean and variance, and x is correlated with the normal
variable under it. Each period takes one step, from the variance `now` to the `following` one.
With same-day timing its return has the following variance; with next-day timing it has `now`,
which is then its own expectation. There x may be skewed, and then the step's shock is
rho push(x) + sqrt(1 - rho^2) n: see `families/shocks.py`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.shocks import Shock
from bayesvol.families.square_root.recursions import variance_path

NORMAL = Shock(np)
_NODES = np.linspace(0, 1, 120)


class Params(NamedTuple):
    """Numbers, or arrays of draws."""

    mu: Any
    omega: Any
    beta: Any
    alpha: Any
    rho: Any
    price_of_risk: Any

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        return cls(*(values[name] for name in cls._fields))

    @property
    def level(self) -> Any:
        """The long-run mean of h."""
        return self.omega / (1 - self.beta)

    @property
    def dispersion(self) -> Any:
        """The long-run variance of h, over its squared mean."""
        return self.alpha**2 / (self.level * (1 - self.beta**2))

    def columns(self) -> Self:
        """A row for each draw, to broadcast against paths."""
        return type(self)(*(np.asarray(value)[..., None] for value in self))


class Form(NamedTuple):
    """What is not estimated."""

    same_day: bool
    convexity: float
    """The 1/2 of the return's equation, in the data's units: 1/200 for percent."""


class Outlook(NamedTuple):
    """A period's return, as seen from the variance that is known before it."""

    price_premium: Any
    volatility_premium: Any
    expected_variance: Any
    """E h."""
    shock_square: Any
    """E h (x + price_of_risk)^2."""

    @property
    def mean(self) -> Any:
        return self.price_premium + self.volatility_premium

    @property
    def second_moment(self) -> Any:
        return self.price_premium * (self.mean + self.volatility_premium) + self.shock_square


def step_law(params: Params, now: Any, xp: Any = np) -> tuple[Any, Any]:
    """The mean of the following h, and the standard deviation of its logarithm."""
    mean = params.omega + params.beta * now
    return mean, xp.sqrt(xp.log1p(params.alpha**2 * now / mean**2))


def outlook(params: Params, form: Form, now: Any) -> Outlook:
    """Exact. Weighting by a power of a log-normal h only shifts the mean of x."""
    mean, sd = step_law(params, now) if form.same_day else (now, 0.0)
    price, shift = params.price_of_risk, params.rho * sd
    return Outlook(
        params.mu - form.convexity * mean,
        np.sqrt(mean) * np.exp(-(sd**2) / 8) * (price + shift / 2),
        mean,
        mean * (1 + (price + shift) ** 2),
    )


def long_run_premiums(params: Params, form: Form) -> tuple[Array, Array]:
    """The mean price premium, and the mean volatility premium to about 1% of its terms.

    The long-run law of h has no closed form. The gamma law of the continuous-time limit, with the
    exact mean and variance, stands in for it.
    """
    each = params.columns()
    shape = 1 / np.maximum(each.dispersion, 1e-12)
    reach = 6 / np.sqrt(shape) + 18 / shape
    low, high = -np.minimum(reach, 60), np.log1p(reach)
    log_ratio = low + (high - low) * _NODES
    weights = np.exp(shape * (log_ratio - np.expm1(log_ratio)))
    # One exact step from that law mends its lower tail. Next-day timing is same-day's without rho.
    stepped = each._replace(rho=each.rho * form.same_day)
    ahead = outlook(stepped, form._replace(same_day=True), each.level * np.exp(log_ratio))
    volatility_premium = (weights * ahead.volatility_premium).sum(axis=-1) / weights.sum(axis=-1)
    return params.mu - form.convexity * params.level, volatility_premium


def simulate(
    params: Params, form: Form, n: int, rng: np.random.Generator, law: Shock = NORMAL
) -> tuple[Array, Array]:
    """Returns, and the variance of each."""
    first = rng.standard_normal(1)
    shocks, x = _shocks(params, law, n, rng)
    sizes = np.array([params.omega, params.beta, params.alpha], float)
    h = variance_path(np.append(first, shocks), sizes)
    return _returns(params, form, h[:-1], h[1:], x)


def simulate_from(
    params: Params,
    form: Form,
    now: Array,
    horizon: int,
    rng: np.random.Generator,
    law: Shock = NORMAL,
) -> tuple[Array, Array, Array]:
    """Returns, their variances, and the variance known before each, with a row for each draw."""
    returns, own, known = np.empty((3, horizon, now.size))
    for step in range(horizon):
        (shocks, x), (mean, sd) = _shocks(params, law, now.size, rng), step_law(params, now)
        following = mean * np.exp(sd * (shocks - sd / 2))
        returns[step], own[step] = _returns(params, form, now, following, x)
        known[step], now = now, following
    return returns.T, own.T, known.T


def volatility_at(root: Array, bend: float) -> Array:
    """sqrt(h) from the coordinate that the sampler and the grid use.

    It is linear in sqrt(h) above `bend`, where a step of sqrt(h) has the constant size alpha/2,
    and linear in log h below, where the log-normal law takes over.
    """
    return bend * np.logaddexp(0, root)


def root_of(volatility: Array, bend: float) -> Array:
    """The inverse of `volatility_at`."""
    return volatility / bend + np.log(-np.expm1(-volatility / bend))


def _shocks(
    params: Params, law: Shock, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The step's, and the return's."""
    first = law.draw(rng, count)
    second = params.rho * law.push(first) + np.sqrt(1 - params.rho**2) * rng.standard_normal(count)
    # Two normal shocks can be drawn in either order, and this one keeps what a seed gives.
    return (first, second) if law.is_normal else (second, first)


def _returns(
    params: Params, form: Form, now: Array, following: Array, x: Array
) -> tuple[Array, Array]:
    own, expected = (following, params.omega + params.beta * now) if form.same_day else (now, now)
    return params.mu - form.convexity * expected + np.sqrt(own) * (x + params.price_of_risk), own
