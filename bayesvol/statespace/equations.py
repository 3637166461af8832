"""A model's methods, called once on symbols and checked.

state[1] ~ initial
opening[t] ~ observe(state[t])
state[t+1] ~ transition(state[t], opening[t])
closing[t] ~ measure(state[t], state[t+1] and opening[t])
"""

import keyword
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, explicit_graph_inputs

from bayesvol.bayes.foreign_priors import as_prior
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import own_settings
from bayesvol.errors import DataError
from bayesvol.statespace.elementwise import NotElementwiseError, unrolled
from bayesvol.statespace.laws import Law, is_random, random_parts, read_law

# Arguments of the class and of `apply`, and dimensions of the results.
_RESERVED = {"priors", "units", "draws", "seed", "chain", "draw", "date", "step", "index", "row"}


class Symbols:
    """What an equation is handed: `p.mu`, or `p["mu"]`."""

    def __init__(self, label: str, symbols: Mapping[str, Tensor]) -> None:
        self.__label, self.__symbols = label, symbols

    def __getattr__(self, name: str) -> Tensor:
        if name not in self.__symbols:
            known = ", ".join(self.__symbols) or "nothing"
            raise AttributeError(f"{self.__label} has no {name!r}. It has {known}.")
        return self.__symbols[name]

    __getitem__ = __getattr__


