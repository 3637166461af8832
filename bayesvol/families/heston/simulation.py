"""Data drawn from the Bayesian model: whole histories, and futures from a known state."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.recurrences import recur_forward
from bayesvol.families.heston.laws import SCALE_PERSISTENCE, Form, Laws, quote_name
from bayesvol.families.heston.positive import draw_jumps, jump_tail
from bayesvol.families.heston.recursions import variance_path

LONGER = "longer_variances"


class State(NamedTuple):
    """At a period's end. What the model lacks is None."""

    variance: Array
    premium: Array
    slow: Array | None = None
    log_scale: Array | None = None

    @classmethod
    def at_the_end(cls, values: Mapping[str, Array]) -> "State":
        premium = values.get("lambda_t_end", values["lambda_v"])
        others = (values.get(f"{name}_end") for name in ("slow_variance", "log_scale_t"))
        return cls(np.exp(values["h_end"]), premium, *others)

    def each(self, function: Callable[[Array], Any]) -> "State":
        parts: list[Any] = [None if part is None else function(part) for part in self]
        return State(*parts)

    def laws(self, laws: Laws) -> Laws:
        """Those of the quote that is made now, and of the period that follows."""
        return laws.at(self.slow, self.log_scale)

    def stepped(
        self, laws: Laws, values: Mapping[str, Any], push: Any, rng: np.random.Generator
    ) -> "State":
        """A period on. `push` is what the data add to lambda."""
        size, mean, b = self.variance.shape, values["lambda_v"], values.get("b", 0.0)
        premium, slow, log_scale = mean + b * (self.premium - mean) + push, None, None
        if "lambda_sd" in values:
            premium = premium + values["lambda_sd"] * np.sqrt(1 - b**2) * rng.standard_normal(size)
        if laws.slow:
            slow = laws.slow.step(self.slow).draw(size, rng)
        if self.log_scale is not None:
            shock = values["scale_drift"] * np.sqrt(1 - SCALE_PERSISTENCE**2)
            log_scale = SCALE_PERSISTENCE * self.log_scale + shock * rng.standard_normal(size)
        return State(self.laws(laws).step(self.variance).draw(size, rng), premium, slow, log_scale)


def first_state(
    laws: Laws, values: Mapping[str, Any], size: Any, rng: np.random.Generator
) -> State:
    """From the stationary laws, one step before the data."""
    premium, log_scale = values["lambda_v"], None
    if "lambda_sd" in values:
        premium = premium + values["lambda_sd"] * rng.standard_normal(size)
    if "scale_drift" in values:
        log_scale = values["scale_drift"] * rng.standard_normal(size)
    slow = laws.slow.stationary().draw(size, rng) if laws.slow else None
    return State(laws.at(slow).stationary().draw(size, rng), premium, slow, log_scale)


def cross_error(laws: Laws, realized: Any, quote: Any, premium: Any) -> Any:
    """Realized variance less what the quote before it, at its own lambda, led one to expect.

    It follows from the data alone, so a slow factor or a drifting scale counts as at its mean.
    """
    (slope, floor), (own_slope, own_floor) = laws.quote_line(premium), laws.expected_line()
    return realized - own_floor - own_slope * (quote - floor) / slope


