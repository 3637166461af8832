"""`PredictiveRegression`, the class that users hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.sample import Modelled
from bayesvol.errors import (
    Message,
    ModelWarning,
    require_choice,
    require_count,
    require_probability,
    warn,
)
from bayesvol.families.base import Model
from bayesvol.families.common import annualized, half_life
from bayesvol.families.predictive import checks, grid, influence, process, stability
from bayesvol.families.predictive.estimator import Covariance, Pairs, moment_conditions
from bayesvol.families.predictive.inputs import (
    as_fitted,
    predictive_sample,
    require_independent,
    require_own_shocks,
)
from bayesvol.families.predictive.least_squares import estimate_line
from bayesvol.families.predictive.names import Names
from bayesvol.families.predictive.notes import summary_notes
from bayesvol.families.predictive.out_of_sample import OutOfSample, evaluate
from bayesvol.families.predictive.posterior import PredictivePosterior
from bayesvol.families.predictive.process import System
from bayesvol.families.predictive.shocks import Shocks
from bayesvol.families.predictive.simulation import simulate_ahead, simulate_table, system_from
from bayesvol.families.predictive.specification import Specification
from bayesvol.parameters import Values
from bayesvol.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.reporting.sections import Section

FEWEST_ROWS = 12


class PredictiveRegression(Model):
    """Do today's predictors forecast the next returns?

        sum of returns[t+1 .. t+horizon] = intercept + slopes . predictors[t] + u

    `estimate` fits that line by least squares. `sample` fits the one-period equation together with
    a stationary VAR(1) of the predictors, and derives the longer horizon from that system.

    Args:
        returns: one-period log returns, usually in excess of the bill rate.
        predictors: a Series or DataFrame, each row dated by the period at whose end it is known.
            Do not lag it or sum the returns: the model does both. A slope bears its column's name.
        horizon: how many returns are summed.
        errors: the law of the shocks in the Bayesian system: "normal", multivariate "t", or "sv",
            normal with stochastic volatility. "sv" suits most market data better, and `estimate`
            is then weighted least squares.
        prior_r_squared: the share of a return's variance that each predictor explains, on average
            under the default prior of its slope.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
            Beyond one period, the coefficients that take a prior are `one_period[<name>]`.
        units: of the returns: "percent", "decimal" or "basis_points". It only labels the results.
    """

    title = "Predictive regression"
    settings = Settings(tune=400, target_accept=0.9)
    posterior_type = PredictivePosterior

    def __init__(
        self,
        returns: Any,
        predictors: Any,
        *,
        horizon: int = 1,
        errors: Literal["normal", "t", "sv"] = "normal",
        prior_r_squared: float = 0.25,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
    ) -> None:
        require_count("horizon", horizon)
        require_choice("errors", errors, ["normal", "t", "sv"])
        require_probability("prior_r_squared", prior_r_squared)
        self.horizon = horizon = int(horizon)
        data = predictive_sample(returns, predictors, horizon)
        self.errors, clustered = errors, errors == "sv"
        self.names = Names(data.inputs["predictors"].columns, horizon, has_path=clustered)
        if clustered:
            self.settings, self.filter_memory = replace(self.settings, pilots=2), 12
        self.require_fittable(data, FEWEST_ROWS + 2 * (len(self.names.slopes) + horizon - 1))
        r, x = data.values("returns"), data.values("predictors")
        self._specification = Specification(r, x, self.names, errors, prior_r_squared)
        super().__init__(
            data,
            options={
                "horizon": horizon,
                "errors": errors,
                "prior_r_squared": float(prior_r_squared),
            },
            units=data.resolve_units(units, float(np.nanstd(r)) or 1.0),
            parameters=self._specification.parameters(),
            latents=self._specification.latents(),
            priors=priors,
        )
        coefficients = self.names.coefficients
        fixed = {name: value for name, value in self.priors.fixed.items() if name in coefficients}
        self.pairs = Pairs(
            r, x, data.index, data.frequency, coefficients, horizon, fixed, clustered
        )

    @property
    def _unweighted(self) -> Pairs:
        return replace(self.pairs, weighted=False)

    @keeps_call
    def estimate(
        self, *, lags: int | None = None, covariance: Covariance = "newey_west"
    ) -> Estimate:
        """Least squares. `statistics` has R², and `paths` each date's forecast of the next sum.

        `lags` is the Newey-West bandwidth: by default it grows with the sample, and is at least
        twice a horizon above one. Hodrick's errors keep a test's size better when sums overlap.
        With `errors="sv"` each row is weighted by a forecast of its variance. The other methods
        below, but for `influence`, stay unweighted.
        """
        require_independent(self.pairs)
        return estimate_line(self, self.pairs, lags, covariance)

    def influence(
        self, *, lags: int | None = None, covariance: Covariance = "newey_west", prob: float = 0.95
    ) -> pd.DataFrame:
        """`estimate` without one observation at a time, by the predictors' date.

        For each predictor: `slope[<name>]`, `lower[<name>]` and `upper[<name>]`; and
        `changes[<name>]`, true where the interval gains or loses zero, or crosses to its other
        side. Of a long sample, only the 500 observations that pull hardest are tried.
        """
        require_independent(self.pairs)
        estimate, names = estimate_line(self, self.pairs, lags, covariance), self.names.slopes
        whole = estimate.interval(prob).assign(slope=estimate.params).loc[names]
        slopes, errors = influence.by_refitting(self.pairs, lags, covariance)
        moves = slopes - whole["slope"].to_numpy(), errors - estimate.std_errors[names].to_numpy()
        return influence.tabulate(self.pairs.index, whole, prob, *moves)

    def r_squared_by_horizon(
        self, horizons: Iterable[int] | None = None, *, lags: int | None = None
    ) -> pd.DataFrame:
        """The regression at each horizon: `n`, `r_squared`, `adjusted_r_squared`, and for each
        predictor `slope[<name>]`, `t[<name>]` (Newey-West) and `hodrick_t[<name>]`.

        By default the horizons run up to two years, or a fifth of the sample if that is less.
        """
        return stability.by_horizon(self._unweighted, horizons, lags)

    def rolling_slopes(
        self, window: int | None = None, *, lags: int | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """The regression on the latest `window` observations, dated by the last return it uses.

        Columns `r_squared`, and for each predictor `slope[<name>]`, `lower[<name>]` and
        `upper[<name>]`. The default window is ten years, or half the sample if that is less.
        """
        return stability.rolling(self._unweighted, window, lags, prob)

    def subsamples(
        self, split: Any = None, *, without: Sequence[Any] | None = None, lags: int | None = None
    ) -> pd.DataFrame:
        """The regression before and from the predictors' date `split`, by default the middle one.

        Further rows leave each span of `without`, such as "2008" or "2020-03", and then all of
        them, out of the later part. By default these are the two years that move it most.
        """
        return stability.subsamples(self._unweighted, split, without, lags)

    def out_of_sample(
        self,
        start: Any = None,
        *,
        training: int | None = None,
        window: int | None = None,
        without: Sequence[Any] = (),
        lags: int | None = None,
    ) -> OutOfSample:
        """Forecast from each date with only what was known then, against the historical mean.

        Args:
            start: the date from which to forecast, such as "2005".
            training: instead, the number of observations in the first fit. By default ten years'
                worth, or half the sample if that is less.
            window: fit to this many latest observations, instead of all so far.
            without: spans such as "2008" to leave out of both fitting and scoring.
            lags: the Newey-West bandwidth of the Clark-West test.
        """
        found = evaluate(self.pairs, start, training, window, without, lags)
        return replace(found, doubts=self.doubts)

    def plot_r_squared(self, horizons: Iterable[int] | None = None) -> Figure:
        from bayesvol.families.predictive.plots import plot_horizons

        return plot_horizons(self, self.r_squared_by_horizon(horizons))

    def plot_rolling_slopes(self, window: int | None = None, *, lags: int | None = None) -> Figure:
        from bayesvol.families.predictive.plots import plot_rolling

        return plot_rolling(self, self.rolling_slopes(window, lags=lags))

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        predictors: Sequence[str] | None = None,
        horizon: int = 1,
        errors: Literal["normal", "t", "sv"] | None = None,
    ) -> pd.DataFrame:
        """Columns `returns` and each predictor. A posterior's `params` will do.

        Any name in `params` that is not another parameter's is a predictor, with that slope at
        `horizon`; `predictors` lists them where that is not clear. Unless given, `sigma` and
        `sigma[x]` are 1, the shocks are normal (`nu` makes them t), and `intercept`, `mean[x]`,
        `phi[x]`, `phi[x, y]`, `rho[x]` and `rho[x, y]` are 0.

        `phi_h` and `sigma_h` give them stochastic volatility, with `loading` and `tau` 0 unless
        given, and add the true `h` and `volatility` as columns.
        """
        require_count("n", n)
        system, names = system_from(params, predictors, horizon, errors)
        return simulate_table(system, names, n, np.random.default_rng(seed))

    def with_data(self, *data: Any, **named: Any) -> Self:
        fitted = self.data.inputs["predictors"]
        if len(data) > 1:
            data = (data[0], as_fitted(data[1], fitted), *data[2:])
        elif "predictors" in named:
            named = named | {"predictors": as_fitted(named["predictors"], fitted)}
        return super().with_data(*data, **named)

    def builder(self) -> Callable[..., Self]:
        return partial(_in_order, super().builder(), self._specification.order)

    def log_priors(self, values: Values) -> dict[str, Array]:
        found = super().log_priors(values)
        if len(self.names.slopes) > 1:
            system = System.of(values, self.names)
            found["phi[...]"] = self._specification.log_prior_of_dynamics(system)
        return found

    def graph(self, standardized: bool) -> Program:
        require_independent(self.pairs)
        require_own_shocks(self.pairs)
        return self._specification.graph(self.dates, standardized)

    def program(self, *, standardized: bool) -> Program:
        return self._specification.completed(
            super().program(standardized=standardized), standardized
        )

    def modelled_series(self) -> dict[str, Modelled]:
        seen, returns, x = self._specification, self.pairs.returns, self.pairs.predictors
        rows = np.arange(len(returns))
        is_predicted = (rows > 0) & (rows <= np.count_nonzero(~np.isnan(x[:, 0])))
        found = {"returns": Modelled(np.where(is_predicted, returns, np.nan), seen.scale)}
        for name, column, spread in zip(self.names.columns, x.T, seen.spreads, strict=True):
            found[f"predictors[{name}]"] = Modelled(column, float(spread))
        return found

    def derived(self, values: Values) -> dict[str, Array]:
        frequency, x = self.data.frequency, self.pairs.predictors
        intercept, *slopes = (values[name] / self.horizon for name in self.names.coefficients)
        usual = intercept + np.nanmean(x, axis=0) @ np.array(slopes)
        returns = {"expected return at the average predictors": usual}
        for name, slope, spread in zip(
            self.names.slopes, slopes, np.nanstd(x, axis=0), strict=True
        ):
            returns[f"return per sd of {name}"] = slope * spread
        quantities = annualized(frequency, returns)
        if self.names.sigma in values:
            system = System.of(values, self.names)
            longest = half_life(system.persistence)
            when = ", at median volatility" * (self.errors == "sv")
            quantities[f"R² of the system{when}"] = system.r_squared(self.horizon)[-1]
            quantities[f"longest half-life of the predictors, {frequency.name}s"] = longest
        return quantities

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        if self.errors == "sv":
            shocks = Shocks.of(System.of(values, self.names), self.pairs.predictors)
            return np.exp(paths["h"] / 2) * shocks.widening
        return np.repeat(values[self.names.sigma][:, None], len(self.data), axis=1)

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        returns, x = process.simulate(System.of(params, self.names), len(self.data), rng)
        return self.data.with_own_gaps({"returns": returns, "predictors": x})

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        pairs = replace(self.pairs, returns=data["returns"], predictors=data["predictors"])
        return checks.checked_statistics(pairs)

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        return [] if self.errors == "sv" else checks.remedies(failed)

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        system = System.of(values, self.names)
        return simulate_ahead(system, self.pairs, values.get("h_end"), horizon, rng)

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        returns, x = self.pairs.returns, self.pairs.predictors
        if self.errors != "sv":
            return process.score_returns(System.of(values, self.names), returns, x, values)
        filtering, exact = grid.filter_draws(returns, x, self.names, values, rng)
        if not exact:
            warn(
                "Some return or predictor is far beyond anything these parameters can produce, so "
                "the filter is not exact around it. Check the data for a misprint, or refit.",
                ModelWarning,
            )
        return filtering

    def result_notes(self, result: Result, prob: float) -> list[str]:
        return summary_notes(self, result, prob)

    def comparison_notes(self, result: Result) -> list[str]:
        notes, span = self.result_notes(result, 0.95), self.pairs.span
        if self.horizon > 1 and isinstance(result, Posterior):
            notes.append(
                f"its coefficients for {span} follow from a one-period equation and a VAR(1) of "
                "the predictors. They differ in kind from those of least squares, so a gap may "
                "mean that this restriction fails."
            )
        elif self.horizon > 1:
            notes.append(f"its coefficients come directly from overlapping sums of {span}.")
        return notes

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        pairs = replace(self.pairs, returns=data["returns"], predictors=data["predictors"])
        return moment_conditions(pairs, params)

    def findings(self, posterior: Posterior) -> list[str]:
        from bayesvol.families.predictive.report import describe

        return describe(cast(PredictivePosterior, posterior))

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        from bayesvol.families.predictive.report import sections

        return sections(cast(PredictivePosterior, posterior))


def _in_order[M: PredictiveRegression](
    build: Callable[..., M], order: np.ndarray, returns: pd.Series, predictors: pd.DataFrame
) -> M:
    """The prior of several predictors' dynamics depends on their order, which follows the data."""
    # The system gives no law to a return more than one period past the predictors.
    modelled = np.arange(len(returns)) <= len(predictors.dropna())
    model = build(returns=returns.where(modelled), predictors=predictors)
    model._specification.order = order
    model.parameters = {p.name: p for p in model._specification.parameters()}
    return model
