"""What every model offers its users, and what a family supplies in return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.sensitivity import log_density
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.edits import edited, snapshot
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.prior_set import Priors
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate
from bayesvol.data.periods import describe_span, plain_dates, suspect_midnights
from bayesvol.data.review import review
from bayesvol.data.sample import Modelled, Sample, require_comparable
from bayesvol.data.units import Units
from bayesvol.errors import BayesvolWarning, Message, ModelWarning, warn
from bayesvol.families.sampling import checked_options, sample_model
from bayesvol.parameters import Parameter, Values
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from bayesvol.analysis.filtering import Filtering
    from bayesvol.analysis.forecast import Future
    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

_only_filtering = ContextVar("only_filtering", default=False)


@contextmanager
def only_filtering() -> Iterator[None]:
    """Models built here take data that are too few to fit."""
    token = _only_filtering.set(True)
    try:
        yield
    finally:
        _only_filtering.reset(token)


class Model(PrintsSummary, ABC):
    """Data, options and priors, ready for either estimator. Building one compiles nothing."""

    title: ClassVar[str]
    settings: Settings = Settings()
    posterior_type: type[Posterior] = Posterior
    look_ahead: str | None = None
    """Why these options let a forecast see its own date or later, if they do."""
    volatility_scale: str | None = None
    """What `volatility` measures, if that is not the standard deviation of the return."""
    has_estimator: ClassVar[bool] = True
    filter_memory: int = 0
    """The rows that the filter needs to forget how it started."""

    def __init__(
        self,
        data: Sample,
        *,
        options: Mapping[str, Any],
        units: Units,
        parameters: Sequence[Parameter],
        latents: Sequence[Parameter],
        priors: Mapping[str, Any] | None,
        notes: Sequence[str] = (),
        doubts: Sequence[str] = (),
    ) -> None:
        """The class must rebuild itself from `data.inputs` and `options`, passed by keyword.

        `doubts` are the notes that the family has warned of.
        """
        self.data, self.options, self.units = data, dict(options), units
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.latents = {latent.name: latent for latent in latents}
        self._priors = Priors(parameters, priors)
        self._own_doubts = (*suspect_midnights(data.index), *doubts)
        for doubt, category in self._review_data().items():
            warn(doubt, category)
        self.notes = (*data.notes, *notes, *self.doubts)

    def _review_data(self) -> dict[str, type[BayesvolWarning]]:
        found = review(self.data, self.units)
        self.doubts = (*self._own_doubts, *found, *filter(None, [self.units.doubt]))
        """Why the data may spoil any fit. Whatever is made from a fit repeats these."""
        return found

    def _restore(self, units: Units, notes: Sequence[str]) -> None:
        """Take what was saved, and add any doubt that the version which saved it did not have."""
        self.units = units
        self._review_data()
        self.notes = tuple(dict.fromkeys([*notes, *self.doubts]))

    @staticmethod
    def require_fittable(data: Sample, fewest_rows: int) -> None:
        """Enough rows and some variation, unless the data are only to be filtered."""
        if not _only_filtering.get():
            data.require_rows(fewest_rows)
            data.require_variation()

    @property
    def filter_history(self) -> int:
        """The rows after which the filter's start leaves no trace, with a wide margin."""
        return 5 * self.filter_memory

    @property
    def priors(self) -> Priors:
        """The priors in force, in the data's units. Pass `priors=` to the class to change them."""
        return self._priors

    @cached_property
    def pymc_model(self) -> Any:
        """The generative PyMC model, in the data's units."""
        model = self.program(standardized=False).build()
        self._as_built = model, snapshot(model)
        return model

    def sample(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        seed: Seed = None,
        progress: bool = True,
        target_accept: float | None = None,
        backend: str = "auto",
    ) -> Posterior:
        """Draw from the posterior by NUTS.

        Without `draws`, a run that has not converged is repeated with more draws or smaller steps,
        and the summary says so. One seed gives the same draws on any number of cores.

        `backend` is "fused", our compiler; "pymc", which is `pm.sample` and slower; or "auto",
        which takes the first, and warns if it has to fall back to the second.
        """
        options = checked_options(draws, tune, chains, target_accept, backend)
        if changes := self._changes_to_pymc_model():
            warn(
                f"sample() ignores your changes to pymc_model ({changes}), and fits the model as "
                "it was built. For other data or priors, build it anew. To fit the changed one, "
                "call pymc.sample(model=model.pymc_model), whose result bayesvol.compare takes.",
                ModelWarning,
            )
        return sample_model(self, options, cores, seed, progress)

    def _changes_to_pymc_model(self) -> str:
        if "pymc_model" not in vars(self):
            return ""
        built, before = vars(self).get("_as_built", (None, {}))
        return ", ".join(edited(built, before)) if self.pymc_model is built else "it was replaced"

    @abstractmethod
    def estimate(self, *, lags: int | None = None) -> Estimate:
        """The paper's classical estimator. It keeps fixed parameters, and ignores other priors."""

    @classmethod
    @abstractmethod
    def simulate(cls, params: Mapping[str, float], n: int, *, seed: Seed = None) -> pd.DataFrame:
        """A column for each data argument of the class, and the true latent path."""

    def facts(self) -> dict[str, str]:
        index, period = self.data.index, self.data.frequency
        yearly = f", {period.per_year:,.0f} a year" if period.per_year else ""
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        sample = f"{len(index):,} {period.name}s{yearly}, {describe_span(index)}"
        return {"Options": options, "Sample": sample, "Units": str(self.units)}

    def all_notes(self) -> tuple[str, ...]:
        fixed = ", ".join(f"{name} = {value:.6g}" for name, value in self.priors.fixed.items())
        return (*self.notes, f"Fixed: {fixed}.") if fixed else self.notes

    def summary(self) -> Summary:
        tables = {"Priors": self.priors.table}
        return Summary(self.title, self.facts(), tables, self.notes, table_units(self, tables))

    def with_data(self, *data: Any, **named: Any) -> Self:
        """The same options and priors on other data, however few, in the same units."""
        arguments = named | self.options | {"priors": dict(self.priors), "units": self.units.name}
        kind: Any = type(self)
        with only_filtering():
            other: Self = kind(*data, **arguments)
        other.units = self.units
        require_comparable(self.data, other.data)
        return other

    def before(self, row: int) -> Self:
        """A model whose `simulate_ahead` gives the returns from this row on, given their origin.

        What a modelled series has said is in the state. Any other may be read at its last row.
        """
        if self.data.inputs.keys() <= self.modelled_series().keys():
            return self
        return self.with_data(**self.data.rows(slice(row)))

    def builder(self) -> Callable[..., Self]:
        """Builds this model on simulated `data.inputs`, with no prior following the new data."""
        kind: Any = type(self)
        return partial(kind, **self.options, priors=dict(self.priors), units=self.units.name)

    def log_priors(self, values: Values) -> dict[str, Array]:
        """Each top-level prior's log density at each draw, up to a constant, by what it is on."""
        return {
            name: log_density(prior, values[name])
            for name, prior in self.priors.items()
            if isinstance(prior, Prior)
        }

    def program(self, *, standardized: bool) -> Program:
        """The graph with its data and priors: standardized for the sampler, or as given."""
        parameters = self.parameters.values()
        vectors: dict[str, list[str]] = {}
        for parameter in parameters:
            if parameter.element and parameter.prior is not None:
                vectors.setdefault(parameter.element[0], []).append(parameter.name)
        program = self.graph(standardized)
        program = replace(
            program,
            priors=self.priors.standardized() if standardized else dict(self.priors),
            starts=self.starts(standardized),
            vectors=vectors,
            records=list(dict.fromkeys(p.element[0] if p.element else p.name for p in parameters)),
        )
        return program.rounded() if standardized else program

    def starts(self, standardized: bool) -> dict[str, float]:
        """Where chains start, for the parameters that say."""
        return {
            p.name: p.start if standardized else p.from_standard(p.start)
            for p in self.parameters.values()
            if p.start is not None
        }

    @property
    def dates(self) -> pd.Index:
        """The data's index, in a form that PyMC and ArviZ take as a coordinate."""
        return plain_dates(self.data.index).rename(None)

    # What a family supplies. `values` are parameter draws, and `<path>_end` for each latent path.

    @abstractmethod
    def graph(self, standardized: bool) -> Program:
        """The graph's module, options, data, coordinates and paths. `program` adds the priors."""

    def modelled_series(self) -> dict[str, Modelled]:
        """Each series whose density the graph gives. What is only conditioned on is left out."""
        return {name: Modelled(self.data.values(name)) for name in self.data.inputs}

    @abstractmethod
    def derived(self, values: Values) -> dict[str, Array]:
        """Smooth functions of the parameters. Families use one name for one meaning."""

    @abstractmethod
    def volatility_paths(self, values: Values, paths: Values) -> Array:
        """The standard deviation per period: a row for each draw, a column for each date."""

    @abstractmethod
    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        """Data like `data.inputs`, gaps included, from a fresh latent path."""

    def replicates(self, values: Values, rng: np.random.Generator) -> Iterator[dict[str, Array]]:
        """One for each draw."""
        for draw in pd.DataFrame(dict(values)).to_dict("records"):
            yield self.replicate(draw, rng)

    draw_from_priors: Callable[[int], tuple[dict[str, Array], dict[str, Array]]] | None = None
    """From a seed to parameters with paths, and data, if `pymc_model` cannot draw them."""

    @abstractmethod
    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        """What `check` compares between the data and their replicates."""

    @abstractmethod
    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        """One future for each draw, from the end of this model's data."""

    @abstractmethod
    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        """Run this model's data through the filter, under each draw."""

    @abstractmethod
    def findings(self, posterior: Posterior) -> list[str]:
        """What was found, in plain sentences, for the head of the report."""

    def rough_volatility(self) -> pd.Series | None:
        """The data's own reading of volatility, named for a legend, to plot behind the path."""
        returns = self.data.inputs.get("returns")
        return None if returns is None else returns.abs().rename("absolute return")

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        """Sentences that name the options which may help, if `check` misses these statistics."""
        return []

    @classmethod
    def options_of_format(cls, version: int, saved: Mapping[str, Any]) -> dict[str, Any]:
        """The options that a file of this format takes for granted. `saved` has its inputs."""
        return {}

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        """The sample means that the classical estimator sets to zero, by name, at `params`."""
        return {}

    def contradictions(self, params: Mapping[str, float]) -> list[str]:
        """Where a classical estimate is at odds with plain facts about its own data."""
        return []

    def result_notes(self, result: Result, prob: float) -> list[str]:
        """What the summary of this fit, with intervals of this probability, must add."""
        return []

    def comparison_notes(self, result: Result) -> list[str]:
        """What a reader must know before setting this result beside another."""
        return []

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        """Parts of the report that only this family has."""
        return []
