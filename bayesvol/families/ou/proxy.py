"""The proxy in PyMC, if its error persists.

    log variance[t] = log v[t] + error[t]
    error[t]        = error_persistence error[t-1] + `Laws.error_drift` + noise shock[t]

The shock has `error_correlation` with the return's Brownian one. Given v the error is a residual,
and where the proxy is missing it is integrated out, so it adds nothing for NUTS to move.
"""

import math
from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor, forward
from bayesvol.families.ou.laws import Laws


def persistent_proxy(
    laws: Laws,
    path: Tensor,
    brownian: Tensor,
    rows: Mapping[str, Tensor] | None,
    observed: Mapping[str, Any],
) -> None:
    """Add `variance` and the path `error`. With gaps, `rows` lists those that each series has."""
    log_v, persistence = pt.log(path[1:]), laws.error_persistence
    of_returns = rows and rows["returns"]
    tied = laws.noise * laws.error_correlation
    push = laws.error_drift(path[:-1]) + tied * _by_date(brownian, of_returns, log_v)
    variance = laws.noise**2 - tied**2 * _by_date(pt.ones_like(brownian), of_returns, log_v)
    # The error before the first period is integrated into that period's.
    first_mean, first_variance = laws.error_start_law()
    push = pt.concatenate([push[:1] + persistence * first_mean, push[1:]])
    variance = pt.concatenate([variance[:1] + persistence**2 * first_variance, variance[1:]])

    params = [persistence, log_v, push, variance, *([rows["variance"]] if rows else [])]
    proxy = pm.CustomDist(
        "variance",
        *params,
        dist=lambda *inputs: _draw(*inputs[: len(params)]),
        logp=_logp,
        signature="(),(n),(n),(n),(m)->(m)" if rows else "(),(n),(n),(n)->(n)",
        **observed,
    )
    error, mean, variance = _errors(proxy, *params)
    if rows:
        # A draw for the dates without a proxy, so that a forecast can start from one.
        unread = 1 - _by_date(pt.ones_like(proxy), rows["variance"], log_v)
        error += unread * (mean + pt.sqrt(variance) * pm.Normal("unread_error"))
    pm.Deterministic("error", error, dims="date")


def _by_date(values: Tensor, rows: Tensor | None, like: Tensor) -> Tensor:
    """With zero at the dates that have no value."""
    return values if rows is None else pt.zeros_like(like)[rows].set(values)


def _at(values: Tensor, rows: Tensor | None) -> Tensor:
    return values if rows is None else values[rows]


def _errors(
    proxy: Tensor,
    persistence: Tensor,
    log_v: Tensor,
    push: Tensor,
    variance: Tensor,
    rows: Tensor | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    """By date: the error where it is read, and its mean and variance given the earlier readings."""
    error = _by_date(pt.log(proxy) - _at(log_v, rows), rows, log_v)
    mean = pt.concatenate([push[:1], push[1:] + persistence * error[:-1]])
    if rows is None:
        return error, mean, variance
    carried = persistence * (1 - _by_date(pt.ones_like(proxy), rows, log_v)[:-1])
    return error, forward(carried, mean), forward(carried**2, variance)


def _logp(proxy: Tensor, *params: Tensor) -> Tensor:
    rows = params[4] if len(params) > 4 else None
    error, mean, variance = (_at(part, rows) for part in _errors(proxy, *params))
    squares = (error - mean) ** 2 / variance
    return (-0.5 * (squares + pt.log(2 * math.pi * variance)) - pt.log(proxy)).sum()


def _draw(
    persistence: Tensor, log_v: Tensor, push: Tensor, variance: Tensor, rows: Tensor | None = None
) -> Tensor:
    shocks = pm.Normal.dist(push, pt.sqrt(variance))
    return pt.exp(_at(log_v + forward(pt.full_like(push[1:], persistence), shocks), rows))
