"""What a square-root posterior says about the expected return, and about longer horizons."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.analysis.checks import Check
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.posterior import Posterior
from bayesvol.families.square_root import horizons as sums
from bayesvol.families.square_root.horizons import HORIZONS
from bayesvol.families.square_root.process import Outlook, Params, outlook
from bayesvol.reporting.doubts import marks_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.square_root.model import SquareRootSV

PARTS = ("price_premium", "volatility_premium", "expected_return")
_ALWAYS_POSITIVE = ["variance", "persistence"]


class SquareRootPosterior(Posterior):
    """The price premium is mu - E[h]/2, and the volatility premium E[sqrt(h) (x + price)]."""

    model: SquareRootSV
    _own_paths = PARTS

    @property
    def probability_priced(self) -> float:
        """The posterior probability that the price of volatility risk is above zero."""
        return float((self.draws["price_of_risk"] > 0).mean())

    def premiums(self, prob: float = 0.95) -> pd.DataFrame:
        """The expected return and its two parts by date, each with `mean`, `lower` and `upper`.

        They take the variance known before each date from the whole sample, so they are not
        forecasts; those of `apply().predicted` are. Same-day timing has none for the first date.
        """
        index, ahead = self.model.data.index, self._outlooks()
        dates = index[len(index) - ahead.mean.shape[1] :]
        parts = zip(PARTS, (ahead.price_premium, ahead.volatility_premium, ahead.mean), strict=True)
        return pd.concat({k: band(v, dates, prob) for k, v in parts}, axis=1).reindex(index)

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        """Also "expected_return", "price_premium" and "volatility_premium", from `premiums`."""
        return self.premiums(prob)[name] if name in PARTS else super().path(name, prob)

    def horizons(
        self, horizons: int | Iterable[int] = HORIZONS, prob: float = 0.95
    ) -> pd.DataFrame:
        """What the model implies for the return over each horizon, on average over the sample.

        The premiums and `variance` add up over the periods. `price_of_risk` is per unit of the
        horizon's own volatility, so it grows with the root of the horizon, and `persistence` is
        beta to its power. `positive` is the posterior probability of a value above zero.
        """
        average, tables = self._averages, {}
        for horizon in sums.checked_horizons(horizons):
            draws = horizon * average[[*PARTS, "variance"]]
            draws["price_of_risk"] = math.sqrt(horizon) * average["price_of_risk"]
            draws["persistence"] = average["beta"] ** horizon
            table = band(draws.to_numpy(), draws.columns, prob)
            tables[horizon] = table.assign(
                positive=(draws.drop(columns=_ALWAYS_POSITIVE) > 0).mean()
            )
        return pd.concat(tables, names=["horizon", "quantity"])

    def check_description(
        self,
        horizons: int | Iterable[int] = HORIZONS,
        *,
        replicates: int = 1000,
        prob: float = 0.95,
        seed: Seed = 0,
    ) -> Check:
        """Every entry of `model.describe`, beside those of simulated samples."""
        listed = list(self.model.describe(horizons).columns)

        def statistics(data: Mapping[str, Array]) -> dict[str, float]:
            return {
                f"{name}, horizon {horizon}": value
                for horizon in listed
                for name, value in sums.describe_sums(data["returns"], horizon).items()
            }

        return self._check(statistics, replicates, prob, seed)

    @marks_doubts
    def plot_premiums(self) -> Figure:
        from bayesvol.families.square_root.plots import plot_premiums

        return plot_premiums(self.model, self.premiums())

    def _outlooks(self) -> Outlook:
        values, paths = self.path_draws()
        known = paths["h"][:, :-1] if self.model.form.same_day else paths["h"]
        # Single precision, as the paths are, halves the memory of these large arrays.
        params = Params(*(column.astype(np.float32) for column in Params.of(values).columns()))
        return outlook(params, self.model.form, known)

    @cached_property
    def _averages(self) -> pd.DataFrame:
        """Over the dates, with a row for each draw whose path is kept."""
        ahead, (values, _) = self._outlooks(), self.path_draws()
        paths = (ahead.price_premium, ahead.volatility_premium, ahead.mean, ahead.expected_variance)
        means = (path.mean(axis=1, dtype=float) for path in paths)
        return pd.DataFrame(dict(zip([*PARTS, "variance"], means, strict=True)) | values)
