"""What a posterior of the premium gives beyond any posterior."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band, tails
from bayesvol.analysis.forecast import RISK_LEVELS, Forecast
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate
from bayesvol.errors import DataError, ModelWarning, warn
from bayesvol.families.heston import attribution, quantities
from bayesvol.families.heston.horizons import checked_horizon
from bayesvol.families.heston.laws import Laws
from bayesvol.families.heston.scenarios import under_scenario
from bayesvol.families.heston.simulation import State
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.tables import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.families.heston.model import VolatilityRiskPremium

# Six-period over one-period variance. The S&P 500's is about 1.3.
_EXPLOSIVE_SLOPE = 3.0


class PremiumPosterior(Posterior):
    """Each path is a table by date with `mean`, `lower` and `upper`; `path` takes another band."""

    model: VolatilityRiskPremium
    _own_paths = ("premium", "lambda_t", "variance_premium", "risk_aversion_index", "risk_aversion")
    _own_paths += ("return_scale",)  # type: ignore[assignment]

    @cached_property
    def premium(self) -> pd.DataFrame:
        """lambda at the end of each period. Negative when investors pay to be rid of the risk."""
        return self.path("lambda_t")

    @cached_property
    def variance_premium(self) -> pd.DataFrame:
        """Implied less expected realized variance for the next period, in the input's units."""
        return self.path("variance_premium")

    @cached_property
    def risk_aversion_index(self) -> pd.DataFrame:
        """The paper's index, -lambda. It moves with risk aversion, but is not on its scale."""
        return self.path("risk_aversion_index")

    @property
    def risk_aversion(self) -> pd.DataFrame:
        """The coefficient of relative risk aversion, lambda/(rho sigma). It needs `returns`."""
        return self.path("risk_aversion")

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        """Also "premium" or "lambda_t", "variance_premium", "risk_aversion",
        "risk_aversion_index" and "return_scale".
        """
        if name not in self._own_paths:
            return super().path(name, prob)
        return band(self._path_draws(name), self.model.data.index, prob)

    def implied_variance(self, horizon: int = 1, prob: float = 0.95) -> pd.DataFrame:
        """The fit's price, by date, of the variance per period over the next `horizon` periods.

        It need not be a horizon that was fitted. Lambda is taken to stay where it is.
        """
        laws, state = self._states()
        slope, floor = state.laws(laws).quote_line(state.premium, checked_horizon(horizon))
        return band(slope * state.variance + floor, self.model.data.index, prob)

    def term_structure(
        self, horizons: Iterable[int] = quantities.USUAL_HORIZONS, prob: float = 0.95
    ) -> pd.DataFrame:
        """Implied volatility by horizon, with variance and lambda at their means.

        Columns `median`, `lower` and `upper`, annualized where the dates allow.
        """
        chosen = [checked_horizon(horizon) for horizon in np.ravel(list(horizons))]
        with np.errstate(over="ignore", invalid="ignore"):
            variances = quantities.term_structure(self.values(), self.model.form, chosen)
            volatilities = np.sqrt((self.model.data.frequency.per_year or 1) * variances)
            ends = np.quantile(volatilities, [0.5, *tails(prob)], axis=0).T
        return pd.DataFrame(ends, pd.Index(chosen, name="horizon"), ["median", "lower", "upper"])

    def summary(self, prob: float = 0.95) -> Summary:
        summary, frequency = super().summary(prob), self.model.data.frequency
        unit = f"{self.model.units.label} a {'year' if frequency.per_year else frequency.name}"
        heading = f"Term structure of implied volatility at the mean variance, by {frequency.name}s"
        return replace(
            summary,
            tables=summary.tables | {heading: self.term_structure(prob=prob)},
            notes=(*self.explosion, *summary.notes),
            units={**summary.units, heading: unit},
        )

    @cached_property
    def explosion(self) -> tuple[str, ...]:
        """A warning, if the fit prices longer horizons as no market does."""
        speed = self.draws["kappa"] + self.draws["lambda_v"]
        volatilities = self.term_structure([1, 6])["median"]
        if volatilities[6] ** 2 < _EXPLOSIVE_SLOPE * volatilities[1] ** 2:
            return ()
        near, far = map(self.model.units.show, volatilities)
        remedy = (
            "Do not price longer horizons with it."
            if self.model.form.horizons[1:]
            else "One horizon cannot tell that speed from a premium on all horizons alike. Add "
            "longer quotes, such as the three-month VIX, before pricing any other horizon."
        )
        return (
            f"The implied term structure explodes: kappa* is {speed.median():.2g}, so volatility "
            f"is priced at {near} for one {self.model.data.frequency.name} and at {far} for six. "
            f"{remedy}",
        )

    def forecast(
        self,
        horizon: int = 1,
        *,
        prob: float = 0.95,
        seed: Seed = 0,
        levels: Any = RISK_LEVELS,
        exchange: str | None = None,
        states: Any = None,
    ) -> Forecast:
        """As for any posterior. `others` has the quotes, the index and the variance premium.

        `states` is a scenario, in their own units: a table with a row for each coming period, or
        a dict of values to hold. A row moves the lambda of the period after it, so the first step
        follows from the data. States that are left out follow their autoregressions.
        """
        if states is None:
            return super().forecast(horizon, prob=prob, seed=seed, levels=levels, exchange=exchange)
        other = copy.copy(self)
        other.model = under_scenario(self.model, states, horizon)
        return other.forecast(horizon, prob=prob, seed=seed, levels=levels, exchange=exchange)

    def decompose(self) -> pd.DataFrame:
        """The index's posterior mean by date, in parts: `constant`, each state, and `own`.

        `own` is what no observed state explains. Up means more averse.
        """
        return attribution.decompose(self)

    def impulse_response(
        self, state: str, horizon: int = 24, *, prob: float = 0.95, lasting: bool = False
    ) -> pd.DataFrame:
        """The index's answer, by periods after, to a state one standard deviation higher.

        The state is higher for one period, or if `lasting` fades as its autoregression does.
        """
        return attribution.impulse_response(self, state, horizon, prob, lasting)

    def state_effects(self, prob: float = 0.95) -> pd.DataFrame:
        """Which states matter, largest first.

        An `effect` is the standard deviation that the state alone gives lambda, with the sign of
        its coefficient. `sign_probability` is the posterior probability of that sign. The columns
        `aversion`, `aversion_lower` and `aversion_upper` give the same for the index, -lambda.
        """
        drivers, values = self.model.drivers, self.values()
        if not drivers.names:
            raise DataError('This fit has no states. Pass states= with premium="macro".')
        effects = drivers.effects(values)
        mean, (lower, upper) = effects.mean(axis=0), np.quantile(effects, tails(prob), axis=0)
        columns = {"effect": mean, "lower": lower, "upper": upper}
        columns["sign_probability"] = (effects * mean > 0).mean(axis=0)
        columns |= {"aversion": -mean, "aversion_lower": -upper, "aversion_upper": -lower}
        table = pd.DataFrame(columns, pd.Index(drivers.names, name="state"))
        return table.sort_values("effect", key=abs, ascending=False)

    @marks_doubts
    def plot_premium(self, estimate: Estimate | None = None) -> Figure:
        """lambda and the premium in variance points, with a converged GMM estimate's paths."""
        from bayesvol.families.heston.plots import plot_premium

        return plot_premium(self, estimate)

    @marks_doubts
    def plot_risk_aversion(self) -> Figure:
        """The coefficient if the model has returns, and otherwise the paper's index."""
        from bayesvol.reporting.plots import plot_band

        if self.model.has_returns and self.model.units.name:
            return plot_band(self.risk_aversion, "posterior mean", "relative risk aversion")
        label = f"risk aversion index,\n-lambda per {self.model.data.frequency.name}"
        return plot_band(self.risk_aversion_index, "posterior mean", label)

    @marks_doubts
    def plot_state_effects(self) -> Figure:
        from bayesvol.families.heston.plots import plot_state_effects

        return plot_state_effects(self.state_effects(), self.model.data.frequency.name)

    @marks_doubts
    def plot_decomposition(self) -> Figure:
        from bayesvol.families.heston.plots import plot_decomposition

        return plot_decomposition(self.decompose(), self.model.data.frequency.name)

    @marks_doubts
    def plot_impulse_response(
        self, *states: str, horizon: int = 24, lasting: bool = False
    ) -> Figure:
        """A panel for each of these states, and by default for all."""
        from bayesvol.families.heston.plots import plot_responses

        responses = {
            name: self.impulse_response(name, horizon, lasting=lasting)
            for name in states or self.state_effects().index
        }
        return plot_responses(responses, self.model.data.frequency.name)

    def _states(self) -> tuple[Laws, State]:
        """Under each draw whose paths are kept: a row a draw, and a column a date."""
        draws, paths = self.path_draws()
        values = {key: column[:, None] for key, column in draws.items()}
        ends = {f"{name}_end": path.astype(float) for name, path in paths.items()}
        state = State.at_the_end(values | ends)
        state = state._replace(premium=np.broadcast_to(state.premium, state.variance.shape))
        return Laws.of(np, values, self.model.form), state

    def _path_draws(self, name: str) -> Array:
        laws, state = self._states()
        if name == "variance_premium":
            return np.asarray(state.laws(laws).variance_premium(state.variance, state.premium))
        if name not in ("risk_aversion", "return_scale"):
            return -state.premium if name == "risk_aversion_index" else state.premium
        if not self.model.has_returns:
            raise DataError(
                "Risk aversion needs the leverage rho, which only returns reveal. Pass returns= "
                "to the model, or use risk_aversion_index."
                if name == "risk_aversion"
                else "return_scale is that of the returns. Pass returns= to the model."
            )
        if name == "return_scale":
            return np.broadcast_to(state.laws(laws).return_scale, state.variance.shape)
        if not self.sign_of_rho_is_clear:
            warn(
                "rho may be zero, and risk aversion divides by it: its mean and band mean little.",
                ModelWarning,
            )
        return quantities.risk_aversion(
            state.premium, laws.at(None, state.log_scale), self.model.units
        )

    @property
    def sign_of_rho_is_clear(self) -> bool:
        rho = self.draws["rho"]
        return bool(max((rho < 0).mean(), (rho > 0).mean()) > 0.995)
