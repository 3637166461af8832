"""What a model says about each of its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
CORRELATION = (-1.0, 1.0)

# The usual values of `Parameter.unit`.
RATE = "per {period}"
RETURN = "{unit} per {period}"
VARIANCE = "{unit}² per {period}"
LOG_VARIANCE = f"log of {VARIANCE}"
RETURN_PER_VARIANCE = "{unit} per {unit}²"

type Values = Mapping[str, Array]
"""Parameter values by name, in the data's units: one entry for each draw."""


@dataclass(frozen=True)
class Parameter:
    """Estimators work on standardized data; in the data's units, a value is shift + scale * it."""

    name: str
    meaning: str
    prior: Prior | None = None
    """The default, on standardized data. None for a quantity that follows from the others."""
    support: tuple[float, float] = REAL
    start: float | None = None
    """Where chains start, on standardized data. The prior's median if None."""
    scale: float = 1.0
    shift: float = 0.0
    shared_as: str | None = None
    """Its name in a comparison across families, where another has one that means the same."""
    minor: bool = False
    """Left out of the figures, for a model with too many parameters to draw."""
    element: tuple[str, int] | None = None
    """The graph's vector and the position in it, if the graph has no variable of this name."""
    unit: str = "no unit"
    """For an axis or a table. {unit} stands for the unit of returns, and {period} for a row."""
    may_be_zero: bool = False
    """Whether it can be fixed at zero, although that is the edge of its support."""

    def admits(self, value: float) -> bool:
        return self.support[0] < value < self.support[1] or (self.may_be_zero and value == 0)

    @property
    def has_units(self) -> bool:
        return (self.scale, self.shift) != (1.0, 0.0)

    def from_standard[T: (float, Array)](self, value: T) -> T:
        return self.shift + self.scale * value

    def to_standard[T: (float, Array)](self, value: T) -> T:
        return (value - self.shift) / self.scale
