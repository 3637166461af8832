"""What a GMM fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.inference import HypothesisTest, wald_test
from bayesvol.errors import BayesvolWarning, DataError, require_choice, warn


class Trouble(NamedTuple):
    """A warning, kept with the result whether or not it was shown."""

    message: str
    category: type[BayesvolWarning]


@dataclass(frozen=True, eq=False)
class GMMFit:
    """Estimates in the order of `names`.

    A parameter in `fixed` has zero variance. One that is unidentified, or on a bound, has NaN.
    `weak` names those whose standard error is missing or misleading. `notes` says how the fit was
    made, and `troubles` what went wrong.
    """

    names: tuple[str, ...]
    params: Array
    cov: Array
    tests: Mapping[str, HypothesisTest]
    converged: bool
    notes: tuple[str, ...]
    troubles: tuple[Trouble, ...]
    n: int
    fixed: tuple[str, ...]
    weak: tuple[str, ...]

    def __post_init__(self) -> None:
        self.params.setflags(write=False)
        self.cov.setflags(write=False)

    @property
    def std_errors(self) -> Array:
        return np.sqrt(self.cov.diagonal())

    def value(self, name: str) -> float:
        return float(self.params[self._position(name)])

    def std_error(self, name: str) -> float:
        return float(self.std_errors[self._position(name)])

    def wald(self, null: Mapping[str, float]) -> HypothesisTest:
        """Test jointly that the named parameters have these values."""
        if not null:
            raise DataError("A Wald test needs at least one parameter and its value.")
        chosen = [self._position(name) for name in null]
        gap = self.params[chosen] - np.array(list(null.values()), float)
        words = ", ".join(f"{name} = {value:g}" for name, value in null.items())
        return wald_test(gap, self.cov[np.ix_(chosen, chosen)], words)

    def warn(self) -> None:
        """Show each of `troubles` as a warning."""
        for trouble in self.troubles:
            warn(*trouble)

    def _position(self, name: str) -> int:
        require_choice("The parameter", name, self.names)
        return self.names.index(name)
