"""The posterior of a user's model, which keeps its volatility for when the class is not at hand."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.bayes.chains import Run
from bayesvol.bayes.posterior import Posterior
from bayesvol.errors import DataError
from bayesvol.parameters import Values
from bayesvol.statespace.formula import Formula

if TYPE_CHECKING:
    from bayesvol.families.base import Model

_MARKED_DRAWS = 4


class StateSpacePosterior(Posterior):
    """`path` takes the name of any entry of the state."""

    @classmethod
    def from_run(cls, model: Model, run: Run, sampling: Mapping[str, Any]) -> Self:
        posterior = super().from_run(model, run, sampling)
        if "volatility" not in model.latents:
            like: Any = posterior.idata["paths"][next(iter(model.latents))]
            draws = model.volatility_paths(*posterior.path_draws()).astype(np.float32)
            posterior.idata["paths"]["volatility"] = like.copy(data=draws.reshape(like.shape))
        return posterior

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        if name not in ("volatility", "variance") or name in self.model.latents:
            return super().path(name, prob)
        index = self.model.data.index
        draws = self.idata["paths"]["volatility"].to_numpy().reshape(-1, len(index))
        return band(draws**2 if name == "variance" else draws, index, prob)

    @staticmethod
    def _describe_equations(model: Any, values: Values, paths: Values) -> dict[str, Any]:
        """What a saved fit or filter holds of the class."""
        if hasattr(model, "described"):
            return dict(model.described)
        for name, value in model.options.items():
            if not isinstance(value, str | int | float | bool | np.generic | None):
                raise DataError(
                    f"The option {name} is a {type(value).__name__}, and a saved fit can hold only "
                    "numbers, text and None. Make it an attribute of the class instead."
                )
        return {
            "name": type(model).__name__,
            "title": model.title,
            "states": list(model.latents),
            "series": model.equations.series_names,
            "marks": _marks(model, values, paths),
        }

    @staticmethod
    def _require_equations(
        described: Mapping[str, Any], model: Any, values: Values, paths: Values
    ) -> None:
        for name, value in _marks(model, values, paths).items():
            if not math.isclose(value, described["marks"][name], rel_tol=1e-6, abs_tol=1e-12):
                raise DataError(
                    f"{type(model).__name__}.{name} is not the equation that this fit of "
                    f"{described['name']} was drawn under. Pass the class as it was, or refit. "
                    "Without model=, the file opens for its draws and summary."
                )


def _marks(model: Any, values: Values, paths: Values) -> dict[str, float]:
    """Each equation's value on a few saved draws. Unlike code, it outlasts upgrades and tidying."""
    equations, simulator = model.equations, model._simulator
    paths = {name: path[:_MARKED_DRAWS].astype(float) for name, path in paths.items()}
    data, rows = model._arrays, np.arange(len(model.data) - 1)
    given = simulator.params({k: column[:_MARKED_DRAWS, None] for k, column in values.items()})
    given |= simulator.state({name: path[:, :-1] for name, path in paths.items()})
    given |= simulator.regressors(data, rows)
    given |= {law.value: paths[name][:, :1] for name, law in equations.initial.items()}
    given |= {law.value: data[name][rows] for name, law in equations.observed.items()}
    given |= {law.value: paths[name][:, 1:] for name, law in equations.transition.items()}
    graphs = equations.graphs
    found = dict(zip(graphs, Formula(*graphs.values())(given), strict=True))
    return {name: float(np.abs(each)[np.isfinite(each)].sum()) for name, each in found.items()}
