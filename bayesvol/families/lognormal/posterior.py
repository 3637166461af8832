"""What a log-normal posterior says of the variance premium."""

from __future__ import annotations

from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.arrays import Array
from bayesvol.bayes.posterior import Posterior
from bayesvol.errors import collecting_warnings
from bayesvol.families.lognormal.joint.filtering import premium_draws
from bayesvol.reporting.doubts import marks_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.lognormal.model import StochasticVolatility

_PREMIUMS = ("variance_premium", "log_premium", "expected_variance")


class QuotedPosterior(Posterior):
    """Of a `StochasticVolatility` with implied variance.

    `path` also has "variance_premium", "log_premium" (the log of implied over expected variance)
    and "expected_variance", per period over the quote's horizon.
    """

    model: StochasticVolatility
    _own_paths = _PREMIUMS

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        if name not in _PREMIUMS:
            return super().path(name, prob)
        return band(self._premium_draws[name], self.model.data.index, prob)

    @property
    def variance_premium(self) -> pd.DataFrame:
        """Implied variance less the variance expected over its horizon, per period, with a band.

        It is NaN on dates without a quote. The expectation uses the whole sample;
        `apply().variance_premium` has what was known at each close.
        """
        return self.path("variance_premium")

    @wraps(Posterior.forecast)
    def forecast(self, *args: Any, **named: Any) -> Any:
        model = self.model
        if np.isfinite(model.given.log_implied[-1]):
            return super().forecast(*args, **named)
        # Without the last quote, only the filter knows where the premium stands.
        with collecting_warnings():
            filtered = self.apply(**model.data.rows(slice(-model.filter_history, None)))
        return filtered.forecast(*args, **named)

    @marks_doubts
    def plot_premium(self) -> Figure:
        from bayesvol.families.lognormal.joint.plots import plot_premium

        return plot_premium(self.model, self.path("variance_premium"), self.path("log_premium"))

    @cached_property
    def _premium_draws(self) -> dict[str, Array]:
        (values, paths), given = self.path_draws(), self.model.given
        kept = self.idata["paths"]["draw"].to_numpy()
        # A quote is on the periods after its own.
        later = {
            name: np.column_stack([path[:, 1:], self._by_chain(f"{name}_end")[:, kept].ravel()])
            for name, path in paths.items()
        }
        slow = later.get("slow", values["mu"][:, None])
        fast = later["h"] - slow - given.effect("volatility_on", values)[..., 1:]
        return premium_draws(given, values, fast.astype(np.float32), slow.astype(np.float32))
