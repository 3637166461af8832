"""`StateSpaceModel`, the class that users extend with their own equations."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.forecast import Future
from bayesvol.analysis.statistics import general_statistics
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.priors import Prior, normal
from bayesvol.bayes.program import Program
from bayesvol.data.sample import Modelled, Sample
from bayesvol.data.units import Units, resolve_units
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.base import Model
from bayesvol.families.common import checked_params, draw_each
from bayesvol.families.findings import latest_volatility
from bayesvol.parameters import Parameter, Values
from bayesvol.reporting.words import with_range
from bayesvol.statespace.equations import Equations
from bayesvol.statespace.filtering import filter_draws, log_likelihood
from bayesvol.statespace.formula import fingerprint
from bayesvol.statespace.inputs import (
    checked_regressors,
    require_unchanged,
    require_within_support,
    state_space_sample,
)
from bayesvol.statespace.period import Period
from bayesvol.statespace.posterior import StateSpacePosterior
from bayesvol.statespace.program import make_program
from bayesvol.statespace.simulation import Simulator

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.classical.estimate import Estimate

_METHODS = ("parameters", "initial", "observe", "transition", "variance")
_GRAPHS = ("equations", "_period", "_simulator", "pymc_model")
_FEWEST_ROWS, _VALUES_AT_ONCE = 10, 5_000_000
_without_data = ContextVar("without_data", default=False)


class StateSpaceModel(Model):
    """A model from its equations: extend this class with the five methods below.

        state[1] ~ initial        data[t] ~ observe(state[t])
        state[t+1] ~ transition(state[t], data[t])

    The first four return a dict by name. Their arguments hold PyTensor symbols, as in `p.mu` and
    `state.h`, and their laws are PyMC's continuous ones, as in `pm.Normal.dist(p.mu, 1)`.

    Args:
        series: those of `observe`, of any `measure` and of `regressors`, in that order or
            by name. NaN is unobserved, as is a date that only another series has.
        priors: a distribution by parameter name. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points", of the returns. It only labels the results.
    """

    title = "State-space model"
    regressors: ClassVar[tuple[str, ...]] = ()
    """Series that are given and not modelled. `seen` has a period's, and `state` the last one's."""
    posterior_type = StateSpacePosterior
    has_estimator = False
    filter_memory = 50
    settings = Settings(target_accept=0.85, pilots=1, most_pilots=12)

    def parameters(self) -> Mapping[str, Any]:  # type: ignore[override]
        """The default prior of each parameter: anything that `priors=` takes."""
        raise NotImplementedError

    def initial(self, p: Any) -> Mapping[str, Any]:
        """The law of each entry of the first state."""
        raise NotImplementedError

    def observe(self, p: Any, state: Any) -> Mapping[str, Any]:
        """The law of each of the period's data, given its state."""
        raise NotImplementedError

    def transition(self, p: Any, state: Any, seen: Any) -> Mapping[str, Any]:
        """The law of each entry of the next state, given this state and the period's data."""
        raise NotImplementedError

    def measure(self, p: Any, state: Any, following: Any) -> Mapping[str, Any]:
        """The laws of any data that read the next state too, as a realized variance does.

        `following` has that state, and the period's data of `observe`.
        """
        return {}

    def variance(self, p: Any, state: Any) -> Any:
        """What `volatility` is the root of."""
        raise NotImplementedError

    def __init_subclass__(cls) -> None:
        if "title" not in vars(cls):
            cls.title = cls.__name__

    def __new__(cls, *positional: Any, **named: Any) -> Self:
        model = super().__new__(cls)
        # Refits and saved fits build the class again, so they need its own arguments.
        given = inspect.signature(cls.__init__).bind_partial(model, *positional, **named).arguments
        own = {name: given[name] for name in _own_arguments(cls) if name in given}
        model._arguments, model._handed = own | named, [*positional, *named.values()]
        return model

    def __init__(
        self,
        *series: Any,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
        **named_series: Any,
    ) -> None:
        for name in _METHODS:
            if getattr(type(self), name) is getattr(StateSpaceModel, name):
                raise DataError(
                    f"{type(self).__name__} has no {name}() method. A model needs "
                    f"{', '.join(_METHODS)}: see help(bayesvol.StateSpaceModel)."
                )
        equations = self.equations
        handed = vars(self).pop("_handed")
        if _without_data.get():
            for name in named_series:
                require_choice(f"An argument of {self.title}", name, equations.series_names)
            return
        data = state_space_sample(equations, series, named_series)
        require_unchanged(self.title, [*series, *named_series.values()], handed)
        self.require_fittable(data, _FEWEST_ROWS)
        fixed = {k: v for k, v in equations.priors.items() if not isinstance(v, Prior)}
        skipped = {*data.inputs, "priors", "units"}
        super().__init__(
            data,
            options={k: v for k, v in self._arguments.items() if k not in skipped},
            units=_units(units, data),
            parameters=list_parameters(equations.priors),
            latents=[Parameter(name, f"the state {name}", unit="") for name in equations.state],
            priors={**fixed, **priors} if isinstance(priors, Mapping) else priors or fixed,
            notes=[
                f"Missing values of {name}: {count:,}, treated as unobserved."
                for name, values in data.inputs.items()
                if (count := int(values.isna().sum()))
            ],
        )
        self.parameters = _Parameters(self)  # type: ignore[method-assign]
        require_within_support(self._period, data)

    _arguments: dict[str, Any]
    _handed: list[Any]

    def __getstate__(self) -> dict[str, Any]:
        """Graphs hold functions that do not pickle, and are quickly read again."""
        return {name: value for name, value in vars(self).items() if name not in _GRAPHS}

    @cached_property
    def equations(self) -> Equations:
        return Equations(self, checked_regressors(type(self)))

    @cached_property
    def _period(self) -> Period:
        inputs = self.data.inputs
        typical = {name: float(inputs[name].median()) for name in self.equations.regressors}
        gaps = [name for name, values in inputs.items() if values.hasnans]
        return Period(self.equations, self.priors, typical, gaps)

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.equations)

    @property
    def _arrays(self) -> dict[str, Array]:
        return {name: self.data.values(name) for name in self.data.inputs}

    def estimate(self, *, lags: int | None = None) -> Estimate:
        """There is none, unless your class adds one."""
        raise DataError(f"{self.title} has no classical estimator. Use sample().")

    @classmethod
    def simulate(
        cls, params: Mapping[str, float], n: int, *, seed: Seed = None, **arguments: Any
    ) -> pd.DataFrame:
        """A column for each series, and the true states and `volatility`.

        `arguments` are the `n` values of each regressor, and any options of your class.
        """
        require_count("n", n)
        names = checked_regressors(cls)
        regressors = {name: np.asarray(arguments.pop(name, []), float) for name in names}
        for name, column in regressors.items():
            if column.shape != (n,) or not np.isfinite(column).all():
                raise DataError(f"simulate needs {name}=, with {n} numbers: it is a regressor.")
        equations = cls._bare(**arguments).equations
        fixed = {k: v for k, v in equations.priors.items() if not isinstance(v, Prior)}
        known = list_parameters(equations.priors)
        values = checked_params(fixed | dict(params), known, list(equations.priors))
        simulator = Simulator(equations)
        drawn, volatility = simulator.run(values, 1, n, regressors, np.random.default_rng(seed))
        simulator.require_possible(values, drawn, regressors)
        columns = {name: drawn[name][0, :n] for name in equations.observed} | regressors
        columns |= {name: drawn[name][0, :n] for name in equations.state}
        return pd.DataFrame({"volatility": volatility[0]} | columns)[
            list(dict.fromkeys([*columns, "volatility"]))
        ]

    @classmethod
    def _bare(cls, **options: Any) -> Self:
        """The equations, with no data."""
        token = _without_data.set(True)
        try:
            needed = [k for k, v in _own_arguments(cls).items() if v.default is v.empty]
            return cls(**dict.fromkeys(needed) | options)
        finally:
            _without_data.reset(token)

    def log_likelihood(
        self, params: Mapping[str, float], *, particles: int = 10_000, seed: Seed = 0
    ) -> float:
        """With the paths integrated out by a particle filter. Another seed shows its error."""
        require_count("particles", particles, 2)
        known = list_parameters(self.equations.priors)
        values = checked_params(self.priors.fixed | dict(params), known, list(self.priors))
        return log_likelihood(
            self._simulator, self._arrays, self.data.index, values, particles, seed
        )

    def with_data(self, *data: Any, **named: Any) -> Self:
        other = super().with_data(*data, **named)
        for origin, graph in self.equations.graphs.items():
            if fingerprint([graph]) != fingerprint([other.equations.graphs[origin]]):
                raise DataError(
                    f"{self.title}.{origin} changes with the data that the class is built on, so "
                    "the fit's draws do not apply to new data. Make what it takes from them an "
                    "option."
                )
        return other

    def facts(self) -> dict[str, str]:
        facts = super().facts() | ({} if "returns" in self.data.inputs else {"Units": ""})
        return {name: fact for name, fact in facts.items() if fact}

    def program(self, *, standardized: bool) -> Program:
        """A user's data and parameters are taken as they are."""
        return super().program(standardized=False)

    def graph(self, standardized: bool) -> Program:
        return make_program(self._period, self._arrays, self.priors, self.dates)

    def modelled_series(self) -> dict[str, Modelled]:
        return {name: Modelled(self.data.values(name)) for name in self.equations.observed}

    def derived(self, values: Values) -> dict[str, Array]:
        """Nothing, unless your class gives functions of the parameters' draws by name."""
        return {}

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        """What `check` compares. Your class may give others, from arrays that hold NaN at gaps."""
        observed = {name: data[name] for name in self.equations.observed}
        return general_statistics(observed, self.data.frequency.name)

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        simulator, data = self._simulator, self._arrays
        given = simulator.params({name: column[:, None] for name, column in values.items()})
        given |= simulator.state(paths) | simulator.regressors(data, np.arange(len(self.data)))
        return np.broadcast_to(np.sqrt(simulator.variance(given)), next(iter(paths.values())).shape)

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        return next(self.replicates({k: np.array([v]) for k, v in params.items()}, rng))

    def replicates(self, values: Values, rng: np.random.Generator) -> Iterator[dict[str, Array]]:
        data, length, total = self._arrays, len(self.data), _count(values)
        for rows in np.array_split(np.arange(total), math.ceil(total * length / _VALUES_AT_ONCE)):
            some = {name: column[rows] for name, column in values.items()}
            drawn, _ = self._simulator.run(some, rows.size, length, data, rng)
            for i in range(rows.size):
                yield data | self.data.with_own_gaps({k: table[i] for k, table in drawn.items()})

    def draw_from_priors(self, seed: int) -> tuple[dict[str, Array], dict[str, Array]]:
        rng = np.random.default_rng(seed)
        values = draw_each(self.priors, rng)
        drawn, _ = self._simulator.run(values, 1, len(self.data), self._arrays, rng)
        rows = {name: table[0] for name, table in drawn.items()}
        return values | {name: rows[name] for name in self.latents}, self.data.with_own_gaps(rows)

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        held = {name: np.full(horizon, column[-1]) for name, column in self._arrays.items()}
        start = {name: values[f"{name}_end"] for name in self.latents}
        drawn, volatility = self._simulator.run(values, _count(values), horizon, held, rng, start)
        others = {name: table[:, :horizon] for name, table in drawn.items()}
        return Future(volatility, others.pop("returns", None), others)

    def before(self, row: int) -> Self:
        # Building it anew would read the equations again.
        other, data = object.__new__(type(self)), self.data
        earlier = replace(data, inputs=data.rows(slice(row)), index=data.index[:row])
        vars(other).update(vars(self), data=earlier, _simulator=self._simulator)
        return other

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        return filter_draws(self._simulator, self._arrays, self.data.index, values, rng)

    def findings(self, posterior: Posterior) -> list[str]:
        free = [name for name in self.priors if name not in self.priors.fixed]
        found = [f"{name} is {with_range(posterior.draws[name])}." for name in free]
        return [latest_volatility(posterior), *found]


