"""Parameters drawn from a model's priors, each with the data that it gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvol.analysis.calibration.datasets import Simulator
from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.errors import DataError
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.families.base import Model


def prior_predictive(
    model: Model, names: Sequence[str], count: int, rng: np.random.Generator
) -> tuple[dict[str, Array], list[Mapping[str, Any]]]:
    """Draws of the named parameters or `<path>_mean` and `<path>_end`, and data for each."""
    if model.draw_from_priors is None or not {*names, *model.parameters} <= set(model.priors):
        # Only the graph knows what follows from the priors, and any hierarchy among them.
        simulator = Simulator(model)
        drawn = [simulator.draw(int(seed)) for seed in rng.integers(2**32, size=count)]
        values = {name: np.array([each.truth[name] for each in drawn]) for name in names}
        return values, [each.inputs for each in drawn]
    values = {
        name: prior.quantile(rng.random(count))
        if isinstance(prior, Prior)
        else np.full(count, prior)
        for name, prior in model.priors.items()
    }
    return {name: values[name] for name in names}, list(_replicates(model, values, rng))


def _replicates(
    model: Model, values: Values, rng: np.random.Generator
) -> Iterator[Mapping[str, Any]]:
    """All at once, but with NaN for a draw that the equations refuse."""
    try:
        yield from list(model.replicates(values, rng))
    except DataError:
        count = len(next(iter(values.values())))
        if count == 1:
            yield {name: np.full(given.shape, np.nan) for name, given in model.data.inputs.items()}
            return
        for half in np.array_split(np.arange(count), 2):
            yield from _replicates(model, {k: column[half] for k, column in values.items()}, rng)
