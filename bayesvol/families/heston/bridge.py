"""A period's integrated variance, given the square-root process at both its ends.

Its mean and variance are those of the gamma expansion of Glasserman and Kim (2011). They are not
linear in the two ends, and taking them to be passes for an error in the quotes when V nears zero.
"""

from typing import Any

from bayesvol.families.heston.positive import Value

_RAISED_ORDER = 4


def bridge_moments(
    xp: Any, kappa: Value, sigma: Value, shape: Value, ends: Value, product: Value
) -> tuple[Value, Value]:
    """`shape` is 2 kappa theta / sigma^2. `ends` and `product` are the ends' sum and product."""
    # The weights cancel to rounding error at a speed near zero, and hardly change there.
    k = xp.sqrt(kappa * kappa + 1e-4 * xp.exp(-100 * kappa))
    coth = 1 / xp.tanh(k / 2)
    csch2 = coth * coth - 1
    count, count_variance = _bessel_moments(xp, shape, product * k * k * csch2 / sigma**4)
    terms, each = 2 * shape + 4 * count, sigma**2 * (k * coth - 2) / (4 * k * k)
    variance = ends * sigma**2 * (2 * coth + k * csch2 * (1 - k * coth)) / (2 * k**3)
    variance += terms * sigma**4 * (2 * k * coth + k * k * csch2 - 8) / (8 * k**4)
    return ends * (coth / k - csch2 / 2) + terms * each, variance + 16 * each**2 * count_variance


def _bessel_moments(xp: Any, a: Value, x: Value) -> tuple[Value, Value]:
    """Of the count whose chances go as x^n / (n! Gamma(a + n)): to 0.1% and, for a > 1, to 3%."""

    def bound(order: Value) -> tuple[Value, Value]:
        root = xp.sqrt((order + 0.5) ** 2 + 4 * x)
        return 2 / (order - 0.5 + root), root

    # Amos's bound on the Bessel ratio is tight at a higher order, and a recurrence leads down.
    ratio = bound(a + _RAISED_ORDER)[0]
    for step in reversed(range(_RAISED_ORDER)):
        ratio = 1 / (a + step + x * ratio)
    rough, root = bound(a)
    return x * ratio, x * ratio * (1 - x * rough / root)