class _Parameters(dict[str, Parameter]):
    """Every model's `parameters` is a dict by name. This one is still the user's method too."""

    def __init__(self, model: Any) -> None:
        super().__init__(model.parameters)
        self._model = model

    def __call__(self) -> Any:
        return type(self._model).parameters(self._model)


def list_parameters(priors: Mapping[str, Prior | float]) -> list[Parameter]:
    """No range is imposed: the density is zero wherever the equations make no sense."""
    return [
        Parameter(name, "", prior if isinstance(prior, Prior) else normal(prior, 1.0), unit="")
        for name, prior in priors.items()
    ]


def _own_arguments(kind: type) -> dict[str, inspect.Parameter]:
    """Those that a user's class, or one between it and ours, names in its `__init__`."""
    found: dict[str, inspect.Parameter] = {}
    for each in kind.__mro__[: kind.__mro__.index(StateSpaceModel)]:
        if "__init__" in vars(each):
            _, *rest = inspect.signature(each.__init__).parameters.values()  # type: ignore[misc]
            named = (p for p in rest if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
            found = {p.name: p for p in named} | found
    return found


def _units(units: str | None, data: Sample) -> Units:
    if "returns" not in data.inputs:
        return resolve_units(units, 0.0, data.frequency, units)
    size = float(np.nanstd(data.values("returns")))
    return data.resolve_units(units, size)


def _count(values: Values) -> int:
    return len(next(iter(values.values())))
