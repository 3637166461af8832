"""Parameters and data drawn together from a model's PyMC graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesvol.bayes.program import own_settings
from bayesvol.data.series import Input
from bayesvol.errors import DataError

if TYPE_CHECKING:
    from bayesvol.families.base import Model


class Dataset(NamedTuple):
    """The data arguments of a model's class, and what they were drawn under."""

    inputs: dict[str, Input]
    truth: dict[str, float]
    """Each parameter, and each latent path's average and last value."""
    finite: bool


class Simulator:
    """Draws data like a model's own. What its graph takes as given stays: states, dates, gaps."""

    def __init__(self, model: Model) -> None:
        from pymc.pytensorf import compile as compile_graph
        from pytensor.compile.mode import Mode

        self._model = model
        if model.draw_from_priors is not None:
            return
        self._program = model.program(standardized=False)
        graph = self._program.build()
        self._dims = {v.name: graph.named_vars_to_dims[v.name] for v in graph.observed_RVs}
        self._names = [*self._dims, *self._program.records, *model.latents]
        # Interpreted, a draw takes milliseconds. Compiling would take a minute.
        with own_settings():
            self._function, updates = compile_graph(
                [],
                [graph[name] for name in self._names],
                mode=Mode(linker="py", optimizer=None),
                random_seed=False,
                return_updates=True,
            )
        self._generators = list(updates)

    def draw(self, seed: int) -> Dataset:
        from pymc.pytensorf import reseed_rngs

        inputs = dict(self._model.data.inputs)
        if self._model.draw_from_priors is not None:
            drawn, data = self._model.draw_from_priors(seed)
            for name, values in data.items():
                drawn[name], inputs[name] = values[inputs[name].notna()], inputs[name].copy()
                inputs[name].iloc[:] = values
        else:
            reseed_rngs(self._generators, seed)
            with np.errstate(all="ignore"), own_settings():
                drawn = dict(zip(self._names, self._function(), strict=True))
            inputs |= {name: self._in_place(name, drawn[name]) for name in self._dims}
        finite = all(np.isfinite(values).all() for values in drawn.values())
        return Dataset(inputs, self._truth(drawn), finite)

    def require_same_law(self, rebuilt: Model, seed: int) -> None:
        """Refuse a model that, built on other data, draws something else from the same seed."""
        ours, theirs = self.draw(seed), Simulator(rebuilt).draw(seed)
        first: dict[str, Any] = ours.truth | ours.inputs
        second: dict[str, Any] = theirs.truth | theirs.inputs
        for name, values in first.items():
            same = np.shape(values) == np.shape(second[name]) and np.allclose(
                values, second[name], rtol=1e-6, atol=0, equal_nan=True
            )
            if not same:
                raise DataError(
                    f"In this {type(rebuilt).__name__}, the law of {name} follows the data that "
                    "the model is built on, which voids a calibration. Whatever it takes from "
                    "the data must be among its priors, or be held by its builder()."
                )

    def _in_place(self, name: str, values: np.ndarray) -> Input:
        table = self._model.data.inputs[name].copy()
        dates, *columns = (self._program.coords[dim] for dim in self._dims[name])
        rows = self._model.dates.get_indexer(dates)
        table.iloc[(rows, table.columns.get_indexer(*columns)) if columns else rows] = values
        return table

    def _truth(self, drawn: dict[str, np.ndarray]) -> dict[str, float]:
        truth = {
            name: drawn[p.element[0]][p.element[1]] if p.element else drawn[name]
            for name, p in self._model.parameters.items()
        }
        for name in self._model.latents:
            truth |= {f"{name}_mean": drawn[name].mean(), f"{name}_end": drawn[name][-1]}
        return {name: float(value) for name, value in truth.items()}