def simulate_history(
    params: Mapping[str, float], form: Form, pushes: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A period for each of `pushes`, which is c . states[t], or zeros without states.

    A parameter in `params` switches its part on: `c` feedback, `rho` returns, and so on.
    """
    laws, n = Laws.of(np, params, form), pushes.size
    first = first_state(laws, params, (), rng)
    start, end = _paths(laws, params, first, pushes, rng)
    opening, closing, premium = start.laws(laws), end.laws(laws), end.premium
    realized = opening.realized(start.variance, end.variance).draw(n, rng)
    errors = {h: laws.implied(1.0, (1.0, 0.0), h).draw(n, rng) for h in form.horizons}
    if "c" in params:
        for t in range(1, n - 1):
            then = end.each(itemgetter(t - 1))
            slope, floor = then.laws(laws).quote_line(premium[t - 1])
            quote = (slope * then.variance + floor) * errors[1][t - 1]
            error = cross_error(laws, realized[t], quote, premium[t - 1])
            premium[t + 1] += params["b"] * (premium[t] - params["lambda_v"]) + params["c"] * error
    quotes = [
        closing.implied(end.variance, closing.quote_line(premium, h)).mean * errors[h]
        for h in form.horizons
    ]
    history = {"realized_variance": realized, "implied_variance": quotes[0]}
    if quotes[1:]:
        history[LONGER] = np.column_stack(quotes[1:])
    if "rho" in params:
        normal = opening.returns(start.variance, end.variance)
        history["returns"] = normal.mean + np.sqrt(normal.variance) * rng.standard_normal(n)
    names = ("variance", "lambda_t", "slow_variance", "log_scale_t")
    return history | {k: path for k, path in zip(names, end, strict=True) if path is not None}


def _paths(
    laws: Laws, params: Mapping[str, float], first: State, pushes: Array, rng: np.random.Generator
) -> tuple[State, State]:
    """`State.stepped` along the dates: the states at each period's start, and at its end."""
    n, b = pushes.size, params.get("b", 0.0)

    def autoregression(start: Any, slope: Any, shocks: Array) -> Array:
        return recur_forward(np.full(n, slope, float), np.append(start, shocks))

    shocks = params.get("lambda_sd", 0.0) * np.sqrt(1 - b**2) * rng.standard_normal(n)
    gaps = autoregression(first.premium - params["lambda_v"], b, shocks + np.append(0, pushes[:-1]))
    slow = log_scale = None
    if laws.slow:
        kept, theta = np.exp(-laws.slow.kappa), laws.slow.theta
        factors = laws.slow.step(theta).draw(n, rng) / theta
        slow = autoregression(first.slow, kept * factors, theta * (1 - kept) * factors)
    if first.log_scale is not None:
        size = params["scale_drift"] * np.sqrt(1 - SCALE_PERSISTENCE**2)
        log_scale = autoregression(
            first.log_scale, SCALE_PERSISTENCE, size * rng.standard_normal(n)
        )
    means = np.full(n, float(laws.theta)) if slow is None else slow[:-1]
    jumps = np.ones(0) if laws.jump_size is None else draw_jumps(jump_tail(laws.jump_size), n, rng)
    numbers = np.array([first.variance, laws.kappa, laws.sigma], float)
    variance = variance_path(rng, numbers, means, jumps, laws.form.step == "lognormal")
    paths = State(variance, params["lambda_v"] + gaps, slow, log_scale)
    return paths.each(lambda path: path[:-1]), paths.each(lambda path: path[1:])


def simulate_future(
    values: Mapping[str, Array],
    form: Form,
    start: State,
    quote: float,
    pushes: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """A row for each entry of `values`, and a column for each of `pushes`, those on each lambda.

    `quote` is the last one, which feedback reads.
    """
    laws, size, steps = Laws.of(np, values, form), start.variance.shape, []
    feedback, last_quote = 0.0, quote
    for push in pushes.T:
        end = start.stepped(laws, values, push + feedback, rng)
        opening, closing = start.laws(laws), end.laws(laws)
        realized = opening.realized(start.variance, end.variance)
        normal = opening.returns(start.variance, end.variance)
        step = {"integrated": realized.mean, "realized_variance": realized.draw(size, rng)}
        for h in form.horizons:
            law = closing.implied(end.variance, closing.quote_line(end.premium, h), h)
            step[quote_name(h)] = law.draw(size, rng)
        step["returns"] = normal.mean + np.sqrt(normal.variance) * rng.standard_normal(size)
        step |= {"lambda_t": end.premium, "risk_aversion_index": -end.premium}
        step["variance_premium"] = closing.variance_premium(end.variance, end.premium)
        if "c" in values:
            error = cross_error(laws, step["realized_variance"], last_quote, start.premium)
            feedback = values["c"] * error
        start, last_quote = end, step["implied_variance"]
        steps.append(step)
    return {name: np.column_stack([step[name] for step in steps]) for name in steps[0]}
