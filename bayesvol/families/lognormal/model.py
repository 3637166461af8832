"""`StochasticVolatility`, the class that users hold.

One factor, seen through returns with normal or t errors, has the hand-made parts beside this file.
Every other choice of options is the joint model of `joint/`.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.returns import note_missing_returns
from bayesvol.data.sample import Modelled
from bayesvol.errors import DataError, Message, require_choice, require_count
from bayesvol.families.common import checked_params, draw_each, long_run_quantities
from bayesvol.families.grid_model import FEWEST_RETURNS, GridModel
from bayesvol.families.lognormal import estimator, findings, process
from bayesvol.families.lognormal.grid import grid_pass
from bayesvol.families.lognormal.joint import checks, filtering, moments, simulation
from bayesvol.families.lognormal.joint import estimator as joint_estimator
from bayesvol.families.lognormal.joint import grid as joint_grid
from bayesvol.families.lognormal.joint.inputs import (
    EFFECTS,
    VARIANCES,
    Given,
    check_variances,
    horizon_in_periods,
    joint_sample,
    weak_points,
)
from bayesvol.families.lognormal.joint.qml import estimate_jointly
from bayesvol.families.lognormal.parameters import (
    effect_parameters,
    is_joint,
    list_latents,
    list_parameters,
    names_in_use,
    with_both_speeds,
)
from bayesvol.families.lognormal.posterior import QuotedPosterior
from bayesvol.families.lognormal.process import Params
from bayesvol.families.lognormal.program import plain_program
from bayesvol.families.lognormal.qml import estimate_by_qml
from bayesvol.families.lognormal.simulated_table import simulate_table
from bayesvol.families.mixing import DrawPass
from bayesvol.parameters import Values
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.reporting.sections import Section

type Errors = Literal["normal", "t", "skew_t"]

# An option at its default is neither shown nor saved.
_DEFAULTS: dict[str, Any] = {"factors": 1, "implied_horizon": 30, "check_units": True}
_JOINT_SETTINGS = Settings(draws=800, tune=200, most_pilots=6)
# How much of a quote's move is the premium's own shock is what mixes most slowly.
_QUOTED_SETTINGS = replace(_JOINT_SETTINGS, draws=1500)
_SLOW_MEMORY = 150


class StochasticVolatility(GridModel):
    """Returns whose log variance h is a first-order autoregression.

        y[t]   = alpha + gamma e^h[t] + e^(h[t]/2) z[t]
        h[t+1] = mu + phi (h[t] - mu) + sigma (rho z[t] + sqrt(1 - rho^2) n[t])

    For stock returns, `errors="skew_t"` is the better model, and a volatility index among the
    `volatility_regressors` forecasts better still.

    Args:
        returns: log returns, as a dated Series or an array. NaN inside is an unobserved period.
        leverage: let today's return shock move tomorrow's volatility (`rho`).
        in_mean: let the variance move the expected return (`gamma`).
        errors: the law of z: "normal", or "skew_t" with `nu` and `skew`. With "t", only the part
            of z that h does not see has heavy tails; or all of it, beside any option below `units`.
        mean: "constant" estimates `alpha`; "zero" leaves it out.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points". Here it only labels the results.
        factors: 2 has h revert to a slow factor in place of mu.
        realized_variance: each period's, in the square of the returns' unit. It may cover the
            session alone, or be a `measures.range_variance`.
        implied_variance: per period, as quoted at each close: the daily VIX enters as VIX**2 / 252.
            It gives the `variance_premium`. Both variances may start late and have gaps.
        implied_horizon: the calendar days that a quote covers.
        regressors: a column for each variable that moves the next period's mean return.
        volatility_regressors: the same for the next period's h. Both kinds are dated by when they
            are known, and are lagged and centred here.
        check_units: refuse variances that are not of the size of the squared returns.
    """

    title = "Stochastic volatility"
    settings = Settings(tune=300)
    price_name = "gamma"
    _outlier_remedy = "or use errors='t'"

    def __init__(
        self,
        returns: Any,
        *,
        leverage: bool = True,
        in_mean: bool = False,
        errors: Errors = "normal",
        mean: Literal["constant", "zero"] = "constant",
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
        factors: int = 1,
        realized_variance: Any = None,
        implied_variance: Any = None,
        implied_horizon: float = 30,
        regressors: Any = None,
        volatility_regressors: Any = None,
        check_units: bool = True,
    ) -> None:
        passed = realized_variance, implied_variance, regressors, volatility_regressors
        others = {
            k: v for k, v in zip((*VARIANCES, *EFFECTS), passed, strict=True) if v is not None
        }
        names = names_in_use(leverage, in_mean, errors, mean, factors, others)
        require_choice("check_units", check_units, [True, False])
        data = joint_sample(returns, others)
        self.require_fittable(data, FEWEST_RETURNS)
        series, tables = data.inputs["returns"], {k: data.inputs[k] for k in EFFECTS if k in others}
        self.scale = float(series.std(ddof=0)) or 1.0
        self.centres = {name: table.mean() for name, table in tables.items()}
        self.spreads = {EFFECTS[k]: v.std().where(v.std() > 0, 1.0) for k, v in tables.items()}
        horizon = horizon_in_periods(implied_horizon, data.frequency.per_year)
        self.given = Given.of(data, self.centres, horizon)
        if implied_variance is None and implied_horizon != _DEFAULTS["implied_horizon"]:
            raise DataError("implied_horizon is that of implied_variance, which is not given.")
        self.is_joint = is_joint(names) or bool(tables)
        if implied_variance is not None:
            self.posterior_type = QuotedPosterior
        if tables:
            self.volatility_scale = (
                "The regressors stay at their last values, so beyond one step it reverts too "
                "slowly and its band is too narrow."
                if "volatility_regressors" in tables
                else "The regressors of the mean stay at their last values."
            )
        if self.is_joint:
            self.settings = _JOINT_SETTINGS if implied_variance is None else _QUOTED_SETTINGS
            if factors == 2 or implied_variance is not None:
                self.filter_memory = _SLOW_MEMORY
        elif "nu" in names and "rho" in names:
            # Together they mix about five times more slowly than either alone.
            self.settings = Settings(draws=1500, tune=300)
        options = {"leverage": bool(leverage), "in_mean": bool(in_mean), "errors": errors}
        rarer = {"factors": int(factors), "implied_horizon": implied_horizon}
        rarer |= {"check_units": bool(check_units)}
        super().__init__(
            data,
            options=options
            | {"mean": mean}
            | {k: v for k, v in rarer.items() if v != _DEFAULTS[k]},
            units=data.resolve_units(units, self.scale),
            parameters=list_parameters(self.scale, names)
            + effect_parameters(self.scale, self.spreads),
            latents=list_latents(self.scale, factors),
            priors=priors,
            notes=note_missing_returns(series),
            doubts=[*(check_variances(data) if check_units else ()), *weak_points(data)],
        )

    @keeps_call
    def estimate(self, *, lags: int | None = None) -> Estimate:
        """Kalman QML on the log squared returns and any log variances, with sandwich errors.

        `lags` is the Newey-West bandwidth for the scores; by default it grows with the sample.
        Fixed parameters stay fixed, and other priors play no part.
        """
        return (estimate_jointly if self.is_joint else estimate_by_qml)(self, lags)

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        leverage: bool | None = None,
        in_mean: bool | None = None,
        errors: Errors | None = None,
        mean: Literal["constant", "zero"] | None = None,
        factors: int | None = None,
        implied_horizon: float = 30,
        regressors: Any = None,
        volatility_regressors: Any = None,
    ) -> pd.DataFrame:
        """Columns `returns`, any variances and regressors, and the true `h` and `volatility`.

        `params` needs mu, phi and sigma. Any other parameter switches its feature on, and an option
        that is given must agree. A regressor that `params` names and that is not passed is drawn
        as an autoregression. Rows count as trading days.
        """
        options = {"leverage": leverage, "in_mean": in_mean, "errors": errors, "mean": mean}
        tables = {"regressors": regressors, "volatility_regressors": volatility_regressors}
        rng = np.random.default_rng(seed)
        return simulate_table(
            params, n, rng, options | {"factors": factors}, tables, implied_horizon
        )

    def log_likelihood(
        self, params: Mapping[str, float], *, particles: int = 20_000, seed: Seed = 0
    ) -> float:
        """Of all the series, with the paths integrated out.

        With one factor and returns alone, a grid filter makes it exact. Otherwise it is that of a
        particle filter, and another seed shows its error.
        """
        if self._has_grid:
            return super().log_likelihood(params)
        require_count("particles", particles, 2)
        given = with_both_speeds(self.priors.fixed | dict(params))
        values = checked_params(given, list(self.parameters.values()), list(self.parameters))
        return filtering.log_likelihood(self.given, self.data.index, values, particles, seed)

    def with_data(self, *data: Any, **named: Any) -> Self:
        ours = [name for name in self.data.inputs if name != "returns"]
        if {k for k, v in named.items() if v is not None} & {*VARIANCES, *EFFECTS} != {*ours}:
            raise DataError(
                f"The fit has {listed(['returns', *ours])}. Pass the same as new data, by name, "
                "with NaN for a variance that is not known."
            )
        other = super().with_data(*data, **named)
        for name, centre in self.centres.items():
            if set(other.centres[name].index) != set(centre.index):
                raise DataError(
                    f"The fit's {name} are {listed(list(centre.index))}. Pass the same columns."
                )
        other.centres = self.centres
        other.given = Given.of(other.data, self.centres, self.given.horizon)
        return other

    def before(self, row: int) -> Self:
        other, tables = copy.copy(self), self.given.tables
        other.given = replace(self.given, tables={k: v[: row + 1] for k, v in tables.items()})
        return other

    def builder(self) -> Callable[..., Self]:
        """Refusing the simulated data of unusual parameters would bias a study of them."""
        return partial(super().builder(), check_units=False) if self.is_joint else super().builder()

    def graph(self, standardized: bool) -> Program:
        if not self.is_joint:
            returns = self.data.values("returns") / (self.scale if standardized else 1.0)
            return plain_program(returns, self.dates, tuple(self.parameters))
        from bayesvol.families.lognormal.joint.graph import joint_program

        given = self.given.standardized(self.scale, self.spreads) if standardized else self.given
        priors = self.priors.standardized() if standardized else self.priors
        return joint_program(given, priors, self.starts(standardized), self.dates)

    def modelled_series(self) -> dict[str, Modelled]:
        variances = (name for name in VARIANCES if name in self.data.inputs)
        return super().modelled_series() | {
            name: Modelled(self.data.values(name), self.scale**2) for name in variances
        }

    def derived(self, values: Values) -> dict[str, Array]:
        if self.is_joint:
            return moments.derived(values, self.given, self.data.frequency)
        params = Params.of(values)
        variance = np.exp(params.mu + params.stationary_variance / 2)
        has_mean = "alpha" in values or "gamma" in values
        mean = params.alpha + params.gamma * variance if has_mean else None
        return long_run_quantities(
            self.data.frequency, persistence=params.phi, variance=variance, mean=mean
        )

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        return np.exp(paths["h"] / 2)

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        if self.is_joint:
            return self.data.with_own_gaps(simulation.simulate_history(params, self.given, rng))
        returns, _ = process.simulate(Params.of(params), len(self.data), rng)
        return self.data.with_own_gaps({"returns": returns})

    @property
    def draw_from_priors(self) -> Any:  # type: ignore[override]
        return self._draw_from_priors if self.is_joint else None

    def _draw_from_priors(self, seed: int) -> tuple[dict[str, Array], dict[str, Array]]:
        rng = np.random.default_rng(seed)
        values = with_both_speeds(draw_each(self.priors, rng))
        history = simulation.simulate_history(values, self.given, rng)
        for vector, columns in self.given.columns.items():
            values[vector] = np.array([values[f"{vector}[{column}]"] for column in columns])
        return values | {name: history[name] for name in self.latents}, self.data.with_own_gaps(
            history
        )

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        if self.is_joint:
            future = simulation.simulate_future(values, self.given, horizon, rng)
            return Future(future.pop("volatility"), future.pop("returns"), future)
        returns, h = process.simulate_from(Params.of(values), values["h_end"], horizon, rng)
        return Future(np.exp(h / 2), returns)

    @property
    def _has_grid(self) -> bool:
        scales_apart = self.options["in_mean"] and "volatility_regressors" in self.data.inputs
        return len(self.latents) == len(self.modelled_series()) == 1 and not scales_apart

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        if not self._has_grid:
            return filtering.filter_draws(self.given, self.data.index, values, rng)
        found = super().filter(values, rng)
        if self.is_joint:
            found.predicted["return_log_score"] = found.log_scores
        return found

    def _grid_pass(self, draw: Mapping[str, float], levels: Array, end_levels: Array) -> DrawPass:
        if self.is_joint:
            return joint_grid.grid_pass(self.given, draw, levels, end_levels)
        return grid_pass(self.data.values("returns"), Params.of(draw), levels, end_levels)

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        return super().statistics(data) | checks.variance_statistics(data)

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        return [*super().remedies(failed), *checks.remedies(failed, self.parameters)]

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        if self.is_joint:
            return joint_estimator.moment_conditions(self.given.with_series(data), params)
        return estimator.moment_conditions(data["returns"], params)

    def findings(self, posterior: Posterior) -> list[str]:
        return findings.describe(posterior, self.unmodelled_skew())

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        return findings.sections(posterior) if isinstance(posterior, QuotedPosterior) else []
