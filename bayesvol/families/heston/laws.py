"""One period of the Bayesian model, written once for PyTensor (the graph) and NumPy (the rest).

    V[t]     the square-root process's own law given V[t-1], a noncentral chi-square
    RV[t]    about I[t], the integrated variance expected between V[t-1] and V[t]
    IV[t]    about s times the mean variance to the quote's horizon, at the speed kappa + lambda[t]
    R[t]     N(mu + lambda_s I + sqrt(s) (rho/sigma) (V[t] - V[t-1] - kappa theta + kappa I),
               s (1 - rho^2) I),                                            s = return_scale

With two factors, V reverts to a slow factor in place of theta, and both V and RV can jump. V's
law before its jump is then the gamma law with the same two moments.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from bayesvol.families.heston.bridge import bridge_moments
from bayesvol.families.heston.positive import Law, Value, gamma, log_normal, noncentral

type Line = tuple[Value, Value]
"""A slope on the spot variance, and a floor."""

# Of the logarithm of a drifting scale. Returns say too little about it to estimate this too.
SCALE_PERSISTENCE = 0.99


class Form(NamedTuple):
    """The options that the parameters' names do not show."""

    step: str = "chi_square"
    scale: str = "constant"
    horizons: tuple[int, ...] = (1,)


class ReturnLaw(NamedTuple):
    """A normal law, and how its mean moves with the variance at the period's two ends."""

    mean: Value
    variance: Value
    by_before: Value
    by_after: Value


def loadings(xp: Any, speed: Value) -> tuple[Value, Value]:
    """a(k) = (1 - e^-k)/k and c(k) = (1 - a)/k. Smooth at zero, where kappa* often lies."""
    near = speed * speed < 1e-4
    safe = xp.where(near, 1.0, speed)
    series = 1 / 2 - speed * (1 / 6 - speed * (1 / 24 - speed / 120))
    drift = xp.where(near, series, (xp.exp(-safe) - 1 + safe) / (safe * safe))
    return 1 - speed * drift, drift


def quote_name(horizon: int) -> str:
    return "implied_variance" if horizon == 1 else f"implied_variance_{horizon}"


def noise_name(horizon: int) -> str:
    return "iv_noise" if horizon == 1 else f"iv_noise_{horizon}"


@dataclass(frozen=True)
class SlowFactor:
    """It moves between periods, by steps in proportion to its level: it never nears zero."""

    xp: Any
    kappa: Value
    theta: Value
    sigma: Value
    premium: Value

    def stationary(self) -> Law:
        return log_normal(self.xp, self.theta, self.xp.log1p(self._relative_variance))

    def step(self, before: Value) -> Law:
        kept = self.xp.exp(-self.kappa)
        mean = self.theta + kept * (before - self.theta)
        return log_normal(self.xp, mean, self._relative_variance * (1 - kept * kept))

    def priced(self, before: Value) -> Value:
        """Its risk-neutral expectation a period on."""
        speed = self.kappa + self.premium
        return before + (self.kappa * self.theta - speed * before) * loadings(self.xp, speed)[0]

    @property
    def _relative_variance(self) -> Value:
        return self.sigma**2 / (2 * self.kappa * self.theta)


