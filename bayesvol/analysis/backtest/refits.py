"""One window of one model: a fit that has seen no later row, then the filter over a block."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.backtest.schedule import Window
from bayesvol.analysis.backtest.tails import FUTURES, read_samples, sums_from
from bayesvol.analysis.filtering import Filtered
from bayesvol.analysis.many import ManyFits
from bayesvol.analysis.origins import simulated_sums
from bayesvol.arrays import Array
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
    def of(cls, model: Model, rows: Window, horizon: int = 1) -> Self:
        """An optional series of which the fitted rows have nothing is left out."""
        data, test, arguments = model.data, rows.test, inspect.signature(type(model)).parameters
        seen = {
            name: whole
            for name, whole in data.observed().items()
            if whole[rows.fit].any() or getattr(arguments.get(name), "default", ...) is not None
        }
        # A model may drop incomplete rows at the end of its data, and would not forecast them.
        last = min(test.stop + horizon - 1, len(data)) - 1
        going_on = [whole[last:] for whole in seen.values() if whole[last:].any()]
        stop = last + 1 + int(np.argmax(np.all(going_on, axis=0)) if going_on else 0)
        first = data.with_every_series(test.start - max(HISTORY, model.filter_history), test.start)
        fitted, filtered = data.rows(rows.fit), data.rows(slice(first, stop))
        return cls(
            {name: fitted[name] for name in seen},
            {name: filtered[name] for name in seen},
            period_labels(data.index[test], data.frequency),
        )


@dataclass
class Refitter:
    """A model without its data. Its default priors and its scale are found again in each window."""

    kind: Any
    arguments: Mapping[str, Any]
    sampling: Mapping[str, Any]
    filter_draws: int
    cores: InitVar[int | None]
    horizon = 1
    futures = FUTURES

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
        rows = period_labels(predicted.index, model.data.frequency).get_indexer(block.forecast)
        found = {"forecasts": np.column_stack(columns)[rows]} | self._simulate(filtered, rows, seed)
        means = found["forecasts"][:, 0]
        if "ahead" in found and np.allclose(means, means[0], rtol=1e-6, atol=0):
            # Or the tests of the mean would regress returns on the simulation's noise.
            found["ahead"][:, 0] = self.horizon * means
        # A model of one's own names the forecast after its series.
        for name in predicted.columns.intersection(["realized_variance", "realized_variance_mean"]):
            found["realized_variance"] = predicted[name].to_numpy()[rows]
        for table in found.values():
            table[rows < 0] = np.nan
        diagnostics = posterior.diagnostics
        return found | {
            "converged": posterior.converged,
            "r_hat": diagnostics.r_hat,
            "ess": diagnostics.ess,
            "divergences": diagnostics.divergences,
        }

    def _simulate(self, filtered: Filtered, rows: np.ndarray, seed: int) -> dict[str, Array]:
        if not self.futures:
            return {}
        rng, known = np.random.default_rng([seed, 1]), rows[rows > 0]
        sums = simulated_sums(filtered, known, self.horizon, self.futures, rng)
        outcomes = sums_from(filtered.model.data.values("returns"), self.horizon)[known]
        tables = zip(("ahead", "tails"), read_samples(sums, outcomes), strict=True)
        return {
            name: pd.DataFrame(table, known).reindex(rows).to_numpy(copy=True)
            for name, table in tables
            if name == "tails" or self.horizon > 1
        }


@dataclass
class RiskRefitter(Refitter):
    """With a horizon or futures of its own. A plain `Refitter` still has its old checkpoints."""

    horizon: int = 1
    futures: int = FUTURES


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
