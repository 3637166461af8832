"""The result of a classical estimator."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.arrays import Array
from bayesvol.classical.inference import HypothesisTest, delta_method
from bayesvol.errors import ModelWarning, require_probability, warn
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import Summary
from bayesvol.results import Result

if TYPE_CHECKING:
    from bayesvol.families.base import Model

_SIZES = ("half-life", "long-run volatility")


class Call(NamedTuple):
    """A method of the model, and the options that it was given."""

    method: str
    options: Mapping[str, Any]


def keeps_call[**P](method: Callable[P, Estimate]) -> Callable[P, Estimate]:
    """For a model's estimator, whose options are all keywords."""

    @functools.wraps(method)
    def kept(*model: P.args, **options: P.kwargs) -> Estimate:
        estimate = method(*model, **options)
        estimate.call = Call(method.__name__, options)
        return estimate

    return kept


@dataclass(repr=False, eq=False)
class Estimate(Result):
    """Point estimates with their asymptotic covariance.

    A fixed parameter has a standard error of zero, and one that cannot be given has NaN.
    """

    model: Model
    method: str
    params: pd.Series
    cov: pd.DataFrame
    converged: bool
    tests: Mapping[str, HypothesisTest] = field(default_factory=dict)
    log_likelihood: float | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    """Other measures of fit, by name."""
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What the estimator gives by date, if anything."""
    facts: Mapping[str, str] = field(default_factory=dict)
    """How it was computed, for the summary."""
    notes: tuple[str, ...] = ()
    call: Call | None = None
    """How to repeat it. None if that is not known."""
    bounded: bool = True
    """Whether intervals stop at the ends of their ranges. Those of older files do not."""

    def __post_init__(self) -> None:
        self.params = self.params.rename("estimate").rename_axis("parameter")
        self.std_errors = pd.Series(np.sqrt(np.diag(self.cov)), self.params.index, name="std_error")
        # One that has not converged has had its warning.
        for contradiction in self.contradictions if self.converged else ():
            warn(contradiction, ModelWarning)

    @property
    def contradictions(self) -> list[str]:
        """Where the estimate is at odds with plain facts about its own data."""
        with np.errstate(all="ignore"):
            return self.model.contradictions(dict(self.params))

    @property
    def doubts(self) -> tuple[str, ...]:
        return (*self.contradictions, *super().doubts)

    def interval(self, prob: float = 0.95) -> pd.DataFrame:
        """Normal intervals, cut off at a parameter's bounds. One that reaches a bound is rough."""
        ranges = {name: each.support for name, each in self.model.parameters.items()}
        return self._within(_normal_interval(self.params, self.std_errors, prob), ranges)

    def _within(self, ends: pd.DataFrame, ranges: Mapping[str, Any]) -> pd.DataFrame:
        bounds = np.reshape([ranges.get(name, (-np.inf, np.inf)) for name in ends.index], (-1, 2))
        return ends.clip(bounds[:, 0], bounds[:, 1], axis=0) if self.bounded else ends

    def derived(self, prob: float = 0.95) -> pd.DataFrame:
        def quantities(point: Array) -> dict[str, Array]:
            with np.errstate(all="ignore"):
                return self.model.derived(dict(zip(self.params.index, point[:, None], strict=True)))

        point = self.params.to_numpy()
        names = list(quantities(point))
        with np.errstate(invalid="ignore"):
            value, cov = delta_method(
                lambda at: np.ravel(list(quantities(at).values())), point, self.cov.to_numpy()
            )
            table = pd.DataFrame({"value": value, "std_error": np.sqrt(np.diag(cov))}, names)
        ends = _normal_interval(table["value"], table["std_error"], prob)
        # An impossible estimate can make even these negative.
        sizes = [name for name in table.index[table["value"] > 0] if name.startswith(_SIZES)]
        return table.join(self._within(ends, dict.fromkeys(sizes, (0, np.inf))))

    def summary(self, prob: float = 0.95) -> Summary:
        facts = self.model.facts() | dict(self.facts)
        if self.log_likelihood is not None:
            facts["Log-likelihood"] = f"{self.log_likelihood:.2f}"
        facts |= {name: f"{value:.3g}" for name, value in self.statistics.items()}
        facts["Converged"] = "yes" if self.converged else "NO"
        table = pd.concat([self.params, self.std_errors, self.interval(prob)], axis=1)
        tests = {name: vars(test) for name, test in self.tests.items()}
        tables = {
            f"Parameters, with {100 * prob:g}% confidence intervals": table,
            "Derived quantities, by the delta method": self.derived(prob),
        }
        units = table_units(self.model, tables)
        tables["Tests"] = pd.DataFrame.from_dict(tests, "index")
        notes = (*self.contradictions, *self.notes, *self.model.all_notes())
        notes += tuple(self.model.result_notes(self, prob))
        return Summary(f"{self.model.title}: {self.method}", facts, tables, notes, units)


def _normal_interval(value: pd.Series, error: pd.Series, prob: float) -> pd.DataFrame:
    require_probability("prob", prob)
    reach = special.ndtri((1 + prob) / 2) * error
    return pd.DataFrame({"lower": value - reach, "upper": value + reach})
