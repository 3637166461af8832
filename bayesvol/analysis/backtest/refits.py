"""One window of one model: a fit that has seen no later row, then the filter over a block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.schedule import Window
from bayesvol.analysis.many import ManyFits
from bayesvol.bayes.backends import FALLING_BACK
from bayesvol.bayes.prior_set import Priors
from bayesvol.data.periods import period_labels
from bayesvol.data.series import Input
from bayesvol.errors import require_count

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# The filter starts afresh, and has forgotten its start after this many periods.
HISTORY = 250


@dataclass(frozen=True)
class Block:
    """The data of one window, by the names of the model's arguments."""

    fitted: dict[str, Input]
    filtered: dict[str, Input]
    forecast: pd.Index

    @classmethod
    def of(cls, model: Model, rows: Window) -> Self:
        inputs, test = model.data.inputs, rows.test
        # A model drops incomplete rows at the end of its data, and would not forecast them.
        complete = np.flatnonzero(pd.concat(inputs, axis=1).notna().all(axis=1))
        later = complete[complete >= test.stop - 1]
        reach = slice(max(test.start - HISTORY, 0), later[0] + 1 if later.size else None)
        return cls(
            {name: values.iloc[rows.fit] for name, values in inputs.items()},
            {name: values.iloc[reach] for name, values in inputs.items()},
            period_labels(model.data.index[test], model.data.frequency),
        )


@dataclass
class Refitter:
    """A model without its data. Its default priors and its scale are found again in each window."""

    kind: Any
    arguments: Mapping[str, Any]
    sampling: Mapping[str, Any]
    filter_draws: int
    cores: InitVar[int | None]

    def __post_init__(self, cores: int | None) -> None:
        # Not a field: it changes no draw, so a checkpoint must not depend on it.
        self._cores = cores

    def build(self, block: Block) -> Model:
        model: Model = self.kind(**block.fitted, **self.arguments)
        return model

    def __call__(self, block: Block, seed: int) -> dict[str, Any]:
        model = self.build(block)
        posterior = model.sample(**self.sampling, cores=self._cores, seed=seed, progress=False)
        filtered = posterior.apply(draws=self.filter_draws, seed=seed, **block.filtered)
        predicted = filtered.predicted
        columns = [
            predicted["mean"],
            predicted["variance"],
            # A model that scores another series gives the return's own beside its forecasts.
            predicted.get("return_pit", filtered.pit),
            predicted.get("return_log_score", filtered.log_scores),
        ]
        labels = period_labels(predicted.index, model.data.frequency)
        diagnostics = posterior.diagnostics
        return {
            "forecasts": pd.DataFrame(np.column_stack(columns), labels)
            .reindex(block.forecast)
            .to_numpy(),
            "converged": posterior.converged,
            "r_hat": diagnostics.r_hat,
            "ess": diagnostics.ess,
            "divergences": diagnostics.divergences,
        }


def arguments_of(model: Model) -> dict[str, Any]:
    """Its options, units and the user's own priors. Default priors know the whole sample's size."""
    defaults = Priors(list(model.parameters.values()), None)
    own = {name: prior for name, prior in model.priors.items() if prior != defaults[name]}
    return model.options | {"priors": own, "units": model.units.name}


def cores_of_a_refit(cores: int | None, workers: int, client: Any) -> int | None:
    """One by default, if several refits run at a time."""
    require_count("cores", 1 if cores is None else cores)
    return 1 if cores is None and (workers != 1 or client is not None) else cores


def fallbacks(fits: ManyFits[Any, Any]) -> list[str]:
    """To be said again: the refits' warnings go into a table, where these would be missed."""
    said = (text for texts in fits.warnings.values() for text in texts)
    return list(dict.fromkeys(text for text in said if FALLING_BACK in text))
