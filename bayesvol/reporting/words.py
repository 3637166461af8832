"""Numbers as they stand in a sentence."""

from typing import Any

import numpy as np


def number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else f"{value:#.3g}"
        if abs(value) >= 1
        else f"{value:#.2g}"
    )


def with_range(draws: Any, unit: str = "") -> str:
    """The median of some draws, and their 95% interval."""
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    if lower == upper:
        return f"{number(median)}{unit}"
    return f"{number(median)}{unit} (95% interval {number(lower)} to {number(upper)})"


def probability(share: float) -> str:
    """A share of draws, claiming no more certainty than a few thousand of them can give."""
    return "above 99%" if share > 0.99 else "below 1%" if share < 0.01 else f"{share:.0%}"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