@dataclass(frozen=True)
class Laws:
    """`xp` is `numpy` or `pytensor.tensor`. `before` and `after` are spot variances."""

    xp: Any
    kappa: Value
    theta: Value
    sigma: Value
    rv_noise: Value = 0.0
    iv_noise: Value = 0.0
    mu: Value = 0.0
    lambda_s: Value = 0.0
    rho: Value = 0.0
    return_scale: Value = 1.0
    quote_scale: Value = 1.0
    jump_size: Value = None
    rv_jump_size: Value = None
    form: Form = Form()  # noqa: RUF009
    slow: SlowFactor | None = None
    longer_noise: Mapping[int, Value] | None = None

    @classmethod
    def of(cls, xp: Any, values: Mapping[str, Value], form: Form) -> Self:
        """What `values` lacks is switched off. Without `sigma`, only means can be had."""
        own = {"sigma": None} | {f.name: values[f.name] for f in fields(cls) if f.name in values}
        slow = None
        if "kappa_ratio" in values:
            speed, premium = values["kappa"] * values["kappa_ratio"], values.get("lambda_slow", 0.0)
            slow = SlowFactor(xp, speed, values["theta"], values.get("sigma_slow"), premium)
        noise = {horizon: values.get(noise_name(horizon), 0.0) for horizon in form.horizons[1:]}
        return cls(xp, **own, form=form, slow=slow, longer_noise=noise)

    def at(self, slow: Value = None, log_scale: Value = None) -> Self:
        """Given the slow factor, and how far the scale has drifted, where the model has them."""
        moved = {} if slow is None else {"theta": slow}
        if log_scale is not None:
            moved["return_scale"] = self.return_scale * self.xp.exp(log_scale)
        return replace(self, **moved) if moved else self

    @cached_property
    def persistence(self) -> Value:
        return self.xp.exp(-self.kappa)

    @cached_property
    def end_weight(self) -> Value:
        """Of each end's spot variance in the period's integrated variance."""
        return self.xp.tanh(self.kappa / 2) / self.kappa

    @property
    def measured_scale(self) -> Value:
        """Of the variance that options are written on, against realized variance."""
        return 1.0 if self.form.scale == "returns_only" else self.return_scale

    @cached_property
    def quote_factor(self) -> Value:
        return self.measured_scale * self.quote_scale

    def stationary(self) -> Law:
        relative = self.sigma**2 / (2 * self.kappa * self.theta)
        if self.jump_size is None:
            return self._step(self.theta, relative)
        # With jumps there is no closed form, and any wide law will do for one date.
        return log_normal(self.xp, self.theta, self.xp.log1p(relative + self.jump_size**2))

    def step(self, before: Value) -> Law:
        mean, per_sigma = self._step_moments(before)
        if not self._is_diffusion:
            return self._step(mean, self.sigma**2 * per_sigma / (mean * mean))
        count = self._shape * self.persistence * before / (self.theta * (1 - self.persistence))
        return noncentral(self.xp, mean, self._shape, count)

    def shock_size(self, before: Value) -> Value:
        """The sigma at which the square-root process would vary as much as V, jumps included."""
        if self.jump_size is None:
            return self.sigma
        (mean, per_sigma), jumps = self._step_moments(before), self.jump_size**2
        return self.xp.sqrt(self.sigma**2 * (1 + jumps) + jumps * mean * mean / per_sigma)

    def integrated(self, before: Value, after: Value) -> Value:
        """Its best linear guess from both ends."""
        return self.theta * (1 - 2 * self.end_weight) + self.end_weight * (before + after)

    def realized(self, before: Value, after: Value, *, rough: bool = False) -> Law:
        """A `rough` law, here and for returns, is cheaper and serves a reparameterization."""
        mean, variance = self._bridge(before, after, self.sigma, rough)
        doubt = variance / (mean * mean)
        if self.rv_jump_size is None:
            return log_normal(self.xp, mean, self.rv_noise**2 + self.xp.log1p(doubt))
        return gamma(self.xp, mean, self.rv_noise**2 + doubt, self.rv_jump_size)

    def expected_line(self, premium: Value = 0.0, horizon: int = 1) -> Line:
        """Of the mean variance over the next periods, if V reverts at kappa + premium."""
        speed = self.kappa + premium
        a, c = loadings(self.xp, speed)
        level, kept = self.theta, 1 - speed * a
        slope, floor = a, self.kappa * level * c
        # V's expectation at the start of each later period is carried * V + added.
        carried, added = 1.0, 0.0
        for _ in range(horizon - 1):
            carried, added = kept * carried, kept * added + self.kappa * level * a
            level = level if self.slow is None else self.slow.priced(level)
            slope, floor = slope + a * carried, floor + a * added + self.kappa * level * c
        return slope / horizon, floor / horizon

    def quote_line(self, premium: Value, horizon: int = 1) -> Line:
        slope, floor = self.expected_line(premium, horizon)
        return self.quote_factor * slope, self.quote_factor * floor

    def implied(self, after: Value, line: Line, horizon: int = 1) -> Law:
        noise = (self.longer_noise or {}).get(horizon, self.iv_noise)
        return log_normal(self.xp, line[0] * after + line[1], noise**2)

    def quoted_spot(self, quote: Value, line: Line) -> Value:
        """The spot variance behind a quote: exact without noise, and positive with it."""
        excess, blur = quote - line[1], self.iv_noise * quote
        return (excess + self.xp.sqrt(excess * excess + blur * blur)) / (2 * line[0])

    def variance_premium(self, spot: Value, premium: Value) -> Value:
        """Implied variance, less what one should expect of the variance that it is written on."""
        (slope, floor), (own_slope, own_floor) = self.quote_line(premium), self.expected_line()
        return slope * spot + floor - self.measured_scale * (own_slope * spot + own_floor)

    def returns(self, before: Value, after: Value, *, rough: bool = False) -> ReturnLaw:
        """The integrated variance is not a variable of the model, so its doubt adds variance."""
        sigma = self.shock_size(before)
        integrated, doubt = self._bridge(before, after, sigma, rough)
        leverage = self.xp.sqrt(self.return_scale) * self.rho / sigma
        loading = self.lambda_s + leverage * self.kappa
        intercept = self.mu - leverage * self.kappa * self.theta
        return ReturnLaw(
            intercept + loading * integrated + leverage * (after - before),
            self.return_scale * (1 - self.rho**2) * integrated + loading**2 * doubt,
            loading * self.end_weight - leverage,
            loading * self.end_weight + leverage,
        )

    def _step_moments(self, before: Value) -> tuple[Value, Value]:
        """The square-root process's mean a period on, and its variance over sigma squared."""
        inflow = self.theta * (1 - self.persistence)
        mean = self.persistence * before + inflow
        return mean, (1 - self.persistence) / self.kappa * (mean - inflow / 2)

    def _step(self, mean: Value, relative_variance: Value) -> Law:
        if self.form.step == "lognormal":
            return log_normal(self.xp, mean, self.xp.log1p(relative_variance))
        return gamma(self.xp, mean, relative_variance, self.jump_size)

    def _bridge(
        self, before: Value, after: Value, sigma: Value, rough: bool
    ) -> tuple[Value, Value]:
        """The integrated variance's mean and variance given both ends."""
        if self._is_diffusion and not rough:
            ends = before + after, before * after
            return bridge_moments(self.xp, self.kappa, sigma, self._shape, *ends)
        mean = self.integrated(before, after)
        return mean, sigma**2 * (1 - 2 * self.end_weight) / self.kappa**2 * mean

    @property
    def _is_diffusion(self) -> bool:
        return self.form.step != "lognormal" and self.jump_size is None

    @cached_property
    def _shape(self) -> Value:
        return 2 * self.kappa * self.theta / self.sigma**2
