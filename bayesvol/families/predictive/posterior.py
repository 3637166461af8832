"""What the predictive system's posterior adds: expected returns by date, and R² by horizon."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band, tails
from bayesvol.arrays import Array
from bayesvol.bayes.posterior import Posterior
from bayesvol.families.predictive.influence import by_reweighting, tabulate
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.stability import checked_horizons
from bayesvol.reporting.doubts import marks_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.predictive.model import PredictiveRegression

_BAND_DRAWS = 2000
_MOST_VALUES = 3_000_000


class PredictivePosterior(Posterior):
    """`intercept` and the slopes are those of the model's horizon."""

    model: PredictiveRegression
    _own_paths = ("expected_return",)

    @cached_property
    def expected_return(self) -> pd.DataFrame:
        """The expected sum of the next returns, by the predictors' date, with its 95% band."""
        return self.path("expected_return")

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        """Also "expected_return"."""
        if name not in self._own_paths:
            return super().path(name, prob)
        x, values = self.model.data.inputs["predictors"].dropna(), self.values(_BAND_DRAWS)
        intercept, *slopes = (values[name] for name in self.model.names.coefficients)
        return band(intercept[:, None] + np.column_stack(slopes) @ x.to_numpy().T, x.index, prob)

    def r_squared_by_horizon(
        self, horizons: Iterable[int] | None = None, *, prob: float = 0.95
    ) -> pd.DataFrame:
        """The population R² that the system implies: its `median`, `lower` and `upper`."""
        chosen = np.array(checked_horizons(self.model.pairs, horizons))
        shares = System.of(self.values(), self.model.names).r_squared(chosen.max())[chosen - 1]
        quantiles = np.quantile(shares, [0.5, *tails(prob)], axis=1).T
        return pd.DataFrame(
            quantiles, pd.Index(chosen, name="horizon"), ["median", "lower", "upper"]
        )

    def influence(self, prob: float = 0.95) -> pd.DataFrame:
        """The slopes without the return that followed each date, as `model.influence` has them.

        Nothing is refitted: the draws are moved and reweighted, which is approximate.
        """
        whole = self.interval(prob).assign(slope=self.params).loc[self.model.names.slopes]
        return tabulate(self.model.pairs.index, whole, prob, *self._without_each)

    @cached_property
    def _without_each(self) -> Array:
        model, (values, paths) = self.model, self.path_draws()
        size = len(values[model.names.sigma]) * len(model.data) * len(model.names.coefficients)
        kept = slice(None, None, math.ceil(size / _MOST_VALUES))
        system = System.of({name: draws[kept] for name, draws in values.items()}, model.names)
        priors = [model.priors[name] for name in model.names.one_period]
        return by_reweighting(model.pairs, system, paths["h"][kept] if paths else None, priors)

    @marks_doubts
    def plot_expected_return(self) -> Figure:
        from bayesvol.families.predictive.plots import plot_expected_return

        return plot_expected_return(self.model, self.expected_return)

    @marks_doubts
    def plot_r_squared(self, horizons: Iterable[int] | None = None) -> Figure:
        """The system's R² by horizon, beside that of the direct regressions."""
        from bayesvol.families.predictive.plots import plot_horizons

        direct = self.model.r_squared_by_horizon(horizons)
        return plot_horizons(self.model, direct, self.r_squared_by_horizon(direct.index))
