"""Gaussian approximations to the two latent paths, which whiten them for NUTS.

They cost only speed if they are poor. The derivatives are written out, and leave out how each
law's spread moves with the path: that halves the graph.
"""

from typing import NamedTuple

import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor, add_neighbours
from bayesvol.bayes.whitening import Approximation
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.positive import Law


class Reading(NamedTuple):
    """A series with its gaps filled in, its logarithm if it is a variance, and 0 or 1 by date."""

    values: Tensor
    logs: Tensor
    weight: Tensor


class Link(NamedTuple):
    """An error that ties two neighbours of a path, and the derivatives of what it misses."""

    error: Tensor
    precision: Tensor
    by_before: Tensor
    by_after: Tensor


def variance_approximation(
    laws: Laws, line: tuple[Tensor, Tensor], readings: dict[str, Reading]
) -> Approximation:
    """About the log variance that each quote implies, so that it follows the parameters."""
    quotes = readings["implied_variance"]
    spot = laws.quoted_spot(quotes.values, line)
    law = laws.implied(spot, line)
    elasticity = 1 - line[1] / law.mean
    pull = quotes.weight * elasticity / law.spread
    # The variance before the first period has no quote, only its stationary law.
    first, path = laws.stationary(), pt.concatenate([[spot[0]], spot])
    reference = pt.log(path)
    score = [
        [-_miss(first, path[0], reference[0]) / first.spread],
        pull * (quotes.logs - law.centre),
    ]
    curvature = [[1 / first.spread], pull * elasticity]
    links = _links(laws, path, reference, readings, 0.0)
    return _combine(reference, pt.concatenate(score), pt.concatenate(curvature), links)


def premium_approximation(
    laws: Laws, reference: Tensor, gap: Tensor, b: Tensor, sd: Tensor, readings: dict[str, Reading]
) -> Approximation:
    """Given the quotes, lambda's path sets the variance's path, and answers for its errors.

    `gap` is the reference less the mean that the states give lambda.
    """
    spot = laws.quoted_spot(readings["implied_variance"].values, laws.quote_line(reference))
    # How the log of a quote's spot variance rises with lambda, near enough.
    gain = (laws.kappa * laws.theta / 12 / spot + 1) * pt.sigmoid((laws.kappa + reference) / 3)
    later = {
        name: Reading(*(part[1:] if getattr(part, "ndim", 0) else part for part in reading))
        for name, reading in readings.items()
    }
    links = [
        link._replace(by_before=link.by_before * gain[:-1], by_after=link.by_after * gain[1:])
        for link in _links(laws, spot, pt.log(spot), later, laws.iv_noise**2)
    ]
    links.append(Link(gap[1:] - b * gap[:-1], 1 / (sd**2 * (1 - b**2)), b, -1.0))
    first = pt.zeros_like(gap)[0].set(1 / sd**2)
    return _combine(reference, -first * gap, first, links)


def _links(
    laws: Laws, path: Tensor, logs: Tensor, readings: dict[str, Reading], blur: Tensor
) -> list[Link]:
    """By log variance. `blur` is the variance of an error in each point of the path."""
    before, after, realized = path[:-1], path[1:], readings["realized_variance"]
    step, law = laws.step(before), laws.realized(before, after, rough=True)
    share = laws.end_weight / law.mean
    links = [
        Link(
            _miss(step, after, logs[1:]),
            1 / (step.spread + 2 * blur),
            laws.persistence * before / step.mean,
            -1,
        ),
        Link(
            realized.logs - law.centre,
            realized.weight / (law.spread + blur / 2),
            share * before,
            share * after,
        ),
    ]
    if "returns" in readings:
        returns, normal = readings["returns"], laws.returns(before, after, rough=True)
        slopes = normal.by_before * before, normal.by_after * after
        variance = normal.variance + blur * (slopes[0] ** 2 + slopes[1] ** 2)
        links.append(Link(returns.values - normal.mean, returns.weight / variance, *slopes))
    return links


def _miss(law: Law, value: Tensor, log_value: Tensor) -> Tensor:
    """The slope of the law's log density in `log_value` is minus this, over its spread."""
    return log_value - law.centre if law.shape is None else value / law.mean - 1


def _combine(
    reference: Tensor, score: Tensor, curvature: Tensor, links: list[Link]
) -> Approximation:
    def total(first: str, second: str) -> Tensor:
        return sum(link.precision * getattr(link, first) * getattr(link, second) for link in links)

    return Approximation(
        reference,
        score + add_neighbours(total("error", "by_before"), total("error", "by_after")),
        curvature + add_neighbours(total("by_before", "by_before"), total("by_after", "by_after")),
        total("by_before", "by_after"),
    )