class Equations:
    """Each law is a graph of the symbols here. Within a method, a law follows those it reads."""

    def __init__(self, model: Any, regressors: Sequence[str] = ()) -> None:
        self._model, self.title = model, type(model).__name__
        with own_settings(), np.errstate(all="ignore"):
            self.priors = self._default_priors()
            self.params = _symbols("p", self.priors)
            self.regressors = _symbols("seen", regressors)
            self.lagged = _symbols("state", regressors)
            p = Symbols("p", self.params)

            self.initial = self._laws("initial", "first", self._entries("initial", p))
            self.state = _symbols("state", self.initial)
            state = Symbols("state", self.state | self.lagged)
            opening = self._entries("observe", p, state)
            self.opening = self._laws("observe", "seen", opening)
            seen = {name: law.value for name, law in self.opening.items()} | self.regressors
            following = self._entries("transition", p, state, Symbols("seen", seen))
            self.transition = self._laws("transition", "next", following)
            ends = {name: law.value for name, law in self.transition.items()} | seen
            closing = self._entries("measure", p, state, Symbols("following", ends))
            self.closing = self._laws("measure", "seen", closing)
            self.variance = self._variance(p, state)
        self.observed, self.series_names = self.opening | self.closing, [*opening, *closing]
        self._require_consistent_names()
        self._require_own_symbols()
        self._require_used()

    @property
    def laws(self) -> list[Law]:
        stages = self.initial, self.opening, self.transition, self.closing
        return [law for stage in stages for law in stage.values()]

    @property
    def graphs(self) -> dict[str, Tensor]:
        """Each density, and the variance, by where the user wrote it."""
        densities = {law.origin.partition(".")[2]: law.logp for law in self.laws}
        return densities | {"variance()": self.variance}

    def is_read(self, series: str) -> bool:
        """Whether another law depends on this series, so that a gap in it cannot be skipped."""
        own = self.observed[series]
        return own.value in ancestors([law.logp for law in self.laws if law is not own])

    def _call(self, method: str, *arguments: Symbols) -> Any:
        try:
            return getattr(type(self._model), method)(self._model, *arguments)
        except Exception as error:
            raise DataError(
                f"{self.title}.{method}() raised {type(error).__name__}: {error}{_hint(error)}"
            ) from error

    def _entries(self, method: str, *arguments: Symbols) -> dict[str, Any]:
        found, origin = self._call(method, *arguments), f"{self.title}.{method}()"
        if not isinstance(found, Mapping) or (not found and method in ("initial", "transition")):
            raise DataError(
                f"{origin} must return a dict from names to distributions, not {found!r}."
            )
        for name in found:
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise DataError(f"{origin} has the key {name!r}. Use a name such as 'h'.")
            if name in _RESERVED:
                raise DataError(f"{origin} has the key {name!r}, which is taken. Rename it.")
        return dict(found)

    def _default_priors(self) -> dict[str, Prior | float]:
        priors = {}
        for name, given in self._entries("parameters").items():
            try:
                priors[name] = as_prior(given)
            except DataError as error:
                raise DataError(f"{self.title}.parameters()[{name!r}]: {error}") from None
        return priors

    def _laws(self, method: str, label: str, given: Mapping[str, Any]) -> dict[str, Law]:
        values = _symbols(label, given)
        tensors = {name: each for name, each in given.items() if is_random(each)}
        reads = {
            name: [other for other in tensors if other != name and tensors[other] in upstream]
            for name, each in tensors.items()
            if (upstream := set(ancestors([each])) - {each})
        }
        laws, owners = {}, dict[Tensor, str]()
        for name in sorted(given, key=lambda name: len(reads.get(name, ()))):
            law, others = given[name], {given[k]: values[k] for k in reads.get(name, ())}
            law = graph_replace(law, others, strict=False) if others else law
            for part in random_parts(law) if name in tensors else ():
                if owners.setdefault(part, name) != name:
                    raise DataError(
                        f"{self.title}.{method}() uses one distribution for both {owners[part]!r} "
                        f"and {name!r}. For independent shocks, write it twice. For correlated "
                        "ones, write the second law given the first."
                    )
            laws[name] = read_law(law, values[name], f"{self.title}.{method}()[{name!r}]")
            if method in ("initial", "transition"):
                laws[name].require_no_point_mass("a state")
        return laws

    def _variance(self, p: Symbols, state: Symbols) -> Tensor:
        found = self._call("variance", p, state)
        try:
            if not is_random(found) and pt.as_tensor(found).ndim == 0:
                return unrolled([pt.as_tensor(found)])[0]
        except (TypeError, NotImplementedError, NotElementwiseError):
            pass
        raise DataError(
            f"{self.title}.variance() must return one number that follows from the parameters and "
            f"the state, such as pt.exp(state.h), not {found!r}."
        )

    def _require_consistent_names(self) -> None:
        if self.transition.keys() != self.initial.keys():
            raise DataError(
                f"{self.title}.transition() gives {', '.join(self.transition)}, but initial() "
                f"gives {', '.join(self.initial)}. Both need a law for each entry of the state."
            )
        summaries = [f"{name}_{part}" for name in self.state for part in ("mean", "end")]
        groups = {
            "parameters()": self.params,
            "initial()": [*self.state, *summaries],
            "observe()": self.opening,
            "measure()": self.closing,
            "regressors": self.regressors,
        }
        owners: dict[str, str] = {}
        for method, names in groups.items():
            for name in names:
                if owners.setdefault(name, method) != method:
                    raise DataError(
                        f"{self.title}.{method} and {owners[name]} both take the name {name!r}. "
                        "Rename one."
                    )

    def _require_own_symbols(self) -> None:
        groups = self.params, self.regressors, self.lagged, self.state
        ours = {symbol for group in groups for symbol in group.values()}
        ours |= {law.value for law in self.laws}
        for origin, graph in self.graphs.items():
            for stray in set(explicit_graph_inputs([graph])) - ours:
                raise DataError(
                    f"{self.title}.{origin} reads {stray}, which is none of its arguments. Make "
                    "it a parameter, a regressor or a number."
                )

    def _require_used(self) -> None:
        """A name that nothing reads is a slip, and its posterior would pass for a result."""
        observed = [law.logp for law in self.observed.values()]
        states = {*self.state.values(), *(law.value for law in self.transition.values())}
        if states.isdisjoint(ancestors(observed)):
            raise DataError(f"{self.title}.observe() reads no state, so the data cannot show it.")
        used = set(ancestors([self.variance, *(law.logp for law in self.laws)]))
        for name, symbol in self.params.items():
            if symbol not in used:
                raise DataError(
                    f"{self.title}.parameters() has {name!r}, which no equation uses. Use it, or "
                    "drop it."
                )


def _symbols(label: str, names: Iterable[str]) -> dict[str, Tensor]:
    return {name: pt.dscalar(f"{label}.{name}") for name in names}


def _hint(error: Exception) -> str:
    if "context stack" in str(error):
        return " Write pm.Normal.dist(...), with .dist and without a name."
    if isinstance(error, TypeError) and ("Variable" in str(error) or "boolean" in str(error)):
        return " Its arguments are symbols: use pytensor.tensor, and pt.switch in place of if."
    return ""
