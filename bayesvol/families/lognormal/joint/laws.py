"""The daily joint model's equations, for the graph, the simulator and the filter alike.

    h[t]      = slow[t] + fast[t] + volatility_on . x[t-1]
    y[t]      = alpha + return_on . w[t-1] + gamma e^h[t] + e^(h[t]/2) z[t]
    fast[t+1] = phi fast[t] + sigma (rho push(z[t]) + sqrt(1 - rho^2) n[t])
    slow[t+1] = the same about mu, with phi_slow, sigma_slow and rho_slow; or mu itself
    log RV[t] = rv_level + h[t] + rv_leverage push(z[t]) + rv_size size(z[t]) + rv_noise e[t]
    log IV[t] = iv_level + mu + pass_through (mean of E h over the quote's horizon - mu) + u[t]
    u[t]      = premium_phi u[t-1] + premium_leverage push(z[t]) + premium_sigma v[t]

n and e are standard normal, and v is a t of variance 1. `families/shocks.py` has z and its push.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

from bayesvol.families.shocks import Shock

_SWITCHED_OFF = dict.fromkeys(
    ("alpha", "gamma", "rho", "rho_slow", "rv_leverage", "premium_leverage"), 0.0
)
_NORMAL_SIZE = 0.5335  # E log(1 + z^2) for a normal z


class Law(NamedTuple):
    mean: Any
    sd: Any


class Laws:
    """`values` are numbers, symbols or arrays of draws, and `xp` is NumPy or `pytensor.tensor`."""

    def __init__(self, xp: Any, values: Mapping[str, Any]) -> None:
        self.xp, self.p = xp, SimpleNamespace(**_SWITCHED_OFF | dict(values))
        self.shock, self.in_mean = Shock.of(xp, values), "gamma" in values
        self.has_slow, self.has_realized = "sigma_slow" in values, "rv_noise" in values
        self.has_quotes = "premium_sigma" in values
        self.premium_shock = Shock(xp, values.get("premium_nu"))
        if "speed_ratio" in values:
            self.p.phi_slow = slow_persistence(self.p.phi, self.p.speed_ratio)

    def returns(self, h: Any, drift: Any) -> Law:
        """`drift` is what the regressors add."""
        p, volatility = self.p, self.xp.exp(h / 2)
        mean = p.alpha + drift
        return Law(mean + p.gamma * volatility**2 if self.in_mean else mean, volatility)

    def first_fast(self) -> Law:
        return Law(0.0, self.p.sigma / self.xp.sqrt(1 - self.p.phi**2))

    def first_slow(self) -> Law:
        return Law(self.p.mu, self.p.sigma_slow / self.xp.sqrt(1 - self.p.phi_slow**2))

    def fast_step(self, fast: Any, push: Any) -> Law:
        p = self.p
        return Law(p.phi * fast + p.sigma * p.rho * push, p.sigma * self.xp.sqrt(1 - p.rho**2))

    def slow_step(self, slow: Any, push: Any) -> Law:
        p = self.p
        mean = p.mu * (1 - p.phi_slow) + p.phi_slow * slow + p.sigma_slow * p.rho_slow * push
        return Law(mean, p.sigma_slow * self.xp.sqrt(1 - p.rho_slow**2))

    def log_realized(self, h: Any, z: Any, push: Any) -> Law:
        """A day that ends far from where it began has moved more than its variance foretold."""
        p = self.p
        return Law(p.rv_level + h + p.rv_leverage * push + p.rv_size * self.size(z), p.rv_noise)

    def size(self, z: Any) -> Any:
        return self.xp.log1p(z * z) - _NORMAL_SIZE

    def fair_quote(self, fast: Any, slow: Any, level: Any, horizon: Any) -> Any:
        """log IV less u, from the next period's factors and what the regressors add to its h."""
        p = self.p
        ahead = self.loading(p.phi, horizon) * fast + level
        if self.has_slow:
            ahead = ahead + self.loading(p.phi_slow, horizon) * (slow - p.mu)
        return p.iv_level + p.mu + p.pass_through * ahead

    def loading(self, phi: Any, horizon: Any) -> Any:
        """The share of a factor that is left, on average over `horizon` periods."""
        return (1 - self.xp.exp(horizon * self.xp.log(phi))) / (horizon * (1 - phi))

    def premium_step(self, u: Any, push: Any, goes_on: Any) -> Law:
        """`goes_on` is 0 up to the first quote, where u has its long-run spread, and then 1."""
        p = self.p
        spread = goes_on + (1 - goes_on) * (1 / self.xp.sqrt(1 - p.premium_phi**2))
        mean = goes_on * p.premium_phi * u + spread * p.premium_leverage * push
        return Law(mean, spread * p.premium_sigma)


def slow_persistence(phi: Any, speed_ratio: Any) -> Any:
    """A ratio below 1 keeps the factors in order, so that their labels cannot swap."""
    return 1 - speed_ratio * (1 - phi)
