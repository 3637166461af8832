"""A model as the sampler sees it: the recipe of a graph, and the numbers that it runs on.

Nothing here imports PyMC. Only `structure` decides what is compiled, so new data, of any length
and in any units, reuse the same machine code.
"""

import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior, prior_form


@dataclass(frozen=True)
class Program:
    """What `build(variables, **options)` in the module `graph` needs."""

    graph: str
    options: Mapping[str, Any]
    """Choices that change the graph's form. Their repr is part of the compile key."""
    data: Mapping[str, Array]
    coords: Mapping[str, Any]
    """Labels for each dimension. Every vector that is sampled or recorded needs its dims."""
    paths: Mapping[str, str | None] = field(default_factory=dict)
    """Latent paths to keep, each with the data that a pilot run sets to its mean, if any."""
    records: Sequence[str] = ()
    """Scalars and short vectors to keep at every draw."""
    priors: Mapping[str, Prior | float] = field(default_factory=dict)
    starts: Mapping[str, float | None] = field(default_factory=dict)
    found_starts: Mapping[str, float] = field(default_factory=dict)
    """Taken from the data, so they hold even far out in a prior's tail."""
    vectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Parameters that the graph takes together, under the name of their vector."""

    @property
    def kept(self) -> list[str]:
        return [*self.records, *self.paths]

    def structure(self) -> str:
        forms = {
            name: (form := prior_form(self.priors[members[0]])) and astuple(form)
            for group in self.groups()
            for name, members in self.bases(group).items()
        }
        ranks = {name: np.ndim(values) for name, values in self.data.items()}
        return repr((self.graph, sorted(self.options.items()), ranks, self.kept, forms))

    def numbers(self) -> dict[str, Array]:
        """What the compiled code reads: the data, and each prior's location and scale."""
        numbers = {name: np.asarray(values, float) for name, values in self.data.items()}
        for name, members in self.groups().items():
            priors = [self.priors[member] for member in members]
            pairs = [(p.loc, p.scale) if isinstance(p, Prior) else (p, 0.0) for p in priors]
            loc, scale = np.array(pairs if name in self.vectors else pairs[0], float).T
            numbers |= {self.part(name, "loc"): loc, self.part(name, "scale"): scale}
        return numbers

    def inputs(self) -> dict[str, Array]:
        """`numbers`, and the length of each dimension."""
        lengths = {dim: np.array(float(len(labels))) for dim, labels in self.coords.items()}
        return lengths | self.numbers()

    def part(self, name: str, part: str) -> str:
        """The name of a prior's part. A user's model may have both `jump` and `jump_scale`."""
        taken = f"{name}_{part}" in self.priors or f"{name}_{part}" in self.paths
        return f"{name}.{part}" if taken else f"{name}_{part}"

    def groups(self) -> dict[str, Sequence[str]]:
        """Each variable of the graph that has a prior, with the parameters in it."""
        grouped = {member for members in self.vectors.values() for member in members}
        return {name: [name] for name in self.priors if name not in grouped} | dict(self.vectors)

    def bases(self, group: str) -> dict[str, Sequence[str]]:
        """The standard variables under a group: one, unless its priors differ in form."""
        members = self.groups()[group]
        if len({prior_form(self.priors[member]) for member in members}) == 1:
            return {self.part(group, "base"): members}
        return {f"{group}_{i}_base": [member] for i, member in enumerate(members)}

    def unconstrained_starts(self) -> dict[str, Array]:
        """By the name of each sampled standard variable. All other variables start at zero."""
        return {
            name: np.array([_unconstrain(self.base_start(m), *form.support) for m in members])
            for group in self.groups()
            for name, members in self.bases(group).items()
            if (form := prior_form(self.priors[members[0]]))
        }

    def base_start(self, name: str) -> float:
        """Where the standard variable under a parameter's prior starts."""
        prior, start = self.priors[name], self.starts.get(name)
        assert isinstance(prior, Prior)
        low, high = prior.quantile(np.array([0.001, 0.999]))
        value = start if start is not None and low < start < high else prior.quantile(0.5)
        if prior.support[0] < self.found_starts.get(name, math.nan) < prior.support[1]:
            value = self.found_starts[name]
        return float((value - prior.loc) / prior.scale)

    def with_data(self, updates: Mapping[str, Array]) -> Self:
        return replace(self, data={**self.data, **updates})

    def rounded(self) -> Self:
        """Without the last digits, which a change of units disturbs and NUTS would amplify."""

        def short(value: float) -> float:
            return float(f"{round(value, 13):.11g}")

        def shorten(prior: Prior | float) -> Prior | float:
            if not isinstance(prior, Prior):
                return short(prior)
            loc, scale, lower, upper = map(
                short, (prior.loc, prior.scale, prior.lower, prior.upper)
            )
            return Prior(prior.family, prior.shape, loc, scale, lower, upper)

        priors = {name: shorten(prior) for name, prior in self.priors.items()}
        data = {
            name: np.asarray(values, np.float32).astype(float) for name, values in self.data.items()
        }
        found = {name: short(value) for name, value in self.found_starts.items()}
        return replace(self, data=data, priors=priors, found_starts=found)

    def build(self) -> Any:
        """The PyMC model."""
        with own_settings():
            import pymc as pm

            from bayesvol.bayes.variables import Variables

            with pm.Model(coords=dict(self.coords)) as model:
                importlib.import_module(self.graph).build(Variables(self), **self.options)
        return model


def own_settings() -> Any:
    """A block in which the user's PyTensor settings cannot change a graph or its machine code."""
    from pytensor import config

    return config.change_flags(
        floatX="float64",
        cast_policy="numpy+floatX",
        warn_float64="ignore",
        numba__fastmath=True,
        # Its cache would only add a way to fail: the whole density is cached.
        numba__cache=False,
    )


def _unconstrain(value: float, lower: float, upper: float) -> float:
    """PyMC's default transform for this support."""
    above = math.log(value - lower) if math.isfinite(lower) else None
    below = math.log(upper - value) if math.isfinite(upper) else None
    if above is not None and below is not None:
        return above - below
    return next(candidate for candidate in (above, below, value) if candidate is not None)
