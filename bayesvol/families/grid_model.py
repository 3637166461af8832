"""What the models of returns alone share: a grid filter gives their exact likelihood."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.statistics import return_statistics, skew_of_shocks
from bayesvol.arrays import Array
from bayesvol.bayes.posterior import Posterior
from bayesvol.data.sample import Modelled
from bayesvol.errors import Message, ModelWarning, warn
from bayesvol.families.base import Model
from bayesvol.families.common import LONG_RUN_VOLATILITY, checked_params, contradicted
from bayesvol.families.mixing import PATH_DRAWS, DrawPass, mix_passes
from bayesvol.families.shocks import TRY_SKEW
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.results import Result

FEWEST_RETURNS = 30
END_DRAWS, LONG_WORK = 10_000, 200_000
_OF_SHAPE = ("skewness", "kurtosis", "worst")
_CLEAR_SKEW = 2.5  # standard errors


class GridModel(Model):
    """Returns with one latent state, h."""

    filter_memory = 50
    scale: float
    price_name: ClassVar[str]
    """The parameter by which the mean return rises with volatility."""
    convexity = 0.0
    """What a unit of variance takes from the mean log return, though risk has no price."""
    _outlier_remedy: ClassVar[str]

    @abstractmethod
    def _grid_pass(self, draw: Mapping[str, float], levels: Array, end_levels: Array) -> DrawPass:
        """Filter the returns. The draws of the state are its quantiles at these levels.

        The log score of a missing return is 0.
        """

    def log_likelihood(self, params: Mapping[str, float]) -> float:
        """The exact log-likelihood, with the path integrated out by the grid filter."""
        given = self.priors.fixed | dict(params)
        values = checked_params(given, list(self.parameters.values()), list(self.parameters))
        result = self._grid_pass(values, np.zeros(0), np.zeros(0))
        self._warn_unless(result.exact)
        return float(result.log_scores.sum())

    def modelled_series(self) -> dict[str, Modelled]:
        return {"returns": Modelled(self.data.values("returns"), self.scale)}

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        return return_statistics(data["returns"], self.data.frequency.name)

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        if "skew" in self.parameters or not any(name.startswith(_OF_SHAPE) for name in failed):
            return []
        return ["A skewed, heavy-tailed shock may help: " + TRY_SKEW]

    def result_notes(self, result: Result, prob: float) -> list[str]:
        return [*self.unmodelled_skew()] if isinstance(result, Posterior) else []

    def unmodelled_skew(self) -> list[Message]:
        """Say so if the model estimates a price of risk that the returns' skew would pass for."""
        free = self.priors.keys() - self.priors.fixed.keys()
        if "skew" in self.priors or self.price_name not in free:
            return []
        skew, error = skew_of_shocks(self.data.values("returns"))
        if abs(skew) <= _CLEAR_SKEW * error:
            return []
        return [
            f"The returns are skewed even in units of their recent volatility ({skew:.2f}, "
            f"standard error {error:.2f}), which this model can mistake for {self.price_name}. "
            "Test that with a placebo, or " + TRY_SKEW
        ]

    def contradictions(self, params: Mapping[str, float]) -> list[str]:
        if self.priors.fixed.keys() & {"mu", "phi", "sigma", "omega", "beta"}:
            return []
        derived = self.derived({name: np.array([value]) for name, value in params.items()})
        yearly = next(v[0] for name, v in derived.items() if name.startswith(LONG_RUN_VOLATILITY))
        return contradicted(
            f"its {LONG_RUN_VOLATILITY} per {self.data.frequency.name}",
            yearly / math.sqrt(self.data.frequency.per_year or 1),
            "the returns' standard deviation is",
            float(np.nanstd(self.data.values("returns"))),
            # One devaluation can double a standard deviation, and the QML rightly plays it down.
            factor=3,
            remedy="Check the returns for outliers, and use sample().",
        )

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        count, returns = len(next(iter(values.values()))), self.data.values("returns")
        levels, end_levels = (stratified(count, total, rng) for total in (PATH_DRAWS, END_DRAWS))

        def one_pass(i: int, draw: dict[str, float]) -> DrawPass:
            result = self._grid_pass(draw, levels[i], end_levels[i])
            return result._replace(volatility=result.volatility.astype(np.float32))

        mixed, exact = mix_passes(returns, values, one_pass, path="h", long_work=LONG_WORK)
        self._warn_unless(exact)
        return mixed

    def _warn_unless(self, exact: bool) -> None:
        if not exact:
            warn(
                "Some return is far beyond anything these parameters can produce, so the filter is "
                "not exact around it. Check the data for a misprint or a stock split, "
                f"{self._outlier_remedy}.",
                ModelWarning,
            )


def stratified(count: int, total: int, rng: np.random.Generator) -> Array:
    """Ascending probabilities for each draw that, all together, cover (0, 1) evenly."""
    each = math.ceil(total / count)
    within = rng.permuted(np.tile(np.arange(count), (each, 1)), axis=1).T
    return np.ascontiguousarray((np.arange(each) + (within + 0.5) / count) / each)
